//! Writes a [`Body`] a statement at a time.

use crate::limits::EXPRESSION_DEPTH;
use crate::{Body, End, Expr, FieldId, Node, NodeId, Op, Position, Program, Statement};

/// Appends to a current node. After [`end`](Self::end), what follows goes nowhere until the next
/// [`enter`](Self::enter), so code after a `return` needs no special care.
#[derive(Debug)]
pub struct BodyBuilder {
    body: Body,
    current: Option<NodeId>,
    /// The position given to what is added.
    pub at: Position,
}

impl Default for BodyBuilder {
    fn default() -> Self {
        Self { body: Body::default(), current: Some(Body::ENTRY), at: Position::default() }
    }
}

impl BodyBuilder {
    /// A new node, which returns unless it is given another end.
    pub fn node(&mut self) -> NodeId {
        self.body.nodes.push(Node::default())
    }

    /// A new node that starts a parser state.
    pub fn state(&mut self, name: impl Into<String>) -> NodeId {
        self.body.nodes.push(Node { state: Some(name.into()), ..Node::default() })
    }

    pub fn enter(&mut self, node: NodeId) {
        self.current = Some(node);
    }

    pub fn push(&mut self, op: Op) {
        if let Some(node) = self.current {
            self.body.nodes[node].statements.push(Statement { op, at: self.at });
        }
    }

    pub fn assign(&mut self, field: FieldId, value: Expr) {
        self.push(Op::Assign(field, value));
    }

    pub fn end(&mut self, end: End) {
        if let Some(node) = self.current.take() {
            (self.body.nodes[node].end, self.body.nodes[node].end_at) = (end, self.at);
        }
    }

    pub fn goto(&mut self, node: NodeId) {
        self.end(End::Goto(node));
    }

    pub fn branch(&mut self, condition: Expr, then: NodeId, otherwise: NodeId) {
        self.end(match condition.as_const() {
            Some(known) => End::Goto(if known.is_zero() { otherwise } else { then }),
            None => End::Branch { condition, then, otherwise },
        });
    }

    /// Runs what `build` adds only if `condition` holds.
    pub fn when(&mut self, condition: Expr, build: impl FnOnce(&mut Self)) {
        let (then, after) = (self.node(), self.node());
        self.branch(condition, then, after);
        self.enter(then);
        build(self);
        self.goto(after);
        self.enter(after);
    }

    /// The finished body. Parts of expressions that are deeper than the limit move into new fields of `program`.
    pub fn finish(mut self, program: &mut Program) -> Body {
        for node in self.body.nodes.values_mut() {
            let mut statements = Vec::with_capacity(node.statements.len());
            for mut statement in std::mem::take(&mut node.statements) {
                for operand in statement.op.operands_mut() {
                    flatten(operand, statement.at, &mut statements, program);
                }
                statements.push(statement);
            }
            for operand in node.end.operands_mut() {
                flatten(operand, node.end_at, &mut statements, program);
            }
            node.statements = statements;
        }
        self.body
    }
}

fn flatten(expr: &mut Expr, at: Position, before: &mut Vec<Statement>, program: &mut Program) {
    if expr.depth() <= EXPRESSION_DEPTH {
        return;
    }
    *expr = expr.take().map_operands(|mut operand| {
        flatten(&mut operand, at, before, program);
        if operand.depth() < EXPRESSION_DEPTH {
            return operand;
        }
        let part = program.add_field("part", operand.width);
        before.push(Statement { op: Op::Assign(part, operand), at });
        program.read(part)
    });
}
