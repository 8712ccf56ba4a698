//! Brings a program into the shape that stages can run, or says why it has none.

mod accesses;
mod fuse;
mod split;
mod unroll;

use super::{Cause, Gress, Hardware, Misfit, Note, PerGress, Resource};
use p4switch_ir::dependencies::{DependencyGraph, Memory, UnitKind};
use p4switch_ir::{
    Body, End, Expr, ExprKind, FieldId, Intrinsic, NodeId, Op, Position, Program, TableId, TableKind, UnitId,
};
use petgraph::graphmap::DiGraphMap;
use std::collections::BTreeMap;

/// The graph has an edge for each pair, at worst.
const MOST_NODES: usize = 2048;

/// It treats every packet as the original does.
pub(super) struct Prepared {
    pub program: Program,
    pub graphs: PerGress<DependencyGraph>,
    pub match_results: BTreeMap<FieldId, TableId>,
    pub warnings: Vec<Note>,
}

/// With `detach_memories`, tables leave even their first register, counter or meter to a logical table of its own.
pub(super) fn prepare(original: &Program, hardware: &Hardware, detach_memories: bool) -> Result<Prepared, Misfit> {
    refuse_run_to_completion(original)?;
    refuse_state_outside_stages(original)?;
    let mut program = Program { composition: None, ..original.clone() };
    unroll::unroll_loops(&mut program)?;
    let match_results = split::split_between_memories(&mut program, detach_memories);
    let controls = Gress::BOTH.map(|gress| gress.control(&program));
    let crossbar = hardware.stages.iter().map(|stage| stage.limits[Resource::ActionCrossbar]).max().unwrap_or(0);
    controls.into_iter().for_each(|block| split::split_wide_runs(&mut program, block, crossbar));
    if let Some(large) = controls.iter().map(|&id| &program.blocks[id]).find(|it| it.body.nodes.len() > MOST_NODES) {
        let summary = format!("`{}` has more than {MOST_NODES} logical tables, the most that are mapped", large.name);
        return Err(Misfit::new(Cause::Unsupported, summary, "use fewer conditions, or shorter loops"));
    }
    let warnings = controls.map(|block| fuse::fuse_register_updates(&mut program, block)).concat();
    let results = match_results.keys().copied().collect();
    let graphs = PerGress(controls.map(|block| DependencyGraph::with_match_results(&program, block, &results)));
    graphs.0.iter().try_for_each(|graph| accesses::refuse_second_touches(&program, graph))?;
    Ok(Prepared { program, graphs, match_results, warnings })
}

/// One action, or one run of statements.
pub(super) struct Code<'a> {
    /// `None` outside actions.
    pub action: Option<&'a str>,
    pub body: &'a Body,
    /// Each comes after those that lead to it.
    pub nodes: Vec<NodeId>,
}

/// What a unit can run: any one of these.
pub(super) fn code_of<'a>(program: &'a Program, graph: &'a DependencyGraph, unit: UnitId) -> Vec<Code<'a>> {
    let unit = &graph.units[unit];
    let UnitKind::Table(table) = unit.kind else {
        return vec![Code { action: None, body: &graph.body, nodes: unit.nodes.clone() }];
    };
    let actions = program.tables[table].actions.iter().map(|listed| &program.actions[listed.action]);
    actions.map(|it| Code { action: Some(&it.label.name), body: &it.body, nodes: it.body.walk().order }).collect()
}

fn flow_graph(body: &Body) -> DiGraphMap<NodeId, ()> {
    body.nodes.iter().flat_map(|(id, node)| node.end.successors().into_iter().map(move |next| (id, next))).collect()
}

/// The value without the zeros that casts have put before it.
fn unwidened(value: &Expr) -> &Expr {
    if let ExprKind::Extend { value, signed: false } = &value.kind { unwidened(value) } else { value }
}

fn refuse_run_to_completion(program: &Program) -> Result<(), Misfit> {
    let refuse = |what: &str, at: Position, advice: &str| {
        Err(Misfit::new(Cause::Unsupported, what, advice).with([Note::new(program, at, "it is used here")]))
    };
    if let Some(unsupported) = program.unsupported.first() {
        return refuse(&format!("{} is not supported", unsupported.what), unsupported.at, "do without it");
    }
    let advice = "keep the state in a register, or leave this work to the controller";
    let statements = program.bodies().flat_map(|body| body.nodes.values()).flat_map(|node| &node.statements);
    let mut calls = statements.filter_map(|statement| match statement.op {
        Op::Intrinsic { intrinsic, .. } => Some((intrinsic, statement.at)),
        _ => None,
    });
    if let Some((intrinsic, at)) = calls.find(|(it, _)| *it != Intrinsic::ShouldSuspend) {
        let name = program.name_of(intrinsic);
        return refuse(&format!("`{name}` is a run-to-completion extern, which no stage has"), at, advice);
    }
    program.background.first().map_or(Ok(()), |background| {
        let block = &program.blocks[background.ingress];
        let summary = format!("`{}` is a background pipeline, which takes a run-to-completion target", block.name);
        refuse(&summary, block.body.nodes[Body::ENTRY].end_at, advice)
    })
}

/// Parsers, deparsers and checksum units reach no stage's memory.
fn refuse_state_outside_stages(program: &Program) -> Result<(), Misfit> {
    let staged = Gress::BOTH.map(|gress| gress.control(program));
    for (_, block) in program.blocks.iter().filter(|(id, _)| !staged.contains(id)) {
        for node in block.body.nodes.values() {
            let mut memories = node.statements.iter().filter_map(|statement| {
                Memory::of(program, &statement.op).map(|it| (it.kind(), it.label(program), statement.at))
            });
            let table = match node.end {
                End::Apply { table, .. } => Some(&program.tables[table]).filter(|it| it.kind == TableKind::Table),
                _ => None,
            };
            if let Some((kind, label, at)) = memories.next().or(table.map(|it| ("table", &it.label, node.end_at))) {
                let summary = format!("the {kind} `{}` is used in `{}`, outside the stages", label.name, block.name);
                let misfit = Misfit::new(Cause::Unsupported, summary, "move this use into ingress or egress");
                return Err(misfit.with([Note::new(program, at, "it is used here")]));
            }
        }
    }
    Ok(())
}
