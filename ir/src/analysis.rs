//! Facts about code that the engines and the analyses share: what it reads and writes, and where it loops.

use crate::{Arena, BlockId, Body, End, Expr, FieldId, HeaderId, Id, NodeId, Op, Program, Table, TableId};
use std::collections::BTreeSet;

/// What a piece of code may touch, on any path.
#[derive(Clone, PartialEq, Default, Debug)]
pub struct Access {
    /// An `emit` reads its header's fields too, but is listed apart.
    pub reads: BTreeSet<FieldId>,
    /// An `extract` writes its header's fields too, but is listed apart.
    pub writes: BTreeSet<FieldId>,
    pub extracts: BTreeSet<HeaderId>,
    pub emits: BTreeSet<HeaderId>,
    pub tables: BTreeSet<TableId>,
}

impl Access {
    /// Of these blocks, with their tables and those tables' actions.
    pub fn of(program: &Program, blocks: impl IntoIterator<Item = BlockId>) -> Self {
        let mut access = Self::default();
        blocks.into_iter().for_each(|block| access.add_body(program, &program.blocks[block].body));
        access
    }

    /// The fields read, by `emit` too.
    pub fn all_reads(&self, program: &Program) -> BTreeSet<FieldId> {
        self.emits
            .iter()
            .flat_map(|&header| program.headers[header].storage())
            .chain(self.reads.iter().copied())
            .collect()
    }

    /// The fields written, by `extract` too.
    pub fn all_writes(&self, program: &Program) -> BTreeSet<FieldId> {
        self.extracts
            .iter()
            .flat_map(|&header| program.headers[header].storage())
            .chain(self.writes.iter().copied())
            .collect()
    }

    pub fn add_expr(&mut self, expr: &Expr) {
        expr.for_each_field(&mut |field| _ = self.reads.insert(field));
    }

    /// Of a body itself, without the tables that it applies.
    pub fn of_code(body: &Body) -> Self {
        let mut access = Self::default();
        access.add_code(body);
        access
    }

    /// Of a table without its actions.
    pub fn of_lookup(table: &Table) -> Self {
        let mut access = Self::default();
        access.add_lookup(table);
        access
    }

    fn add_code(&mut self, body: &Body) {
        body.ops().for_each(|op| self.add_op(op));
        body.nodes.values().flat_map(|node| node.end.operands()).for_each(|operand| self.add_expr(operand));
    }

    fn add_body(&mut self, program: &Program, body: &Body) {
        self.add_code(body);
        for node in body.nodes.values() {
            if let End::Apply { table, .. } = node.end
                && self.tables.insert(table)
            {
                self.add_table(program, table);
            }
        }
    }

    fn add_lookup(&mut self, table: &Table) {
        table.keys.iter().for_each(|key| self.add_expr(&key.value));
        for piece in &table.selector_input {
            [&piece.value, &piece.when].into_iter().chain(&piece.length).for_each(|operand| self.add_expr(operand));
        }
        self.writes.extend(table.row);
        table.on_hit.iter().for_each(|op| self.add_op(op));
    }

    pub fn add_table(&mut self, program: &Program, table: TableId) {
        let table = &program.tables[table];
        self.add_lookup(table);
        for action in table.actions.iter().map(|listed| &program.actions[listed.action]) {
            self.writes.extend(action.params.iter().map(|param| param.field));
            self.add_body(program, &action.body);
        }
    }

    fn add_op(&mut self, op: &Op) {
        op.operands().into_iter().for_each(|operand| self.add_expr(operand));
        self.writes.extend(op.result());
        match *op {
            Op::Extract { header, .. } => _ = self.extracts.insert(header),
            Op::Emit(header) => _ = self.emits.insert(header),
            _ => {}
        }
    }
}

/// The result of a depth-first walk of a graph from its entry.
pub struct Walk<I> {
    /// The reachable nodes in reverse postorder: each comes before its successors, but for edges to a loop head.
    pub order: Vec<I>,
    /// Every cycle passes through one.
    pub is_loop_head: Arena<I, bool>,
}

impl<I: Id> Walk<I> {
    /// Of a graph of `len` nodes. Earlier successors come earlier in the order.
    pub fn new(len: usize, entry: I, successors: impl Fn(I) -> Vec<I>) -> Self {
        let mut walk = Self { order: Vec::new(), is_loop_head: (0..len).map(|_| false).collect() };
        let (mut is_seen, mut is_done) = (vec![false; len], vec![false; len]);
        let mut path = vec![(entry, successors(entry))];
        is_seen[entry.index()] = true;
        while let Some((node, left)) = path.last_mut() {
            match left.pop() {
                Some(next) if is_seen[next.index()] => walk.is_loop_head[next] |= !is_done[next.index()],
                Some(next) => {
                    is_seen[next.index()] = true;
                    path.push((next, successors(next)));
                }
                None => {
                    is_done[node.index()] = true;
                    walk.order.push(*node);
                    path.pop();
                }
            }
        }
        walk.order.reverse();
        walk
    }

    pub fn has_loop(&self) -> bool {
        self.is_loop_head.values().any(|&is_head| is_head)
    }
}

impl Body {
    pub fn walk(&self) -> Walk<NodeId> {
        Walk::new(self.nodes.len(), Self::ENTRY, |node| self.nodes[node].end.successors())
    }
}
