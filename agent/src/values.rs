//! Values and match patterns as people type them.

use std::net::{Ipv4Addr, Ipv6Addr};

use num_bigint::{BigInt, BigUint};
use p4switch_ir::{Bits, Key, MatchKind, Pattern};

use crate::error::{Result, error, fail};

/// Reads a number, a MAC address or an IP address that fits in `width` bits. A negative number is taken in two's
/// complement.
pub(crate) fn bits(text: &str, width: u32) -> Result<Bits> {
    let too_wide = || error!(OutOfRange, "`{text}` does not fit in {width} bits");
    let Some(magnitude) = text.strip_prefix('-') else {
        return Bits::checked(width, unsigned(text)?).ok_or_else(too_wide);
    };
    let value = -BigInt::from(unsigned(magnitude)?);
    Some(Bits::wrapping(width, &value)).filter(|bits| bits.signed() == value).ok_or_else(too_wide)
}

/// Reads a mask or an upper bound. BMv2 counts in bytes, so people's files give a 9-bit field's as `0xffff`.
fn limit(text: &str, width: u32) -> Result<Bits> {
    bits(text, width).or_else(|error| bits(text, width.next_multiple_of(8)).map_err(|_| error))
}

/// Reads an index, a count or the like.
pub(crate) fn integer<T: TryFrom<u64>>(text: &str) -> Result<T> {
    let (digits, radix) = digits(text);
    let value = u64::from_str_radix(digits, radix).map_err(|_| error!(InvalidArgument, "`{text}` is not a number"))?;
    T::try_from(value).map_err(|_| error!(OutOfRange, "`{text}` is too large"))
}

/// Reads `VALUE`, `VALUE/LENGTH`, `VALUE&&&MASK` or `LOW->HIGH`, as the key's match kind asks.
pub(crate) fn pattern(text: &str, key: &Key) -> Result<Pattern> {
    pattern_of(key.kind, text, key.value.width)
}

/// Reads a pattern in whichever of those forms it has.
pub(crate) fn any_pattern(text: &str, width: u32) -> Result<Pattern> {
    let forms = [("/", MatchKind::Lpm), ("&&&", MatchKind::Ternary), ("->", MatchKind::Range)];
    pattern_of(forms.iter().find(|(mark, _)| text.contains(mark)).map_or(MatchKind::Exact, |form| form.1), text, width)
}

fn pattern_of(kind: MatchKind, text: &str, width: u32) -> Result<Pattern> {
    let parts = |separator: &str, form: &str| {
        let kind = kind.name();
        let is_separator = |window: &[u8]| window.iter().eq(separator.as_bytes());
        let at = text.as_bytes().windows(separator.len()).position(is_separator);
        let at = at.ok_or_else(|| error!(InvalidArgument, "expected {form} for this {kind} key, not `{text}`"))?;
        Result::<_>::Ok((&text[..at], &text[at + separator.len()..]))
    };
    Ok(match kind {
        MatchKind::Exact => Pattern::Exact(bits(text, width)?),
        MatchKind::Optional if !text.contains("&&&") => Pattern::Exact(bits(text, width)?),
        MatchKind::Lpm => {
            let (value, length) = parts("/", "VALUE/LENGTH")?;
            prefix(bits(value, width)?, integer(length)?)?
        }
        MatchKind::Ternary | MatchKind::Optional => {
            let (value, mask) = parts("&&&", "VALUE&&&MASK")?;
            Pattern::Masked { value: bits(value, width)?, mask: limit(mask, width)?.resize(width, false) }
        }
        MatchKind::Range => {
            let (low, high) = parts("->", "LOW->HIGH")?;
            let high = Bits::checked(width, limit(high, width)?.unsigned().clone());
            Pattern::Range { low: bits(low, width)?, high: high.unwrap_or_else(|| Bits::ones(width)) }
        }
    })
}

pub(crate) fn prefix(value: Bits, length: u32) -> Result<Pattern> {
    let width = value.width();
    if length > width {
        fail!(InvalidArgument, "the prefix length {length} is more than the key's {width} bits");
    }
    Ok(Pattern::Masked { value, mask: Bits::prefix_mask(width, length) })
}

/// Cuts a value into parts of these widths, the most significant first. They must add up to its width.
pub(crate) fn split(value: &Bits, widths: impl Iterator<Item = u32>) -> impl Iterator<Item = Bits> {
    widths.scan(value.width(), |low, width| {
        *low = low.checked_sub(width)?;
        Some(value.slice(*low, width))
    })
}

/// The reverse of [`split`].
pub(crate) fn join<'a>(parts: impl IntoIterator<Item = &'a Bits>) -> Bits {
    parts.into_iter().fold(Bits::zero(0), |joined, part| joined.concat(part))
}

/// The value and the mask of any pattern but a range.
pub(crate) fn masked(pattern: &Pattern, width: u32) -> Option<(Bits, Bits)> {
    match pattern.clone() {
        Pattern::Any => Some((Bits::zero(width), Bits::zero(width))),
        Pattern::Exact(value) => Some((value, Bits::ones(width))),
        Pattern::Masked { value, mask } => Some((value, mask)),
        Pattern::Range { .. } => None,
    }
}

/// The reverse of [`any_pattern`].
pub(crate) fn spell(pattern: &Pattern) -> String {
    match pattern {
        Pattern::Any => "0&&&0".into(),
        Pattern::Exact(value) => value.to_string(),
        Pattern::Masked { value, mask } => format!("{value}&&&{mask}"),
        Pattern::Range { low, high } => format!("{low}->{high}"),
    }
}

/// Two hex digits for each byte.
pub fn hex(bytes: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
    bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect()
}

/// Splits off `0x`, `0o` or `0b`.
pub(crate) fn digits(text: &str) -> (&str, u32) {
    match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => (&text[2..], 16),
        [b'0', b'o' | b'O', ..] => (&text[2..], 8),
        [b'0', b'b' | b'B', ..] => (&text[2..], 2),
        _ => (text, 10),
    }
}

fn unsigned(text: &str) -> Result<BigUint> {
    /// More than the widest field takes in binary. Reading decimal digits takes quadratic time.
    const LONGEST: usize = 1 << 17;
    let (digits, radix) = digits(text);
    let word = || u64::from_str_radix(digits, radix).ok();
    let ipv4 = || text.parse::<Ipv4Addr>().ok().map(|address| u64::from(address.to_bits()));
    let ipv6 = || text.parse::<Ipv6Addr>().ok().map(|address| BigUint::from(address.to_bits()));
    let wide = || BigUint::parse_bytes(digits.as_bytes(), radix);
    let value = word().or_else(|| mac(text)).or_else(ipv4).map(BigUint::from).or_else(ipv6);
    value
        .or_else(|| (text.len() <= LONGEST).then(wide)?)
        .ok_or_else(|| error!(InvalidArgument, "expected a number, a MAC address or an IP address, not `{text}`"))
}

/// `02:00:00:00:00:01`, `2:0:0:0:0:1`, `02-00-00-00-00-01` or `0200.0000.0001`.
fn mac(text: &str) -> Option<u64> {
    let separator = text.bytes().find(|byte| !byte.is_ascii_hexdigit())?;
    let (groups, lengths) = match separator {
        b':' | b'-' => (6, 1..=2),
        b'.' if text.len() == 14 => (3, 4..=4),
        _ => return None,
    };
    let mut parts = text.as_bytes().split(|&byte| byte == separator);
    let mut address = 0;
    for _ in 0..groups {
        let part = parts.next().filter(|part| lengths.contains(&part.len()))?;
        let group = part.iter().try_fold(0, |group, &digit| Some(group << 4 | char::from(digit).to_digit(16)?))?;
        address = address << (48 / groups) | u64::from(group);
    }
    parts.next().is_none().then_some(address)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_spelling_is_read() {
        for text in ["0b:00:00:00:00:1A", "b:0:0:0:0:1a", "0B-00-00-00-00-1a", "0b00.0000.001a", "0XB000000001a"] {
            assert_eq!(bits(text, 48), Ok(Bits::new(48, 0x0b00_0000_001a_u64)), "{text}");
        }
        for text in ["10.0.0.1", "167772161", "0o1200000001", "0b1010_00000000_00000000_00000001", "::10.0.0.1"] {
            assert_eq!(bits(text, 32), Ok(Bits::new(32, 0x0a00_0001_u32)), "{text}");
        }
        assert_eq!(bits("2001:DB8::1", 128), bits("0x20010db8000000000000000000000001", 128));
        assert_eq!(bits("-128", 8), Ok(Bits::new(8, 128_u8)));
    }

    #[test]
    fn what_does_not_fit_or_parse_is_refused() {
        for (text, width) in [("512", 9), ("-129", 8), ("10.0.0.1", 16), ("10.0.0.256", 32), ("1:2:3:4:5", 48), ("", 8)]
        {
            assert!(bits(text, width).is_err(), "{text}");
        }
    }
}
