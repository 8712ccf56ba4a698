//! The hash algorithms, and the buffer in which their input is put together.

use super::{ControlError, ControlErrorKind, State};
use arc_swap::ArcSwap;
use p4switch_ir::{Algorithm, CalculationId};
use serde::{Deserialize, Serialize};
use std::sync::{Arc, LazyLock};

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
    Crc(&'static Crc),
    CustomCrc(ArcSwap<Crc>),
    Csum16,
    Xor16,
    Identity,
    Random,
}

impl Hasher {
    pub fn new(algorithm: Algorithm) -> Self {
        static STANDARD: LazyLock<[Arc<Crc>; 3]> =
            LazyLock::new(|| [(16, CRC16), (16, CCITT), (32, CRC32)].map(|(width, it)| Arc::new(Crc::new(width, it))));
        match algorithm {
            Algorithm::Crc16 => Self::Crc(&STANDARD[0]),
            Algorithm::CrcCcitt => Self::Crc(&STANDARD[1]),
            Algorithm::Crc32 => Self::Crc(&STANDARD[2]),
            Algorithm::Crc16Custom => Self::CustomCrc(ArcSwap::new(STANDARD[0].clone())),
            Algorithm::Crc32Custom => Self::CustomCrc(ArcSwap::new(STANDARD[2].clone())),
            Algorithm::Csum16 => Self::Csum16,
            Algorithm::Xor16 => Self::Xor16,
            Algorithm::Identity => Self::Identity,
            Algorithm::Random => Self::Random,
        }
    }

    pub fn hash(&self, bytes: &[u8], rng: &mut fastrand::Rng) -> u64 {
        match self {
            Self::Crc(crc) => crc.checksum(bytes).into(),
            Self::CustomCrc(crc) => crc.load().checksum(bytes).into(),
            Self::Csum16 => (!swapped_sum(bytes)).swap_bytes().into(),
            Self::Xor16 => {
                let all = words(bytes).fold(0, |all, word| all ^ word);
                ((all ^ all >> 16) as u16).swap_bytes().into()
            }
            Self::Identity => bytes.iter().take(8).fold(0, |all, &byte| all << 8 | u64::from(byte)),
            Self::Random => rng.u64(..),
        }
    }
}

/// The one's complement sum of 16-bit words, with its two bytes swapped.
pub(crate) fn swapped_sum(bytes: &[u8]) -> u16 {
    (0..4).fold(words(bytes).map(u64::from).sum::<u64>(), |sum, _| (sum & 0xffff) + (sum >> 16)) as u16
}

/// Little-endian, with the last padded. Sums of 16-bit words come out the same, but for the order of their two bytes.
fn words(bytes: &[u8]) -> impl Iterator<Item = u32> {
    let (whole, rest) = bytes.as_chunks();
    let last = rest.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte));
    whole.iter().copied().map(u32::from_le_bytes).chain([last])
}

/// Eight bytes at a time. The remainder is kept so that its lowest byte meets the next of the input: with its bits
/// mirrored if the input is reflected, and otherwise its bytes.
pub(crate) struct Crc {
    width: u32,
    parameters: CrcParameters,
    /// What a byte contributes, by how many follow it.
    tables: [[u32; 256]; 8],
}

impl CrcParameters {
    fn mirror(&self, remainder: u32) -> u32 {
        if self.reflect_input { remainder.reverse_bits() } else { remainder.swap_bytes() }
    }
}

impl Crc {
    fn new(width: u32, parameters: CrcParameters) -> Self {
        let polynomial = parameters.polynomial << (32 - width);
        let divide = |rest: u32| (0..8).fold(rest, |rest, _| rest << 1 ^ if rest >> 31 == 1 { polynomial } else { 0 });
        let last: [u32; 256] = std::array::from_fn(|byte| parameters.mirror(divide(parameters.mirror(byte as u32))));
        let mut tables = [last; 8];
        for distance in 1..tables.len() {
            tables[distance] = tables[distance - 1].map(|rest| rest >> 8 ^ last[usize::from(rest as u8)]);
        }
        Self { width, parameters, tables }
    }

    pub fn checksum(&self, bytes: &[u8]) -> u32 {
        let (parameters, (words, last)) = (&self.parameters, bytes.as_chunks());
        let rest = words.iter().fold(parameters.mirror(parameters.initial << (32 - self.width)), |rest, &word| {
            let shares = (u64::from_le_bytes(word) ^ u64::from(rest)).to_be_bytes().into_iter().zip(&self.tables);
            shares.fold(0, |all, (byte, table)| all ^ table[usize::from(byte)])
        });
        let rest = last.iter().fold(rest, |rest, &byte| rest >> 8 ^ self.tables[0][usize::from(rest as u8 ^ byte)]);
        let rest = parameters.mirror(rest);
        parameters.final_xor ^ if parameters.reflect_output { rest.reverse_bits() } else { rest >> (32 - self.width) }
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

    /// As [`crc_parameters`](Self::crc_parameters), if the control plane has changed them.
    pub(super) fn changed_crc_parameters(&self, calculation: CalculationId) -> Option<(u32, CrcParameters)> {
        self.crc_parameters(calculation)
            .filter(|&(width, parameters)| parameters != if width == 16 { CRC16 } else { CRC32 })
    }

    /// The width and parameters of a custom CRC.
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
    /// The last few bits, which are not in `bytes` yet, from the top down.
    pending: u64,
    count: u32,
}

impl BitWriter {
    pub fn clear(&mut self) {
        self.bytes.clear();
        (self.pending, self.count) = (0, 0);
    }

    /// Appends the leading `length` of the `width` bits that `words` hold, least significant word first.
    #[inline]
    pub fn push(&mut self, words: &[u64], width: u32, length: u64) {
        let stop = width - length.min(width.into()) as u32;
        let mut top = width;
        while top > stop {
            let in_word = (top - 1) % 64 + 1;
            let count = in_word.min(top - stop);
            let bits = words[(top - 1) as usize / 64] >> (in_word - count) << (64 - count);
            top -= count;
            self.pending |= bits >> self.count;
            self.count += count;
            if self.count >= 64 {
                self.bytes.extend(self.pending.to_be_bytes());
                self.count -= 64;
                self.pending = bits.unbounded_shl(count - self.count);
            }
        }
    }

    /// All that was pushed, padded to a whole byte, and then `tail`.
    pub fn finish(&mut self, tail: &[u8]) -> &[u8] {
        let length = self.bytes.len() + self.count.div_ceil(8) as usize;
        self.bytes.extend(self.pending.to_be_bytes());
        self.bytes.truncate(length);
        self.bytes.extend_from_slice(tail);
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
        assert_eq!(writer.finish(&[7]), [0b1011_0111, 0b1000_0000, 7]);
    }

    #[test]
    fn joining_by_words_equals_joining_by_bits() {
        for mut rng in (0..200).map(fastrand::Rng::with_seed) {
            let (mut writer, mut bits) = (BitWriter::default(), Vec::new());
            for _ in 0..6 {
                let (words, width, length) = ([(); 3].map(|()| rng.u64(..)), rng.usize(..=192), rng.usize(..300));
                writer.push(&words, width as u32, length as u64);
                bits.extend((0..width).rev().take(length).map(|bit| (words[bit / 64] >> (bit % 64) & 1) as u8));
            }
            let byte = |bits: &[u8]| bits.iter().zip((0..8).rev()).map(|(bit, place)| bit << place).sum::<u8>();
            assert_eq!(writer.finish(&[]), Vec::from_iter(bits.chunks(8).map(byte)));
        }
    }

    #[test]
    fn a_crc_by_words_equals_long_division() {
        for mut rng in (0..200).map(fastrand::Rng::with_seed) {
            let width = if rng.bool() { 16 } else { 32 };
            let [polynomial, initial, final_xor] = [(); 3].map(|()| rng.u32(..) >> (32 - width));
            let (reflect_input, reflect_output) = (rng.bool(), rng.bool());
            let bytes = Vec::from_iter((0..rng.usize(..40)).map(|_| rng.u8(..)));
            let bits =
                bytes.iter().flat_map(|byte| (0..8).map(move |at| byte >> if reflect_input { at } else { 7 - at }));
            let rest = bits.fold(initial << (32 - width), |rest, bit| {
                rest << 1 ^ ((rest >> 31 ^ u32::from(bit & 1)) * (polynomial << (32 - width)))
            });
            let crc = Crc::new(width, CrcParameters { polynomial, initial, final_xor, reflect_input, reflect_output });
            let expected = if reflect_output { rest.reverse_bits() } else { rest >> (32 - width) };
            assert_eq!(crc.checksum(&bytes), expected ^ final_xor);
        }
    }
}
