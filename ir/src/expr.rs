//! Expressions: pure trees over bit strings. A `bool` is one bit, and an `error` is its 32-bit position in
//! [`Program::errors`](crate::Program::errors).

use crate::{Bits, FieldId};
use serde::{Deserialize, Serialize};

/// Build these with the methods below, which fold constants and work out the width.
#[derive(Clone, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub struct Expr {
    pub width: u32,
    pub kind: ExprKind,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub enum ExprKind {
    Const(Bits),
    Field(FieldId),
    Not(Box<Expr>),
    /// Both sides have the result's width, but for the right side of a shift.
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Compare(CompareOp, Box<Expr>, Box<Expr>),
    /// Widens with zeros, or with the top bit if `signed`.
    Extend {
        value: Box<Expr>,
        signed: bool,
    },
    Slice {
        value: Box<Expr>,
        low: u32,
    },
    /// Most significant part first.
    Concat(Vec<Expr>),
    Mux {
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
}

/// `Div` and `Rem` are unsigned, and give 0 for a divisor of 0.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    And,
    Or,
    Xor,
    Shl,
    Shr,
    ShrSigned,
    AddSat,
    SubSat,
    AddSatSigned,
    SubSatSigned,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub enum CompareOp {
    Eq,
    Ne,
    Lt,
    Le,
    LtSigned,
    LeSigned,
}

impl BinaryOp {
    pub fn is_shift(self) -> bool {
        matches!(self, Self::Shl | Self::Shr | Self::ShrSigned)
    }
}

impl From<Bits> for Expr {
    fn from(value: Bits) -> Self {
        Self { width: value.width(), kind: ExprKind::Const(value) }
    }
}

impl From<bool> for Expr {
    fn from(value: bool) -> Self {
        Bits::from_bool(value).into()
    }
}

impl std::ops::Not for Expr {
    type Output = Self;
    fn not(self) -> Self {
        let width = self.width;
        let kind = match self.kind {
            ExprKind::Const(value) => ExprKind::Const(value.not()),
            ExprKind::Not(value) => value.kind,
            ExprKind::Compare(CompareOp::Eq, a, b) => ExprKind::Compare(CompareOp::Ne, a, b),
            ExprKind::Compare(CompareOp::Ne, a, b) => ExprKind::Compare(CompareOp::Eq, a, b),
            kind => ExprKind::Not(Box::new(Self { width, kind })),
        };
        Self { width, kind }
    }
}

impl Expr {
    pub fn number(width: u32, value: u64) -> Self {
        Bits::new(width, value).into()
    }

    pub fn field(field: FieldId, width: u32) -> Self {
        Self { width, kind: ExprKind::Field(field) }
    }

    pub fn as_const(&self) -> Option<&Bits> {
        if let ExprKind::Const(value) = &self.kind { Some(value) } else { None }
    }

    pub fn as_field(&self) -> Option<FieldId> {
        if let ExprKind::Field(field) = self.kind { Some(field) } else { None }
    }

    pub fn binary(self, op: BinaryOp, other: Self) -> Self {
        use BinaryOp::*;
        match (op, self.as_const(), other.as_const()) {
            (_, Some(a), Some(b)) => a.binary(op, b).into(),
            (Add | Mul | And | Or | Xor, Some(_), None) => other.binary(op, self),
            (Add | Sub | Or | Xor | Shl | Shr | ShrSigned, _, Some(b)) if b.is_zero() => self,
            (And | Mul | Div | Rem, _, Some(b)) if b.is_zero() => other,
            (And, _, Some(b)) if b.is_ones() => self,
            (Or, _, Some(b)) if b.is_ones() => other,
            _ => Self { width: self.width, kind: ExprKind::Binary(op, Box::new(self), Box::new(other)) },
        }
    }

    pub fn compare(self, op: CompareOp, other: Self) -> Self {
        use CompareOp::{Eq, Ne};
        match (op, self.as_const(), other.as_const()) {
            (_, Some(a), Some(b)) => a.compare(op, b).into(),
            (Eq | Ne, Some(_), None) => other.compare(op, self),
            (Eq | Ne, _, Some(b)) if self.width == 1 && b.is_zero() == (op == Ne) => self,
            (Eq | Ne, _, Some(_)) if self.width == 1 => !self,
            _ => Self { width: 1, kind: ExprKind::Compare(op, Box::new(self), Box::new(other)) },
        }
    }

    pub fn and(self, other: Self) -> Self {
        self.binary(BinaryOp::And, other)
    }

    pub fn or(self, other: Self) -> Self {
        self.binary(BinaryOp::Or, other)
    }

    pub fn equals(self, other: Self) -> Self {
        self.compare(CompareOp::Eq, other)
    }

    /// Whether the value is `number`; never, if `number` does not fit its width.
    pub fn is(self, number: u64) -> Self {
        Bits::checked(self.width, number).map_or(false.into(), |number| self.equals(number.into()))
    }

    /// Truncates, or extends with zeros or, if `signed`, with the top bit.
    pub fn resize(self, width: u32, signed: bool) -> Self {
        match self.as_const() {
            Some(value) => value.resize(width, signed).into(),
            None if width <= self.width => self.slice(0, width),
            None => Self { width, kind: ExprKind::Extend { value: Box::new(self), signed } },
        }
    }

    pub fn slice(self, low: u32, width: u32) -> Self {
        match self.kind {
            _ if low == 0 && width == self.width => self,
            _ if width == 0 => Bits::zero(0).into(),
            ExprKind::Const(value) => value.slice(low, width).into(),
            ExprKind::Slice { value, low: inner } => value.slice(inner + low, width),
            ExprKind::Extend { value, .. } if low + width <= value.width => value.slice(low, width),
            ExprKind::Concat(parts) => {
                let mut top = self.width;
                Self::concat(parts.into_iter().filter_map(|part| {
                    top -= part.width;
                    let (from, to) = (low.max(top), (low + width).min(top + part.width));
                    (from < to).then(|| part.slice(from - top, to - from))
                }))
            }
            _ => Self { width, kind: ExprKind::Slice { value: Box::new(self), low } },
        }
    }

    /// The value with the bits from `low` up replaced by `part`.
    pub fn with_slice(self, low: u32, part: Self) -> Self {
        let above = low + part.width;
        Self::concat([self.clone().slice(above, self.width - above), part, self.slice(0, low)])
    }

    /// Most significant part first.
    pub fn concat(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut flat: Vec<Self> = Vec::new();
        for part in parts.into_iter().filter(|part| part.width > 0) {
            match (flat.last().and_then(Self::as_const), part.kind) {
                (_, ExprKind::Concat(inner)) => flat.extend(inner),
                (Some(high), ExprKind::Const(low)) => {
                    let joined = high.concat(&low).into();
                    flat.pop();
                    flat.push(joined);
                }
                (_, kind) => flat.push(Self { width: part.width, kind }),
            }
        }
        if flat.len() < 2 {
            return flat.pop().unwrap_or_else(|| Bits::zero(0).into());
        }
        Self { width: flat.iter().map(|part| part.width).sum(), kind: ExprKind::Concat(flat) }
    }

    /// `self ? then : otherwise`.
    pub fn mux(self, then: Self, otherwise: Self) -> Self {
        match self.as_const() {
            Some(condition) if condition.is_zero() => otherwise,
            Some(_) => then,
            None if then == otherwise => then,
            None => Self {
                width: then.width,
                kind: ExprKind::Mux { condition: Box::new(self), then: Box::new(then), otherwise: Box::new(otherwise) },
            },
        }
    }

    pub fn operands(&self) -> Vec<&Self> {
        match &self.kind {
            ExprKind::Const(_) | ExprKind::Field(_) => vec![],
            ExprKind::Not(value) | ExprKind::Extend { value, .. } | ExprKind::Slice { value, .. } => vec![value],
            ExprKind::Binary(_, a, b) | ExprKind::Compare(_, a, b) => vec![a, b],
            ExprKind::Concat(parts) => parts.iter().collect(),
            ExprKind::Mux { condition, then, otherwise } => vec![condition, then, otherwise],
        }
    }

    /// Rebuilds the node from changed operands, folding what became constant.
    pub fn map_operands(self, mut change: impl FnMut(Self) -> Self) -> Self {
        match self.kind {
            ExprKind::Const(_) | ExprKind::Field(_) => self,
            ExprKind::Not(value) => !change(*value),
            ExprKind::Binary(op, a, b) => change(*a).binary(op, change(*b)),
            ExprKind::Compare(op, a, b) => change(*a).compare(op, change(*b)),
            ExprKind::Extend { value, signed } => change(*value).resize(self.width, signed),
            ExprKind::Slice { value, low } => change(*value).slice(low, self.width),
            ExprKind::Concat(parts) => Self::concat(parts.into_iter().map(change)),
            ExprKind::Mux { condition, then, otherwise } => change(*condition).mux(change(*then), change(*otherwise)),
        }
    }

    /// Replaces each field for which `value_of` has an answer.
    pub fn substitute(self, value_of: &impl Fn(FieldId) -> Option<Self>) -> Self {
        match self.kind {
            ExprKind::Field(field) => value_of(field).unwrap_or(self),
            _ => self.map_operands(|operand| operand.substitute(value_of)),
        }
    }

    pub fn for_each_field(&self, visit: &mut impl FnMut(FieldId)) {
        match self.kind {
            ExprKind::Field(field) => visit(field),
            _ => self.operands().into_iter().for_each(|operand| operand.for_each_field(visit)),
        }
    }

    pub fn depth(&self) -> usize {
        1 + self.operands().into_iter().map(Self::depth).max().unwrap_or(0)
    }

    /// Takes the expression out, leaving a placeholder.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Bits::zero(0).into())
    }

    pub fn evaluate(&self, value_of: &impl Fn(FieldId) -> Bits) -> Bits {
        match &self.kind {
            ExprKind::Const(value) => value.clone(),
            ExprKind::Field(field) => value_of(*field),
            ExprKind::Not(value) => value.evaluate(value_of).not(),
            ExprKind::Binary(op, a, b) => a.evaluate(value_of).binary(*op, &b.evaluate(value_of)),
            ExprKind::Compare(op, a, b) => Bits::from_bool(a.evaluate(value_of).compare(*op, &b.evaluate(value_of))),
            ExprKind::Extend { value, signed } => value.evaluate(value_of).resize(self.width, *signed),
            ExprKind::Slice { value, low } => value.evaluate(value_of).slice(*low, self.width),
            ExprKind::Concat(parts) => {
                parts.iter().fold(Bits::zero(0), |high, low| high.concat(&low.evaluate(value_of)))
            }
            ExprKind::Mux { condition, then, otherwise } => {
                if condition.evaluate(value_of).is_zero() { otherwise } else { then }.evaluate(value_of)
            }
        }
    }
}
