//! The extern functions and methods of PSA.

use super::{Answer, Extern, ExternId, done};
use crate::codegen::Value;
use crate::lower::call::Actual;
use crate::lower::{Lowerer, Outcome, fail};
use crate::source::Span;
use crate::typed;
use p4switch_ir::arch::psa::Psa;
use p4switch_ir::{CalculationId, Expr, Label, MeterId, Op, TableId};

impl Lowerer<'_> {
    pub(super) fn psa_method(&mut self, id: ExternId, name: &str, actuals: &[Actual], whole: &typed::Expr) -> Answer {
        let result = match (self.externs[id.0].clone(), name, actuals) {
            (Extern::Register(register), "read", [index]) => {
                let (index, shape) = (self.index_of(index)?, self.default_value(&whole.ty, whole.span)?);
                let into = self.code.field("cell", shape.clone().packed().width);
                self.code.set_number(into, 0);
                self.code.body.push(Op::RegisterRead { into, register, index });
                return Ok(Some(shape.unpack(&self.code.get(into))));
            }
            (Extern::Meter(meter), "execute", [index, color @ ..]) => {
                let index = self.index_of(index)?;
                self.execute_meter(meter, index, color.first())?
            }
            (Extern::DirectMeter(label, _, owner, _), "execute", color) => {
                let (meter, row) = self.own_row(owner, &label, whole.span)?;
                self.execute_meter(meter, row, color.first())?
            }
            (Extern::Hash(calculation), "get_hash", [data]) => self.psa_hash(calculation, data)?,
            (Extern::Hash(calculation), "get_hash", [base, data, count]) => {
                let (base, count, hash) =
                    (self.scalar_of(base)?, self.scalar_of(count)?, self.psa_hash(calculation, data)?);
                self.code.scale_hash(hash, base, count, self.width_of(&whole.ty, whole.span)?)
            }
            (Extern::InternetChecksum(checksum), "get", []) => self.code.snapshot(!self.code.get(checksum.sum)),
            (Extern::InternetChecksum(checksum), "get_state", []) => self.code.snapshot(self.code.get(checksum.sum)),
            (Extern::Checksum(accumulator), "get", []) => self.code.accumulated_hash(accumulator),
            (Extern::Random(low, high), "read", []) => self.random(low, high, &whole.ty),
            (object, ..) => return self.psa_procedure(object, name, actuals, whole.span),
        };
        Ok(Some(result.resize(self.width_of(&whole.ty, whole.span)?, false).into()))
    }

    /// The methods without a result.
    fn psa_procedure(&mut self, object: Extern, name: &str, actuals: &[Actual], span: Span) -> Answer {
        match (object, name, actuals) {
            (Extern::DirectCounter(label, _, owner), "count", []) => {
                let (counter, index) = self.own_row(owner, &label, span)?;
                self.code.body.push(Op::Count { counter, index, bytes: self.frame_length() });
            }
            (Extern::Digest(digest), "pack", [data]) => {
                let values = self.value_of(data)?.leaves().into_iter().cloned().collect();
                self.code.body.push(Op::Digest { digest, values });
            }
            (Extern::InternetChecksum(checksum), "clear", []) => self.code.set_number(checksum.sum, 0),
            (Extern::InternetChecksum(checksum), "add" | "subtract", [data]) => {
                let data = self.value_of(data)?;
                self.code.add_to_checksum(checksum, &data, name == "subtract");
            }
            (Extern::InternetChecksum(checksum), "set_state", [state]) => {
                let state = self.scalar_of(state)?;
                self.code.set(checksum.sum, state);
            }
            (Extern::Checksum(accumulator), "clear", []) => self.code.clear_accumulator(accumulator),
            (Extern::Checksum(accumulator), "update", [data]) => {
                let data = self.value_of(data)?;
                self.code.accumulate(accumulator, &data);
            }
            (object, ..) => return self.indexed_method(&object, name, actuals),
        }
        done()
    }

    /// A direct counter or meter, and the row that its table has just found.
    fn own_row<Id>(&mut self, owner: Option<(TableId, Id)>, label: &Label, span: Span) -> Outcome<(Id, Expr)> {
        match owner {
            Some((table, id)) if self.flow.table == Some(table) => Ok((id, self.code.row_of(table))),
            _ => fail(span, format!("only an action that is run by the table which has `{}` can use it", label.name)),
        }
    }

    fn execute_meter(&mut self, meter: MeterId, index: Expr, color: Option<&Actual>) -> Outcome<Expr> {
        let color = color.map(|color| self.scalar_of(color)).transpose()?;
        Ok(self.code.psa_meter(meter, index, self.frame_length(), color))
    }

    fn psa_hash(&mut self, calculation: CalculationId, data: &Actual) -> Outcome<Expr> {
        let data = self.value_of(data)?;
        Ok(self.code.hash(calculation, self.hash_input(&data), false))
    }

    pub(super) fn psa_function(&mut self, name: &str, actuals: &[Actual]) -> Answer {
        let mut members: Vec<(String, Value)> = Vec::new();
        for actual in actuals.iter().filter(|_| name.starts_with("psa_")) {
            let names = self.members_of(&actual.ty).into_iter().map(|(name, _)| name);
            members.extend(names.zip(self.value_of(actual)?.members().iter().cloned()));
        }
        let member =
            |wanted: &str| members.iter().find(|(name, _)| name == wanted).map(|(_, value)| value.clone().packed());
        let is_set = |wanted: &str| Some(!member(wanted)?.is(0));
        let answer = || match name {
            "psa_clone_i2e" | "psa_clone_e2e" => is_set("clone"),
            "psa_resubmit" => Some((!is_set("drop")?).and(is_set("resubmit")?)),
            "psa_normal" => Some((!is_set("drop")?).and(!is_set("resubmit")?)),
            "psa_recirculate" => Some((!is_set("drop")?).and(member("egress_port")?.is(Psa::RECIRCULATE_PORT))),
            _ => None,
        };
        Ok(answer().map(Value::from))
    }
}
