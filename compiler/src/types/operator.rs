//! Unary, binary and conditional operators.

use num_traits::Signed;

use super::Checker;
use super::expression::Operand;
use crate::diagnostics::{Diagnostic, Outcome};
use crate::limits::MAX_WIDTH;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{BinaryOp, Expr, ExprKind, Type, UnaryOp};

impl Checker<'_> {
    /// Without `op`, unary plus.
    pub(super) fn unary(&mut self, op: Option<UnaryOp>, operand: &ast::Expr, span: Span) -> Outcome<Expr> {
        let operand = match op {
            Some(UnaryOp::Not) => self.value(operand, &Type::Bool)?,
            Some(UnaryOp::Complement) => self.number(operand, "the operand of `~`")?,
            _ => self.number(operand, "the operand of a sign")?,
        };
        let ty = operand.ty.clone();
        match op {
            None => Ok(operand),
            Some(UnaryOp::Complement) if ty == Type::Integer => self.needs_width(span, "~"),
            Some(op) => self.build(ExprKind::Unary(op, Box::new(operand)), ty, span),
        }
    }

    pub(super) fn binary(&mut self, op: BinaryOp, left: Operand, right: Operand, span: Span) -> Outcome<Expr> {
        let (left, right, ty) = self.binary_operands(op, left, right, span)?;
        if !op.is_modular() {
            self.require_sized_or_known(&left)?;
            self.require_sized_or_known(&right)?;
        }
        self.build(ExprKind::Binary(op, Box::new(left), Box::new(right)), ty, span)
    }

    /// The operands as `op` takes them, and the type of its result.
    fn binary_operands(
        &mut self,
        op: BinaryOp,
        left: Operand,
        right: Operand,
        span: Span,
    ) -> Outcome<(Expr, Expr, Type)> {
        use BinaryOp::*;
        let what = format!("`{}`", op.spelling());
        if let Eq | Ne = op {
            let (left, right) = self.agree(left, right, &what, span)?;
            if matches!(left.ty, Type::Var(_)) || !(self.is_data(&left.ty) || self.is_compile_time_data(&left.ty)) {
                return self.fail(span, format!("values of type {} cannot be compared", self.show(&left.ty)));
            }
            return Ok((left, right, Type::Bool));
        }
        if let And | Or = op {
            let (left, right) = (self.settle(left)?, self.settle(right)?);
            return Ok((self.convert_value(left, &Type::Bool)?, self.convert_value(right, &Type::Bool)?, Type::Bool));
        }

        let (left, right) = (self.settle(left)?, self.settle(right)?);
        let (left, right) = (self.without_enum(left)?, self.without_enum(right)?);
        if op == Concat {
            let ty = self.concatenation(&left.ty, &right.ty, span)?;
            return Ok((left, right, ty));
        }
        if let Some(wrong) = [&left, &right].into_iter().find(|operand| !operand.ty.is_numeric()) {
            let error = Diagnostic::error(span, format!("{what} is not defined on {}", self.show(&wrong.ty)));
            return self.refuse(match wrong.ty {
                Type::New(_) => error.help("cast it to the type that it is based on"),
                Type::String if op == Add => error.help("`++` joins strings"),
                _ => error,
            });
        }
        if let Shl | Shr = op {
            return self.shift(left, right, span);
        }
        if matches!(op, Div | Mod) && [&left, &right].iter().any(|side| side.as_int().is_some_and(Signed::is_negative))
        {
            return self.fail(span, format!("{what} is not defined on negative numbers"));
        }
        let (left, right) = self.agree(Operand::Typed(left), Operand::Typed(right), &what, span)?;
        let ty = match (op, &left.ty) {
            (Lt | Le | Gt | Ge, _) => Type::Bool,
            (Div | Mod, Type::Signed(_)) => return self.fail(span, format!("{what} is not defined on signed numbers")),
            (SaturatingAdd | SaturatingSub, Type::Integer) => return self.needs_width(span, op.spelling()),
            (_, ty) => ty.clone(),
        };
        Ok((left, right, ty))
    }

    fn shift(&mut self, value: Expr, amount: Expr, span: Span) -> Outcome<(Expr, Expr, Type)> {
        let amount = match amount.ty {
            Type::Signed(_) if self.is_known(&amount) => self.change_type(amount, &Type::Integer)?,
            Type::Signed(_) => return self.fail(amount.span, "the amount of a shift must be unsigned"),
            _ => amount,
        };
        if value.ty == Type::Integer && !self.is_known(&amount) {
            let error = Diagnostic::error(span, "an `int` can be shifted only by an amount known at compile time");
            return self.refuse(error.help("give the number a width, as in `32w1`"));
        }
        let ty = value.ty.clone();
        Ok((value, amount, ty))
    }

    fn concatenation(&mut self, left: &Type, right: &Type, span: Span) -> Outcome<Type> {
        match (left, left.fixed_width().zip(right.fixed_width()).map(|(left, right)| left + right)) {
            (Type::String, _) if *right == Type::String => Ok(Type::String),
            (_, Some(width)) if width > MAX_WIDTH => {
                self.fail(span, format!("the result is wider than the limit of {MAX_WIDTH} bits"))
            }
            (Type::Signed(_), Some(width)) => Ok(Type::Signed(width)),
            (_, Some(width)) => Ok(Type::Bit(width)),
            _ if left.is_numeric() && right.is_numeric() => self.needs_width(span, "++"),
            _ => self.fail(span, format!("`++` cannot join {} and {}", self.show(left), self.show(right))),
        }
    }

    fn needs_width<T>(&mut self, span: Span, operator: &str) -> Outcome<T> {
        let error = Diagnostic::error(span, format!("`{operator}` is not defined on `int`"));
        self.refuse(error.help("give the number a width, as in `8w1`"))
    }

    pub(super) fn conditional(
        &mut self,
        condition: &ast::Expr,
        branches: [&ast::Expr; 2],
        span: Span,
    ) -> Outcome<Operand> {
        let condition = self.value(condition, &Type::Bool);
        let [then, otherwise] = branches.map(|branch| self.operand(branch, None));
        let (condition, then, otherwise) = (condition?, then?, otherwise?);
        if !matches!((&then, &otherwise), (Operand::Typed(_), _) | (_, Operand::Typed(_))) {
            return Ok(Operand::Choice { condition, then: Box::new(then), otherwise: Box::new(otherwise), span });
        }
        let (then, otherwise) = self.agree(then, otherwise, "`?:`", span)?;
        let ty = then.ty.clone();
        if !self.is_data(&ty) && !self.is_compile_time_data(&ty) {
            return self.fail(span, format!("`?:` cannot choose between values of type {}", self.show(&ty)));
        }
        let kind = ExprKind::Conditional(Box::new(condition), Box::new(then), Box::new(otherwise));
        Ok(Operand::Typed(self.build(kind, ty, span)?))
    }

    /// Converts both operands of `what` to one type.
    fn agree(&mut self, left: Operand, right: Operand, what: &str, span: Span) -> Outcome<(Expr, Expr)> {
        let (left, right) = match (left, right) {
            (Operand::Typed(left), Operand::Typed(right)) => (left, right),
            (left, Operand::Typed(right)) => (self.convert(left, &right.ty)?, right),
            (left, right) => {
                let left = self.settle(left)?;
                let right = self.convert(right, &left.ty)?;
                (left, right)
            }
        };
        if left.ty == right.ty {
            return Ok((left, right));
        }
        let (left, right) = (self.without_enum(left)?, self.without_enum(right)?);
        let ty = match (&left.ty, &right.ty) {
            (Type::Integer, sized) | (sized, Type::Integer) if self.takes_ints(sized) => sized.clone(),
            (left, right) if left == right => left.clone(),
            (left, right) => {
                let (left, right) = (self.show(left), self.show(right));
                return self.fail(span, format!("{what} needs operands of one type, not {left} and {right}"));
            }
        };
        Ok((self.convert_value(left, &ty)?, self.convert_value(right, &ty)?))
    }
}
