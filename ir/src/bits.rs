//! Bit strings of any width, and what each operator means on them.

use crate::{BinaryOp, CompareOp};
use num_bigint::{BigInt, BigUint, Sign};
use num_traits::{One, ToPrimitive, Zero};
use serde::{Deserialize, Serialize};
use std::fmt;

/// A value of a fixed width. It has no sign: operators that care come in a signed and an unsigned form.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Default, Serialize, Deserialize)]
pub struct Bits {
    width: u32,
    value: BigUint,
}

impl Bits {
    /// Keeps the low `width` bits of `value`.
    pub fn new(width: u32, value: impl Into<BigUint>) -> Self {
        let mut value = value.into();
        if value.bits() > u64::from(width) {
            value &= ones(width);
        }
        Self { width, value }
    }

    /// `None` if `value` needs more than `width` bits.
    pub fn checked(width: u32, value: impl Into<BigUint>) -> Option<Self> {
        Some(Self { width, value: value.into() }).filter(Self::is_well_formed)
    }

    /// The two's complement of `value`, wrapped to `width` bits.
    pub fn wrapping(width: u32, value: &BigInt) -> Self {
        let magnitude = Self::new(width, value.magnitude().clone());
        if value.sign() == Sign::Minus { Self::zero(width).binary(BinaryOp::Sub, &magnitude) } else { magnitude }
    }

    pub fn zero(width: u32) -> Self {
        Self { width, value: BigUint::zero() }
    }

    pub fn ones(width: u32) -> Self {
        Self { width, value: ones(width) }
    }

    /// The mask of a prefix: `length` ones, then zeros.
    pub fn prefix_mask(width: u32, length: u32) -> Self {
        let length = length.min(width);
        Self { width, value: ones(length) << (width - length) }
    }

    pub fn from_bool(value: bool) -> Self {
        Self::new(1, u8::from(value))
    }

    pub fn from_be_bytes(bytes: &[u8]) -> Self {
        Self { width: bytes.len() as u32 * 8, value: BigUint::from_bytes_be(bytes) }
    }

    /// From 64-bit words, least significant first.
    pub fn from_words(width: u32, words: &[u64]) -> Self {
        match words {
            [word] => Self::new(width, *word),
            _ => Self::new(width, BigUint::new(words.iter().flat_map(|&w| [w as u32, (w >> 32) as u32]).collect())),
        }
    }

    pub fn width(&self) -> u32 {
        self.width
    }

    pub fn unsigned(&self) -> &BigUint {
        &self.value
    }

    pub fn signed(&self) -> BigInt {
        let value = BigInt::from(self.value.clone());
        if self.is_negative() { value - (BigInt::one() << self.width) } else { value }
    }

    pub fn is_zero(&self) -> bool {
        self.value.is_zero()
    }

    pub fn is_ones(&self) -> bool {
        self.value.count_ones() == u64::from(self.width)
    }

    pub fn to_u64(&self) -> Option<u64> {
        self.value.to_u64()
    }

    /// The value, or `u64::MAX` if it is larger: right for an index, a length or a shift.
    pub fn saturating_u64(&self) -> u64 {
        self.to_u64().unwrap_or(u64::MAX)
    }

    /// Exactly [`words_for`] the width, least significant first.
    pub fn words(&self) -> impl Iterator<Item = u64> + '_ {
        self.value.iter_u64_digits().chain(std::iter::repeat(0)).take(words_for(self.width))
    }

    /// As many bytes as the width needs, padded at the front.
    pub fn to_be_bytes(&self) -> Vec<u8> {
        let mut bytes = self.value.to_bytes_le();
        bytes.resize(self.width.div_ceil(8) as usize, 0);
        bytes.reverse();
        bytes
    }

    /// The length of the prefix, if this is a mask of ones followed by zeros.
    pub fn prefix_length(&self) -> Option<u32> {
        let length = self.value.count_ones() as u32;
        (*self == Self::prefix_mask(self.width, length)).then_some(length)
    }

    pub fn not(&self) -> Self {
        Self { width: self.width, value: &self.value ^ ones(self.width) }
    }

    /// Truncates, or extends with zeros or, if `signed`, with the top bit.
    pub fn resize(&self, width: u32, signed: bool) -> Self {
        if signed && self.is_negative() {
            Self::wrapping(width, &self.signed())
        } else {
            Self::new(width, self.value.clone())
        }
    }

    pub fn slice(&self, low: u32, width: u32) -> Self {
        Self::new(width, &self.value >> low)
    }

    /// `self` followed by the less significant `low`.
    pub fn concat(&self, low: &Self) -> Self {
        Self { width: self.width + low.width, value: (&self.value << low.width) | &low.value }
    }

    pub fn binary(&self, op: BinaryOp, other: &Self) -> Self {
        let (width, a, b) = (self.width, &self.value, &other.value);
        let shift = || other.saturating_u64().min(width.into());
        let value = match op {
            BinaryOp::Add => a + b,
            BinaryOp::Sub => a + (BigUint::one() << width) - b,
            BinaryOp::Mul => a * b,
            BinaryOp::Div if b.is_zero() => BigUint::zero(),
            BinaryOp::Div => a / b,
            BinaryOp::Rem if b.is_zero() => BigUint::zero(),
            BinaryOp::Rem => a % b,
            BinaryOp::And => a & b,
            BinaryOp::Or => a | b,
            BinaryOp::Xor => a ^ b,
            BinaryOp::Shl => a << shift(),
            BinaryOp::Shr => a >> shift(),
            BinaryOp::ShrSigned => return Self::wrapping(width, &(self.signed() >> shift())),
            BinaryOp::AddSat => (a + b).min(ones(width)),
            BinaryOp::SubSat => a - a.min(b),
            BinaryOp::AddSatSigned => return Self::clamp_signed(width, self.signed() + other.signed()),
            BinaryOp::SubSatSigned => return Self::clamp_signed(width, self.signed() - other.signed()),
        };
        Self::new(width, value)
    }

    pub fn compare(&self, op: CompareOp, other: &Self) -> bool {
        match op {
            CompareOp::Eq => self.value == other.value,
            CompareOp::Ne => self.value != other.value,
            CompareOp::Lt => self.value < other.value,
            CompareOp::Le => self.value <= other.value,
            CompareOp::LtSigned => self.signed() < other.signed(),
            CompareOp::LeSigned => self.signed() <= other.signed(),
        }
    }

    /// False only for a value read from a faulty file.
    pub fn is_well_formed(&self) -> bool {
        self.value.bits() <= u64::from(self.width)
    }

    fn is_negative(&self) -> bool {
        self.width > 0 && self.value.bit(u64::from(self.width) - 1)
    }

    fn clamp_signed(width: u32, value: BigInt) -> Self {
        let largest = BigInt::from(ones(width.saturating_sub(1)));
        Self::wrapping(width, &value.clamp(-&largest - 1, largest))
    }
}

/// How many 64-bit words hold a value of `width` bits; one even for no bits.
#[inline]
pub fn words_for(width: u32) -> usize {
    width.div_ceil(64).max(1) as usize
}

fn ones(width: u32) -> BigUint {
    (BigUint::one() << width) - 1u8
}

impl fmt::Display for Bits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.value.bits() <= 10 { write!(f, "{}", self.value) } else { write!(f, "{:#x}", self.value) }
    }
}

impl fmt::Debug for Bits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}w{self}", self.width)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eight_bit_operators_agree_with_the_machine() {
        for (a, b) in (0..=255u8).step_by(5).flat_map(|a| (0..=255u8).step_by(3).map(move |b| (a, b))) {
            let expected = [
                (BinaryOp::Add, a.wrapping_add(b)),
                (BinaryOp::Sub, a.wrapping_sub(b)),
                (BinaryOp::Mul, a.wrapping_mul(b)),
                (BinaryOp::Div, a.checked_div(b).unwrap_or(0)),
                (BinaryOp::Rem, a.checked_rem(b).unwrap_or(0)),
                (BinaryOp::Shl, a.checked_shl(b.into()).unwrap_or(0)),
                (BinaryOp::Shr, a.checked_shr(b.into()).unwrap_or(0)),
                (BinaryOp::ShrSigned, (a as i8 >> b.min(7)) as u8),
                (BinaryOp::AddSat, a.saturating_add(b)),
                (BinaryOp::SubSat, a.saturating_sub(b)),
                (BinaryOp::AddSatSigned, (a as i8).saturating_add(b as i8) as u8),
                (BinaryOp::SubSatSigned, (a as i8).saturating_sub(b as i8) as u8),
            ];
            let (x, y) = (Bits::new(8, a), Bits::new(8, b));
            for (op, value) in expected {
                assert_eq!(x.binary(op, &y), Bits::new(8, value), "{a} {op:?} {b}");
            }
            assert_eq!(x.compare(CompareOp::LtSigned, &y), (a as i8) < b as i8);
            assert_eq!(x.resize(16, true), Bits::new(16, a as i8 as u16));
        }
    }

    #[test]
    fn words_and_bytes_round_trip() {
        let value = Bits::from_words(130, &[1, 2, 3]);
        assert_eq!(value.words().collect::<Vec<_>>(), [1, 2, 3]);
        assert_eq!(Bits::from_be_bytes(&value.to_be_bytes()), value.resize(136, false));
        assert_eq!(Bits::zero(0).to_be_bytes(), []);
    }
}
