//! Runs programs on packets: engines, tables, externs, workers and ports.

mod batch;
mod channel;
mod drops;
pub mod ports;

pub use batch::{Batch, Frames};
pub use channel::Channel;
pub use drops::{DropReason, Drops};
