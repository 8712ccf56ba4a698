//! Warns of arithmetic that the mapping does in one stage and an ALU with one operation to a stage could not.

use super::prepare::{Code, code_of};
use super::{Note, PerGress};
use p4switch_ir::dependencies::{DependencyGraph, UnitKind};
use p4switch_ir::{BinaryOp, Expr, ExprKind, FieldId, NodeId, Op, Position, Program};
use std::collections::{BTreeMap, BTreeSet};

/// How many operations in a row the value of each field has taken in this stage.
type Depths = BTreeMap<FieldId, usize>;

pub(super) fn warnings(program: &Program, graphs: &PerGress<DependencyGraph>) -> Vec<Note> {
    let mut found = BTreeSet::new();
    let mut warn = |at: Position, text: String| _ = found.insert((<[u32; 3]>::from(at), text));
    for graph in &graphs.0 {
        for (id, unit) in graph.units.iter() {
            let matched: Vec<&Expr> = match unit.kind {
                UnitKind::Table(table) => program.tables[table].keys.iter().map(|key| &key.value).collect(),
                UnitKind::Condition => graph.body.nodes[unit.nodes[0]].end.operands().iter().collect(),
                UnitKind::Code => Vec::new(),
            };
            if let Some(steps) = matched.into_iter().map(steps_before_match).max().filter(|&steps| steps > 0) {
                warn(unit.at, format!("this matches on a computed value; {}", extra_stages(steps)));
            }
            for code in code_of(program, graph, id) {
                let what = code.action.map_or("this code".into(), |name| format!("the action `{name}`"));
                if let Some((steps, at)) = deepest(&code).filter(|&(steps, _)| steps > 1) {
                    warn(at, format!("{what} takes {steps} operations in a row; {}", extra_stages(steps - 1)));
                }
                let mut statements = code.nodes.iter().flat_map(|&node| &code.body.nodes[node].statements);
                if let Some(statement) = statements.find(|it| it.op.operands().into_iter().any(multiplies)) {
                    warn(statement.at, format!("{what} multiplies or divides, which a one-step ALU cannot"));
                }
            }
        }
    }
    found.into_iter().map(|(at, text)| Note::new(program, at.into(), text)).collect()
}

fn extra_stages(stages: usize) -> String {
    format!("a one-step ALU would need {}", super::misfit::count(stages, "more stage"))
}

/// A match can mask and compare, and combine what it compared.
fn steps_before_match(value: &Expr) -> usize {
    let is_free = match &value.kind {
        ExprKind::Compare(..) | ExprKind::Not(_) => true,
        ExprKind::Binary(op, _, mask) => value.width == 1 || *op == BinaryOp::And && mask.as_const().is_some(),
        _ => false,
    };
    value.operands().into_iter().map(steps_before_match).max().unwrap_or(0) + usize::from(!is_free && computes(value))
}

/// The longest run of operations, and the statement that ends it.
fn deepest(code: &Code<'_>) -> Option<(usize, Position)> {
    let mut deepest: Option<(usize, Position)> = None;
    let mut arriving: BTreeMap<NodeId, Depths> = BTreeMap::new();
    for &id in &code.nodes {
        let mut depths = arriving.remove(&id).unwrap_or_default();
        for statement in &code.body.nodes[id].statements {
            let inputs = statement.op.operands().into_iter().map(|it| depth(it, &depths)).max().unwrap_or(0);
            let steps = inputs + usize::from(matches!(statement.op, Op::Hash { .. }));
            // A stage's hash unit addresses its memory at no cost.
            let result = if matches!(statement.op, Op::RegisterRead { .. } | Op::Meter { .. }) { 0 } else { steps };
            depths.extend(statement.op.result().map(|field| (field, result)));
            deepest = deepest.filter(|&(most, _)| most >= steps).or(Some((steps, statement.at)));
        }
        for next in code.body.nodes[id].end.successors() {
            let joined = arriving.entry(next).or_default();
            for (&field, &own) in &depths {
                joined.entry(field).and_modify(|other| *other = own.max(*other)).or_insert(own);
            }
        }
    }
    deepest
}

fn depth(value: &Expr, depths: &Depths) -> usize {
    let inputs = value.operands().into_iter().map(|operand| depth(operand, depths)).max();
    inputs.or_else(|| depths.get(&value.as_field()?).copied()).unwrap_or(0) + usize::from(computes(value))
}

/// Slices, casts, concatenations and constant shifts are only wiring.
fn computes(value: &Expr) -> bool {
    match &value.kind {
        ExprKind::Binary(op, _, amount) => !(op.is_shift() && amount.as_const().is_some()),
        ExprKind::Not(_) | ExprKind::Compare(..) | ExprKind::Mux { .. } => true,
        _ => false,
    }
}

fn multiplies(value: &Expr) -> bool {
    let is_power_of_two = |factor: &Expr| factor.as_const().is_some_and(|it| it.unsigned().count_ones() == 1);
    matches!(&value.kind, ExprKind::Binary(BinaryOp::Mul | BinaryOp::Div | BinaryOp::Rem, _, by) if !is_power_of_two(by))
        || value.operands().into_iter().any(multiplies)
}
