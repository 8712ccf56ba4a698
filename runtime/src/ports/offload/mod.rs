//! Does in software what the sender left to a network card, so that programs see the frames a wire would carry.

mod checksum;
mod intake;
mod join;
mod layers;
mod segment;
#[cfg(test)]
mod tests;

use checksum::finish_checksum;
pub(crate) use intake::{Cutting, take_in};
pub(crate) use join::Joiner;
use segment::Segmenter;

/// The length of the virtio header that the kernel puts in front of each frame.
pub(crate) const VIRTIO_HEADER: usize = 10;

/// The TCP flags that only the last segment of a frame keeps, and the one that only the first does.
const FIN_AND_PSH: u8 = 0x09;
const CWR: u8 = 0x80;

/// The work that a frame still needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Offload {
    pub checksum: Option<PartialChecksum>,
    /// The payload bytes in each segment, when the frame stands for several.
    pub segment_size: Option<usize>,
}

/// A checksum over everything from `start`, whose field at `start + offset` holds only the pseudo-header's sum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PartialChecksum {
    pub start: usize,
    pub offset: usize,
}

/// The frame's headers do not agree with the work that was asked for.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Malformed;

impl Offload {
    pub fn from_virtio(header: &[u8; VIRTIO_HEADER]) -> Self {
        const NEEDS_CHECKSUM: u8 = 1;
        let word = |at: usize| usize::from(u16::from_ne_bytes([header[at], header[at + 1]]));
        Self {
            checksum: (header[0] & NEEDS_CHECKSUM != 0).then(|| PartialChecksum { start: word(6), offset: word(8) }),
            segment_size: (header[1] != 0).then(|| word(4)),
        }
    }
}

/// An 802.1Q or 802.1ad tag that the kernel took out of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct VlanTag {
    pub protocol: u16,
    pub control: u16,
}

impl VlanTag {
    pub const LEN: usize = 4;

    /// Puts the tag back into the frame at `buffer[LEN..]`, which then starts at `buffer[0]`.
    pub fn restore(self, buffer: &mut [u8]) -> Result<(), Malformed> {
        const ADDRESSES: usize = 12;
        buffer.get(..Self::LEN + ADDRESSES).ok_or(Malformed)?;
        buffer.copy_within(Self::LEN..Self::LEN + ADDRESSES, 0);
        write_u16(buffer, ADDRESSES, self.protocol);
        write_u16(buffer, ADDRESSES + 2, self.control);
        Ok(())
    }
}

fn read_u16(frame: &[u8], at: usize) -> Result<u16, Malformed> {
    match frame.get(at..at + 2) {
        Some(&[high, low]) => Ok(u16::from_be_bytes([high, low])),
        _ => Err(Malformed),
    }
}

fn write_u16(frame: &mut [u8], at: usize, value: u16) {
    frame[at..at + 2].copy_from_slice(&value.to_be_bytes());
}
