//! Calls of externs, and access to their arguments. An extern is known by its name and its number of arguments.

mod calculations;
mod objects;
mod psa;
mod v1model;

pub(super) use calculations::Calculations;
pub(super) use objects::{Extern, ExternId};

use super::architecture::Target;
use super::call::Actual;
use super::scope::{Binding, Object};
use super::{Lowerer, Outcome, fail};
use crate::codegen::{Place, Value};
use crate::typed::{self, Call, Callee, Function, Type};
use p4switch_ir::{Bits, Expr, Piece};

/// What a call gives; `None` if the architecture has no such extern.
pub(super) type Answer = Outcome<Option<Value>>;

pub(super) fn done() -> Answer {
    Ok(Some(Value::void()))
}

impl Lowerer<'_> {
    pub(super) fn call_extern(
        &mut self,
        receiver: Option<Object>,
        function: &Function,
        call: &Call,
        actuals: &[Actual],
        whole: &typed::Expr,
    ) -> Outcome<Value> {
        let name = &*function.name;
        let answer = match (receiver, self.target) {
            (Some(Object::Packet), _) => self.packet_method(name, call, actuals, whole)?,
            (Some(Object::Extern(id)), _) if matches!(self.externs[id.0], Extern::Unsupported) => {
                return self.default_value(&whole.ty, whole.span);
            }
            (Some(Object::Extern(id)), _) if let Extern::Rtc(object) = &self.externs[id.0] => {
                self.rtc_method(object.clone(), name, actuals, whole.span)?
            }
            (Some(Object::Extern(id)), Target::V1Model) => self.v1model_method(id, name, actuals, whole)?,
            (Some(Object::Extern(id)), Target::Psa) => self.psa_method(id, name, actuals, whole)?,
            (Some(_), _) => None,
            (None, _) if let Some(value) = self.common_function(name, actuals)? => Some(value),
            (None, Target::V1Model)
                if self.rtc.is_included
                    && let Some(value) = self.rtc_function(name, actuals, whole.span)? =>
            {
                Some(value)
            }
            (None, Target::V1Model) => self.v1model_function(name, actuals, whole)?,
            (None, Target::Psa) => self.psa_function(name, actuals)?,
        };
        let expected = self.default_value(&whole.ty, whole.span)?;
        Ok(answer.filter(|value| value.has_shape_of(&expected)).unwrap_or_else(|| {
            let what = match &call.callee {
                Callee::Method(receiver, _) => {
                    format!("the method `{name}` of `{}`", self.typed.type_name(&receiver.ty))
                }
                _ => format!("the extern function `{name}`"),
            };
            self.unsupported(what, whole.span);
            expected
        }))
    }

    fn common_function(&mut self, name: &str, actuals: &[Actual]) -> Answer {
        match (name, actuals) {
            ("verify", [condition, error]) => {
                let (condition, error) = (self.truth_of(condition)?, self.scalar_of(error)?);
                self.code.verify(condition, error);
            }
            ("assert" | "assume", [condition]) => {
                let condition = self.truth_of(condition)?;
                self.code.assert(condition, name);
            }
            ("static_assert", [condition, message @ ..]) => {
                if self.constant_of(condition)?.is_zero() {
                    let message = message.first().and_then(text_of).unwrap_or("this static assertion does not hold");
                    return fail(condition.span, message);
                }
                return Ok(Some(Expr::from(true).into()));
            }
            _ => return Ok(None),
        }
        done()
    }

    pub(super) fn frame_length(&self) -> Expr {
        self.frame_length.map_or(Expr::number(32, 0), |field| self.code.get(field))
    }

    pub(super) fn hash_input(&self, data: &Value) -> Vec<Piece> {
        match self.target {
            Target::V1Model => self.code.pieces(data, true),
            Target::Psa => self.code.psa_pieces(data),
        }
    }

    pub(super) fn scalar_of(&mut self, actual: &Actual) -> Outcome<Expr> {
        Ok(self.value_of(actual)?.packed())
    }

    pub(super) fn place_of(&self, actual: &Actual) -> Outcome<Place> {
        match &actual.binding {
            Binding::Place(place) => Ok(place.clone()),
            _ => fail(actual.span, "expected something that can be written"),
        }
    }

    fn truth_of(&mut self, actual: &Actual) -> Outcome<Expr> {
        Ok(!self.scalar_of(actual)?.is(0))
    }

    /// An index, which is out of every range if it is negative.
    fn index_of(&mut self, actual: &Actual) -> Outcome<Expr> {
        let bits = self.scalar_of(actual)?;
        Ok(self.as_index(bits, &actual.ty))
    }

    fn constant_of(&mut self, actual: &Actual) -> Outcome<Bits> {
        let value = self.scalar_of(actual)?;
        value
            .as_const()
            .cloned()
            .map_or_else(|| fail(actual.span, "this must be known when the program is compiled"), Ok)
    }

    /// The name of the enum's member that is passed.
    fn member_of(&mut self, actual: &Actual) -> Outcome<String> {
        let (value, typed) = (self.constant_of(actual)?, self.typed);
        let members = if let Type::Enum(id) = actual.ty { &typed[id].members[..] } else { &[] };
        let member = members.iter().find(|(_, number)| Bits::wrapping(value.width(), number) == value);
        member.map_or_else(
            || fail(actual.span, "expected a member of an enum"),
            |(name, _)| Ok(name.to_ascii_lowercase()),
        )
    }

    /// A random number from `low` to `high`. As in BMv2, only the low 64 bits of the bounds count.
    fn random(&mut self, low: Expr, high: Expr, ty: &Type) -> Expr {
        let (width, signed) = (low.width, self.is_signed(ty));
        let used = width.min(64);
        let sign = Expr::from(Bits::prefix_mask(used, u32::from(signed).min(used)));
        let flip = |value: Expr| value.resize(used, false).binary(p4switch_ir::BinaryOp::Xor, sign.clone());
        flip(self.code.random(flip(low), flip(high))).resize(width, signed)
    }
}

fn text_of(actual: &Actual) -> Option<&str> {
    if let Binding::Constant(literal) = &actual.binding { literal.as_str() } else { None }
}
