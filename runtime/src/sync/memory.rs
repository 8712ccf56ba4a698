//! Zeroed arrays that take memory only where they are touched, so that a declared size costs nothing.
#![allow(unsafe_code)]

use super::pages;
use std::alloc::{self, Layout};
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};

/// An atomic integer.
///
/// # Safety
/// Zero bytes must be a value of the type, and it must need no drop.
pub(crate) unsafe trait Cell: Send + Sync {}
// SAFETY: each is an integer.
unsafe impl Cell for AtomicU8 {}
// SAFETY: as above.
unsafe impl Cell for AtomicU32 {}
// SAFETY: as above.
unsafe impl Cell for AtomicU64 {}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("the system refused {bytes} bytes of memory")]
pub struct OutOfMemory {
    bytes: usize,
}

/// An array that never moves. It starts on a cache line, and the line before it holds its length.
pub(crate) struct Zeroed<T: Cell> {
    cells: NonNull<T>,
    len: usize,
}

// SAFETY: it owns its cells, which are atomics.
unsafe impl<T: Cell> Send for Zeroed<T> {}
// SAFETY: as above.
unsafe impl<T: Cell> Sync for Zeroed<T> {}

pub(super) const LINE: usize = 64;
/// Smaller arrays come from the heap, since a process can have only so many mappings.
const MAPPED_FROM: usize = 16 << 10;
/// Reading a smaller array through is quicker than asking which of its pages are in use.
const SEARCHED_FROM: usize = 256 << 10;
const HUGE_PAGE: usize = 2 << 20;

impl<T: Cell> Zeroed<T> {
    pub fn new(len: usize) -> Result<Self, OutOfMemory> {
        let bytes = Self::bytes(len);
        let start = if bytes < MAPPED_FROM {
            // SAFETY: the layout is not empty.
            unsafe { alloc::alloc_zeroed(heap_layout(bytes)) }
        } else {
            let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
            // SAFETY: a new anonymous mapping touches nothing that exists.
            let start =
                unsafe { libc::mmap(std::ptr::null_mut(), bytes, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
            if start == libc::MAP_FAILED { std::ptr::null_mut() } else { start.cast() }
        };
        let start = NonNull::new(start).ok_or(OutOfMemory { bytes })?;
        // SAFETY: the allocation is aligned to a line, and at least a line long.
        unsafe {
            start.cast::<usize>().write(len);
            Ok(Self { cells: start.add(LINE).cast(), len })
        }
    }

    /// Asks for huge pages under the first `len` cells, for an array that is filled evenly and read at random.
    pub fn expect_dense(&self, len: usize) {
        let bytes = Self::bytes(len.min(self.len));
        if bytes >= HUGE_PAGE {
            // SAFETY: the range is the start of our own mapping, and the advice changes no contents.
            unsafe { libc::madvise(self.start().cast(), bytes, libc::MADV_HUGEPAGE) };
        }
    }

    /// Of `count` runs of `stride` cells from the cell `first`, ranges of runs outside of which all cells are zero.
    pub fn touched(&self, first: usize, count: usize, stride: usize) -> Vec<Range<usize>> {
        let (start, bytes) = (self.address() + first * size_of::<T>(), stride * size_of::<T>());
        let is_large = count * bytes >= SEARCHED_FROM;
        let pages = is_large.then(|| pages::in_use(start..start + count * bytes, self.start().addr())).flatten();
        let mut done = 0;
        let runs = |pages: Range<usize>| {
            let end = (pages.end - start).div_ceil(bytes).min(count);
            (pages.start.saturating_sub(start) / bytes).max(std::mem::replace(&mut done, end))..end
        };
        pages.map_or_else(|| vec![0..count; 1], |pages| pages.into_iter().map(runs).collect())
    }

    /// For compiled code, which must keep the array alive.
    pub fn address(&self) -> usize {
        self.cells.as_ptr().expose_provenance()
    }

    /// The array at `address`.
    ///
    /// # Safety
    /// `address` must be that of a `Zeroed<T>` that outlives `'a`.
    pub(super) unsafe fn at<'a>(address: usize) -> &'a [T] {
        let cells = std::ptr::with_exposed_provenance::<T>(address);
        // SAFETY: `new` put the length a line before the cells.
        unsafe { std::slice::from_raw_parts(cells, cells.byte_sub(LINE).cast::<usize>().read()) }
    }

    fn bytes(len: usize) -> usize {
        len.saturating_mul(size_of::<T>()).saturating_add(LINE)
    }

    fn start(&self) -> *mut u8 {
        self.cells.as_ptr().cast::<u8>().wrapping_sub(LINE)
    }
}

pub(super) fn page_size() -> usize {
    // SAFETY: it only reads a setting.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

fn heap_layout(bytes: usize) -> Layout {
    Layout::from_size_align(bytes, LINE).expect("heap arrays are small")
}

impl<T: Cell> std::ops::Deref for Zeroed<T> {
    type Target = [T];
    fn deref(&self) -> &[T] {
        // SAFETY: `new` allocated and zeroed this many cells.
        unsafe { std::slice::from_raw_parts(self.cells.as_ptr(), self.len) }
    }
}

impl<T: Cell> Drop for Zeroed<T> {
    fn drop(&mut self) {
        let bytes = Self::bytes(self.len);
        // SAFETY: this is what `new` allocated, and nothing borrows it any more.
        unsafe {
            if bytes < MAPPED_FROM {
                alloc::dealloc(self.start(), heap_layout(bytes));
            } else {
                libc::munmap(self.start().cast(), bytes);
            }
        }
    }
}
