//! The flag that tells the next switch which version a packet was picked for. It follows the MAC addresses.

use p4switch_ir::{Steering, Version};

pub(crate) const LENGTH: usize = 4;
const ADDRESSES: usize = 12;

/// The version that a frame's flag names.
pub(crate) fn read(frame: &[u8]) -> Option<Version> {
    let tag = u32::from_be_bytes(*frame.get(ADDRESSES..)?.first_chunk()?);
    let version = tag >> Steering::FLAG_VERSION_SHIFT & u32::from(Version::LAST_FLAGGED.0);
    (tag ^ version << Steering::FLAG_VERSION_SHIFT == Steering::FLAG).then_some(Version(version as u8))
}

/// Whether a frame that leaves for another switch needs a flag. Production's need none, unless they would pass for
/// flagged: so a flag that came from outside travels as mere data, and is never trusted.
pub(crate) fn is_needed(frame: &[u8], version: Version) -> bool {
    (version.is_test() && frame.len() >= ADDRESSES) || read(frame).is_some()
}

/// Afterwards the frame starts [`LENGTH`] bytes later.
pub(crate) fn strip(frame: &mut [u8]) {
    frame.copy_within(..ADDRESSES, LENGTH);
}

/// `room` is the frame with [`LENGTH`] bytes before it.
pub(crate) fn add(room: &mut [u8], version: Version) {
    room.copy_within(LENGTH..LENGTH + ADDRESSES, 0);
    let tag = Steering::FLAG | u32::from(version.0) << Steering::FLAG_VERSION_SHIFT;
    room[ADDRESSES..][..LENGTH].copy_from_slice(&tag.to_be_bytes());
}
