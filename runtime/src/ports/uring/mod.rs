//! Ports on TAP devices, read and written a batch at a time through io_uring.

mod ring;
mod tap;

use std::io::{self, IoSlice};
use std::os::fd::BorrowedFd;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::interface::{Interface, Kind};
use super::link::{Backend, End, refusal};
use super::offload::{Cutting, Offload, VIRTIO_HEADER, take_in};
use crate::{Batch, DropReason, Drops, Frames};
use ring::Ring;
use tap::Tap;

/// Holds any frame, offloaded or not. Pages that no frame has reached take no memory.
const BUFFER: usize = Batch::LONGEST_FRAME;

/// What the channels of one port share.
pub(super) struct Port {
    workers: usize,
    tap: Mutex<Weak<Tap>>,
}

/// One worker's queue of a TAP device.
pub(super) struct Queue {
    tap: Arc<Tap>,
    worker: usize,
    ring: Ring,
    /// Room for [`Ring::ENTRIES`] reads.
    buffers: Vec<u8>,
    /// What each of the last reads gave, and how many of those are dealt with.
    reads: Vec<io::Result<usize>>,
    handled: usize,
    /// The first read that is not dealt with, if the last batch had no room for all its segments.
    cutting: Option<Cutting>,
    /// How many reads to try at once: one while the port is idle, since each that finds nothing is wasted.
    appetite: usize,
    writes: Vec<io::Result<usize>>,
}

impl Port {
    pub fn new(workers: usize) -> Self {
        Self { workers, tap: Mutex::default() }
    }

    /// Makes the device, which lasts while the result is kept or a worker has it open.
    pub fn create(&self, name: &str) -> io::Result<impl Sized + use<>> {
        if name.is_empty() || name.len() >= libc::IFNAMSIZ || name.contains(['%', '/', ':', ' ']) {
            return Err(io::Error::other("an interface's name has 1 to 15 characters, and no space, `/`, `:` or `%`"));
        }
        self.tap(name).inspect(|_| tracing::info!("made the TAP device {name}"))
    }

    fn tap(&self, name: &str) -> io::Result<Arc<Tap>> {
        let mut shared = self.tap.lock();
        if let Some(tap) = shared.upgrade().filter(|tap| tap.exists()) {
            return Ok(tap);
        }
        let tap = Arc::new(Tap::open(name, self.workers)?);
        *shared = Arc::downgrade(&tap);
        Ok(tap)
    }
}

impl Backend for Port {
    type End = Queue;

    /// What another worker has opened may have left this namespace already.
    fn find(&self, name: &str) -> io::Result<Option<Interface>> {
        match self.tap.try_lock().and_then(|shared| shared.upgrade()).filter(|tap| tap.exists()) {
            Some(tap) => tap.interface(),
            None => Interface::find(name),
        }
    }

    fn connect(&self, name: &str, interface: Interface, worker: usize) -> io::Result<Queue> {
        if interface.kind != Kind::Tap {
            return Err(io::Error::other(
                "`--io uring` is for TAP devices; use `--io packet` or `--io xdp` for this one",
            ));
        }
        let tap = self.tap(name)?;
        let ring = Ring::new(tap.writer())?;
        let buffers = if tap.reader(worker).is_some() { vec![0; Ring::ENTRIES * BUFFER] } else { Vec::new() };
        let [reads, writes] = [(); 2].map(|()| Vec::with_capacity(Ring::ENTRIES));
        Ok(Queue { tap, worker, ring, buffers, reads, handled: 0, cutting: None, appetite: 1, writes })
    }
}

impl Queue {
    /// Moves frames that have been read into the batch. Returns whether it had room for all.
    fn unpack(&mut self, port: u32, batch: &mut Batch, drops: &mut Drops) -> bool {
        while let Some(read) = self.reads.get(self.handled) {
            if batch.room() == 0 {
                return false;
            }
            let bytes = &self.buffers[self.handled * BUFFER..][..*read.as_ref().unwrap_or(&0)];
            if let Some((header, frame)) = bytes.split_first_chunk::<VIRTIO_HEADER>() {
                let cutting = match self.cutting.take() {
                    None if bytes.len() == BUFFER => Err(DropReason::TooLong),
                    None => take_in(frame, Offload::from_virtio(header), None, port, batch),
                    begun => Ok(begun),
                };
                match cutting.and_then(|cutting| cutting.map_or(Ok(None), |it| it.go_on(frame, port, batch))) {
                    Ok(left) => self.cutting = left,
                    Err(reason) => drops.add(reason, 1),
                }
                if self.cutting.is_some() {
                    return false;
                }
            }
            self.handled += 1;
        }
        true
    }
}

impl End for Queue {
    fn receive(&mut self, port: u32, batch: &mut Batch, drops: &mut Drops) {
        let wants_more = self.unpack(port, batch, drops) && batch.room() > 0;
        let Some(reader) = self.tap.reader(self.worker).filter(|_| wants_more) else { return };
        self.ring.read(reader, self.buffers.chunks_exact_mut(BUFFER).take(self.appetite), &mut self.reads);
        let found = self.reads.iter().filter(|read| read.is_ok()).count();
        self.appetite = if found == self.appetite { 2 * found } else { found + found / 2 }.clamp(1, Ring::ENTRIES);
        self.handled = 0;
        self.unpack(port, batch, drops);
    }

    fn send(&mut self, frames: Frames<'_>, mtu: usize, lost: &mut dyn FnMut(usize, DropReason)) -> usize {
        for first in (0..frames.len()).step_by(Ring::ENTRIES) {
            let group = || frames.iter().enumerate().skip(first).take(Ring::ENTRIES);
            let fitting = group().map(|(_, frame)| frame).filter(|frame| refusal(frame, mtu).is_none());
            self.ring.write(self.tap.writer(), &[0; VIRTIO_HEADER], fitting, &mut self.writes);
            let mut writes = self.writes.iter();
            for (position, frame) in group() {
                let failure = refusal(frame, mtu).or_else(|| match writes.next() {
                    Some(Ok(_)) => None,
                    Some(Err(error)) if matches!(error.raw_os_error(), Some(libc::EIO | libc::EBADFD)) => {
                        Some(DropReason::LinkDown)
                    }
                    _ => Some(DropReason::SendFailed),
                });
                failure.into_iter().for_each(|reason| lost(position, reason));
            }
        }
        frames.len()
    }

    fn send_joined(&mut self, pieces: &[IoSlice<'_>]) -> bool {
        rustix::io::writev(self.tap.writer(), pieces).is_ok()
    }

    fn waitable(&self) -> Option<BorrowedFd<'_>> {
        self.tap.reader(self.worker)
    }

    fn interface(&self, _name: &str) -> io::Result<Option<Interface>> {
        if self.ring.is_broken() { Ok(None) } else { self.tap.interface() }
    }
}
