//! The small steps from which the graph is built.

use super::Flattener;
use crate::DropReason;
use crate::jit::graph::{Address, Flow, Inst, Node, Order, add};
use crate::jit::helpers::Helper;
use crate::jit::workspace;
use crate::routine::Exit;
use p4switch_ir::{Expr, FieldId, NodeId, words_for};

impl Flattener<'_> {
    pub(super) fn drop_unless(&mut self, condition: Expr, reason: DropReason) {
        self.leave_unless(condition, |this| this.leave(&Exit::Drop(reason)));
    }

    /// If the condition fails, which is rare, the code that `leave` adds runs instead of what follows.
    pub(super) fn leave_unless(&mut self, condition: Expr, leave: impl FnOnce(&mut Self)) {
        let otherwise = self.graph.nodes.push(Node { is_cold: true, ..Node::default() });
        self.go_on_if(condition, otherwise);
        let next = std::mem::replace(&mut self.current, otherwise);
        leave(self);
        self.current = next;
    }

    pub(super) fn go_on_if(&mut self, condition: Expr, otherwise: NodeId) {
        let next = self.node();
        self.branch(condition, next, otherwise);
        self.current = next;
    }

    pub(super) fn when(&mut self, condition: Expr, build: impl FnOnce(&mut Self)) {
        self.either(condition, build, |_| {});
    }

    pub(super) fn either(&mut self, condition: Expr, then: impl FnOnce(&mut Self), otherwise: impl FnOnce(&mut Self)) {
        let (other, after) = (self.node(), self.node());
        self.go_on_if(condition, other);
        then(self);
        self.end(Flow::Goto(after));
        self.current = other;
        otherwise(self);
        self.end(Flow::Goto(after));
        self.current = after;
    }

    pub(super) fn branch(&mut self, condition: Expr, then: NodeId, otherwise: NodeId) {
        self.end(Flow::Branch { condition, then, otherwise });
    }

    pub(super) fn node(&mut self) -> NodeId {
        self.graph.nodes.push(Node::default())
    }

    pub(super) fn end(&mut self, flow: Flow) {
        self.graph.nodes[self.current].flow = flow;
    }

    pub(super) fn push(&mut self, inst: Inst) {
        self.graph.nodes[self.current].insts.push(inst);
    }

    pub(super) fn assign(&mut self, field: FieldId, value: Expr) {
        self.push(Inst::Assign(field, value));
    }

    pub(super) fn read(&self, field: FieldId) -> Expr {
        self.graph.read(field)
    }

    /// A program's expression, worked out once and for all.
    pub(super) fn computed(&mut self, expr: &Expr) -> Expr {
        let value = self.value(expr);
        if value.operands().is_empty() { value } else { self.hold(value) }
    }

    pub(super) fn hold(&mut self, value: Expr) -> Expr {
        let field = self.graph.widths.push(value.width);
        self.assign(field, value);
        self.read(field)
    }

    pub(super) fn load(&mut self, width: u32, from: Address, order: Order) -> Expr {
        let into = self.graph.widths.push(width);
        self.push(Inst::Load { into, from, order });
        self.read(into)
    }

    /// A native integer, widened to 64 bits.
    pub(super) fn load_number(&mut self, width: u32, from: Address) -> Expr {
        self.load(width, from, Order::Native).resize(64, false)
    }

    pub(super) fn store(&mut self, to: Address, value: Expr) {
        self.push(Inst::Store { to, value, order: Order::Native });
    }

    pub(super) fn store_words(&mut self, to: Address, value: Expr) {
        let width = 64 * words_for(value.width) as u32;
        self.store(to, value.resize(width, false));
    }

    pub(super) fn call_with_environment(&mut self, helper: Helper, mut arguments: Vec<Expr>, into: Option<FieldId>) {
        arguments.insert(0, self.load_number(64, self.workspace(workspace::ENVIRONMENT)));
        self.push(Inst::Call { helper, arguments, into });
    }

    pub(super) fn slot(&self, offset: usize) -> Address {
        Address::new(self.read(self.own.slot), offset)
    }

    pub(super) fn workspace(&self, offset: usize) -> Address {
        Address::new(self.read(self.own.workspace), offset)
    }

    /// Memory that holds its contents until the next use of it.
    pub(super) fn scratch(&mut self, bytes: usize) -> Address {
        self.graph.workspace_bytes = self.graph.workspace_bytes.max(workspace::SCRATCH + bytes.next_multiple_of(8));
        self.workspace(workspace::SCRATCH)
    }

    /// The place in the packet that is `offset` bytes from its start.
    pub(super) fn packet(&self, offset: Expr) -> Address {
        Address::new(add(self.read(self.own.start), offset), 0)
    }
}
