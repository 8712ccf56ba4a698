//! Moves state from one program to another as a stream of [`Part`]s, for reloads, snapshots and migration.
//!
//! An [`Export`] goes in rounds while packets flow: the first gives everything, and each later one what has changed
//! since. The last, during a pause, makes the whole a picture of one moment. An [`Import`] fills a state that no packet
//! is in yet, finds things by name, and says what became of each. The control plane must write to neither meanwhile.
//!
//! Snapshot files hold these types under their field names.

mod arrays;
mod export;
mod import;
mod placing;
mod tables;

pub use export::{Export, Scope};
pub use import::{Finding, Import};
pub use placing::Renames;

use super::{CloneSession, CrcParameters, Entry, GroupMember, Member, Replica, Target};
use crate::table::Row;
use p4switch_ir::{MatchKind, MeterUnit, Pattern};
use serde::{Deserialize, Serialize};

/// What is to come. Parts name an item by its position here.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    /// A table comes before what is indexed by its rows, and a profile before its tables.
    pub items: Vec<Item>,
    /// Whether multicast groups, clone sessions and CRC parameters come too.
    pub has_settings: bool,
    /// The sender's clock, in nanoseconds.
    pub time: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Item {
    pub name: String,
    pub shape: Shape,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Shape {
    Profile,
    Table {
        keys: Vec<(MatchKind, u32)>,
        /// The names that entries' positions stand for.
        actions: Vec<String>,
        size: u64,
        /// Its entries are not to be added. They only tell which row is which, for its direct counters.
        is_guide: bool,
    },
    /// A cell is its value's words, the least significant first, exclusive-ored with these.
    Register {
        size: u64,
        width: u32,
        initial: Vec<u64>,
    },
    /// A cell is packets, then bytes.
    Counter(Extent),
    /// A cell is whether it has rates, the time of its last use, then the rate, the burst and the tokens of each bucket.
    Meter(Extent, MeterUnit),
    /// Of the table that is this item. A cell is the time of a row's last hit.
    LastHits(usize),
    Queue {
        width: u32,
    },
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Extent {
    Indexed(u64),
    /// A cell for each row of the table that is this item.
    Rows(usize),
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Part {
    Members {
        item: usize,
        members: Vec<(u64, Member)>,
    },
    Groups {
        item: usize,
        groups: Vec<(u64, Vec<GroupMember>)>,
    },
    /// What the control plane has done to the program's own entries and default.
    Overrides {
        item: usize,
        default: Option<Target>,
        deleted: Vec<(Vec<Pattern>, u32)>,
    },
    /// These rows no longer hold what was sent for them.
    Cleared {
        item: usize,
        rows: Vec<Row>,
    },
    Entries {
        item: usize,
        entries: Vec<SentEntry>,
    },
    /// Cells that are all zeros are sent only if they were not before.
    Cells {
        item: usize,
        /// Each index less the one before it, the first less 0.
        steps: Vec<u32>,
        words: Vec<u64>,
    },
    /// More values for the back of a queue.
    Values {
        item: usize,
        words: Vec<u64>,
    },
    MulticastGroup(u32, Vec<Replica>),
    /// All of them.
    CloneSessions(Vec<(u32, CloneSession)>),
    /// A calculation's name, and the width and parameters of its CRC.
    Crc(String, u32, CrcParameters),
    /// The end, with the sender's clock and a tally for each item.
    Seal {
        time: u64,
        tallies: Vec<Tally>,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SentEntry {
    pub row: Row,
    pub entry: Entry,
    /// It is as the program declares it, and so stays behind: the new program has its own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_declared: bool,
}

/// How many members, entries, values or cells other than zeros an item holds, and a checksum of the cells.
#[derive(Clone, Copy, PartialEq, Eq, Default, Debug, Serialize, Deserialize)]
pub struct Tally {
    pub count: u64,
    pub sum: u64,
}

impl Shape {
    /// A noun for it.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Profile => "action profile",
            Self::Table { .. } => "table",
            Self::Register { .. } => "register",
            Self::Counter(_) => "counter",
            Self::Meter(..) => "meter",
            Self::LastHits(_) => "idle times",
            Self::Queue { .. } => "queue",
        }
    }
}

impl Part {
    /// How many things it carries.
    pub fn count(&self) -> usize {
        match self {
            Self::Members { members, .. } => members.len(),
            Self::Groups { groups, .. } => groups.len(),
            Self::Cleared { rows, .. } => rows.len(),
            Self::Entries { entries, .. } => entries.len(),
            Self::Cells { steps, .. } => steps.len(),
            _ => 0,
        }
    }
}
