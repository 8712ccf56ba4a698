//! Constant evaluation.

use num_bigint::BigInt;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::{
    Argument, BinaryOp, Expr, ExprKind, Program, RecordKind, StackMember, Substitution, Type, UnaryOp, VariableId,
};
use crate::diagnostics::Diagnostic;
use crate::limits::{MAX_INT_BITS, MAX_STRING_BYTES};

impl Program {
    /// `expr` with `types` put in for type variables and `values` for the variables that have one, folded again.
    /// What is known at compile time comes back as `Int`, `Bool`, `String`, `Default` or an `Aggregate` of those.
    pub fn specialize(
        &self,
        expr: &Expr,
        types: &Substitution,
        values: &dyn Fn(VariableId) -> Option<Expr>,
    ) -> Result<Expr, Diagnostic> {
        let mut expr = expr.clone();
        self.specialize_in_place(&mut expr, types, values)?;
        Ok(expr)
    }

    fn specialize_in_place(
        &self,
        expr: &mut Expr,
        types: &Substitution,
        values: &dyn Fn(VariableId) -> Option<Expr>,
    ) -> Result<(), Diagnostic> {
        let substitute = |ty: &mut Type| *ty = types.apply(ty);
        substitute(&mut expr.ty);
        match &mut expr.kind {
            ExprKind::Variable(variable) => {
                if let Some(value) = values(*variable) {
                    expr.kind = value.kind;
                }
                return Ok(());
            }
            ExprKind::SizeOf { ty, .. } => substitute(ty),
            ExprKind::Construct(construction) => substitute(&mut construction.ty),
            ExprKind::Call(call) => {
                call.type_args.iter_mut().for_each(substitute);
                for arg in &mut call.args {
                    if let Argument::DontCare(ty) = arg {
                        substitute(ty);
                    }
                }
            }
            _ => {}
        }
        let mut outcome = Ok(());
        expr.for_each_operand_mut(&mut |operand| {
            if outcome.is_ok() {
                outcome = self.specialize_in_place(operand, types, values);
            }
        });
        outcome.and_then(|()| self.fold(expr))
    }

    /// Evaluates the outermost operator of `expr` if its operands, which are folded already, allow it.
    pub(crate) fn fold(&self, expr: &mut Expr) -> Result<(), Diagnostic> {
        let span = expr.span;
        if let Some(kind) = self.folded(expr).map_err(|message| Diagnostic::error(span, message))? {
            expr.kind = kind;
        }
        Ok(())
    }

    fn folded(&self, expr: &mut Expr) -> Result<Option<ExprKind>, String> {
        let ty = self.representation(&expr.ty);
        let take = |operand: &mut Expr| std::mem::replace(&mut operand.kind, ExprKind::Default);
        Ok(match &mut expr.kind {
            ExprKind::Default => Some(default_of(ty)),
            ExprKind::Field(base, position) => member(base, *position, ty),
            ExprKind::Index(base, index) => match (index.as_int(), &base.ty) {
                (Some(index), Type::Array(_, size)) => match index.to_u32().filter(|index| index < size) {
                    Some(index) => member(base, index as usize, ty),
                    None => return Err(format!("the index {index} is outside `{}`", self.type_name(&base.ty))),
                },
                _ => None,
            },
            ExprKind::Slice { base, low } => match base.as_int().zip(low.as_int()) {
                Some((value, low)) => Some(ExprKind::Int(wrap(binary_int(BinaryOp::Shr, value, low, ty)?, ty))),
                None => None,
            },
            ExprKind::Stack(base, StackMember::NextIndex) if matches!(base.kind, ExprKind::Default) => {
                Some(default_of(ty))
            }
            ExprKind::Unary(op, operand) => match (op, &operand.kind) {
                (UnaryOp::Not, ExprKind::Bool(value)) => Some(ExprKind::Bool(!value)),
                (UnaryOp::Complement, ExprKind::Int(value)) => Some(ExprKind::Int(wrap(!value, ty))),
                (UnaryOp::Negate, ExprKind::Int(value)) => Some(ExprKind::Int(wrap(-value, ty))),
                _ => None,
            },
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                left.as_bool().map(|value| if value == (*op == BinaryOp::And) { take(right) } else { take(left) })
            }
            ExprKind::Binary(op, left, right) => self.binary(*op, left, right, ty)?,
            ExprKind::Conditional(condition, then, otherwise) => {
                condition.as_bool().map(|holds| take(if holds { then } else { otherwise }))
            }
            ExprKind::Cast(operand) => match (&operand.kind, ty) {
                (ExprKind::Bool(value), Type::Bool) => Some(ExprKind::Bool(*value)),
                (ExprKind::Bool(value), _) => Some(ExprKind::Int(u8::from(*value).into())),
                (ExprKind::Int(value), Type::Bool) if value.is_zero() || value.is_one() => {
                    Some(ExprKind::Bool(value.is_one()))
                }
                (ExprKind::Int(value), Type::Bool) => return Err(format!("only 0 and 1 cast to `bool`, not {value}")),
                (ExprKind::Int(value), _) => Some(ExprKind::Int(wrap(value.clone(), ty))),
                _ => None,
            },
            ExprKind::IsValid(operand) if operand.is_literal() => {
                Some(ExprKind::Bool(!matches!(operand.kind, ExprKind::Default)))
            }
            ExprKind::SizeOf { ty, max, bytes } if !ty.is_generic() => {
                let bits = self.size_in_bits(ty, *max);
                let bits = bits.ok_or_else(|| format!("`{}` has no size in bits", self.type_name(ty)))?;
                Some(ExprKind::Int(if *bytes { (bits + 7) / 8 } else { bits }))
            }
            _ => None,
        })
    }

    fn binary(&self, op: BinaryOp, left: &Expr, right: &Expr, ty: &Type) -> Result<Option<ExprKind>, String> {
        use BinaryOp::*;
        match (op, right.as_int()) {
            (Div | Mod, Some(divisor)) if divisor.is_zero() => return Err("this divides by zero".into()),
            (Shl | Shr, Some(amount)) if amount.is_negative() => return Err("this shifts by a negative amount".into()),
            _ => {}
        }
        Ok(Some(match (op, &left.kind, &right.kind) {
            (Eq | Ne, ..) if left.is_literal() && right.is_literal() => {
                ExprKind::Bool(self.equal(left, right) == (op == Eq))
            }
            (Lt, ExprKind::Int(a), ExprKind::Int(b)) => ExprKind::Bool(a < b),
            (Le, ExprKind::Int(a), ExprKind::Int(b)) => ExprKind::Bool(a <= b),
            (Gt, ExprKind::Int(a), ExprKind::Int(b)) => ExprKind::Bool(a > b),
            (Ge, ExprKind::Int(a), ExprKind::Int(b)) => ExprKind::Bool(a >= b),
            (Concat, ExprKind::String(a), ExprKind::String(b)) if a.len() + b.len() > MAX_STRING_BYTES => {
                return Err(format!("this string is longer than the limit of {MAX_STRING_BYTES} bytes"));
            }
            (Concat, ExprKind::String(a), ExprKind::String(b)) => ExprKind::String(format!("{a}{b}").into()),
            (Concat, ExprKind::Int(a), ExprKind::Int(b)) => {
                let width = right.ty.fixed_width().unwrap_or_default();
                ExprKind::Int(wrap(a << width | wrap(b.clone(), &Type::Bit(width)), ty))
            }
            (_, ExprKind::Int(a), ExprKind::Int(b)) => ExprKind::Int(wrap(binary_int(op, a, b, ty)?, ty)),
            _ => return Ok(None),
        }))
    }

    /// Compares two literals of one type.
    fn equal(&self, left: &Expr, right: &Expr) -> bool {
        match (&left.kind, &right.kind) {
            (ExprKind::Int(a), ExprKind::Int(b)) => a == b,
            (ExprKind::Bool(a), ExprKind::Bool(b)) => a == b,
            (ExprKind::String(a), ExprKind::String(b)) => a == b,
            (ExprKind::Aggregate(a), ExprKind::Aggregate(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| self.equal(a, b))
            }
            (ExprKind::Aggregate(items), _) | (_, ExprKind::Aggregate(items)) => {
                let default = |item: &Expr| Expr {
                    kind: default_of(self.representation(&item.ty)),
                    ty: item.ty.clone(),
                    span: item.span,
                };
                !self.has_validity(&left.ty) && items.iter().all(|item| self.equal(item, &default(item)))
            }
            _ => true,
        }
    }

    /// `None` for a type that cannot be serialized.
    fn size_in_bits(&self, ty: &Type, max: bool) -> Option<BigInt> {
        Some(match self.representation(ty) {
            Type::Bool => BigInt::one(),
            Type::Bit(width) | Type::Signed(width) => (*width).into(),
            Type::Varbit(width) => if max { *width } else { 0 }.into(),
            Type::Array(element, size) => self.size_in_bits(element, max)? * size,
            Type::Record(..) | Type::Tuple(_) => {
                let members = self.member_types(ty);
                let sizes: Vec<BigInt> = members.iter().map(|ty| self.size_in_bits(ty, max)).collect::<Option<_>>()?;
                match self.record_kind(ty) {
                    Some(RecordKind::Union) => sizes.into_iter().max().unwrap_or_default(),
                    _ => sizes.into_iter().sum(),
                }
            }
            _ => return None,
        })
    }

    /// `value` as the nearest thing that `ty` can hold: its low bits.
    pub(crate) fn truncate(&self, value: BigInt, ty: &Type) -> BigInt {
        wrap(value, self.representation(ty))
    }
}

fn default_of(representation: &Type) -> ExprKind {
    match representation {
        Type::Bool => ExprKind::Bool(false),
        Type::String => ExprKind::String("".into()),
        Type::Bit(_) | Type::Signed(_) | Type::Integer | Type::Error | Type::Enum(_) => ExprKind::Int(BigInt::ZERO),
        _ => ExprKind::Default,
    }
}

/// The member of `base`, if picking it now loses no effect of the others.
fn member(base: &Expr, position: usize, ty: &Type) -> Option<ExprKind> {
    match &base.kind {
        ExprKind::Default => Some(default_of(ty)),
        ExprKind::Aggregate(items) if base.is_literal() => Some(items.get(position)?.kind.clone()),
        _ => None,
    }
}

/// The exact result, but for shifts, which stop where `ty` can show no more. The divisor and amount are valid.
fn binary_int(op: BinaryOp, a: &BigInt, b: &BigInt, ty: &Type) -> Result<BigInt, String> {
    use BinaryOp::*;
    let amount = |most: u64| b.to_u64().map_or(most, |amount| amount.min(most));
    let saturate = |value: BigInt| match *ty {
        Type::Signed(width) => value.clamp(-(BigInt::one() << (width - 1)), (BigInt::one() << (width - 1)) - 1),
        Type::Bit(width) => value.clamp(BigInt::ZERO, (BigInt::one() << width) - 1),
        _ => value,
    };
    let value = match op {
        Add => a + b,
        Sub => a - b,
        SaturatingAdd => saturate(a + b),
        SaturatingSub => saturate(a - b),
        Mul => a * b,
        Div | Mod if a.is_negative() || b.is_negative() => {
            return Err(format!("`{}` is not defined on negative numbers", op.spelling()));
        }
        Div => a / b,
        Mod => a % b,
        Shl => a << amount(ty.fixed_width().map_or(MAX_INT_BITS, u64::from)),
        Shr => a >> amount(a.bits() + 1),
        BitAnd => a & b,
        BitOr => a | b,
        BitXor => a ^ b,
        Concat | Eq | Ne | Lt | Le | Gt | Ge | And | Or => unreachable!("{op:?} gives no number of its operands' type"),
    };
    if *ty == Type::Integer && value.bits() > MAX_INT_BITS {
        return Err(format!("this value is above the limit of {MAX_INT_BITS} bits"));
    }
    Ok(value)
}

fn wrap(value: BigInt, ty: &Type) -> BigInt {
    let Some(width) = ty.fixed_width().map(u64::from) else { return value };
    if !value.is_negative() && value.bits() < width {
        return value;
    }
    let modulus = BigInt::one() << width;
    let low: BigInt = value & (&modulus - 1);
    if matches!(ty, Type::Signed(_)) && low.bit(width - 1) { low - modulus } else { low }
}
