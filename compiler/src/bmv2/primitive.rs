//! The primitive calls that actions, parsers and deparsers are made of.

use super::Importer;
use super::architecture::Signals;
use super::expression::arithmetic;
use super::json::{Outcome, Part};
use crate::codegen::{Checksum, Place, Redirect};
use p4switch_ir::{End, Expr, LogValue, NodeId, Op};
use serde_json::Value as Json;

impl<'j> Importer<'j> {
    /// Writes an action's primitives, which can jump to each other by position.
    pub(super) fn primitives(&mut self, calls: &'j [Json]) -> Outcome<'j> {
        let starts: Vec<NodeId> = (0..=calls.len()).map(|_| self.code.body.node()).collect();
        let start_at = |position: u64| starts[position.min(calls.len() as u64) as usize];
        self.code.body.goto(starts[0]);
        for (call, nodes) in calls.iter().zip(starts.windows(2)) {
            self.code.body.enter(nodes[0]);
            self.locate(call);
            match call.text_of("op")? {
                "_jump" => {
                    let [target] = arguments(call)?;
                    let target = start_at(self.constant(target)?);
                    self.code.body.goto(target);
                }
                "_jump_if_zero" => {
                    let [condition, target] = arguments(call)?;
                    let (condition, target) = (self.condition(condition)?, start_at(self.constant(target)?));
                    self.code.branch(condition, nodes[1], target);
                }
                _ => self.primitive(call)?,
            }
            self.code.body.goto(nodes[1]);
        }
        self.code.body.enter(starts[calls.len()]);
        Ok(())
    }

    pub(super) fn primitive(&mut self, call: &'j Json) -> Outcome<'j> {
        self.charge(call)?;
        match call.text_of("op")? {
            "no_op" => {}
            "exit" => self.code.body.end(End::Exit),
            "assign" | "modify_field" | "set" => {
                let [target, value] = arguments(call)?;
                let value = self.number(value)?;
                self.store(target, value)?;
            }
            "assign_VL"
            | "assign_header"
            | "copy_header"
            | "assign_union"
            | "assign_header_stack"
            | "assign_union_stack" => self.copy(call)?,
            op @ ("add_header" | "add_header_fast" | "remove_header") => {
                let [header] = arguments(call)?;
                let header = self.place(header)?;
                if op == "remove_header" { self.code.set_invalid(&header) } else { self.code.set_valid(&header) }
            }
            op @ ("push" | "pop") => {
                let [stack, count] = arguments(call)?;
                let (stack, count) = (self.place(stack)?, self.constant(count)?);
                if op == "push" { self.code.push_front(&stack, count) } else { self.code.pop_front(&stack, count) }
            }
            op @ ("assert" | "assume") => {
                let [condition] = arguments(call)?;
                let condition = self.condition(condition)?;
                self.code.assert(condition, op);
            }
            "log_msg" => self.log(call)?,
            "add" | "add_to_field" => self.compute(call, "+")?,
            "subtract" | "subtract_from_field" => self.compute(call, "-")?,
            "bit_and" => self.compute(call, "&")?,
            "bit_or" => self.compute(call, "|")?,
            "bit_xor" => self.compute(call, "^")?,
            "shift_left" => self.compute(call, "<<")?,
            "shift_right" => self.compute(call, ">>")?,
            _ => self.stateful_primitive(call)?,
        }
        Ok(())
    }

    fn stateful_primitive(&mut self, call: &'j Json) -> Outcome<'j> {
        let bytes = self.code.get(self.frame_length);
        match call.text_of("op")? {
            "register_read" => {
                let [target, register, index] = arguments(call)?;
                let register = *self.objects.registers.get(register.member("value")?)?;
                let (target, index) = (self.place(target)?, self.number(index)?.index());
                let width = self.code.program.registers[register].initial.width();
                self.code.write_with(&target, width, |code, into| {
                    code.body.push(Op::RegisterRead { into, register, index })
                });
            }
            "register_write" => {
                let [register, index, value] = arguments(call)?;
                let register = *self.objects.registers.get(register.member("value")?)?;
                let (index, value) = (self.number(index)?.index(), self.number(value)?);
                self.write_register(register, index, value);
            }
            "count" => {
                let [counter, index] = arguments(call)?;
                let (counter, index) =
                    (*self.objects.counters.get(counter.member("value")?)?, self.number(index)?.index());
                self.code.body.push(Op::Count { counter, index, bytes });
            }
            "execute_meter" => {
                let [meter, index, target] = arguments(call)?;
                let (meter, index) = (*self.objects.meters.get(meter.member("value")?)?, self.number(index)?.index());
                let (target, color) = (self.place(target)?, Expr::number(2, 0));
                let width = self.code.read(&target).packed().width;
                self.code.write_with(&target, width, |code, into| {
                    code.body.push(Op::Meter { into, meter, index, bytes, color })
                });
            }
            "modify_field_rng_uniform" => {
                let [target, low, high] = arguments(call)?;
                let (low, high) = (self.number(low)?.fit(64), self.number(high)?.fit(64));
                let number = self.code.random(low, high);
                self.store(target, number.into())?;
            }
            "modify_field_with_hash_based_offset" => {
                let [target, base, calculation, count] = arguments(call)?;
                let Checksum { calculation, data, payload } = self.calculation(calculation.member("value")?)?;
                let hash = self.code.hash(calculation, data, payload);
                self.store_scaled(target, hash, base, count)?;
            }
            "generate_digest" => {
                let [_, list] = arguments(call)?;
                let id = self.constant(list)?;
                let (digest, values) =
                    self.objects.digests.get(&id).cloned().ok_or_else(|| list.fault("no learn list has this id"))?;
                self.code.charge(values.len());
                self.code.body.push(Op::Digest { digest, values });
            }
            op if op.starts_with('_') => self.extern_method(call)?,
            _ => self.packet_path_primitive(call)?,
        }
        Ok(())
    }

    /// Stores `base + hash % count`.
    pub(super) fn store_scaled(
        &mut self,
        target: &'j Json,
        hash: Expr,
        base: &'j Json,
        count: &'j Json,
    ) -> Outcome<'j> {
        let (base, count) = (self.number(base)?.index(), self.number(count)?.index());
        let width = base.width.max(hash.width) + 1;
        let scaled = self.code.scale_hash(hash, base, count, width);
        self.store(target, scaled.into())
    }

    fn packet_path_primitive(&mut self, call: &'j Json) -> Outcome<'j> {
        let op = call.text_of("op")?;
        let Signals::V1Model { standard, requests } = self.signals.clone() else {
            self.unsupported(format!("the primitive `{op}` in PSA"), call);
            return Ok(());
        };
        let (path, list) = match op {
            "drop" | "mark_to_drop" => {
                let (mut port, mut group) = (standard.egress_spec, Some(standard.mcast_grp));
                // p4c passes a copy of the standard metadata where the program does.
                if let Some(name) = call["parameters"][0]["value"].as_str() {
                    let found = self.data.find_field(name, "egress_spec");
                    port = found.ok_or_else(|| call.fault("expected the standard metadata"))?;
                    group = self.data.find_field(name, "mcast_grp");
                }
                self.code.set(port, self.code.get(requests.drop_port));
                group.into_iter().for_each(|group| self.code.set_number(group, 0));
                return Ok(());
            }
            "truncate" => {
                let [length] = arguments(call)?;
                let length = self.length(length)?;
                self.code.truncate(&requests, length);
                return Ok(());
            }
            "clone_ingress_pkt_to_egress" | "clone_egress_pkt_to_egress" => {
                let [session, list] = arguments(call)?;
                (Redirect::Clone { session: self.number(session)?.fit(32) }, list)
            }
            "resubmit" => (Redirect::Resubmit, &arguments::<1>(call)?[0]),
            "recirculate" => (Redirect::Recirculate, &arguments::<1>(call)?[0]),
            _ => {
                self.unsupported(format!("the primitive `{op}`"), call);
                return Ok(());
            }
        };
        let list = match self.constant(list)? {
            id if let Some(position) = self.objects.field_lists.iter().position(|(known, _)| *known == id) => {
                position + 1
            }
            0 => 0,
            _ => return Err(list.fault("no field list has this id")),
        };
        self.code.redirect(&requests, path, list);
        Ok(())
    }

    /// `target = left op right`, or with two arguments `target = target op right`.
    fn compute(&mut self, call: &'j Json, op: &str) -> Outcome<'j> {
        let (target, left, right) = match call.list("parameters")? {
            [target, right] => (target, target, right),
            [target, left, right] => (target, left, right),
            _ => return Err(call.fault("expected two or three parameters")),
        };
        let result = arithmetic(op, self.number(left)?, self.number(right)?);
        result.map_or(Ok(()), |result| self.store(target, result))
    }

    fn copy(&mut self, call: &'j Json) -> Outcome<'j> {
        let [target, source] = arguments(call)?;
        let (target, source): (Place, Place) = (self.place(target)?, self.place(source)?);
        let value = self.code.read(&source);
        if !value.has_shape_of(&self.code.read(&target)) {
            return Err(call.fault("the two sides differ in type"));
        }
        self.code.assign(&target, value);
        Ok(())
    }

    fn log(&mut self, call: &'j Json) -> Outcome<'j> {
        let [text, list] = arguments(call)?;
        let mut values = Vec::new();
        for operand in list.list("value")? {
            let number = self.number(operand)?;
            values.push(LogValue { value: number.bits, signed: number.signed });
        }
        let text = text.text_of("value")?;
        self.code.charge_bytes(text.len());
        self.code.body.push(Op::Log { text: text.into(), values });
        Ok(())
    }
}

pub(super) fn arguments<const N: usize>(call: &Json) -> Outcome<'_, &[Json; N]> {
    call.member("parameters")?.tuple()
}
