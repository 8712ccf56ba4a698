//! Expressions, which are [specialized](Lowerer::specialize) already.
//!
//! A value is written in terms of fields, and so is read only when it is used. Whatever may change those fields in
//! between must take a snapshot first.

use super::scope::Binding;
use super::survey::has_effects;
use super::{Lowerer, Outcome, fail};
use crate::codegen::{Place, Tree, Value};
use crate::typed::{BinaryOp, Expr, ExprKind, StackMember, Type, UnaryOp};
use p4switch_ir::{self as ir, AfterApply, Bits, CompareOp, NodeId};

/// An `int` that reaches run time is at least this wide.
const INTEGER_WIDTH: u32 = 32;

impl Lowerer<'_> {
    pub(super) fn scalar(&mut self, expr: &Expr) -> Outcome<ir::Expr> {
        Ok(self.value(expr)?.packed())
    }

    /// The bits of an expression, not yet specialized, that must be known now.
    pub(super) fn constant(&mut self, expr: &Expr) -> Outcome<Bits> {
        let value = self.scalar(&*self.specialize(expr)?)?;
        value.as_const().cloned().map_or_else(|| fail(expr.span, "this must be known when the program is compiled"), Ok)
    }

    pub(super) fn value(&mut self, expr: &Expr) -> Outcome<Value> {
        let bits = self.scalar_width(&expr.ty).map(u64::from).or(expr.as_int().map(|number| number.bits()));
        self.code.charge_bytes(bits.unwrap_or(0) as usize / 8);
        self.descend(expr.span, |this| {
            Ok(match &expr.kind {
                ExprKind::Int(number) => {
                    let width = this.scalar_width(&expr.ty).unwrap_or(INTEGER_WIDTH.max(number.bits() as u32 + 1));
                    ir::Expr::from(Bits::wrapping(width, number)).into()
                }
                ExprKind::Bool(truth) => ir::Expr::from(*truth).into(),
                ExprKind::Default => this.default_value(&expr.ty, expr.span)?,
                ExprKind::Aggregate(items) => {
                    let members = this.values(&items.iter().collect::<Vec<_>>())?;
                    this.aggregate(&expr.ty, members, true)
                }
                ExprKind::Reordered(items, positions) => {
                    let mut members: Vec<_> =
                        positions.iter().zip(this.values(&items.iter().collect::<Vec<_>>())?).collect();
                    members.sort_by_key(|(position, _)| **position);
                    this.aggregate(&expr.ty, members.into_iter().map(|(_, member)| member).collect(), true)
                }
                ExprKind::Unary(UnaryOp::Not | UnaryOp::Complement, operand) => (!this.scalar(operand)?).into(),
                ExprKind::Unary(UnaryOp::Negate, operand) => {
                    let operand = this.scalar(operand)?;
                    ir::Expr::number(operand.width, 0).binary(ir::BinaryOp::Sub, operand).into()
                }
                ExprKind::Binary(BinaryOp::And | BinaryOp::Or, _, right) if has_effects(right) => this.truth(expr)?,
                ExprKind::Hit(_) => this.truth(expr)?,
                ExprKind::Binary(op, left, right) => {
                    let operands = this.values(&[left, right])?;
                    this.binary(*op, &left.ty, &operands[0], &operands[1]).into()
                }
                ExprKind::Conditional(condition, then, otherwise) => {
                    this.conditional(expr, condition, then, otherwise)?
                }
                ExprKind::Cast(operand) => match (this.value(operand)?, this.scalar_width(&expr.ty)) {
                    (Tree::Scalar(value), Some(width)) => value.resize(width, this.is_signed(&operand.ty)).into(),
                    (value, _) => value,
                },
                ExprKind::Call(call) => this.call(call, expr)?,
                ExprKind::IsValid(operand) => {
                    let place = this.place(operand)?;
                    this.code.validity(&place).into()
                }
                ExprKind::Apply(table) => {
                    let after = this.code.body.node();
                    this.apply(*table, |_| AfterApply::Always(after))?;
                    this.code.body.enter(after);
                    Value::void()
                }
                ExprKind::Stack(stack, member @ (StackMember::NextIndex | StackMember::LastIndex)) => {
                    let stack = this.place(stack)?;
                    this.stack_index(&stack, *member).into()
                }
                _ if is_place(expr) => {
                    let place = this.place(expr)?;
                    this.code.read(&place)
                }
                _ => {
                    return fail(
                        expr.span,
                        format!("a `{}` has no value while a packet is processed", this.typed.type_name(&expr.ty)),
                    );
                }
            })
        })
    }

    /// Evaluates from left to right.
    pub(super) fn values(&mut self, exprs: &[&Expr]) -> Outcome<Vec<Value>> {
        let last_effect = exprs.iter().skip(1).rposition(|expr| has_effects(expr)).map_or(0, |position| position + 1);
        let mut values = Vec::new();
        for (position, expr) in exprs.iter().enumerate() {
            let value = self.value(expr)?;
            values.push(if position < last_effect { self.code.snapshot_all(&value) } else { value });
        }
        Ok(values)
    }

    /// Where the expression's value is. One that is not stored gives [`Place::Computed`].
    pub(super) fn place(&mut self, expr: &Expr) -> Outcome<Place> {
        if !is_place(expr) {
            return Ok(Place::Computed(self.value(expr)?));
        }
        let place = self.descend(expr.span, |this| {
            Ok(match &expr.kind {
                ExprKind::Variable(variable) => match this.binding_of(*variable) {
                    Some(Binding::Place(place)) => Some(place.clone()),
                    _ => return fail(expr.span, "this has no value here"),
                },
                ExprKind::Field(base, position) => this.place(base)?.member(*position),
                ExprKind::Index(base, index) => {
                    let (base, index) = this.base_and_offset(base, index)?;
                    base.element(index)
                }
                ExprKind::Slice { base, low } => {
                    let (base, low) = this.base_and_offset(base, low)?;
                    Some(Place::Slice { base: Box::new(base), low, width: this.width_of(&expr.ty, expr.span)? })
                }
                ExprKind::Stack(stack, member) => {
                    let stack = this.place(stack)?;
                    let index = this.stack_index(&stack, *member);
                    this.code.checked_element(&stack, index)
                }
                _ => None,
            })
        })?;
        // Only an array of no elements has none to give.
        place.map_or_else(|| Ok(Place::Computed(self.default_value(&expr.ty, expr.span)?)), Ok)
    }

    fn base_and_offset(&mut self, base: &Expr, offset: &Expr) -> Outcome<(Place, ir::Expr)> {
        let mut base = self.place(base)?;
        if has_effects(offset) {
            base = self.code.pin(base);
        }
        let bits = self.scalar(offset)?;
        Ok((base, self.code.share(self.as_index(bits, &offset.ty))))
    }

    /// A value of type `ty` as an index, which is out of every range if it is negative.
    pub(super) fn as_index(&self, bits: ir::Expr, ty: &Type) -> ir::Expr {
        let width = if self.is_signed(ty) { bits.width.max(INTEGER_WIDTH) } else { bits.width };
        bits.resize(width, true)
    }

    fn stack_index(&mut self, stack: &Place, member: StackMember) -> ir::Expr {
        match member {
            StackMember::Next | StackMember::NextIndex => self.code.next_index(stack),
            StackMember::Last | StackMember::LastIndex => self.code.last_index(stack),
        }
    }

    /// `left op right`, where `ty` is the type of `left`.
    pub(super) fn binary(&self, op: BinaryOp, ty: &Type, left: &Value, right: &Value) -> ir::Expr {
        use ir::BinaryOp as Ir;
        let signed = self.is_signed(ty);
        let (Tree::Scalar(a), Tree::Scalar(b)) = (left, right) else {
            return if op == BinaryOp::Ne { !left.equals(right) } else { left.equals(right) };
        };
        let (a, b) = match op {
            BinaryOp::Shl | BinaryOp::Shr | BinaryOp::Concat => (a.clone(), b.clone()),
            // Arithmetic on `int` is exact.
            BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul if *ty == Type::Integer => {
                let width = (a.width + b.width).min(ir::limits::WIDTH);
                (a.clone().resize(width, true), b.clone().resize(width, true))
            }
            _ => equally_wide(a, b),
        };
        let (less, at_most) =
            if signed { (CompareOp::LtSigned, CompareOp::LeSigned) } else { (CompareOp::Lt, CompareOp::Le) };
        let op = match op {
            BinaryOp::Concat => return ir::Expr::concat([a, b]),
            BinaryOp::Eq => return a.equals(b),
            BinaryOp::Ne => return !a.equals(b),
            BinaryOp::Lt => return a.compare(less, b),
            BinaryOp::Le => return a.compare(at_most, b),
            BinaryOp::Gt => return b.compare(less, a),
            BinaryOp::Ge => return b.compare(at_most, a),
            BinaryOp::Add => Ir::Add,
            BinaryOp::Sub => Ir::Sub,
            BinaryOp::SaturatingAdd if signed => Ir::AddSatSigned,
            BinaryOp::SaturatingAdd => Ir::AddSat,
            BinaryOp::SaturatingSub if signed => Ir::SubSatSigned,
            BinaryOp::SaturatingSub => Ir::SubSat,
            BinaryOp::Mul => Ir::Mul,
            BinaryOp::Div => Ir::Div,
            BinaryOp::Mod => Ir::Rem,
            BinaryOp::Shl => Ir::Shl,
            BinaryOp::Shr if signed => Ir::ShrSigned,
            BinaryOp::Shr => Ir::Shr,
            BinaryOp::BitAnd | BinaryOp::And => Ir::And,
            BinaryOp::BitOr | BinaryOp::Or => Ir::Or,
            BinaryOp::BitXor => Ir::Xor,
        };
        a.binary(op, b)
    }

    fn conditional(&mut self, whole: &Expr, condition: &Expr, then: &Expr, otherwise: &Expr) -> Outcome<Value> {
        if !has_effects(then) && !has_effects(otherwise) {
            let condition = self.scalar(condition)?;
            return Ok(match (self.value(then)?, self.value(otherwise)?) {
                (Tree::Scalar(then), Tree::Scalar(otherwise)) => {
                    let (then, otherwise) = equally_wide(&then, &otherwise);
                    condition.mux(then, otherwise).into()
                }
                (then, otherwise) => then.or_else(&self.code.share(condition), &otherwise),
            });
        }
        let result = Place::Stored(self.storage(&whole.ty, "chosen", whole.span)?);
        let [holds, fails, after] = [(); 3].map(|()| self.code.body.node());
        self.branch(condition, holds, fails)?;
        for (node, expr) in [(holds, then), (fails, otherwise)] {
            self.code.body.enter(node);
            let value = self.value(expr)?;
            self.code.assign(&result, value);
            self.code.body.goto(after);
        }
        self.code.body.enter(after);
        Ok(self.code.read(&result))
    }

    /// The value of a condition that takes branches to find.
    fn truth(&mut self, condition: &Expr) -> Outcome<Value> {
        let result = self.code.field("truth", 1);
        let [holds, fails, after] = [(); 3].map(|()| self.code.body.node());
        self.branch(condition, holds, fails)?;
        for (node, truth) in [(holds, 1), (fails, 0)] {
            self.code.body.enter(node);
            self.code.set_number(result, truth);
            self.code.body.goto(after);
        }
        self.code.body.enter(after);
        Ok(self.code.get(result).into())
    }

    pub(super) fn branch(&mut self, condition: &Expr, then: NodeId, otherwise: NodeId) -> Outcome {
        match &condition.kind {
            ExprKind::Unary(UnaryOp::Not, operand) => self.branch(operand, otherwise, then),
            ExprKind::Hit(table) => self.apply(*table, |_| AfterApply::OnHit { hit: then, miss: otherwise }),
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) if has_effects(condition) => {
                let undecided = self.code.body.node();
                match op {
                    BinaryOp::And => self.branch(left, undecided, otherwise)?,
                    _ => self.branch(left, then, undecided)?,
                }
                self.code.body.enter(undecided);
                self.branch(right, then, otherwise)
            }
            _ => {
                let condition = self.scalar(condition)?;
                self.code.branch(condition, then, otherwise);
                Ok(())
            }
        }
    }
}

fn is_place(expr: &Expr) -> bool {
    use ExprKind::{Field, Index, Slice, Stack, Variable};
    matches!(
        expr.kind,
        Variable(_) | Field(..) | Index(..) | Slice { .. } | Stack(_, StackMember::Next | StackMember::Last)
    )
}

/// Operands of one type differ in width only if that type is `int`.
fn equally_wide(a: &ir::Expr, b: &ir::Expr) -> (ir::Expr, ir::Expr) {
    let width = a.width.max(b.width);
    (a.clone().resize(width, true), b.clone().resize(width, true))
}
