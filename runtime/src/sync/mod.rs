//! What lets workers read state without locks while others change it.

mod memory;
mod pages;
mod published;
mod readers;
mod shared_map;

pub(crate) use memory::{Cell, OutOfMemory, Zeroed};
pub(crate) use published::Published;
pub use readers::Paused;
pub(crate) use readers::{Limbo, Readers, Reading};
pub(crate) use shared_map::SharedMap;

// The lock-free code takes these from here, so that `tests/loom` can give it others.
pub(crate) use parking_lot::{Condvar, Mutex, MutexGuard};
pub(crate) use std::sync::atomic;
pub(crate) use std::thread::yield_now;

/// Whether `is_done` comes true within a number of quick looks.
pub(crate) fn spin(looks: usize, mut is_done: impl FnMut() -> bool) -> bool {
    (0..looks).inspect(|_| std::hint::spin_loop()).any(|_| is_done())
}
