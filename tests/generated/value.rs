//! Types and values, drawn so that the awkward ones come up often.

use std::fmt;

use fastrand::Rng;

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Bool,
    Bit(usize),
    Signed(usize),
}

/// Most significant bit first.
pub type Bits = Vec<bool>;

impl Type {
    pub fn random(random: &mut Rng) -> Self {
        if random.u8(..12) == 0 { Type::Bool } else { Type::number(random) }
    }

    pub fn number(random: &mut Rng) -> Self {
        let width = width(random);
        if random.u8(..3) == 0 { Type::Signed(width) } else { Type::Bit(width) }
    }

    pub fn width(self) -> usize {
        match self {
            Type::Bool => 1,
            Type::Bit(width) | Type::Signed(width) => width,
        }
    }

    /// The same sign at another width.
    pub fn resized(self, width: usize) -> Self {
        if matches!(self, Type::Signed(_)) { Type::Signed(width) } else { Type::Bit(width) }
    }

    pub fn literal(self, bits: &[bool]) -> String {
        let digit = |nibble: &[bool]| format!("{:x}", nibble.iter().fold(0, |value, bit| value * 2 + u8::from(*bit)));
        let digits: String = bits.rchunks(4).rev().map(digit).collect();
        match self {
            Type::Bool => bits[0].to_string(),
            Type::Bit(width) => format!("{width}w0x{digits}"),
            Type::Signed(width) => format!("{width}s0x{digits}"),
        }
    }

    /// `expr`, which is of this type, as a `to`.
    pub fn cast(self, expr: &str, to: Type) -> String {
        let via = match (self, to) {
            _ if self == to => return expr.to_owned(),
            (Type::Bit(1), Type::Bool) | (Type::Bool, Type::Bit(1)) => to,
            (Type::Signed(_), Type::Bool) => Type::Bit(self.width()),
            (Type::Bool, _) | (_, Type::Bool) => Type::Bit(1),
            _ if self.width() == to.width() => to,
            _ => self.resized(to.width()),
        };
        via.cast(&format!("(({via}){expr})"), to)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Type::Bool => write!(out, "bool"),
            Type::Bit(width) => write!(out, "bit<{width}>"),
            Type::Signed(width) => write!(out, "int<{width}>"),
        }
    }
}

/// Often at the edge of a machine word.
pub fn width(random: &mut Rng) -> usize {
    match random.u8(..100) {
        0..35 => random.usize(1..=16),
        35..50 => random.usize(17..=64),
        50..85 => pick(random, &[8, 16, 32, 64, 64, 128, 128, 192, 256]) + random.usize(..3) - 1,
        85..99 => random.usize(65..=300),
        _ => 2048,
    }
}

/// Often zero, all ones, or one bit away from those.
pub fn bits(random: &mut Rng, width: usize) -> Bits {
    let (fill, edge) = (random.bool(), random.usize(..width));
    match random.u8(..8) {
        0 => vec![fill; width],
        1 => (0..width).map(|bit| (bit == 0) != fill).collect(),
        2 => (0..width).map(|bit| (bit == width - 1) != fill).collect(),
        3 => (0..width).map(|bit| (bit < edge) != fill).collect(),
        4 => (0..width).map(|bit| bit >= edge && random.bool()).collect(),
        _ => (0..width).map(|_| random.bool()).collect(),
    }
}

/// The last byte is padded with zeros.
pub fn bytes(bits: &[bool]) -> Vec<u8> {
    bits.chunks(8).map(|byte| byte.iter().enumerate().map(|(place, bit)| u8::from(*bit) << (7 - place)).sum()).collect()
}

pub fn pick<T: Clone>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())].clone()
}

/// The declaration of a header with fields `f0`, `f1`..., padded to whole bytes.
pub fn header(name: &str, fields: &[Type]) -> String {
    let declared: String = fields.iter().enumerate().map(|(index, ty)| format!(" {ty} f{index};")).collect();
    let padding = 8 - fields.iter().map(|ty| ty.width()).sum::<usize>() % 8;
    format!("header {name} {{{declared} bit<{padding}> padding; }}\n")
}
