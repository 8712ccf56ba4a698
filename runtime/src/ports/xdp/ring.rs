//! The rings of an AF_XDP socket, and the memory whose chunks they pass between the kernel and us.
#![allow(unsafe_code)]

use std::io;
use std::marker::PhantomData;
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::ports::mapping::Mapping;
use crate::ports::socket::{Plain, Socket};

/// One side adds entries and the other takes them. We are only ever one of the two.
pub(super) struct Ring<T> {
    memory: Mapping,
    layout: libc::xdp_ring_offset,
    /// A power of two.
    size: u32,
    /// How many entries we have added or taken, which the kernel learns at `publish` or `release`.
    position: u32,
    entries: PhantomData<T>,
}

impl<T: Plain> Ring<T> {
    /// `page` says which of the socket's rings this is. The socket has been told its size.
    pub fn map(socket: &Socket, page: u64, layout: libc::xdp_ring_offset, size: u32) -> io::Result<Self> {
        let memory = Mapping::of(socket.as_fd(), page, layout.desc as usize + size as usize * size_of::<T>())?;
        Ok(Self { memory, layout, size, position: 0, entries: PhantomData })
    }

    /// Whether the kernel waits for a system call before it looks at this ring again.
    #[inline]
    pub fn needs_wakeup(&self) -> bool {
        self.word(self.layout.flags).load(Ordering::Relaxed) & libc::XDP_RING_NEED_WAKEUP != 0
    }

    /// For a ring that we add to: how many entries the kernel has not taken yet.
    #[inline]
    pub fn untaken(&self) -> u32 {
        self.position.wrapping_sub(self.word(self.layout.consumer).load(Ordering::Acquire))
    }

    /// The caller has no more chunks than the ring has entries, so there is room.
    #[inline]
    pub fn add(&mut self, entry: T) {
        // SAFETY: the entry lies within the mapping, and the kernel only reads it.
        unsafe { self.entry(0).write(entry) };
        self.position = self.position.wrapping_add(1);
    }

    #[inline]
    pub fn publish(&self) {
        self.word(self.layout.producer).store(self.position, Ordering::Release);
    }

    /// For a ring that we take from: how many entries wait.
    #[inline]
    pub fn waiting(&self) -> u32 {
        self.word(self.layout.producer).load(Ordering::Acquire).wrapping_sub(self.position)
    }

    /// `ahead` is less than `waiting`.
    #[inline]
    pub fn peek(&self, ahead: u32) -> T {
        // SAFETY: the entry lies within the mapping, and any bytes are a `T`.
        unsafe { self.entry(ahead).read() }
    }

    /// Gives back the oldest entries.
    #[inline]
    pub fn release(&mut self, count: u32) {
        self.position = self.position.wrapping_add(count);
        self.word(self.layout.consumer).store(self.position, Ordering::Release);
    }

    #[inline]
    fn entry(&self, ahead: u32) -> *mut T {
        let index = self.position.wrapping_add(ahead) & (self.size - 1);
        self.memory.at(self.layout.desc as usize + index as usize * size_of::<T>(), size_of::<T>()).cast()
    }

    #[inline]
    fn word(&self, offset: u64) -> &AtomicU32 {
        // SAFETY: the kernel gave this offset for an aligned word that both sides access whole.
        unsafe { AtomicU32::from_ptr(self.memory.at(offset as usize, size_of::<u32>()).cast()) }
    }
}

/// The frames' memory. A chunk is ours from when a ring brings its address until we put that into another ring.
pub(super) struct Chunks(Mapping);

impl Chunks {
    pub const SIZE: usize = 2048;

    pub fn register(socket: &Socket, count: u32) -> io::Result<Self> {
        let length = count as usize * Self::SIZE;
        let memory = Mapping::anonymous(length)?;
        let (addr, len) = (memory.at(0, length).expose_provenance() as u64, length as u64);
        let request = libc::xdp_umem_reg { addr, len, chunk_size: Self::SIZE as u32, ..Plain::zeroed() };
        socket.set(libc::SOL_XDP, libc::XDP_UMEM_REG, request)?;
        Ok(Self(memory))
    }

    /// What a received descriptor points to.
    #[inline]
    pub fn read(&self, descriptor: libc::xdp_desc) -> &[u8] {
        let length = descriptor.len as usize;
        // SAFETY: the bytes lie within the mapping, and the kernel leaves a chunk alone while it is ours.
        unsafe { std::slice::from_raw_parts(self.0.at(descriptor.addr as usize, length), length) }
    }

    #[inline]
    pub fn write(&mut self, address: u64, bytes: &[u8]) {
        // SAFETY: as in `read`, and `&mut self` rules out any borrow of the memory.
        unsafe { self.0.at(address as usize, bytes.len()).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
    }
}
