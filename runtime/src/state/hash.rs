//! The hash algorithms, and the buffer in which their input is put together.

use super::{ControlError, ControlErrorKind, State};
use arc_swap::ArcSwap;
use p4switch_ir::{Algorithm, CalculationId};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A CRC in the Rocksoft model, with the polynomial in its normal form.
#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct CrcParameters {
    pub polynomial: u32,
    pub initial: u32,
    pub final_xor: u32,
    pub reflect_input: bool,
    pub reflect_output: bool,
}

const CRC16: CrcParameters =
    CrcParameters { polynomial: 0x8005, initial: 0, final_xor: 0, reflect_input: true, reflect_output: true };
const CCITT: CrcParameters =
    CrcParameters { polynomial: 0x1021, initial: 0xffff, final_xor: 0, reflect_input: false, reflect_output: false };
const CRC32: CrcParameters =
    CrcParameters { polynomial: 0x04c1_1db7, initial: !0, final_xor: !0, reflect_input: true, reflect_output: true };

pub(crate) enum Hasher {
    Crc(Box<Crc>),
    CustomCrc(ArcSwap<Crc>),
    Csum16,
    Xor16,
    Identity,
    Random,
}

impl Hasher {
    pub fn new(algorithm: Algorithm) -> Self {
        match algorithm {
            Algorithm::Crc16 => Self::Crc(Box::new(Crc::new(16, CRC16))),
            Algorithm::CrcCcitt => Self::Crc(Box::new(Crc::new(16, CCITT))),
            Algorithm::Crc32 => Self::Crc(Box::new(Crc::new(32, CRC32))),
            Algorithm::Crc16Custom => Self::CustomCrc(ArcSwap::from_pointee(Crc::new(16, CRC16))),
            Algorithm::Crc32Custom => Self::CustomCrc(ArcSwap::from_pointee(Crc::new(32, CRC32))),
            Algorithm::Csum16 => Self::Csum16,
            Algorithm::Xor16 => Self::Xor16,
            Algorithm::Identity => Self::Identity,
            Algorithm::Random => Self::Random,
        }
    }

    pub fn hash(&self, bytes: &[u8], rng: &mut fastrand::Rng) -> u64 {
        let (pairs, odd) = bytes.as_chunks::<2>();
        let words =
            || pairs.iter().map(|&pair| u16::from_be_bytes(pair)).chain(odd.iter().map(|&last| u16::from(last) << 8));
        match self {
            Self::Crc(crc) => crc.checksum(bytes).into(),
            Self::CustomCrc(crc) => crc.load().checksum(bytes).into(),
            Self::Csum16 => {
                !(0..4).fold(words().map(u64::from).sum::<u64>(), |sum, _| (sum & 0xffff) + (sum >> 16)) & 0xffff
            }
            Self::Xor16 => words().fold(0, |all, word| all ^ word).into(),
            Self::Identity => bytes.iter().take(8).fold(0, |all, &byte| all << 8 | u64::from(byte)),
            Self::Random => rng.u64(..),
        }
    }
}

/// The remainder is kept in the top bits of a word, or mirrored in the bottom ones if the input is reflected.
pub(crate) struct Crc {
    width: u32,
    parameters: CrcParameters,
    table: [u32; 256],
}

impl Crc {
    fn new(width: u32, parameters: CrcParameters) -> Self {
        let polynomial = parameters.polynomial << (32 - width);
        let divide = |byte: u8| {
            (0..8).fold(u32::from(byte) << 24, |rest, _| rest << 1 ^ if rest >> 31 == 1 { polynomial } else { 0 })
        };
        let table = std::array::from_fn(|byte| match parameters.reflect_input {
            true => divide((byte as u8).reverse_bits()).reverse_bits(),
            false => divide(byte as u8),
        });
        Self { width, parameters, table }
    }

    pub fn checksum(&self, bytes: &[u8]) -> u32 {
        let CrcParameters { initial, final_xor, reflect_input, reflect_output, .. } = self.parameters;
        let initial = initial << (32 - self.width);
        let remainder = if reflect_input {
            bytes
                .iter()
                .fold(initial.reverse_bits(), |rest, &byte| rest >> 8 ^ self.table[usize::from(rest as u8 ^ byte)])
                .reverse_bits()
        } else {
            bytes.iter().fold(initial, |rest, &byte| rest << 8 ^ self.table[usize::from((rest >> 24) as u8 ^ byte)])
        };
        final_xor ^ if reflect_output { remainder.reverse_bits() } else { remainder >> (32 - self.width) }
    }
}

impl State {
    pub fn set_crc_parameters(
        &self,
        calculation: CalculationId,
        width: u32,
        parameters: CrcParameters,
    ) -> Result<(), ControlError> {
        let refuse = |cause| {
            Err(ControlErrorKind::Invalid.of("calculation", &self.program.calculations[calculation].name, cause))
        };
        match &self.hashers[calculation] {
            Hasher::CustomCrc(crc) if crc.load().width == width => {
                if (parameters.polynomial | parameters.initial | parameters.final_xor).unbounded_shr(width) != 0 {
                    return refuse(format!("its parameters must fit in {width} bits"));
                }
                crc.store(Arc::new(Crc::new(width, parameters)));
                self.note(|| super::Write::Crc(calculation));
                Ok(())
            }
            _ => refuse(format!("its algorithm is not crc{width}_custom")),
        }
    }

    /// The width and parameters of a custom CRC.
    /// As [`crc_parameters`](Self::crc_parameters), if the control plane has changed them.
    pub(super) fn changed_crc_parameters(&self, calculation: CalculationId) -> Option<(u32, CrcParameters)> {
        self.crc_parameters(calculation)
            .filter(|&(width, parameters)| parameters != if width == 16 { CRC16 } else { CRC32 })
    }

    pub fn crc_parameters(&self, calculation: CalculationId) -> Option<(u32, CrcParameters)> {
        let Hasher::CustomCrc(crc) = &self.hashers[calculation] else { return None };
        let crc = crc.load();
        Some((crc.width, crc.parameters))
    }
}

/// Joins bit strings into bytes, padded with zeros at the end.
#[derive(Default)]
pub(crate) struct BitWriter {
    bytes: Vec<u8>,
    /// Bits of the last byte that are still free.
    free: u32,
}

impl BitWriter {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.free = 0;
    }

    /// Appends the leading `length` of the `width` bits that `words` hold, least significant word first.
    pub fn push(&mut self, words: &[u64], width: u32, length: u64) {
        let stop = width - length.min(width.into()) as u32;
        let mut top = width;
        while top > stop {
            if self.free == 0 {
                self.bytes.push(0);
                self.free = 8;
            }
            let count = self.free.min(top - stop).min((top - 1) % 64 + 1);
            top -= count;
            self.free -= count;
            let bits = words[top as usize / 64] >> (top % 64) & ((1 << count) - 1);
            if let Some(last) = self.bytes.last_mut() {
                *last |= (bits as u8) << self.free;
            }
        }
    }

    /// Pads to a whole byte first.
    pub fn push_bytes(&mut self, bytes: &[u8]) {
        self.free = 0;
        self.bytes.extend_from_slice(bytes);
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn algorithms_give_their_published_check_values() {
        use Algorithm::*;
        let expected = [
            (Crc16, 0xbb3d),
            (CrcCcitt, 0x29b1),
            (Crc32, 0xcbf4_3926),
            (Csum16, 0xf62a),
            (Xor16, 0x3908),
            (Identity, 0x3132_3334_3536_3738),
        ];
        for (algorithm, value) in expected {
            assert_eq!(
                Hasher::new(algorithm).hash(b"123456789", &mut fastrand::Rng::with_seed(0)),
                value,
                "{algorithm:?}"
            );
        }
    }

    #[test]
    fn bits_are_joined_across_words_and_padded_at_the_end() {
        let mut writer = BitWriter::default();
        writer.push(&[0b101], 3, 3);
        writer.push(&[0xf000_0000_0000_0000, 0b10], 66, 8);
        assert_eq!(writer.bytes(), [0b1011_0111, 0b1000_0000]);
    }
}
