//! Makes one logical table of a register's read, a few tests and its write, as a stateful ALU does them.
//!
//! Programs for BMv2 seldom say `@atomic` around these, and its JSON cannot.

use crate::rmt::Note;
use p4switch_ir::dependencies::{DependencyGraph, Memory};
use p4switch_ir::{BlockId, Body, End, Node, NodeId, Op, Position, Program, Statement, UnitId};
use petgraph::Direction::Incoming;
use petgraph::algo::dominators::simple_fast;
use std::collections::BTreeSet;

/// A longer stretch takes an `@atomic` of the programmer's own.
const MOST_CONDITIONS: usize = 4;

/// Returns a warning for each stretch that it makes atomic.
pub(super) fn fuse_register_updates(program: &mut Program, block: BlockId) -> Vec<Note> {
    if program.blocks[block].body.ops().all(|op| !matches!(Memory::of(program, op), Some(Memory::Register(_)))) {
        return Vec::new();
    }
    let graph = DependencyGraph::of(program, block);
    let (mut body, mut warnings) = (graph.body.clone(), Vec::new());
    for (register, declared) in program.registers.iter() {
        let is_use = |statement: &Statement| Memory::of(program, &statement.op) == Some(Memory::Register(register));
        for users in users_by_path(&graph, Memory::Register(register)) {
            let nodes = users.iter().flat_map(|&unit| &graph.units[unit].nodes);
            let uses: Vec<NodeId> =
                nodes.copied().filter(|&node| body.nodes[node].statements.iter().any(is_use)).collect();
            let Some((entry, stretch)) = stretch_over(&body, &uses) else { continue };
            let ends = || stretch.iter().map(|&node| &body.nodes[node].end);
            let conditions = ends().filter(|end| matches!(end, End::Branch { .. } | End::Select { .. })).count();
            if conditions > MOST_CONDITIONS || ends().any(|end| matches!(end, End::Apply { .. })) {
                continue;
            }
            let at =
                body.nodes[uses[0]].statements.iter().find(|it| is_use(it)).map_or(Position::default(), |it| it.at);
            let text = format!(
                "the uses of `{}` from here on are taken as one `@atomic` block, for a stateful ALU that can test",
                declared.label.name
            );
            warnings.push(Note::new(program, at, text));
            enclose(&mut body, entry, &stretch);
        }
    }
    if !warnings.is_empty() {
        program.blocks[block].body = body;
    }
    warnings
}

/// The groups of two or more units that use a memory and that paths join.
fn users_by_path(graph: &DependencyGraph, memory: Memory) -> Vec<BTreeSet<UnitId>> {
    let mut groups: Vec<BTreeSet<UnitId>> = Vec::new();
    for (user, _) in graph.units.iter().filter(|(_, unit)| unit.effects.memories.contains(&memory)) {
        let earlier = groups.extract_if(.., |group| group.iter().any(|&other| graph.leads_to(other, user)));
        let joined = earlier.flatten().chain([user]).collect();
        groups.push(joined);
    }
    groups.retain(|group| group.len() > 1);
    groups
}

/// The last node that every path to the uses passes, and all the nodes from there to a use.
fn stretch_over(body: &Body, uses: &[NodeId]) -> Option<(NodeId, BTreeSet<NodeId>)> {
    let flow = super::flow_graph(body);
    let dominators = simple_fast(&flow, Body::ENTRY);
    let dominates = |node, used| dominators.dominators(used).is_some_and(|mut all| all.any(|other| other == node));
    let mut candidates = dominators.dominators(*uses.first()?)?;
    let entry = candidates.find(|&node| uses.iter().all(|&used| dominates(node, used)))?;
    let (mut stretch, mut pending) = (BTreeSet::from([entry]), uses.to_vec());
    while let Some(node) = pending.pop() {
        if stretch.insert(node) {
            pending.extend(flow.neighbors_directed(node, Incoming));
        }
    }
    Some((entry, stretch))
}

fn enclose(body: &mut Body, entry: NodeId, stretch: &BTreeSet<NodeId>) {
    let marker = |op| Statement { op, at: Position::PLUMBING };
    body.nodes[entry].statements.insert(0, marker(Op::AtomicBegin));
    for &id in stretch {
        let mut end = std::mem::take(&mut body.nodes[id].end);
        for next in end.successors_mut().into_iter().filter(|next| !stretch.contains(next)) {
            let statements = vec![marker(Op::AtomicEnd)];
            *next = body.nodes.push(Node { statements, end: End::Goto(*next), ..Node::default() });
        }
        body.nodes[id].end = end;
    }
}
