//! Puts a frame that the kernel handed over into a batch, as the frames that a wire would carry.

use super::{Malformed, Offload, Segmenter, VlanTag, finish_checksum};
use crate::{Batch, DropReason};

/// A frame that stands for several, part-way through being cut into them.
pub(crate) struct Cutting {
    segmenter: Segmenter,
    tag: Option<VlanTag>,
}

/// Adds `frame`, or if it stands for several, returns the means to. There must be room for one.
#[inline]
pub(crate) fn take_in(
    frame: &[u8],
    offload: Offload,
    tag: Option<VlanTag>,
    port: u32,
    batch: &mut Batch,
) -> Result<Option<Cutting>, DropReason> {
    const LONGEST: usize = Batch::LONGEST_FRAME - VlanTag::LEN;
    match offload.segment_size {
        Some(size) => {
            let segmenter = Segmenter::new(frame, offload.checksum, size)?;
            return if segmenter.next_len() > Some(LONGEST) {
                Err(DropReason::TooLong)
            } else {
                Ok(Some(Cutting { segmenter, tag }))
            };
        }
        None if frame.len() > LONGEST => return Err(DropReason::TooLong),
        None if offload.checksum.is_none() && tag.is_none() => batch.push(port, frame),
        None => push_with(frame.len(), tag, port, batch, |copy| {
            copy.copy_from_slice(frame);
            offload.checksum.map_or(Ok(()), |partial| finish_checksum(copy, partial))
        })?,
    }
    Ok(None)
}

impl Cutting {
    /// Adds segments of the same `frame`. Comes back if some are left for the next batch: all of them, if they would
    /// fit an empty batch and not this one, so that they can be joined again.
    pub fn go_on(mut self, frame: &[u8], port: u32, batch: &mut Batch) -> Result<Option<Self>, DropReason> {
        if (batch.room() + 1..=Batch::FRAMES).contains(&self.segmenter.left()) {
            return Ok(Some(self));
        }
        let first = batch.len();
        while let Some(length) = self.segmenter.next_len().filter(|_| batch.room() > 0) {
            push_with(length, self.tag, port, batch, |segment| self.segmenter.write_next(frame, segment))?;
        }
        batch.note_train(first);
        Ok((self.segmenter.left() > 0).then_some(self))
    }
}

/// Adds the frame of `length` bytes that `fill` writes, and puts its tag back.
fn push_with(
    length: usize,
    tag: Option<VlanTag>,
    port: u32,
    batch: &mut Batch,
    fill: impl FnOnce(&mut [u8]) -> Result<(), Malformed>,
) -> Result<(), Malformed> {
    let gap = if tag.is_some() { VlanTag::LEN } else { 0 };
    let buffer = batch.push_blank(port, gap + length);
    let outcome = fill(&mut buffer[gap..]).and_then(|()| tag.map_or(Ok(()), |tag| tag.restore(buffer)));
    outcome.inspect_err(|_| batch.pop())
}

impl From<Malformed> for DropReason {
    fn from(_: Malformed) -> Self {
        Self::BadOffload
    }
}
