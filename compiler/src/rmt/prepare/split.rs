//! Splits actions and runs of statements between stateful memories, so that each memory can have its own stage.

use crate::codegen::tidy::tidy;
use crate::rmt::Gress;
use p4switch_ir::dependencies::{Effects, Memory};
use p4switch_ir::*;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// `None` is the table itself, with its direct counters and meters.
type Home = Option<Memory>;

/// Returns the fields through which each split table talks to its later parts.
pub(super) fn split_between_memories(program: &mut Program, detach_memories: bool) -> BTreeMap<FieldId, TableId> {
    let controls = Gress::BOTH.map(|gress| gress.control(program));
    controls.into_iter().for_each(|block| split_runs(program, block));
    let mut results = BTreeMap::new();
    for table in Access::of(program, controls).tables {
        let first_new = program.fields.len();
        split_table(program, table, &controls, detach_memories);
        results.extend(program.fields.ids().skip(first_new).map(|field| (field, table)));
    }
    results
}

fn split_runs(program: &mut Program, block: BlockId) {
    for id in program.blocks[block].body.nodes.ids() {
        let statements = program.blocks[block].body.nodes[id].statements.clone();
        let run = Body { nodes: [Node { statements, ..Node::default() }].into_iter().collect() };
        let parts = split(program, &[&run], false).concat();
        let body = &mut program.blocks[block].body;
        for part in parts.iter().skip(1).rev() {
            cut_run(body, id, body.nodes[id].statements.len() - part.ops().count());
        }
    }
}

/// Cuts runs of statements whose inputs are too many for the action crossbar, but never among a memory's uses.
pub(super) fn split_wide_runs(program: &mut Program, block: BlockId, crossbar_bits: u64) {
    for id in program.blocks[block].body.nodes.ids() {
        let statements = &program.blocks[block].body.nodes[id].statements;
        let uses_memory = |statement: &Statement| Memory::of(program, &statement.op).is_some();
        let uses = statements.iter().position(uses_memory).zip(statements.iter().rposition(uses_memory));
        let (mut cuts, mut run) = (Vec::new(), Inputs::default());
        for (position, Statement { op, .. }) in statements.iter().enumerate() {
            run.add(program, op);
            if run.bits > crossbar_bits
                && position > 0
                && uses.is_none_or(|(first, last)| position <= first || position > last)
            {
                cuts.push(position);
                run = Inputs::default();
                run.add(program, op);
            }
        }
        cuts.into_iter().rev().for_each(|kept| cut_run(&mut program.blocks[block].body, id, kept));
    }
}

/// What a run of statements takes from the PHV.
#[derive(Default)]
struct Inputs {
    at_hand: BTreeSet<FieldId>,
    bits: u64,
}

impl Inputs {
    fn add(&mut self, program: &Program, op: &Op) {
        let mut read =
            |field| self.bits += u64::from(self.at_hand.insert(field)) * u64::from(program.fields[field].width);
        op.operands().into_iter().for_each(|operand| operand.for_each_field(&mut read));
        self.at_hand.extend(op.result().filter(|_| !matches!(op, Op::RegisterRead { .. } | Op::Meter { .. })));
    }
}

/// Moves all but the first statements of a node, and its end, into a new node.
fn cut_run(body: &mut Body, id: NodeId, kept: usize) {
    let node = &mut body.nodes[id];
    let (statements, end) = (node.statements.split_off(kept), std::mem::take(&mut node.end));
    let rest = Node { state: None, statements, end, end_at: node.end_at };
    body.nodes[id].end = End::Goto(body.nodes.push(rest));
}

/// Leaves the first part of each action with the table, and puts the others after each place that applies it.
fn split_table(program: &mut Program, table: TableId, controls: &[BlockId], detach_memories: bool) {
    let listed = program.tables[table].actions.iter();
    let actions: Vec<Action> = listed.map(|listed| program.actions[listed.action].clone()).collect();
    let mut parts = split(program, &Vec::from_iter(actions.iter().map(|action| &action.body)), detach_memories);
    if parts.len() < 2 {
        return;
    }
    let (name, later) = (program.tables[table].label.name.clone(), parts.split_off(1));
    let ran = program.add_field(format!("{name}.$action"), usize::BITS - actions.len().leading_zeros());
    let hit = program.add_field(format!("{name}.$hit"), 1);
    program.tables[table].on_hit.push(Op::Assign(hit, true.into()));
    let ran_width = program.fields[ran].width;
    let number = |position: usize| Bits::new(ran_width, position + 1);

    let mut carried = BTreeMap::new();
    for (position, (action, mut body)) in actions.into_iter().zip(parts.concat()).enumerate() {
        let needed: BTreeSet<_> = later.iter().flat_map(|part| Effects::of(program, &part[position]).reads).collect();
        let mut prologue = vec![Op::Assign(ran, number(position).into())];
        for field in action.params.iter().map(|param| param.field).filter(|field| needed.contains(field)) {
            let Field { name: param, width } = program.fields[field].clone();
            let copy = *carried.entry(field).or_insert_with(|| program.add_field(format!("{name}.{param}"), width));
            prologue.push(Op::Assign(copy, program.read(field)));
        }
        let prologue = prologue.into_iter().map(|op| Statement { op, at: Position::PLUMBING });
        body.nodes[Body::ENTRY].statements.splice(..0, prologue);
        program.tables[table].actions[position].action = program.actions.push(Action { body, ..action });
    }

    let carried: BTreeMap<_, _> = carried.into_iter().map(|(param, copy)| (param, program.read(copy))).collect();
    let by_action = |targets: Vec<NodeId>, default| {
        let cases = targets.into_iter().enumerate().filter(|&(_, next)| next != default);
        let cases = cases.map(|(position, next)| Case { patterns: vec![Pattern::Exact(number(position))], next });
        End::Select { keys: vec![Expr::field(ran, ran_width)], cases: cases.collect(), default }
    };
    let plumbing = |op: Option<Op>, end| Node {
        state: None,
        statements: op.map(|op| Statement { op, at: Position::PLUMBING }).into_iter().collect(),
        end,
        end_at: Position::PLUMBING,
    };
    for &block in controls {
        let nodes = &mut program.blocks[block].body.nodes;
        for id in nodes.ids() {
            let mut rest = match nodes[id].end.clone() {
                End::Apply { table: applied, next } if applied == table => match next {
                    AfterApply::Always(next) => next,
                    AfterApply::OnHit { hit: then, miss: otherwise } => {
                        nodes.push(plumbing(None, End::Branch { condition: Expr::field(hit, 1), then, otherwise }))
                    }
                    AfterApply::OnAction { actions, none } => nodes.push(plumbing(None, by_action(actions, none))),
                },
                _ => continue,
            };
            // An atomic block is one logical table.
            for part in later.iter().rev() {
                let end = nodes.push(plumbing(Some(Op::AtomicEnd), End::Goto(rest)));
                let entries = part.iter().map(|body| inline(nodes, body, &carried, end)).collect();
                rest = nodes.push(plumbing(Some(Op::AtomicBegin), by_action(entries, end)));
            }
            nodes[id].end = End::Apply { table, next: AfterApply::Always(rest) };
        }
    }
}

/// Copies a body to the end of `nodes`, to go on at `after`. Returns where it starts.
fn inline(nodes: &mut Arena<NodeId, Node>, body: &Body, renamed: &BTreeMap<FieldId, Expr>, after: NodeId) -> NodeId {
    if body.nodes.values().all(|node| node.statements.is_empty() && node.end == End::Return) {
        return after;
    }
    let first = nodes.len();
    for mut node in body.nodes.values().cloned() {
        let operands = node.statements.iter_mut().flat_map(|it| it.op.operands_mut()).chain(node.end.operands_mut());
        operands.for_each(|operand| *operand = operand.take().substitute(&|field| renamed.get(&field).cloned()));
        node.end.successors_mut().into_iter().for_each(|next| *next = NodeId::new(first + next.index()));
        if node.end == End::Return {
            node.end = End::Goto(after);
        }
        nodes.push(node);
    }
    NodeId::new(first)
}

/// Cuts alternative bodies into parts, each of which has a piece of every body. A memory is used in one part only.
fn split(program: &Program, bodies: &[&Body], detach_memories: bool) -> Vec<Vec<Body>> {
    let memories: BTreeSet<_> =
        bodies.iter().flat_map(|it| it.ops()).filter_map(|op| Memory::of(program, op)).collect();
    if memories.len() + usize::from(detach_memories) < 2 {
        return Vec::new();
    }
    let lines: Vec<Line> = bodies.iter().map(|body| Line::new(program, body)).collect();
    let mut order = DiGraphMap::<Home, ()>::new();
    for line in &lines {
        let mut previous = order.add_node(None);
        for homes in line.chunks.iter().map(|(_, homes)| homes) {
            // Homes in one chunk lead to one another, so they cannot be parted.
            for &home in homes.iter().chain(homes.first()) {
                order.add_edge(std::mem::replace(&mut previous, home), home, ());
            }
        }
    }
    let mut groups: Vec<Vec<Home>> = kosaraju_scc(&order).into_iter().rev().collect();
    if !detach_memories && groups.len() > 1 && groups[0] == [None] {
        let table = groups.remove(0);
        groups[0].extend(table);
    }
    let mut starts = vec![0; lines.len()];
    let part = |group: &Vec<Home>| {
        let pieces = lines.iter().zip(&mut starts).map(|(line, start)| {
            let end = line.end_of(group).max(*start);
            line.piece(std::mem::replace(start, end)..end)
        });
        pieces.collect()
    };
    groups.iter().map(part).collect()
}

/// A body with no loop, as one statement or decision to a node, in order. It ends by going past its last node.
struct Line {
    nodes: Vec<Node>,
    /// The stretches between the points that every path passes, if they use memory: where each ends, and what it uses.
    chunks: Vec<(usize, Vec<Home>)>,
}

impl Line {
    /// The body must be tidy, so that its nodes are in order.
    fn new(program: &Program, body: &Body) -> Self {
        let mut length = 0;
        let starts = body.nodes.map(|node| {
            length += node.statements.len() + 1;
            NodeId::new(length - node.statements.len() - 1)
        });
        let mut nodes = Vec::new();
        for node in body.nodes.values() {
            for statement in &node.statements {
                let end = End::Goto(NodeId::new(nodes.len() + 1));
                nodes.push(Node { statements: vec![statement.clone()], end, ..Node::default() });
            }
            let mut end = node.end.clone();
            end.successors_mut().into_iter().for_each(|next| *next = starts[*next]);
            let end = if end == End::Return { End::Goto(NodeId::new(length)) } else { end };
            nodes.push(Node { end, end_at: node.end_at, ..Node::default() });
        }

        let (mut chunks, mut homes, mut furthest, mut atomic_depth) = (Vec::new(), Vec::new(), 0, 0usize);
        for (after, node) in (1..).zip(&nodes) {
            for op in node.statements.iter().map(|statement| &statement.op) {
                match op {
                    Op::AtomicBegin => atomic_depth += 1,
                    Op::AtomicEnd => atomic_depth = atomic_depth.saturating_sub(1),
                    Op::RegisterRead { .. } | Op::RegisterWrite { .. } | Op::Count { .. } | Op::Meter { .. } => {
                        homes.push(Memory::of(program, op));
                    }
                    _ => {}
                }
            }
            furthest = node.end.successors().into_iter().map(Id::index).fold(furthest, usize::max);
            if !homes.is_empty() && (furthest <= after && atomic_depth == 0 || after == length) {
                chunks.push((after, std::mem::take(&mut homes)));
            }
        }
        Self { nodes, chunks }
    }

    /// Where the piece for these homes ends. What uses no memory goes with the next use, or else with the last.
    fn end_of(&self, group: &[Home]) -> usize {
        match self.chunks.iter().rposition(|(_, homes)| group.contains(&homes[0])) {
            Some(last) if last + 1 < self.chunks.len() => self.chunks[last].0,
            None if !self.chunks.is_empty() => 0,
            _ => self.nodes.len(),
        }
    }

    fn piece(&self, range: Range<usize>) -> Body {
        let nodes = self.nodes[range.clone()].iter().cloned().map(|mut node| {
            node.end.successors_mut().into_iter().for_each(|next| *next = NodeId::new(next.index() - range.start));
            node
        });
        let mut body = Body { nodes: nodes.chain([Node::default()]).collect() };
        tidy(&mut body);
        body
    }
}
