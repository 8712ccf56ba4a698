//! PSA's `Checksum`: the hash of data that comes a part at a time.

use super::{Codegen, Value};
use p4switch_ir::{BinaryOp, CalculationId, CompareOp, End, Expr, FieldId, Piece};

/// The most that a checksum takes between two clears: an Ethernet frame's headers fit.
const CAPACITY_BYTES: u32 = 256;

/// A custom CRC cannot be resumed from its result, so the data itself is kept.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accumulator {
    /// Filled from its most significant bit.
    data: FieldId,
    length: FieldId,
    calculation: CalculationId,
}

impl Codegen {
    pub fn accumulator(&mut self, calculation: CalculationId) -> Accumulator {
        let name = self.program.calculations[calculation].name.clone();
        let length = self.field(format!("{name}.$length$"), 32);
        Accumulator { data: self.field(name, 8 * CAPACITY_BYTES), length, calculation }
    }

    pub fn clear_accumulator(&mut self, accumulator: Accumulator) {
        self.set_number(accumulator.data, 0);
        self.set_number(accumulator.length, 0);
    }

    pub fn accumulate(&mut self, Accumulator { data, length, .. }: Accumulator, more: &Value) {
        let capacity = self.width(data);
        for Piece { value, when, length: used } in self.pieces(more, false) {
            self.when(when, |code| {
                let width = value.width;
                let leading = Expr::concat([value, Expr::number(capacity, 0)]).slice(width, capacity);
                code.set(data, code.get(data).or(leading.binary(BinaryOp::Shr, code.get(length))));
                code.set(
                    length,
                    code.get(length).binary(BinaryOp::Add, used.unwrap_or(Expr::number(32, width.into()))),
                );
            });
        }
        let overflows = Expr::number(32, capacity.into()).compare(CompareOp::Lt, self.get(length));
        self.when(overflows, |code| {
            code.body.end(End::Fail(format!("a Checksum holds at most {CAPACITY_BYTES} bytes")))
        });
    }

    pub fn accumulated_hash(&mut self, Accumulator { data, length, calculation }: Accumulator) -> Expr {
        self.hash(calculation, vec![Piece { length: Some(self.get(length)), ..Piece::whole(self.get(data)) }], false)
    }
}
