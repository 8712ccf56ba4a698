//! The AF_XDP socket of one queue.

use std::io;

use libc::{SOL_XDP, xdp_desc};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::ring::{Chunks, Ring};
use crate::ports::explained;
use crate::ports::link::{ETHERNET_HEADER, refusal};
use crate::ports::offload::VlanTag;
use crate::ports::socket::{Plain, Socket};
use crate::{Batch, DropReason, Drops, Frames};

/// The kernel keeps the start of each received chunk for itself.
const KERNEL_HEADROOM: usize = 256;
pub(super) const LARGEST_PLAIN_MTU: usize = Chunks::SIZE - KERNEL_HEADROOM - ETHERNET_HEADER - 2 * VlanTag::LEN;
/// The most chunks that the kernel takes for one frame.
const MOST_PARTS: usize = 17;
const SEND_CHUNKS: u32 = 256;

pub(super) struct Queue {
    socket: Socket,
    chunks: Chunks,
    /// Empty chunks go to the kernel through `fill`, and come back through `received`.
    fill: Ring<u64>,
    received: Ring<xdp_desc>,
    /// Frames go to the kernel through `sending`, and their chunks come back through `completed`.
    sending: Ring<xdp_desc>,
    completed: Ring<u64>,
    /// The chunks for sending that are ours.
    free: Vec<u64>,
    /// The kernel's counts, when last read, of the frames that it could not give us and those that it would not take.
    overruns: u64,
    refusals: u64,
    /// Frames that the link dropped after `send` had called them sent.
    failed_late: u64,
}

impl Queue {
    /// Without copies if the driver can do that. `receive_chunks` is a power of two.
    pub fn open(interface: i32, number: u32, receive_chunks: usize, is_jumbo: bool) -> io::Result<Self> {
        let receive_chunks = receive_chunks as u32;
        let socket = Socket::new(libc::AF_XDP, libc::SOCK_RAW, 0).map_err(explained("the kernel has no AF_XDP"))?;
        let chunks = Chunks::register(&socket, receive_chunks + SEND_CHUNKS)
            .map_err(explained("cannot lock memory for AF_XDP; raise `ulimit -l`, or grant CAP_IPC_LOCK"))?;
        socket.set(SOL_XDP, libc::XDP_UMEM_FILL_RING, receive_chunks)?;
        socket.set(SOL_XDP, libc::XDP_RX_RING, receive_chunks)?;
        socket.set(SOL_XDP, libc::XDP_TX_RING, SEND_CHUNKS)?;
        socket.set(SOL_XDP, libc::XDP_UMEM_COMPLETION_RING, SEND_CHUNKS)?;
        let layout: libc::xdp_mmap_offsets = socket.get(SOL_XDP, libc::XDP_MMAP_OFFSETS)?;
        let address = |chunk: u32| u64::from(chunk) * Chunks::SIZE as u64;
        let mut queue = Self {
            fill: Ring::map(&socket, libc::XDP_UMEM_PGOFF_FILL_RING, layout.fr, receive_chunks)?,
            received: Ring::map(&socket, libc::XDP_PGOFF_RX_RING as u64, layout.rx, receive_chunks)?,
            sending: Ring::map(&socket, libc::XDP_PGOFF_TX_RING as u64, layout.tx, SEND_CHUNKS)?,
            completed: Ring::map(&socket, libc::XDP_UMEM_PGOFF_COMPLETION_RING, layout.cr, SEND_CHUNKS)?,
            free: (receive_chunks..receive_chunks + SEND_CHUNKS).map(address).collect(),
            socket,
            chunks,
            overruns: 0,
            refusals: 0,
            failed_late: 0,
        };
        (0..receive_chunks).for_each(|chunk| queue.fill.add(address(chunk)));
        queue.fill.publish();
        let place = libc::sockaddr_xdp {
            sxdp_family: libc::AF_XDP as u16,
            sxdp_flags: libc::XDP_USE_NEED_WAKEUP | if is_jumbo { libc::XDP_USE_SG } else { 0 },
            sxdp_ifindex: interface.cast_unsigned(),
            sxdp_queue_id: number,
            ..Plain::zeroed()
        };
        match queue.socket.bind(place) {
            Err(error) if is_jumbo && error.kind() == io::ErrorKind::InvalidInput => {
                Err(explained(format!("an MTU above {LARGEST_PLAIN_MTU} needs Linux 6.6 or later for AF_XDP"))(error))
            }
            outcome => outcome.map(|()| queue),
        }
    }

    pub fn socket(&self) -> &Socket {
        &self.socket
    }

    pub fn receive(&mut self, port: u32, batch: &mut Batch, drops: &mut Drops) {
        let (waiting, mut taken) = (self.received.waiting(), 0);
        while taken < waiting && batch.room() > 0 {
            let first = self.received.peek(taken);
            if first.options & libc::XDP_PKT_CONTD == 0 {
                batch.push(port, self.chunks.read(first));
                taken += 1;
                continue;
            }
            let is_last = |part: &u32| self.received.peek(*part).options & libc::XDP_PKT_CONTD == 0;
            let Some(last) = (taken..waiting).find(is_last) else { break };
            self.join(taken..=last, port, batch, drops);
            taken = last + 1;
        }
        if taken > 0 {
            (0..taken).for_each(|part| self.fill.add(self.received.peek(part).addr));
            self.received.release(taken);
            self.fill.publish();
        }
        if self.fill.needs_wakeup() {
            _ = poll(&mut [PollFd::new(&self.socket, PollFlags::IN)], Some(&Timespec::default()));
        }
    }

    /// Adds a frame that came in several chunks.
    fn join(&self, parts: std::ops::RangeInclusive<u32>, port: u32, batch: &mut Batch, drops: &mut Drops) {
        let parts = parts.map(|part| self.chunks.read(self.received.peek(part)));
        let length = parts.clone().map(<[u8]>::len).sum();
        if length > Batch::LONGEST_FRAME {
            return drops.add(DropReason::TooLong, 1);
        }
        let (frame, mut filled) = (batch.push_blank(port, length), 0);
        for part in parts {
            frame[filled..][..part.len()].copy_from_slice(part);
            filled += part.len();
        }
    }

    /// As [`Channel::send`](crate::Channel::send).
    pub fn send(&mut self, frames: Frames<'_>, mtu: usize, lost: &mut dyn FnMut(usize, DropReason)) -> usize {
        let completed = self.completed.waiting();
        self.free.extend((0..completed).map(|entry| self.completed.peek(entry)));
        self.completed.release(completed);

        let refused = |frame: &[u8]| {
            refusal(frame, mtu).or((frame.len() > MOST_PARTS * Chunks::SIZE).then_some(DropReason::TooLong))
        };
        let mut done = 0;
        for frame in frames.iter() {
            match refused(frame) {
                Some(reason) => lost(done, reason),
                None if frame.len() > self.free.len() * Chunks::SIZE => break,
                None => self.stage(frame),
            }
            done += 1;
        }
        self.sending.publish();
        // The kernel says how many frames the link dropped, but not which.
        let mut staged = frames.iter().take(done).enumerate().filter(|(_, frame)| refused(frame).is_none());
        for _ in 0..self.transmit() {
            match staged.next() {
                Some((position, _)) => lost(position, DropReason::SendFailed),
                None => self.failed_late += 1,
            }
        }
        done
    }

    #[inline]
    fn stage(&mut self, frame: &[u8]) {
        let mut parts = frame.chunks(Chunks::SIZE);
        while let Some(part) = parts.next() {
            let addr = self.free.pop().expect("the caller counted the free chunks");
            self.chunks.write(addr, part);
            let options = if parts.len() > 0 { libc::XDP_PKT_CONTD } else { 0 };
            self.sending.add(xdp_desc { addr, len: part.len() as u32, options });
        }
    }

    /// Has the kernel send what is in the ring. Returns how many frames the link dropped.
    fn transmit(&mut self) -> u64 {
        let (mut dropped, mut untaken) = (0, self.sending.untaken());
        // When it copies, the kernel stops after 32 frames, and after each one that is dropped.
        while untaken > 0 && self.sending.needs_wakeup() {
            let error = self.socket.send(&[]).err().and_then(|error| error.raw_os_error());
            let before = std::mem::replace(&mut untaken, self.sending.untaken());
            match error {
                Some(libc::EBUSY) if dropped < u64::from(SEND_CHUNKS) => dropped += 1,
                Some(libc::EAGAIN) if untaken < before => {}
                _ => break,
            }
        }
        dropped
    }

    pub fn tend(&mut self, drops: &mut Drops) {
        drops.add(DropReason::SendFailed, self.transmit() + std::mem::take(&mut self.failed_late));
        if let Ok(counts) = self.socket.get::<libc::xdp_statistics>(SOL_XDP, libc::XDP_STATISTICS) {
            let overruns = counts.rx_dropped + counts.rx_ring_full;
            drops.add(DropReason::ReceiveOverrun, overruns - std::mem::replace(&mut self.overruns, overruns));
            let refusals = counts.tx_invalid_descs;
            drops.add(DropReason::SendFailed, refusals - std::mem::replace(&mut self.refusals, refusals));
        }
        self.socket.clear_error();
    }
}
