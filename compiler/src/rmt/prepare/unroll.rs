//! Unrolls loops, since a packet passes each stage once.

use super::{MOST_NODES, flow_graph, unwidened};
use crate::codegen::tidy::tidy;
use crate::rmt::{Cause, Gress, Misfit, Note, architecture};
use foldhash::HashMap;
use p4switch_ir::dependencies::Memory;
use p4switch_ir::{
    Access, Bits, Body, CompareOp, End, Expr, ExprKind, FieldId, Header, Node, NodeId, Op, Position, Program,
};
use petgraph::algo::kosaraju_scc;
use std::collections::{BTreeMap, BTreeSet};

/// The values of the fields that steer loops, as far as they are constant.
type Known = BTreeMap<FieldId, Bits>;

pub(super) fn unroll_loops(program: &mut Program) -> Result<(), Misfit> {
    let mut counters = BTreeSet::new();
    for gress in Gress::BOTH {
        let block = gress.control(program);
        program.blocks[block].body = unroll(program, &program.blocks[block].body, &mut counters)?;
    }
    let applied = Access::of(program, program.blocks.ids()).tables;
    let actions = applied.iter().flat_map(|&table| &program.tables[table].actions).map(|listed| listed.action);
    for action in actions.collect::<BTreeSet<_>>() {
        program.actions[action].body = unroll(program, &program.actions[action].body, &mut counters)?;
    }
    if !counters.is_empty() {
        remove_unread(program, counters);
    }
    Ok(())
}

/// Adds the fields that steer its loops to `counters`.
fn unroll(program: &Program, original: &Body, counters: &mut BTreeSet<FieldId>) -> Result<Body, Misfit> {
    let mut original = original.clone();
    tidy(&mut original);
    let looping = looping_nodes(&original);
    if looping.is_empty() {
        return Ok(original);
    }
    let steering = steering_fields(&original, &looping);
    counters.extend(&steering);

    let mut body = Body::default();
    let mut copies = HashMap::from_iter([((Body::ENTRY, Known::new()), Body::ENTRY)]);
    let mut pending = vec![(Body::ENTRY, Known::new(), Body::ENTRY)];
    while let Some((id, mut known, copy)) = pending.pop() {
        let mut node = specialize(program, &original.nodes[id], &steering, &mut known);
        if body.nodes.len() > 16 * MOST_NODES {
            return Err(refusal(program, node.end_at, "a loop goes round too often to be unrolled"));
        }
        for next in node.end.successors_mut() {
            let known = if looping.contains(next) || is_worth_copying(program, &original.nodes[*next], &known) {
                known.clone()
            } else {
                Known::new()
            };
            *next = *copies.entry((*next, known.clone())).or_insert_with(|| {
                let copy = body.nodes.push(Node::default());
                pending.push((*next, known, copy));
                copy
            });
        }
        body.nodes[copy] = node;
    }
    tidy(&mut body);
    match looping_nodes(&body).first() {
        Some(&head) => Err(refusal(program, body.nodes[head].end_at, "a loop has no constant bound")),
        None => Ok(body),
    }
}

/// Of the code after a loop, only plain statements that use its counter are copied for each way out.
fn is_worth_copying(program: &Program, node: &Node, known: &Known) -> bool {
    let (mut access, ops) = (Access::default(), node.statements.iter().map(|statement| &statement.op));
    ops.clone().flat_map(Op::operands).for_each(|operand| access.add_expr(operand));
    matches!(node.end, End::Goto(_))
        && access.reads.iter().any(|field| known.contains_key(field))
        && ops.into_iter().all(|op| Memory::of(program, op).is_none())
}

fn refusal(program: &Program, at: Position, summary: &str) -> Misfit {
    let advice = "a packet passes each stage once: give the loop a small constant bound, or recirculate";
    Misfit::new(Cause::Unsupported, summary, advice).with([Note::new(program, at, "this is the loop")])
}

fn looping_nodes(body: &Body) -> BTreeSet<NodeId> {
    let graph = flow_graph(body);
    let cycles = kosaraju_scc(&graph).into_iter().filter(|it| it.len() > 1 || graph.contains_edge(it[0], it[0]));
    cycles.flatten().collect()
}

/// What the decisions in loops read, and what those fields are computed from there.
fn steering_fields(body: &Body, looping: &BTreeSet<NodeId>) -> BTreeSet<FieldId> {
    let nodes = || looping.iter().map(|&id| &body.nodes[id]);
    let mut steering = Access::default();
    nodes().flat_map(|node| node.end.operands()).for_each(|operand| steering.add_expr(operand));
    loop {
        let before = steering.reads.len();
        for statement in nodes().flat_map(|node| &node.statements) {
            if let Op::Assign(field, value) = &statement.op
                && steering.reads.contains(field)
            {
                steering.add_expr(value);
            }
        }
        if steering.reads.len() == before {
            return steering.reads;
        }
    }
}

/// The node with what is known put in, and its decision made if that settles it.
fn specialize(program: &Program, node: &Node, steering: &BTreeSet<FieldId>, known: &mut Known) -> Node {
    let put_in = |value: &mut Expr, known: &Known| {
        *value = value.take().substitute(&|field| known.get(&field).cloned().map(Expr::from));
    };
    let mut node = node.clone();
    for op in node.statements.iter_mut().map(|statement| &mut statement.op) {
        op.operands_mut().into_iter().for_each(|operand| put_in(operand, known));
        op.result().iter().for_each(|field| _ = known.remove(field));
        if let Op::Assign(field, value) = op {
            known.extend(value.as_const().filter(|_| steering.contains(field)).map(|value| (*field, value.clone())));
        }
    }
    node.end.operands_mut().iter_mut().for_each(|operand| put_in(operand, known));
    let constants: Option<Vec<&Bits>> = node.end.operands().iter().map(Expr::as_const).collect();
    match (&node.end, constants) {
        (End::Branch { then, otherwise, .. }, Some(values)) => {
            node.end = End::Goto(if values[0].is_zero() { *otherwise } else { *then });
        }
        (End::Branch { condition, otherwise, .. }, None) if is_out_of_reach(condition) => {
            node.end = End::Goto(*otherwise)
        }
        (End::Select { cases, default, .. }, Some(values)) => {
            let case = cases.iter().find(|case| case.patterns.iter().zip(&values).all(|(it, value)| it.matches(value)));
            node.end = End::Goto(case.map_or(*default, |case| case.next));
        }
        (End::Apply { table, .. }, _) => {
            let mut access = Access::default();
            access.add_table(program, *table);
            known.retain(|field, _| !access.writes.contains(field));
        }
        _ => {}
    }
    node
}

/// Whether a counter has passed every value that its bound is wide enough for.
fn is_out_of_reach(condition: &Expr) -> bool {
    let ExprKind::Compare(op @ (CompareOp::Lt | CompareOp::Le), counter, bound) = &condition.kind else { return false };
    let largest = Bits::ones(unwidened(bound).width).resize(bound.width, false);
    counter.as_const().is_some_and(|counter| !counter.compare(*op, &largest))
}

/// Writes to a counter that nothing reads any more would chain the rounds of its loop from stage to stage.
fn remove_unread(program: &mut Program, mut counters: BTreeSet<FieldId>) {
    let read = Access::of(program, program.blocks.ids()).reads;
    let headers = program.headers.values().flat_map(Header::storage);
    for field in read.into_iter().chain(headers).chain(architecture(program).driver_fields()) {
        counters.remove(&field);
    }
    let staged = Gress::BOTH.map(|gress| gress.control(program));
    let clean = |body: &mut Body| {
        for node in body.nodes.values_mut() {
            node.statements.retain(|it| !matches!(it.op, Op::Assign(field, _) if counters.contains(&field)));
        }
        tidy(body);
    };
    staged.into_iter().for_each(|block| clean(&mut program.blocks[block].body));
    program.actions.values_mut().for_each(|action| clean(&mut action.body));
}
