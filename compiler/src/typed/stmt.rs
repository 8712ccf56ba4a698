//! Statements. Variables have ids of their own, so blocks need no scopes and are spliced into their parents.

use super::{Annotations, BinaryOp, Expr, TableId, VariableId};
use crate::source::Span;

#[derive(Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StmtKind {
    Declare(VariableId, Option<Expr>),
    /// With `op`, `target op= value`: the target is evaluated once.
    Assign {
        target: Expr,
        op: Option<BinaryOp>,
        value: Expr,
    },
    /// A call or a table's `apply`, for its effects.
    Evaluate(Expr),
    /// `setValid()` or `setInvalid()` on a header; also `setInvalid()` on a union.
    SetValid(Expr, bool),
    /// A stack, and a count that is known at compile time.
    PushFront(Expr, Expr),
    PopFront(Expr, Expr),
    If {
        condition: Expr,
        then: Vec<Stmt>,
        otherwise: Vec<Stmt>,
    },
    /// The labels have the value's type, and are known at compile time.
    Switch {
        value: Expr,
        cases: Vec<Case<Expr>>,
        default: Vec<Stmt>,
    },
    /// `switch (table.apply().action_run)`; the labels are positions in the table's actions.
    SwitchAction {
        table: TableId,
        cases: Vec<Case<usize>>,
        default: Vec<Stmt>,
    },
    For {
        init: Vec<Stmt>,
        condition: Expr,
        update: Vec<Stmt>,
        body: Vec<Stmt>,
    },
    /// `for (T variable in low .. high)`, both ends included and of the variable's type.
    ForRange {
        variable: VariableId,
        low: Expr,
        high: Expr,
        body: Vec<Stmt>,
    },
    /// `for (T variable in collection)` over an array or a list of `T`.
    ForEach {
        variable: VariableId,
        collection: Expr,
        body: Vec<Stmt>,
    },
    /// A block with annotations, such as `@atomic`.
    Annotated(Annotations, Vec<Stmt>),
    Break,
    Continue,
    Return(Option<Expr>),
    Exit,
}

/// Labels that fall through to one body. Those that fall through to `default` are left out.
#[derive(Debug)]
pub struct Case<Label> {
    pub labels: Vec<Label>,
    pub body: Vec<Stmt>,
}
