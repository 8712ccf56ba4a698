//! Cuts a control into logical tables.

use super::{Effects, Outcome, Unit, UnitKind};
use crate::{Arena, Body, End, Node, NodeId, Op, Program, Statement, UnitId};
use std::collections::{BTreeMap, BTreeSet};

/// The number of an outermost `@atomic` block.
type Atomic = Option<usize>;

/// The body with its nodes cut, and its units. None has its `runs_after` yet.
pub(super) fn cut(program: &Program, body: &Body) -> (Body, Arena<UnitId, Unit>) {
    let (body, atomics) = cut_nodes(body);
    let order = body.walk().order;
    let applies = |&node: &NodeId| matches!(body.nodes[node].end, End::Apply { .. });
    let with_tables: BTreeSet<Atomic> = order.iter().filter(|node| applies(node)).map(|&node| atomics[node]).collect();

    let mut groups: Arena<UnitId, Vec<NodeId>> = Arena::default();
    let mut unit_of = body.nodes.map(|_| None);
    let mut whole_blocks = BTreeMap::new();
    for &id in &order {
        let node = &body.nodes[id];
        if node.statements.is_empty() && node.end.successors().is_empty() {
            continue;
        }
        let unit = match atomics[id].filter(|_| !with_tables.contains(&atomics[id])) {
            Some(block) => *whole_blocks.entry(block).or_insert_with(|| groups.push(Vec::new())),
            None => groups.push(Vec::new()),
        };
        groups[unit].push(id);
        unit_of[id] = Some(unit);
    }

    let units = groups.iter().map(|(id, nodes)| {
        let first = &body.nodes[nodes[0]];
        let kind = match first.end {
            End::Apply { table, .. } => UnitKind::Table(table),
            End::Branch { .. } | End::Select { .. } if nodes.len() == 1 => UnitKind::Condition,
            _ => UnitKind::Code,
        };
        let mut outcomes = Vec::new();
        for next in nodes.iter().flat_map(|&node| body.nodes[node].end.successors()) {
            let outcome = Outcome { node: Some(next), unit: unit_of[next] };
            if (outcome.unit != Some(id) || next == nodes[0]) && !outcomes.contains(&outcome) {
                outcomes.push(outcome);
            }
        }
        let effects = Effects::of_unit(program, &body, nodes, kind);
        outcomes.extend(effects.may_stop.then_some(Outcome { node: None, unit: None }));
        let at = first.statements.first().map_or(first.end_at, |statement| statement.at);
        Unit { kind, at, nodes: nodes.clone(), outcomes, runs_after: Vec::new(), effects, atomic: atomics[nodes[0]] }
    });
    let units = units.collect();
    (body, units)
}

/// Parts each node's statements from its decision, and cuts them where an outermost `@atomic` block begins or ends.
fn cut_nodes(original: &Body) -> (Body, Arena<NodeId, Atomic>) {
    let mut body = original.clone();
    let mut atomics = body.nodes.map(|_| None);
    // The block and the depth in it at which each node is entered. Paths that leave a block early skip its end.
    let mut entered: Arena<NodeId, Option<(Atomic, usize)>> = body.nodes.map(|_| None);
    let mut blocks = 0..;
    for id in original.walk().order {
        let Node { statements, end, end_at, .. } = std::mem::take(&mut body.nodes[id]);
        let (mut atomic, mut depth) = entered[id].unwrap_or_default();
        let mut runs: Vec<(Atomic, Vec<Statement>)> = Vec::new();
        for statement in statements {
            if statement.op == Op::AtomicBegin {
                (atomic, depth) = (atomic.or_else(|| blocks.next()), depth + 1);
            }
            let ends = statement.op == Op::AtomicEnd;
            match runs.last_mut().filter(|(block, _)| *block == atomic) {
                Some((_, run)) => run.push(statement),
                None => runs.push((atomic, vec![statement])),
            }
            depth = depth.saturating_sub(ends.into());
            atomic = atomic.filter(|_| depth > 0);
        }
        for next in end.successors() {
            entered[next] = Some(match entered[next] {
                None => (atomic, depth),
                Some((other, other_depth)) if other == atomic => (atomic, depth.min(other_depth)),
                Some(_) => (None, 0),
            });
        }
        if runs.is_empty() || !matches!(end, End::Goto(_)) {
            runs.push((atomic, Vec::new()));
        }
        let (mut current, last) = (id, runs.len() - 1);
        for (position, (atomic, statements)) in runs.into_iter().enumerate() {
            let next = (position < last).then(|| {
                atomics.push(None);
                body.nodes.push(Node::default())
            });
            let end = next.map_or_else(|| end.clone(), End::Goto);
            (body.nodes[current], atomics[current]) = (Node { state: None, statements, end, end_at }, atomic);
            current = next.unwrap_or(current);
        }
    }
    (body, atomics)
}
