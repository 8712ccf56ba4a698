//! Turns what arrives in the ring into the frames that a wire would carry.

use super::ring::{Extent, ReceiveRing};
use crate::ports::offload::{Cutting, Offload, VIRTIO_HEADER, VlanTag, take_in};
use crate::ports::socket::Socket;
use crate::{Batch, DropReason, Drops};

/// The most that the kernel merges into one frame, when an interface is set up for BIG TCP.
const LARGEST_OFFLOAD: usize = 512 * 1024;

pub(super) struct Receiver {
    ring: ReceiveRing,
    /// A frame that is too large for a slot, or that must outlive its slot, after its virtio header. Pages that no
    /// frame has reached take no memory.
    large: Vec<u8>,
    /// The frame in `large` and its length, while some of its segments are still to come.
    cutting: Option<(Cutting, usize)>,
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

    /// Leaves the batch empty only if nothing is waiting.
    pub fn receive(&mut self, port: u32, batch: &mut Batch, drops: &mut Drops) {
        // Bounded, so that a flood of frames that are dropped here cannot hold the worker.
        for _ in 0..4 * Batch::FRAMES {
            if batch.room() == 0 {
                return;
            }
            let outcome = match self.cutting.take() {
                Some((cutting, length)) => match cutting.go_on(&self.large[VIRTIO_HEADER..][..length], port, batch) {
                    Ok(Some(left)) => return self.cutting = Some((left, length)),
                    done => done.map(drop),
                },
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
            Extent::Whole if offload.segment_size.is_none() => {
                take_in(arrival.frame, offload, tag, port, batch).map(drop)
            }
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
        self.cutting = take_in(&self.large[VIRTIO_HEADER..][..length], offload, tag, port, batch)?.zip(Some(length));
        Ok(())
    }
}

fn allocated(large: &mut Vec<u8>) -> &mut [u8] {
    if large.is_empty() {
        *large = vec![0; VIRTIO_HEADER + LARGEST_OFFLOAD];
    }
    large
}
