//! The methods of `packet_in` and `packet_out`.

use super::call::Actual;
use super::scope::Binding;
use super::{Lowerer, Outcome, fail};
use crate::codegen::{Place, Tree, Value};
use crate::source::Span;
use crate::typed::{Argument, Call, Expr, ExprKind, StackMember, Type};
use p4switch_ir::{self as ir, Op};

impl Lowerer<'_> {
    /// `None` for a method that the core library does not have.
    pub(super) fn packet_method(
        &mut self,
        name: &str,
        call: &Call,
        actuals: &[Actual],
        whole: &Expr,
    ) -> Outcome<Option<Value>> {
        match (name, actuals) {
            ("extract", [header, length @ ..]) => {
                let length = length.first().map(|length| self.scalar_of(length)).transpose()?;
                self.extract(header, length.map(|length| length.resize(32, false)))?;
                if let Argument::Value(target) = &call.args[0] {
                    self.advance_stacks(target)?;
                }
            }
            ("lookahead", []) => return Ok(Some(self.lookahead(&whole.ty, whole.span)?.0)),
            ("advance", [bits]) => {
                let bits = self.scalar_of(bits)?.resize(32, false);
                self.code.body.push(Op::Advance(bits));
            }
            ("length", []) => return Ok(Some(self.frame_length().into())),
            ("emit", [data]) => {
                let place = match &data.binding {
                    Binding::Place(place) if place.is_stored() => place.clone(),
                    _ => {
                        let (copy, value) =
                            (Place::Stored(self.storage(&data.ty, "emitted", data.span)?), self.value_of(data)?);
                        self.code.assign(&copy, value);
                        copy
                    }
                };
                self.code.emit(&place);
            }
            _ => return Ok(None),
        }
        Ok(Some(Value::void()))
    }

    fn extract(&mut self, target: &Actual, varbit_length: Option<ir::Expr>) -> Outcome {
        let place = self.place_of(target)?;
        let (mut has_varbit, shape) = (false, self.default_value(&target.ty, target.span)?);
        shape.walk(&mut |part| has_varbit |= matches!(part, Tree::Varbit { .. }));
        if !matches!(shape, Tree::Header { .. }) {
            let (value, bits) = self.lookahead(&target.ty, target.span)?;
            self.code.body.push(Op::Advance(ir::Expr::number(32, bits.into())));
            self.code.assign(&place, value);
        } else if has_varbit == varbit_length.is_some() {
            self.code.extract(&place, varbit_length);
        } else {
            return fail(target.span, "`extract` takes a length for a header with a `varbit`, and for no other");
        }
        Ok(())
    }

    /// Counts the element of each `stack.next` in what was extracted.
    fn advance_stacks(&mut self, target: &Expr) -> Outcome {
        match &target.kind {
            ExprKind::Stack(stack, StackMember::Next) => {
                let stack = self.place(stack)?;
                self.code.advance_stack(&stack);
                Ok(())
            }
            ExprKind::Field(base, _) => self.advance_stacks(base),
            _ => Ok(()),
        }
    }

    /// The value that the packet goes on with, and how many bits it takes.
    fn lookahead(&mut self, ty: &Type, span: Span) -> Outcome<(Value, u32)> {
        let (shape, mut offset) = (self.default_value(ty, span)?, 0);
        let value = self.read_ahead(&shape, &mut offset);
        let refusal = || format!("`{}` has no fixed size, so it cannot be read ahead", self.typed.type_name(ty));
        value.map_or_else(|| fail(span, refusal()), |value| Ok((value, offset)))
    }

    fn read_ahead(&mut self, shape: &Value, offset: &mut u32) -> Option<Value> {
        let members = shape.members().iter().map(|member| self.read_ahead(member, offset)).collect::<Option<_>>()?;
        Some(match shape {
            Tree::Scalar(scalar) => {
                let start = std::mem::replace(offset, offset.saturating_add(scalar.width));
                self.code.compute("lookahead", scalar.width, |into| Op::Lookahead { into, offset: start }).into()
            }
            Tree::Header { .. } => Tree::Header { valid: true.into(), members },
            Tree::Struct(_) => Tree::Struct(members),
            Tree::Stack { next, .. } => {
                Tree::Stack { next: ir::Expr::number(next.width, shape.members().len() as u64), members }
            }
            Tree::Varbit { .. } | Tree::Union(_) => return None,
        })
    }
}
