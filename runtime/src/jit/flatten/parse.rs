//! The operations that read the packet. Each checks the packet's length before anything is loaded.

use super::{Ends, Flattener};
use crate::jit::graph::{Flow, Inst, Order, add, word};
use p4switch_ir::{CompareOp, CoreError, Expr, FieldId, HeaderId};

impl Flattener<'_> {
    pub(super) fn extract(&mut self, id: HeaderId, varbit_length: Option<&Expr>, ends: Ends) {
        let header = &self.program.headers[id];
        let variable = varbit_length.map_or(word(0), |bits| self.whole_bytes(bits, ends));
        let end = self.need(add(bytes_of(variable.clone()), word(self.program.fixed_width(id) as usize / 8)), ends);
        if let Some(varbit) = header.varbit {
            let fits = variable.clone().compare(CompareOp::Le, word(self.graph.widths[varbit.field] as usize));
            self.reject_unless(fits, CoreError::HeaderTooShort, ends);
            self.assign(varbit.length, variable.clone().slice(0, 32));
        }
        let (mut from, mut bit) = (self.packet(self.read(self.own.cursor)), 0);
        for &field in &header.fields {
            if header.varbit.is_some_and(|varbit| varbit.field == field) {
                if !self.headers.stays(field) {
                    self.load_bits(field, &from, word(bit as usize), variable.clone());
                }
                from.base = add(from.base, bytes_of(variable.clone()));
                continue;
            }
            if !self.headers.stays(field) {
                self.push(Inst::Load { into: field, from: from.clone(), order: Order::Wire(bit) });
            }
            bit += self.graph.widths[field];
        }
        self.headers.origins[id].into_iter().for_each(|origin| self.assign(origin, self.read(self.own.cursor)));
        self.assign(header.valid, true.into());
        self.assign(self.own.cursor, end);
    }

    pub(super) fn lookahead(&mut self, into: FieldId, offset: u32, ends: Ends) {
        self.need(word((offset + self.graph.widths[into]).div_ceil(8) as usize), ends);
        self.push(Inst::Load { into, from: self.packet(self.read(self.own.cursor)), order: Order::Wire(offset) });
    }

    pub(super) fn advance(&mut self, bits: &Expr, ends: Ends) {
        let bits = self.whole_bytes(bits, ends);
        let end = self.need(bytes_of(bits), ends);
        self.assign(self.own.cursor, end);
    }

    pub(super) fn reject(&mut self, error: Expr, ends: Ends) {
        ends.error
            .into_iter()
            .for_each(|field| self.assign(field, error.clone().resize(self.graph.widths[field], false)));
        self.graph.nodes[self.current].is_cold = true;
        self.end(Flow::Goto(ends.exited));
    }

    /// Rejects unless this many bytes are left, and returns where they end.
    fn need(&mut self, bytes: Expr, ends: Ends) -> Expr {
        let end = add(self.read(self.own.cursor), bytes);
        self.reject_unless(
            end.clone().compare(CompareOp::Le, self.read(self.own.length)),
            CoreError::PacketTooShort,
            ends,
        );
        end
    }

    /// A count of bits, as a word.
    fn whole_bytes(&mut self, bits: &Expr, ends: Ends) -> Expr {
        let bits = self.value(bits);
        let bits = self.hold(bits.resize(64, false));
        self.reject_unless(bits.clone().slice(0, 3).is(0), CoreError::ParserInvalidArgument, ends);
        bits
    }

    fn reject_unless(&mut self, condition: Expr, error: CoreError, ends: Ends) {
        self.leave_unless(condition, |this| this.reject(this.program.error(error).into(), ends));
    }
}

pub(super) fn bytes_of(bits: Expr) -> Expr {
    bits.slice(3, 61).resize(64, false)
}
