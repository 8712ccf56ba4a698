//! The control-plane names of table keys, spelt as p4c spells them, since controllers look keys up by name.

use super::Checker;
use super::scope::Symbol;
use crate::syntax::ast::{self, ExprKind as Kind};
use crate::typed::{BinaryOp, Expr, ExprKind, Type};

impl Checker<'_> {
    /// `None` if the key is too complex to name. `written` only tells which base its numbers were written in.
    pub(super) fn key_name(&self, key: &Expr, written: &ast::Expr) -> Option<String> {
        let (first, second) = match &written.kind {
            Kind::Binary(_, first, second) | Kind::Index(first, second) => (&**first, &**second),
            Kind::Member(base, _) | Kind::Slice { base, .. } | Kind::SliceFrom { base, .. } => (&**base, written),
            _ => (written, written),
        };
        Some(match &key.kind {
            ExprKind::Variable(id) => self.program[*id].name.to_string(),
            ExprKind::Int(value) => match self.radix(written) {
                16 => format!("{value:#x}"),
                8 => format!("{value:#o}"),
                2 => format!("{value:#b}"),
                _ => value.to_string(),
            },
            ExprKind::Bool(value) => value.to_string(),
            ExprKind::Field(base, position) => {
                let Type::Record(id, _) = base.ty else {
                    return Some(format!("{}[{position}]", self.key_name(base, first)?));
                };
                let field = &self.program[id].fields[*position];
                let name = field.annotations.control_plane_name().unwrap_or(&field.name);
                match name.strip_prefix('.') {
                    Some(absolute) => absolute.to_owned(),
                    None => format!("{}.{name}", self.key_name(base, first)?),
                }
            }
            ExprKind::Index(base, index) => {
                format!("{}[{}]", self.key_name(base, first)?, self.key_name(index, second)?)
            }
            ExprKind::Slice { base, low } => {
                let low = low.as_int()?;
                format!("{}[{}:{low}]", self.key_name(base, first)?, low + key.ty.fixed_width()? - 1)
            }
            ExprKind::Binary(BinaryOp::BitAnd, left, right) => {
                format!("{} & {}", self.key_name(left, first)?, self.key_name(right, second)?)
            }
            ExprKind::IsValid(header) => format!("{}.$valid$", self.key_name(header, first)?),
            ExprKind::Cast(operand) => self.key_name(operand, written)?,
            _ => return None,
        })
    }

    /// The base of a constant expression: that of its first number.
    pub(super) fn radix(&self, written: &ast::Expr) -> u32 {
        match &written.kind {
            Kind::Number(number) => number.radix,
            Kind::Path(path) => match self.find(path) {
                Some(Ok(Symbol::Constant(_, radix))) => *radix,
                _ => 10,
            },
            Kind::Unary(_, first) | Kind::Binary(_, first, _) | Kind::Cast(_, first) => self.radix(first),
            _ => 10,
        }
    }
}
