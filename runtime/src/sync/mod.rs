//! What lets workers read state without locks while others change it.

mod memory;
mod published;
mod readers;
mod shared_map;

pub(crate) use memory::{Cell, OutOfMemory, Zeroed};
pub(crate) use published::Published;
pub use readers::Paused;
pub(crate) use readers::{Limbo, Readers, Reading};
pub(crate) use shared_map::SharedMap;
