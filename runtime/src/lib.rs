//! Runs programs on packets: engines, tables, externs, workers and ports.
#![allow(dead_code, unused_imports)]

mod batch;
mod channel;
mod clock;
mod drops;
pub mod ports;
mod state;
mod support;
mod sync;
mod table;

pub use batch::{Batch, Frames};
pub use channel::Channel;
pub use clock::Clock;
pub use drops::{DropReason, Drops};
pub use state::{
    Carried, CloneSession, ControlError, ControlErrorKind, CounterValue, CrcParameters, DigestMessage, Entry,
    GroupMember, Member, MeterConfig, Replica, State, Target,
};
pub use sync::Paused;
pub use table::Row;
