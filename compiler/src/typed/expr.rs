//! Expressions. Operands have the types that their operator needs: every conversion is a [`ExprKind::Cast`].

use num_bigint::BigInt;

use super::{Construction, FunctionId, InstanceId, Name, TableId, Type, ValueSetId, VariableId};
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    /// A number within its type's range (so negative only if that is signed), also of a `type` or a serializable enum.
    /// For another enum, `error` or `match_kind`: the member's position.
    Int(BigInt),
    Bool(bool),
    /// The text between the quotes, with escapes as written.
    String(Name),
    /// The fields of a struct or (valid) header in declaration order, or the members of a tuple, list or array.
    /// A stack's `nextIndex` becomes its size.
    Aggregate(Vec<Expr>),
    /// A struct or header whose fields have effects and are written out of order: the values as written, and the
    /// position of the field that each is for.
    Reordered(Vec<Expr>, Vec<usize>),
    /// The type's default value, from `...` or `{#}`: zero, false, the first member, `NoError`, an empty varbit,
    /// invalid headers and unions, and `nextIndex` 0.
    Default,
    Variable(VariableId),
    Instance(InstanceId),
    /// An instance without a name, as an argument or a table property.
    Construct(Box<Construction>),
    /// The instance whose abstract method this is.
    This,
    /// A table as a value, in an annotation or an argument of an extern.
    Table(#[expect(dead_code, reason = "no extern that we run takes a table")] TableId),
    /// A field of a record or a member of a tuple, by position.
    Field(Box<Expr>, usize),
    /// An element of an array. A constant index is in range.
    Index(Box<Expr>, Box<Expr>),
    /// As many bits as the type has, from bit `low` up. `low` is a constant, in range, except in `x[low +: width]`.
    Slice {
        base: Box<Expr>,
        low: Box<Expr>,
    },
    Stack(Box<Expr>, StackMember),
    Unary(UnaryOp, Box<Expr>),
    /// Both operands have one type, except for shifts (the amount is `Bit` or a non-negative `Integer`) and `Concat`.
    /// `Eq` and `Ne` compare aggregates too.
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Conditional(Box<Expr>, Box<Expr>, Box<Expr>),
    /// From one scalar type to another. Conversions of aggregates are spelt out as an `Aggregate`.
    Cast(Box<Expr>),
    Call(Box<Call>),
    /// Of a header or a union.
    IsValid(Box<Expr>),
    /// `table.apply()`, only as a statement of its own.
    Apply(TableId),
    /// `table.apply().hit`; `miss` is its negation.
    Hit(TableId),
    /// `minSizeInBits()` and its kin, where the type has variables.
    SizeOf {
        ty: Type,
        max: bool,
        bytes: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StackMember {
    Next,
    Last,
    NextIndex,
    LastIndex,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Not,
    Complement,
    Negate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Sub,
    SaturatingAdd,
    SaturatingSub,
    Mul,
    Div,
    Mod,
    Shl,
    Shr,
    BitAnd,
    BitOr,
    BitXor,
    Concat,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    And,
    Or,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Callee,
    /// For the function's own type parameters, written or inferred. A method's extern has its own in the receiver's type.
    pub type_args: Vec<Type>,
    /// In parameter order, with defaults filled in.
    pub args: Vec<Argument>,
    /// The positions in `args` in the order that they are evaluated, which named arguments can change.
    pub order: Vec<usize>,
}

#[derive(Clone, Debug)]
pub enum Callee {
    /// An action, a function or an extern function, `verify` among them.
    Function(FunctionId),
    /// A method of an extern object, `packet_in` and `packet_out` among them.
    Method(Expr, FunctionId),
    /// The `apply` of a parser or control.
    Apply(Expr),
}

#[derive(Clone, Debug)]
pub enum Argument {
    /// Has the parameter's type.
    Value(Expr),
    /// `_` for an `out` parameter of this type.
    DontCare(Type),
    /// Left out for an `@optional` parameter.
    Omitted,
}

impl Callee {
    /// What is called, unless it is an `apply`.
    pub fn function(&self) -> Option<FunctionId> {
        match self {
            Callee::Function(id) | Callee::Method(_, id) => Some(*id),
            Callee::Apply(_) => None,
        }
    }
}

impl Argument {
    pub fn value(&self) -> Option<&Expr> {
        match self {
            Argument::Value(value) => Some(value),
            _ => None,
        }
    }
}

/// A set of values of one key. Its expressions have the key's type.
#[derive(Clone, Debug)]
pub enum Keyset {
    Any,
    Value(Expr),
    Mask { value: Expr, mask: Expr },
    Range { low: Expr, high: Expr },
    ValueSet(ValueSetId),
}

impl BinaryOp {
    /// Whether the low bits of the result depend only on as many low bits of the operands.
    pub fn is_modular(self) -> bool {
        use BinaryOp::*;
        matches!(self, Add | Sub | Mul | BitAnd | BitOr | BitXor)
    }

    pub fn spelling(self) -> &'static str {
        use BinaryOp::*;
        match self {
            Add => "+",
            Sub => "-",
            SaturatingAdd => "|+|",
            SaturatingSub => "|-|",
            Mul => "*",
            Div => "/",
            Mod => "%",
            Shl => "<<",
            Shr => ">>",
            BitAnd => "&",
            BitOr => "|",
            BitXor => "^",
            Concat => "++",
            Eq => "==",
            Ne => "!=",
            Lt => "<",
            Le => "<=",
            Gt => ">",
            Ge => ">=",
            And => "&&",
            Or => "||",
        }
    }
}

impl Expr {
    pub fn int(value: impl Into<BigInt>, ty: Type, span: Span) -> Self {
        Self { kind: ExprKind::Int(value.into()), ty, span }
    }

    pub fn as_int(&self) -> Option<&BigInt> {
        match &self.kind {
            ExprKind::Int(value) => Some(value),
            _ => None,
        }
    }

    pub fn as_bool(&self) -> Option<bool> {
        match self.kind {
            ExprKind::Bool(value) => Some(value),
            _ => None,
        }
    }

    pub fn as_str(&self) -> Option<&str> {
        match &self.kind {
            ExprKind::String(text) => Some(text),
            _ => None,
        }
    }
}
