//! BMv2's unbounded integers, as bit strings that are just wide enough.
//!
//! Each operation widens its result so that it is exact. Masks and destinations then narrow the whole expression
//! again, so arithmetic that came from P4 ends up with its original width.

use num_bigint::{BigInt, Sign};
use p4switch_ir::limits::WIDTH;
use p4switch_ir::{BinaryOp, Bits, CompareOp, Expr, ExprKind};

/// Shifting further left than this clears every bit that a field can take.
const MAX_SHIFT: u64 = WIDTH as u64;

#[derive(Clone, Debug)]
pub(super) struct Number {
    pub bits: Expr,
    /// The bits are in two's complement.
    pub signed: bool,
}

impl From<Expr> for Number {
    fn from(bits: Expr) -> Self {
        Self { bits, signed: false }
    }
}

impl From<&BigInt> for Number {
    fn from(value: &BigInt) -> Self {
        let signed = value.sign() == Sign::Minus;
        let width = if signed { (-value - 1u8).bits() + 1 } else { value.bits().max(1) };
        Self { bits: Bits::wrapping(width as u32, value).into(), signed }
    }
}

impl Number {
    /// The low `width` bits.
    pub fn fit(self, width: u32) -> Expr {
        fit(self.bits, width, self.signed)
    }

    pub fn nonzero(self) -> Expr {
        !self.bits.is(0)
    }

    /// The bits as an index, which is out of every range if the number is negative.
    pub fn index(self) -> Expr {
        let width = if self.signed { self.bits.width.max(64) } else { self.bits.width };
        self.fit(width)
    }

    fn width_as(&self, signed: bool) -> u32 {
        self.bits.width + u32::from(signed && !self.signed)
    }

    /// The narrowest type that holds both numbers.
    fn common(&self, other: &Self) -> (u32, bool) {
        let signed = self.signed || other.signed;
        (self.width_as(signed).max(other.width_as(signed)), signed)
    }

    /// Any operation but a shift or a saturating one. Dividing takes both numbers as unsigned, as BMv2 requires.
    pub fn binary(self, op: BinaryOp, other: Self) -> Self {
        let (common, signed) = self.common(&other);
        let unsigned_widths = [&self, &other].into_iter().filter(|side| !side.signed).map(|side| side.bits.width);
        let (width, signed) = match (op, unsigned_widths.min()) {
            (BinaryOp::Add, _) => (common + 1, signed),
            (BinaryOp::Sub, _) => (common + 1, true),
            (BinaryOp::Mul, _) => (self.width_as(signed) + other.width_as(signed), signed),
            (BinaryOp::And, Some(narrowest)) => (narrowest, false),
            _ => (common, signed),
        };
        Self { bits: self.fit(width).binary(op, other.fit(width)), signed }
    }

    pub fn complement(self) -> Self {
        let width = self.width_as(true);
        Self { bits: !self.fit(width), signed: true }
    }

    pub fn shift_left(self, amount: Self) -> Self {
        let signed = self.signed;
        let known = amount.bits.as_const().map(Bits::saturating_u64);
        let most =
            known.unwrap_or_else(|| Bits::ones(amount.bits.width.min(64)).saturating_u64()).min(MAX_SHIFT) as u32;
        let width = self.bits.width + most;
        match known {
            Some(_) => Self { bits: Expr::concat([self.bits, Expr::number(most, 0)]), signed },
            None => Self { bits: self.fit(width).binary(BinaryOp::Shl, amount.bits), signed },
        }
    }

    pub fn shift_right(self, amount: Self) -> Self {
        let Self { bits, signed } = self;
        let width = bits.width;
        let bits = match amount.bits.as_const().map(Bits::saturating_u64) {
            Some(known) if known < width.into() => bits.slice(known as u32, width - known as u32),
            _ => bits.binary(if signed { BinaryOp::ShrSigned } else { BinaryOp::Shr }, amount.bits),
        };
        Self { bits, signed }
    }

    pub fn equals(self, other: Self) -> Expr {
        let (width, _) = self.common(&other);
        self.fit(width).equals(other.fit(width))
    }

    pub fn below(self, other: Self, or_equal: bool) -> Expr {
        let (width, signed) = self.common(&other);
        let op = match (or_equal, signed) {
            (false, false) => CompareOp::Lt,
            (true, false) => CompareOp::Le,
            (false, true) => CompareOp::LtSigned,
            (true, true) => CompareOp::LeSigned,
        };
        self.fit(width).compare(op, other.fit(width))
    }

    /// `condition ? self : otherwise`.
    pub fn or_else(self, condition: Expr, otherwise: Self) -> Self {
        let (width, signed) = self.common(&otherwise);
        Self { bits: condition.mux(self.fit(width), otherwise.fit(width)), signed }
    }

    /// The nearest number of the given type. It mentions `self` three times.
    pub fn saturate(self, width: u32, signed: bool) -> Self {
        if (signed || !self.signed) && self.width_as(signed) <= width {
            return self;
        }
        let span = BigInt::from(1) << width.saturating_sub(signed.into());
        let (lowest, highest) = (Self::from(&if signed { -&span } else { 0.into() }), Self::from(&(span - 1u8)));
        let is_below = if self.signed { self.clone().below(lowest.clone(), false) } else { false.into() };
        let is_above = highest.clone().below(self.clone(), false);
        Self { bits: is_below.mux(lowest.fit(width), is_above.mux(highest.fit(width), self.fit(width))), signed }
    }
}

/// Resizes `expr`, doing its arithmetic in `width` bits wherever the low bits depend on no higher ones.
fn fit(expr: Expr, width: u32, signed: bool) -> Expr {
    use BinaryOp::{Add, And, Mul, Or, Shl, Sub, Xor};
    if width >= expr.width {
        return expr.resize(width, signed);
    }
    let low = |operand: Box<Expr>| fit(*operand, width, false);
    match expr.kind {
        ExprKind::Binary(op @ (Add | Sub | Mul | And | Or | Xor), a, b) => low(a).binary(op, low(b)),
        ExprKind::Binary(Shl, value, amount) => low(value).binary(Shl, *amount),
        ExprKind::Not(value) => !low(value),
        ExprKind::Extend { value, signed } => fit(*value, width, signed),
        ExprKind::Mux { condition, then, otherwise } => condition.mux(low(then), low(otherwise)),
        ExprKind::Slice { value, low: start } => fit(*value, start + width, false).slice(start, width),
        ExprKind::Concat(parts) => {
            let mut missing = width;
            let kept = parts.into_iter().rev().map_while(|part| {
                let taken = part.width.min(missing);
                missing -= taken;
                (taken > 0).then(|| fit(part, taken, false))
            });
            Expr::concat(kept.collect::<Vec<_>>().into_iter().rev())
        }
        _ => expr.slice(0, width),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use p4switch_ir::FieldId;

    /// Field `n` is `n + 1` bits wide, and signed if `n` is odd.
    fn field_value(field: FieldId, seed: u64) -> Bits {
        Bits::new(field.0 + 1, fastrand::Rng::with_seed(seed + u64::from(field.0)).u128(..))
    }

    fn value_of(bits: Bits, signed: bool) -> BigInt {
        if signed { bits.signed() } else { bits.unsigned().clone().into() }
    }

    /// A random expression, and what unbounded arithmetic makes of it.
    fn random(rng: &mut fastrand::Rng, seed: u64, depth: u32) -> (Number, BigInt) {
        if depth == 0 && rng.bool() {
            let value = BigInt::from(rng.i64(..) >> rng.u32(..64));
            return (Number::from(&value), value);
        }
        if depth == 0 {
            let field = FieldId(rng.u32(..70));
            let signed = field.0 % 2 == 1;
            return (
                Number { bits: Expr::field(field, field.0 + 1), signed },
                value_of(field_value(field, seed), signed),
            );
        }
        let ((a, x), (b, y)) = (random(rng, seed, depth - 1), random(rng, seed, depth - 1));
        let (amount, by) = (Number::from(b.clone().fit(5)), Bits::wrapping(5, &y).saturating_u64());
        match rng.u32(..12) {
            0 => (a.binary(BinaryOp::Add, b), x + y),
            1 => (a.binary(BinaryOp::Sub, b), x - y),
            2 => (a.binary(BinaryOp::Mul, b), x * y),
            3 => (a.binary(BinaryOp::And, b), x & y),
            4 => (a.binary(BinaryOp::Or, b), x | y),
            5 => (a.binary(BinaryOp::Xor, b), x ^ y),
            6 => (a.complement(), !x),
            7 => (a.shift_left(amount), x << by),
            8 => (a.shift_right(amount), x >> by),
            9 => (a.saturate(8, true), x.clamp((-128).into(), 127.into())),
            10 => (a.saturate(8, false), x.clamp(0.into(), 255.into())),
            _ => (a.clone().or_else(a.below(b.clone(), false), b), x.min(y)),
        }
    }

    #[test]
    fn widths_are_exact() {
        for seed in 0..2_000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (number, expected) = random(&mut rng, seed, 3);
            let evaluate = |expr: &Expr| expr.evaluate(&|field| field_value(field, seed));
            assert_eq!(value_of(evaluate(&number.bits), number.signed), expected, "seed {seed}");
            let width = rng.u32(1..80);
            assert_eq!(evaluate(&number.fit(width)), Bits::wrapping(width, &expected), "seed {seed}");
        }
    }

    #[test]
    fn a_masked_sum_keeps_its_width() {
        let ttl = Expr::field(FieldId(0), 8);
        let mask = Number::from(&BigInt::from(0xff));
        let sum = Number::from(ttl.clone()).binary(BinaryOp::Add, mask.clone()).binary(BinaryOp::And, mask);
        assert_eq!(sum.fit(8), ttl.binary(BinaryOp::Add, Expr::number(8, 0xff)));
    }
}
