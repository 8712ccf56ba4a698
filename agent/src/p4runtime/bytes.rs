//! P4Runtime's byte strings: any padding is accepted, and none is sent.

use num_bigint::{BigInt, BigUint};
use p4switch_ir::Bits;

use crate::error::{Result, error, fail};
use crate::values;

pub(super) fn decode(bytes: &[u8], width: u32) -> Result<Bits> {
    check_not_empty(bytes)?;
    Bits::checked(width, BigUint::from_bytes_be(bytes)).ok_or_else(|| too_wide(bytes, width))
}

pub(super) fn encode(value: &Bits) -> Vec<u8> {
    match value.to_u64() {
        Some(word) => word.to_be_bytes()[(word | 1).leading_zeros() as usize / 8..].to_vec(),
        None => value.unsigned().to_bytes_be(),
    }
}

pub(super) fn decode_signed(bytes: &[u8], width: u32) -> Result<Bits> {
    check_not_empty(bytes)?;
    let value = BigInt::from_signed_bytes_be(bytes);
    Some(Bits::wrapping(width, &value)).filter(|bits| bits.signed() == value).ok_or_else(|| too_wide(bytes, width))
}

pub(super) fn encode_signed(value: &Bits) -> Vec<u8> {
    value.signed().to_signed_bytes_be()
}

pub(super) fn decode_port(bytes: &[u8]) -> Result<u32> {
    Ok(decode(bytes, 32).map_err(|error| error.at("port"))?.saturating_u64() as u32)
}

pub(super) fn encode_port(port: u32) -> Vec<u8> {
    encode(&Bits::new(32, port))
}

/// A match field, a parameter or a field of a packet's metadata.
#[derive(Clone)]
pub(super) struct Scalar {
    pub id: u32,
    pub name: String,
    /// In the program. A translated type may be wider in the P4Info, and its numbers are taken as they are.
    pub width: u32,
    /// The type is translated to a string, which must spell a number.
    pub is_text: bool,
}

impl Scalar {
    pub fn decode(&self, bytes: &[u8]) -> Result<Bits> {
        if self.is_text { values::bits(&String::from_utf8_lossy(bytes), self.width) } else { decode(bytes, self.width) }
    }

    pub fn encode(&self, value: &Bits) -> Vec<u8> {
        if self.is_text { value.unsigned().to_string().into_bytes() } else { encode(value) }
    }
}

/// Decodes one value for each scalar, given by id in any order. `kind` is a noun for errors.
pub(super) fn decode_all<'a>(
    kind: &str,
    scalars: &[Scalar],
    given: impl Iterator<Item = (u32, &'a [u8])> + Clone,
) -> Result<Vec<Bits>> {
    if let Some((id, _)) = given.clone().find(|(id, _)| scalars.iter().all(|scalar| scalar.id != *id)) {
        fail!(InvalidArgument, "there is no {kind} with id {id}");
    }
    let decode = |scalar: &Scalar| {
        let mut values = given.clone().filter(|(id, _)| *id == scalar.id);
        let value = match (values.next(), values.next()) {
            (Some((_, bytes)), None) => scalar.decode(bytes),
            (None, _) => Err(error!(InvalidArgument, "it is missing")),
            _ => Err(error!(InvalidArgument, "it is given twice")),
        };
        value.map_err(|error| error.at(format_args!("{kind} `{}`", scalar.name)))
    };
    scalars.iter().map(decode).collect()
}

fn check_not_empty(bytes: &[u8]) -> Result<()> {
    if bytes.is_empty() {
        fail!(InvalidArgument, "the byte string is empty; zero is one zero byte");
    }
    Ok(())
}

fn too_wide(bytes: &[u8], width: u32) -> crate::Error {
    const SHOWN: usize = 32;
    let more = if bytes.len() > SHOWN { "..." } else { "" };
    error!(InvalidArgument, "0x{}{more} does not fit in {width} bits", values::hex(&bytes[..bytes.len().min(SHOWN)]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn padding_is_accepted_and_not_sent_back() {
        assert_eq!(encode(&decode(&[0, 0, 0, 1, 0xff], 9).unwrap()), [1, 0xff]);
        assert_eq!(encode(&decode(&[0, 0], 128).unwrap()), [0]);
        assert_eq!(encode_signed(&decode_signed(&[0xff, 0xff, 0x9d], 12).unwrap()), [0x9d]);
        assert_eq!(encode_signed(&decode_signed(&[0, 0x9d], 12).unwrap()), [0, 0x9d]);
        assert!(decode(&[2, 0], 9).is_err() && decode(&[], 9).is_err() && decode_signed(&[0, 0x9d], 8).is_err());
    }
}
