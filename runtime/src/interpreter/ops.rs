//! What each operation does.

use super::{Run, Stop};
use crate::DropReason;
use crate::routine::Environment;
use crate::state::BitWriter;
use crate::table::Words;
use crate::trial::Tape;
use p4switch_ir::{Bits, CalculationId, CoreError, Expr, FieldId, HeaderId, Op, Piece, words_for};

impl Run<'_> {
    pub(super) fn op(&mut self, op: &Op) -> Result<(), Stop> {
        let is_effect = matches!(op, Op::RegisterWrite { .. } | Op::Count { .. } | Op::Digest { .. } | Op::Log { .. });
        let Some(into) = op.result().filter(|_| Tape::holds(self.program, op)) else {
            return if is_effect && self.context.tape.is_replaying() { Ok(()) } else { self.perform(op) };
        };
        match self.context.tape.replay(self.program.fields[into].width) {
            Some(value) => self.fields[into] = value,
            None => self.perform(op)?,
        }
        self.context.tape.record(self.fields[into].words());
        Ok(())
    }

    fn perform(&mut self, op: &Op) -> Result<(), Stop> {
        let (program, state) = (self.program, self.state);
        match op {
            Op::Assign(field, value) => self.fields[*field] = self.value(value),
            Op::Extract { header, varbit_length } => self.extract(*header, varbit_length.as_ref())?,
            Op::Lookahead { into, offset } => {
                let width = program.fields[*into].width;
                let ahead = self.ahead((offset + width).into())?;
                self.fields[*into] = ahead.slice(ahead.width() - offset - width, width);
            }
            Op::Advance(bits) => {
                let bits = self.whole_bytes(bits)?;
                self.ahead(bits)?;
                self.cursor += bits as usize / 8;
            }
            Op::Emit(header) => self.emit(*header)?,
            Op::Hash { into, calculation, data, payload } => {
                let hash = self.hash(*calculation, data, *payload);
                self.set_number(*into, hash);
            }
            Op::Random { into, low, high } => {
                let (low, high) = (self.number(low), self.number(high));
                let number = self.context.rng.u64(low..=high.max(low));
                self.set_number(*into, number);
            }
            Op::RegisterRead { into, register, index } => {
                if let Some(index) = self.index(index, program.registers[*register].size) {
                    self.fields[*into] = state.registers[*register].get(index);
                }
            }
            Op::RegisterWrite { register, index, value } => {
                if let Some(index) = self.index(index, program.registers[*register].size) {
                    state.registers[*register].set(index, &self.value(value));
                }
            }
            Op::Count { counter, index, bytes } => {
                if let Some(index) = self.index(index, program.cell_count(program.counters[*counter].cells)) {
                    state.counters.count(self.reading.worker(), *counter, index, self.number(bytes));
                }
            }
            Op::Meter { into, meter, index, bytes, color } => {
                if let Some(index) = self.index(index, program.cell_count(program.meters[*meter].cells)) {
                    let color =
                        state.meters[*meter].execute(index, self.number(bytes), self.number(color), self.context.now);
                    self.set_number(*into, color);
                }
            }
            Op::Digest { digest, values } => {
                state.send_digest(*digest, || values.iter().map(|value| self.value(value)).collect())
            }
            Op::Log { text, values } => {
                crate::log::message(text, values.iter().map(|it| (self.value(&it.value), it.signed)))
            }
            Op::Intrinsic { into, intrinsic, arguments } => {
                let call = *state.rtc.call(*intrinsic);
                let joined =
                    arguments.iter().fold(Bits::zero(0), |joined, argument| joined.concat(&self.value(argument)));
                let mut results = vec![0; words_for(call.widths.1)];
                let mut environment = Environment { state, reading: self.reading, context: self.context };
                environment.intrinsic(call, &joined.words().collect::<Words>(), &mut results);
                self.fields[*into] = Bits::from_words(call.widths.1, &results);
            }
            Op::AtomicBegin | Op::AtomicEnd => {}
        }
        Ok(())
    }

    pub(super) fn hash(&mut self, calculation: CalculationId, data: &[Piece], payload: bool) -> u64 {
        let mut input = BitWriter::default();
        for piece in data.iter().filter(|piece| self.holds(&piece.when)) {
            let length = piece.length.as_ref().map_or(u64::MAX, |length| self.number(length));
            input.push(&self.value(&piece.value).words().collect::<Words>(), piece.value.width, length);
        }
        let tail = if payload { &self.packet[self.cursor..] } else { &[] };
        self.state.hashers[calculation].hash(input.finish(tail), &mut self.context.rng)
    }

    fn extract(&mut self, id: HeaderId, varbit_length: Option<&Expr>) -> Result<(), Stop> {
        let header = &self.program.headers[id];
        let variable = varbit_length.map_or(Ok(0), |length| self.whole_bytes(length))?;
        let bits = self.ahead(u64::from(self.program.fixed_width(id)) + variable)?;
        if let Some(varbit) = header.varbit {
            if variable > self.program.fields[varbit.field].width.into() {
                return Err(self.reject(CoreError::HeaderTooShort));
            }
            self.set_number(varbit.length, variable);
        }
        let mut left = bits.width();
        for &field in &header.fields {
            let width = self.program.fields[field].width;
            let present =
                if header.varbit.is_some_and(|varbit| varbit.field == field) { variable as u32 } else { width };
            left -= present;
            self.fields[field] = bits.slice(left, present).concat(&Bits::zero(width - present));
        }
        self.set_number(header.valid, 1);
        self.cursor += bits.width() as usize / 8;
        Ok(())
    }

    fn emit(&mut self, id: HeaderId) -> Result<(), Stop> {
        let header = &self.program.headers[id];
        if self.fields[header.valid].is_zero() {
            return Ok(());
        }
        let mut bits = BitWriter::default();
        for &field in &header.fields {
            let varbit = header.varbit.filter(|varbit| varbit.field == field);
            let length = varbit.map_or(u64::MAX, |varbit| self.fields[varbit.length].saturating_u64());
            bits.push(&self.fields[field].words().collect::<Words>(), self.fields[field].width(), length);
        }
        let bytes = bits.finish(&[]);
        self.emitted.extend(bytes);
        if let Some(observed) = self.tracer.as_mut().and_then(|tracer| tracer.emitted.as_mut()) {
            observed.push((id, Bits::from_be_bytes(bytes)));
        }
        if self.emitted.len() > self.plan.emit_limit { Err(Stop::Drop(DropReason::TooLong)) } else { Ok(()) }
    }

    /// The bytes that hold the next `bits` of the packet.
    fn ahead(&self, bits: u64) -> Result<Bits, Stop> {
        let bytes = self.packet[self.cursor..].get(..bits.div_ceil(8) as usize);
        bytes.map(Bits::from_be_bytes).ok_or_else(|| self.reject(CoreError::PacketTooShort))
    }

    fn whole_bytes(&self, bits: &Expr) -> Result<u64, Stop> {
        Some(self.number(bits))
            .filter(|bits| bits % 8 == 0)
            .ok_or_else(|| self.reject(CoreError::ParserInvalidArgument))
    }

    fn reject(&self, error: CoreError) -> Stop {
        Stop::Reject(self.program.error(error))
    }

    fn index(&self, index: &Expr, size: u64) -> Option<usize> {
        Some(self.number(index)).filter(|&index| index < size).map(|index| index as usize)
    }

    fn set_number(&mut self, field: FieldId, number: u64) {
        self.fields[field] = Bits::new(self.program.fields[field].width, number);
    }
}
