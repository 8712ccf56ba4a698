//! Turns what arrives in the ring into the frames that a wire would carry.

use std::ops::Range;

use super::ring::{Extent, ReceiveRing};
use crate::ports::offload::{Malformed, Offload, Segmenter, VIRTIO_HEADER, VlanTag, finish_checksum};
use crate::ports::socket::Socket;
use crate::{Batch, DropReason, Drops};

/// The most that the kernel merges into one frame, when an interface is set up for BIG TCP.
const LARGEST_OFFLOAD: usize = 512 * 1024;

pub(super) struct Receiver {
    ring: ReceiveRing,
    /// A frame that is too large for a slot, or that must outlive its slot, after its virtio header. Pages that no
    /// frame has reached take no memory.
    large: Vec<u8>,
    cutting: Option<Cutting>,
}

/// A frame in `large` whose segments did not all fit in the last batch.
struct Cutting {
    segmenter: Segmenter,
    frame: Range<usize>,
    tag: Option<VlanTag>,
}

impl Receiver {
    pub fn new(ring: ReceiveRing) -> Self {
        Self { ring, large: Vec::new(), cutting: None }
    }

    pub fn socket(&self) -> &Socket {
        self.ring.socket()
    }

    /// How many frames found the ring full since the last call.
    pub fn take_overruns(&self) -> u64 {
        let stats = self.socket().get::<libc::tpacket_stats>(libc::SOL_PACKET, libc::PACKET_STATISTICS);
        stats.map_or(0, |stats| stats.tp_drops.into())
    }

    /// Leaves room in the batch only if nothing more is waiting.
    pub fn receive(&mut self, port: u32, batch: &mut Batch, drops: &mut Drops) {
        // Bounded, so that a flood of frames that are dropped here cannot hold the worker.
        for _ in 0..4 * Batch::FRAMES {
            let outcome = match self.cutting {
                _ if batch.room() == 0 => return,
                Some(_) => self.cut(port, batch).map_err(DropReason::from),
                None => match self.take(port, batch) {
                    Some(outcome) => outcome,
                    None => return,
                },
            };
            if let Err(reason) = outcome {
                drops.add(reason, 1);
            }
        }
    }

    /// Deals with the oldest frame in the ring, if there is one.
    #[inline]
    fn take(&mut self, port: u32, batch: &mut Batch) -> Option<Result<(), DropReason>> {
        let arrival = self.ring.peek()?;
        let (offload, tag) = (Offload::from_virtio(arrival.virtio), arrival.tag);
        let outcome = match arrival.extent {
            Extent::Queued => {
                let outgoing = arrival.outgoing;
                self.read_queued()
                    .and_then(|length| if outgoing { Ok(()) } else { self.start(length, offload, tag, port, batch) })
            }
            _ if arrival.outgoing => Ok(()),
            Extent::Lost => Err(DropReason::ReceiveOverrun),
            Extent::Whole if offload.segment_size.is_none() => push(arrival.frame, offload, tag, port, batch),
            Extent::Whole => {
                let length = arrival.frame.len();
                allocated(&mut self.large)[VIRTIO_HEADER..][..length].copy_from_slice(arrival.frame);
                self.start(length, offload, tag, port, batch)
            }
        };
        self.ring.release();
        Some(outcome)
    }

    /// Reads a frame from the socket's queue into `large`, and returns its length.
    fn read_queued(&mut self) -> Result<usize, DropReason> {
        let (socket, buffer) = (self.ring.socket(), allocated(&mut self.large));
        // An error that the link left on the socket fails one read, and leaves the frame in the queue.
        match socket.receive(buffer).or_else(|_| socket.receive(buffer)) {
            Ok(length) if length > buffer.len() => Err(DropReason::TooLong),
            Ok(length) => length.checked_sub(VIRTIO_HEADER).ok_or(DropReason::TooShort),
            Err(_) => Err(DropReason::ReceiveOverrun),
        }
    }

    /// Takes up the frame in `large`.
    fn start(
        &mut self,
        length: usize,
        offload: Offload,
        tag: Option<VlanTag>,
        port: u32,
        batch: &mut Batch,
    ) -> Result<(), DropReason> {
        let frame = VIRTIO_HEADER..VIRTIO_HEADER + length;
        let Some(size) = offload.segment_size else { return push(&self.large[frame], offload, tag, port, batch) };
        let segmenter = Segmenter::new(&self.large[frame.clone()], offload.checksum, size)?;
        if segmenter.next_len() > Some(Batch::LONGEST_FRAME - VlanTag::LEN) {
            return Err(DropReason::TooLong);
        }
        self.cutting = Some(Cutting { segmenter, frame, tag });
        Ok(())
    }

    /// Adds the next segment.
    fn cut(&mut self, port: u32, batch: &mut Batch) -> Result<(), Malformed> {
        let Some(Cutting { segmenter, frame, tag }) = &mut self.cutting else { return Ok(()) };
        let (frame, length) = (&self.large[frame.clone()], segmenter.next_len().unwrap_or(0));
        let outcome = push_with(length, *tag, port, batch, |segment| segmenter.write_next(frame, segment));
        if outcome.is_err() || segmenter.next_len().is_none() {
            self.cutting = None;
        }
        outcome
    }
}

fn allocated(large: &mut Vec<u8>) -> &mut [u8] {
    if large.is_empty() {
        *large = vec![0; VIRTIO_HEADER + LARGEST_OFFLOAD];
    }
    large
}

#[inline]
fn push(frame: &[u8], offload: Offload, tag: Option<VlanTag>, port: u32, batch: &mut Batch) -> Result<(), DropReason> {
    if frame.len() > Batch::LONGEST_FRAME - VlanTag::LEN {
        return Err(DropReason::TooLong);
    }
    if offload.checksum.is_none() && tag.is_none() {
        batch.push(port, frame);
        return Ok(());
    }
    Ok(push_with(frame.len(), tag, port, batch, |copy| {
        copy.copy_from_slice(frame);
        offload.checksum.map_or(Ok(()), |partial| finish_checksum(copy, partial))
    })?)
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
