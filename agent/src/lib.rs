//! Controls a switch: P4Runtime, text commands, entry files and packet tests.
#![doc(hidden)]

pub mod catalog;
pub mod client;
mod commands;
mod device;
mod entries;
mod error;
mod names;
pub mod p4info;
mod p4runtime;
mod pipeline;
pub mod server;
pub mod stf;
mod transfer;
mod values;
mod versions;

pub use commands::parse_rule;
pub use device::{Device, DeviceOptions};
pub use entries::{EntryOutcome, EntryResult, owner_of};
pub use error::{Error, Result};
use pipeline::Pipeline;
pub use transfer::{Report, Terms};
pub use values::hex;
pub use versions::{DifferenceReport, FieldReport, Joining, OutcomeReport, Status, VersionStatus};
