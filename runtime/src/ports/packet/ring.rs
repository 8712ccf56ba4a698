//! A TPACKET_V2 ring: slots that pass between the kernel and us by their status word.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::ports::mapping::Mapping;
use crate::ports::offload::{VIRTIO_HEADER, VlanTag};
use crate::ports::socket::Socket;

/// Room for the slot's header and a frame of the usual MTU. Larger frames go round the ring.
const SLOT: usize = 2048;
/// A multiple of every page size, and small enough for the kernel to find when memory is fragmented.
const BLOCK: usize = 64 * 1024;
/// Where the kernel looks for the virtio header and the frame in a slot that is sent.
const SEND_OFFSET: usize = libc::TPACKET2_HDRLEN - size_of::<libc::sockaddr_ll>();

struct Ring {
    memory: Mapping,
    socket: Socket,
    /// A power of two.
    slots: usize,
    /// The position of the slot that the kernel and we deal with next.
    head: usize,
}

impl Ring {
    /// `socket` puts a virtio header before each frame. Takes an RCU grace period, some 10 ms.
    fn new(socket: Socket, direction: libc::c_int, slots: usize) -> io::Result<Self> {
        let slots = slots.next_power_of_two().max(BLOCK / SLOT);
        let request = libc::tpacket_req {
            tp_block_size: BLOCK as u32,
            tp_block_nr: (slots * SLOT / BLOCK) as u32,
            tp_frame_size: SLOT as u32,
            tp_frame_nr: slots as u32,
        };
        socket.set(libc::SOL_PACKET, libc::PACKET_VERSION, libc::tpacket_versions::TPACKET_V2 as libc::c_int)?;
        socket.set(libc::SOL_PACKET, direction, request)?;
        Ok(Self { memory: Mapping::of(socket.as_fd(), 0, slots * SLOT)?, socket, slots, head: 0 })
    }

    /// The slot that is `ahead` places after the head.
    fn slot(&self, ahead: usize) -> *mut u8 {
        self.memory.at((self.head.wrapping_add(ahead) & (self.slots - 1)) * SLOT, SLOT)
    }

    fn status(&self, ahead: usize) -> &AtomicU32 {
        // SAFETY: each slot starts with its aligned status word, which is only ever accessed whole.
        unsafe { AtomicU32::from_ptr(self.slot(ahead).cast()) }
    }
}

pub(super) struct ReceiveRing(Ring);

/// A frame in the receive ring.
pub(super) struct Arrival<'a> {
    pub virtio: &'a [u8; VIRTIO_HEADER],
    pub frame: &'a [u8],
    pub tag: Option<VlanTag>,
    pub extent: Extent,
    /// The host sent it out of this interface. Older kernels cannot be told to leave those out.
    pub outgoing: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    Whole,
    /// The slot is too small, and the whole frame waits in the socket's queue.
    Queued,
    /// The slot is too small, and the socket's queue was full.
    Lost,
}

impl ReceiveRing {
    pub fn new(socket: Socket, slots: usize) -> io::Result<Self> {
        Ring::new(socket, libc::PACKET_RX_RING, slots).map(Self)
    }

    pub fn socket(&self) -> &Socket {
        &self.0.socket
    }

    /// The oldest frame. It stays until `release`.
    #[inline]
    pub fn peek(&self) -> Option<Arrival<'_>> {
        let status = self.0.status(0).load(Ordering::Acquire);
        if status & libc::TP_STATUS_USER == 0 {
            return None;
        }
        let slot = self.0.slot(0);
        // SAFETY: the kernel leaves a slot alone from setting TP_STATUS_USER until `release`, which ends this borrow.
        let (header, address, data) = unsafe {
            let header = slot.cast::<libc::tpacket2_hdr>().read();
            let address = slot.add(SEND_OFFSET).cast::<libc::sockaddr_ll>().read();
            (header, address, std::slice::from_raw_parts(slot.add(SEND_OFFSET), SLOT - SEND_OFFSET))
        };
        let (before, frame) = data.split_at(usize::from(header.tp_mac) - SEND_OFFSET);
        let protocol = if status & libc::TP_STATUS_VLAN_TPID_VALID != 0 { header.tp_vlan_tpid } else { 0x8100 };
        Some(Arrival {
            virtio: before.last_chunk()?,
            frame: &frame[..header.tp_snaplen as usize],
            tag: (status & libc::TP_STATUS_VLAN_VALID != 0)
                .then_some(VlanTag { protocol, control: header.tp_vlan_tci }),
            extent: match status & libc::TP_STATUS_COPY {
                0 if header.tp_snaplen == header.tp_len => Extent::Whole,
                0 => Extent::Lost,
                _ => Extent::Queued,
            },
            outgoing: address.sll_pkttype == libc::PACKET_OUTGOING,
        })
    }

    /// Gives the slot that `peek` showed back to the kernel.
    #[inline]
    pub fn release(&mut self) {
        self.0.status(0).store(libc::TP_STATUS_KERNEL, Ordering::Release);
        self.0.head = self.0.head.wrapping_add(1);
    }
}

/// The kernel reads this ring only during `flush`, so frames that it did not take can be withdrawn.
pub(super) struct SendRing {
    ring: Ring,
    staged: usize,
}

impl SendRing {
    pub const MAX_FRAME: usize = SLOT - SEND_OFFSET - VIRTIO_HEADER;

    pub fn new(socket: Socket, slots: usize) -> io::Result<Self> {
        Ok(Self { ring: Ring::new(socket, libc::PACKET_TX_RING, slots)?, staged: 0 })
    }

    /// Copies a frame of at most `MAX_FRAME` bytes into the ring. Returns false if no slot is free.
    #[inline]
    pub fn stage(&mut self, frame: &[u8]) -> bool {
        let status = self.ring.status(self.staged);
        if status.load(Ordering::Acquire) & (libc::TP_STATUS_SEND_REQUEST | libc::TP_STATUS_SENDING) != 0 {
            return false;
        }
        let slot = self.ring.slot(self.staged);
        // SAFETY: a slot that is neither requested nor being sent is ours, and these lie within it.
        let data = unsafe {
            (*slot.cast::<libc::tpacket2_hdr>()).tp_len = (VIRTIO_HEADER + frame.len()) as u32;
            std::slice::from_raw_parts_mut(slot.add(SEND_OFFSET), SLOT - SEND_OFFSET)
        };
        // Calling the whole frame "header" makes the kernel copy it into one flat buffer. Otherwise it refers to
        // the ring's pages, and a veth must then allocate and fill a page for each frame.
        data[2..4].copy_from_slice(&(frame.len() as u16).to_ne_bytes());
        data[VIRTIO_HEADER..][..frame.len()].copy_from_slice(frame);
        status.store(libc::TP_STATUS_SEND_REQUEST, Ordering::Release);
        self.staged += 1;
        true
    }

    /// Sends what is staged, in one system call. Returns how many frames left, and what stopped the next one.
    pub fn flush(&mut self) -> (usize, io::Result<()>) {
        let staged = std::mem::take(&mut self.staged);
        let outcome = self.ring.socket.send(&[]);
        let untaken = libc::TP_STATUS_SEND_REQUEST | libc::TP_STATUS_WRONG_FORMAT;
        let mut sent = staged;
        while sent > 0 && self.ring.status(sent - 1).load(Ordering::Acquire) & untaken != 0 {
            sent -= 1;
            self.ring.status(sent).store(libc::TP_STATUS_AVAILABLE, Ordering::Release);
        }
        self.ring.head = self.ring.head.wrapping_add(sent);
        match outcome {
            _ if sent == staged => (sent, Ok(())),
            // When the socket's buffer fills after some frames, the kernel reports only those.
            Ok(()) => (sent, Err(io::ErrorKind::WouldBlock.into())),
            failure => (sent, failure),
        }
    }
}
