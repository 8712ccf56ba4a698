//! Integer literals: `255`, `0xff`, `8w0b1010_1010`, `16s5`.

use num_bigint::BigInt;

use super::ast::{Number, Width};
use crate::limits::{MAX_INT_BITS, MAX_WIDTH};

/// `text` starts with a digit, and has only letters, digits and underscores.
pub fn parse(text: &str) -> Result<Number, String> {
    let (leading, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let (width, unsized_text) = match rest.split_at_checked(1) {
        Some((sign @ ("w" | "s"), value)) => {
            let bits = leading.parse().ok().filter(|bits| *bits <= MAX_WIDTH);
            let bits = bits.ok_or_else(|| format!("the width {leading} is above the limit of {MAX_WIDTH} bits"))?;
            (Some(Width { bits, signed: sign == "s" }), value)
        }
        _ => (None, text),
    };
    let (radix, digits) = match unsized_text.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (16, digits),
        Some(("0d" | "0D", digits)) => (10, digits),
        Some(("0o" | "0O", digits)) => (8, digits),
        Some(("0b" | "0B", digits)) => (2, digits),
        _ => (10, unsized_text),
    };
    let digits = digits.replace('_', "");
    if let Some(wrong) = digits.chars().find(|digit| !digit.is_digit(radix)) {
        return Err(format!("`{wrong}` is not a digit in base {radix}"));
    }
    if digits.len() as u64 * u64::from(radix.ilog2()) > MAX_INT_BITS {
        return Err(format!("this number is above the limit of {MAX_INT_BITS} bits"));
    }
    let value = BigInt::parse_bytes(digits.as_bytes(), radix).ok_or("this number has no digits")?;
    Ok(Number { value, width, radix, digits: digits.len() })
}
