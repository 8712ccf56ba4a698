//! Runs programs on packets: engines, tables, externs, workers and ports.
#![doc(hidden)]

mod arch;
mod background;
mod batch;
mod channel;
mod clock;
mod drops;
mod in_memory;
mod interpreter;
mod jit;
pub mod layout;
mod log;
mod pipeline;
pub mod ports;
mod profiler;
mod queues;
mod routine;
mod state;
mod support;
mod switch;
mod sync;
mod table;
mod trial;
mod worker;

pub use background::TooBusy;
pub use batch::{Batch, Frames};
pub use channel::Channel;
pub use clock::Clock;
pub use drops::{DropReason, Drops};
pub use interpreter::Trace;
pub use pipeline::{Engine, Options, Pipeline};
pub use profiler::Profiler;
pub use queues::{QueueLoad, Queues};
pub use state::{
    Baseline, CloneSession, ControlError, ControlErrorKind, CounterValue, CrcParameters, DigestMessage, Entry, Fault,
    Following, GroupMember, Member, MeterConfig, Replica, State, Target, Write, transfer,
};
pub use switch::{Observed, PortError, PortStatistics, Statistics, Switch};
pub use sync::Paused;
pub use table::Row;
pub use trial::{Difference, DifferenceKind, FieldDifference, Findings, Outcome, Totals, Trial};
