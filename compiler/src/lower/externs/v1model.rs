//! The extern functions and methods of v1model.

use super::{Answer, Extern, ExternId, done, text_of};
use crate::codegen::{Checksum, Place, Redirect, Tree, Value};
use crate::lower::call::Actual;
use crate::lower::{Lowerer, Outcome, fail};
use crate::typed::{self, Type};
use p4switch_ir::{Algorithm, DataType, Expr, FieldId, Label, LogValue, Op};

impl Lowerer<'_> {
    pub(super) fn v1model_method(
        &mut self,
        id: ExternId,
        name: &str,
        actuals: &[Actual],
        whole: &typed::Expr,
    ) -> Answer {
        let bytes = self.frame_length();
        match (self.externs[id.0].clone(), name, actuals) {
            (Extern::Register(register), "read", [result, index]) => {
                let (result, index) = (self.place_of(result)?, self.index_of(index)?);
                let width = self.code.program.registers[register].initial.width();
                self.code.write_with(&result, width, |code, into| {
                    code.body.push(Op::RegisterRead { into, register, index })
                });
            }
            (Extern::Meter(meter), "execute_meter", [index, result]) => {
                let (width, color) = (self.width_of(&result.ty, result.span)?, Expr::number(2, 0));
                let (index, result) = (self.index_of(index)?, self.place_of(result)?);
                self.code.write_with(&result, width, |code, into| {
                    code.body.push(Op::Meter { into, meter, index, bytes, color })
                });
            }
            (Extern::DirectCounter(..), "count", []) => {}
            (Extern::DirectMeter(.., marking), "read", [result]) => {
                let color = self.code.get(marking.color).resize(self.width_of(&result.ty, result.span)?, false);
                let result = self.place_of(result)?;
                self.code.when(self.code.get(marking.is_set), |code| code.assign(&result, color.into()));
            }
            (Extern::Stateless, "get", [data]) if whole.ty == Type::Bit(16) => {
                let Checksum { calculation, data, payload } = self.checksum(data, Algorithm::Csum16, false)?;
                return Ok(Some(self.code.hash(calculation, data, payload).into()));
            }
            (object, ..) => return self.indexed_method(&object, name, actuals),
        }
        done()
    }

    /// The methods that v1model and PSA have alike.
    pub(super) fn indexed_method(&mut self, object: &Extern, name: &str, actuals: &[Actual]) -> Answer {
        let op = match (object, name, actuals) {
            (&Extern::Register(register), "write", [index, value]) => {
                Op::RegisterWrite { register, index: self.index_of(index)?, value: self.scalar_of(value)? }
            }
            (&Extern::Counter(counter), "count", [index]) => {
                Op::Count { counter, index: self.index_of(index)?, bytes: self.frame_length() }
            }
            _ => return Ok(None),
        };
        self.code.body.push(op);
        done()
    }

    pub(super) fn v1model_function(&mut self, name: &str, actuals: &[Actual], whole: &typed::Expr) -> Answer {
        let Some(context) = &self.v1model else { return Ok(None) };
        let (standard, requests) = (context.standard.clone(), context.requests.clone());
        match (name, actuals) {
            ("mark_to_drop", []) => {
                self.mark_to_drop(&standard.egress_spec.into(), &standard.mcast_grp.into(), requests.drop_port)
            }
            ("mark_to_drop", [metadata]) => {
                let (place, members) = (self.place_of(metadata)?, self.members_of(&metadata.ty));
                let member = |wanted: &str| place.member(members.iter().position(|(name, _)| name == wanted)?);
                let Some((port, group)) = member("egress_spec").zip(member("mcast_grp")) else { return Ok(None) };
                self.mark_to_drop(&port, &group, requests.drop_port);
            }
            ("truncate", [length]) => {
                let length = self.scalar_of(length)?.resize(32, false);
                self.code.truncate(&requests, length);
            }
            ("random", [result, low, high]) => {
                self.width_of(&result.ty, result.span)?;
                let (place, low, high) = (self.place_of(result)?, self.scalar_of(low)?, self.scalar_of(high)?);
                let number = self.random(low, high, &result.ty);
                self.code.assign(&place, number.into());
            }
            ("hash", [result, algorithm, base, data, count]) => {
                let (width, algorithm) = (self.width_of(&result.ty, result.span)?, self.algorithm(algorithm)?);
                let Checksum { calculation, data, payload } = self.checksum(data, algorithm, false)?;
                let (result, base, count) = (self.place_of(result)?, self.scalar_of(base)?, self.scalar_of(count)?);
                let hash = self.code.hash(calculation, data, payload);
                let scaled = self.code.scale_hash(hash, base, count, width);
                self.code.assign(&result, scaled.into());
            }
            (
                "verify_checksum" | "verify_checksum_with_payload" | "update_checksum" | "update_checksum_with_payload",
                [condition, data, field, algorithm],
            ) => {
                let (condition, algorithm) = (self.truth_of(condition)?, self.algorithm(algorithm)?);
                let sum = self.checksum(data, algorithm, name.ends_with("payload"))?;
                if name.starts_with("verify") {
                    let expected = self.scalar_of(field)?;
                    self.code.verify_checksum(condition, sum, expected, standard.checksum_error);
                } else {
                    self.code.update_checksum(condition, sum, &self.place_of(field)?);
                }
            }
            ("digest", [_, data]) => self.send_digest(data, whole)?,
            ("log_msg", [text, data @ ..]) => self.log(text, data.first())?,
            _ => {
                let Some((path, list)) = self.packet_path(name, actuals)? else { return Ok(None) };
                let list = self.field_list(list);
                self.code.redirect(&requests, path, list);
            }
        }
        done()
    }

    fn mark_to_drop(&mut self, port: &Place, group: &Place, drop_port: FieldId) {
        for (place, value) in [(port, self.code.get(drop_port)), (group, Expr::number(1, 0))] {
            let width = self.code.read(place).packed().width;
            self.code.assign(place, value.resize(width, false).into());
        }
    }

    fn checksum(&mut self, data: &Actual, algorithm: Algorithm, payload: bool) -> Outcome<Checksum> {
        let data = self.value_of(data)?;
        Ok(Checksum { calculation: self.numbered_calculation(algorithm), data: self.hash_input(&data), payload })
    }

    /// The path that a function asks for, and the fields to preserve.
    fn packet_path(&mut self, name: &str, actuals: &[Actual]) -> Outcome<Option<(Redirect, Vec<FieldId>)>> {
        let (path, preserved) = match (name, actuals) {
            ("clone" | "clone3" | "clone_preserving_field_list", [_, session, preserved @ ..]) => {
                (Redirect::Clone { session: self.scalar_of(session)? }, preserved.first())
            }
            ("resubmit" | "resubmit_preserving_field_list", [preserved]) => (Redirect::Resubmit, Some(preserved)),
            ("recirculate" | "recirculate_preserving_field_list", [preserved]) => {
                (Redirect::Recirculate, Some(preserved))
            }
            _ => return Ok(None),
        };
        let fields = match preserved {
            Some(index) if name.ends_with("field_list") => {
                let index = self.constant_of(index)?.saturating_u64();
                self.v1model.as_ref().and_then(|context| context.annotated.get(&index)).cloned().unwrap_or_default()
            }
            Some(data) => {
                let fields: Vec<FieldId> =
                    self.value_of(data)?.leaves().into_iter().filter_map(Expr::as_field).collect();
                fields.into_iter().filter(|&field| self.code.validity_of(field).is_none()).collect()
            }
            None => Vec::new(),
        };
        Ok(Some((path, fields)))
    }

    /// The number that a request names these fields by.
    fn field_list(&mut self, fields: Vec<FieldId>) -> usize {
        let Some(context) = self.v1model.as_mut().filter(|_| !fields.is_empty()) else { return 0 };
        let lists = &mut context.field_lists;
        self.code.charge(fields.len() + lists.len());
        1 + lists.iter().position(|list| *list == fields).unwrap_or_else(|| {
            lists.push(fields);
            lists.len() - 1
        })
    }

    /// A digest has the name of its struct; one of a bare list has a number.
    fn send_digest(&mut self, data: &Actual, whole: &typed::Expr) -> Outcome {
        let at = self.position(whole.span);
        let data_type = self.data_type(&data.ty);
        let digests = &self.code.program.digests;
        let named = match &data_type {
            Some(DataType::Struct { name, .. } | DataType::Header { name, .. } | DataType::Union { name, .. }) => {
                Some(name.clone())
            }
            Some(DataType::New { label, .. }) => Some(label.name.clone()),
            _ => None,
        };
        let is_this = |label: &Label| {
            label.data_type == data_type && named.as_ref().map_or(label.at == at, |name| *name == label.name)
        };
        let known = digests.ids().find(|&id| is_this(&digests[id].label));
        let digest = match known {
            Some(known) => known,
            None => {
                let numbered = digests
                    .values()
                    .filter(|known| !matches!(known.label.data_type, Some(DataType::Struct { .. })))
                    .count();
                let name = named.unwrap_or_else(|| format!("digest_{numbered}"));
                self.digest(Label { at, ..Label::named(name) }, &data.ty, data.span)?
            }
        };
        self.code.charge(self.code.program.digests.len());
        let values = self.value_of(data)?.leaves().into_iter().cloned().collect();
        self.code.body.push(Op::Digest { digest, values });
        Ok(())
    }

    fn log(&mut self, format: &Actual, data: Option<&Actual>) -> Outcome {
        let Some(written) = text_of(format) else { return fail(format.span, "the message must be a string literal") };
        let items = match data {
            Some(data) => match (self.value_of(data)?, self.typed.member_types(&data.ty)) {
                (Tree::Struct(values), types) if types.len() == values.len() => {
                    values.iter().cloned().zip(types).collect()
                }
                (value, _) => vec![(value, data.ty.clone())],
            },
            None => Vec::new(),
        };
        self.code.charge_bytes(written.len());
        let unescaped = written.replace("\\\"", "\"").replace("\\n", "\n").replace("\\t", "\t").replace("\\\\", "\\");
        let (mut gaps, mut values) = (unescaped.split("{}"), Vec::new());
        let mut text = gaps.next().unwrap_or_default().to_owned();
        for (position, gap) in gaps.enumerate() {
            match items.get(position) {
                Some((value, ty)) => self.spell(value, ty, &mut text, &mut values),
                None => text.push_str("{}"),
            }
            text.push_str(gap);
        }
        self.code.body.push(Op::Log { text, values });
        Ok(())
    }

    /// Adds a `{}` for each scalar of `value`; those of a struct or a header stand in parentheses, with their names.
    fn spell(&self, value: &Value, ty: &Type, text: &mut String, values: &mut Vec<LogValue>) {
        if let Tree::Scalar(bits) | Tree::Varbit { bits, .. } = value {
            values.push(LogValue { value: bits.clone(), signed: self.is_signed(ty) });
            return text.push_str("{}");
        }
        let members = self.members_of(ty);
        text.push('(');
        for (position, member) in value.members().iter().enumerate() {
            text.push_str(if position > 0 { "," } else { "" });
            let named = members.get(position).inspect(|(name, _)| text.extend([name, ":"]));
            self.spell(member, named.map(|(_, ty)| ty).or(ty.parts().first()).unwrap_or(ty), text, values);
        }
        text.push(')');
    }
}
