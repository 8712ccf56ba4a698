//! The Internet checksum, and SCTP's CRC.

use super::{Malformed, PartialChecksum, write_u16};

/// Where SCTP keeps its checksum. The virtio header cannot name the algorithm, but no other protocol has it there.
const SCTP_OFFSET: usize = 8;
const UDP_OFFSET: usize = 6;

/// Completes a checksum that the sender only began.
pub(crate) fn finish_checksum(frame: &mut [u8], partial: PartialChecksum) -> Result<(), Malformed> {
    let PartialChecksum { start, offset } = partial;
    let covered = frame.get_mut(start..).filter(|covered| covered.len() >= offset + 2).ok_or(Malformed)?;
    if offset == SCTP_OFFSET {
        covered.get_mut(offset..offset + 4).ok_or(Malformed)?.fill(0);
        let crc = crc32c(covered);
        covered[offset..offset + 4].copy_from_slice(&crc.to_le_bytes());
    } else {
        let checksum = !sum(covered);
        // To UDP, zero means that there is no checksum.
        write_u16(covered, offset, if checksum == 0 && offset == UDP_OFFSET { 0xffff } else { checksum });
    }
    Ok(())
}

/// The one's complement sum of big-endian 16-bit words.
#[allow(unsafe_code)]
pub(super) fn sum(bytes: &[u8]) -> u16 {
    #[cfg(target_arch = "x86_64")]
    if bytes.len() >= 128 && is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2(bytes: &[u8]) -> u16 {
            sum_of_words(bytes)
        }
        // SAFETY: the processor has AVX2.
        return unsafe { with_avx2(bytes) };
    }
    sum_of_words(bytes)
}

#[inline(always)]
fn sum_of_words(bytes: &[u8]) -> u16 {
    // The sum does not depend on byte order, so native words are added, in a loop that vectorises.
    let (words, rest) = bytes.as_chunks::<4>();
    let mut last = [0; 4];
    last[..rest.len()].copy_from_slice(rest);
    let total: u64 = words.iter().map(|word| u64::from(u32::from_ne_bytes(*word))).sum();
    u16::from_be(fold(total + u64::from(u32::from_ne_bytes(last))))
}

pub(super) fn fold(mut total: u64) -> u16 {
    while total > 0xffff {
        total = (total & 0xffff) + (total >> 16);
    }
    total as u16
}

fn crc32c(bytes: &[u8]) -> u32 {
    let shift = |crc: u32, _| (crc >> 1) ^ (0x82f6_3b78 * (crc & 1));
    !bytes.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift))
}
