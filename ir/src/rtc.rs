//! The run-to-completion externs, and the pipelines that run in the background.

use crate::arch::signals;
use crate::{BlockId, Label, LockId, MatchKind, Program, QueueId, RegisterId, Table, TableId};
use serde::{Deserialize, Serialize};

/// An atomic operation on state that all threads share. Its arguments are joined into one value, the first most
/// significant, and so are its results; each variant lists both. [`Program::signature`] gives the widths.
///
/// A *key* is each of the table's keys with its [extent](MatchKind::extent_width), then a 32-bit priority if the table
/// needs them. A *call* is the 32-bit position of an action, then [its data](Program::data_width). A *row* has 32
/// bits, and is 0 for none. Indexes have 32 bits; one that is out of range is counted, and gives 0.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub enum Intrinsic {
    /// Key, call → row.
    AddEntry(TableId),
    /// Key, call → row.
    SetEntry(TableId),
    /// Key → row.
    DeleteEntry(TableId),
    /// Key → row, call.
    GetEntry(TableId),
    /// Two rows → row, call, key: of the first entry after the one row, and not after the other.
    NextEntry(TableId),
    /// Index, 64 bits →. The register's cells are 64 bits wide and start as 0.
    AddToCell(RegisterId),
    /// Index, 64 bits →.
    SetCell(RegisterId),
    /// Index → 64 bits.
    GetCell(RegisterId),
    /// Value → whether there was room.
    Push(QueueId),
    /// → whether there was one, value.
    Pop(QueueId),
    /// Index, whether to wait → whether it was taken.
    Acquire(LockId),
    /// Index → whether this thread held it.
    Release(LockId),
    /// → whether a background pipeline has run for long enough that it should suspend itself, and holds no lock.
    ShouldSuspend,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Queue {
    pub label: Label,
    pub depth: u64,
    /// Of a value.
    pub width: u32,
}

/// An array of locks.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Lock {
    pub label: Label,
    pub size: u64,
}

/// A pipeline that makes pass after pass from its ingress to its deparser, each on an empty packet.
///
/// Its ingress never waits. It *suspends* itself, by ending with `resume` set, and is later run again with every field
/// as it was; it then finds its own way back.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Background {
    pub ingress: BlockId,
    pub deparser: BlockId,
    pub threads: u32,
    pub signals: BackgroundSignals,
}

signals! {
    /// `background_metadata_t`, then the fields that no program names.
    BackgroundSignals {
        egress_spec: 9,
        thread: 32,
        threads: 32,
        timestamp: 48,
        resume: 32,
        /// What a suspended ingress waits for: a time, or a value in the queue whose position is one less than this.
        sleep_microseconds: 64,
        awaited_queue: 32,
    }
}

impl Intrinsic {
    /// The table whose entries it reads or changes.
    pub fn table(self) -> Option<TableId> {
        if let Self::GetEntry(table) | Self::NextEntry(table) = self { Some(table) } else { self.written_table() }
    }

    /// The table whose entries it changes.
    pub fn written_table(self) -> Option<TableId> {
        match self {
            Self::AddEntry(table) | Self::SetEntry(table) | Self::DeleteEntry(table) => Some(table),
            _ => None,
        }
    }
}

impl MatchKind {
    /// The bits that follow a value of `width` bits in an [`Intrinsic`]'s key, and say how much it matches: a prefix
    /// length, a mask, an upper bound, or whether the value counts at all.
    pub fn extent_width(self, width: u32) -> u32 {
        match self {
            Self::Exact => 0,
            Self::Lpm => 32,
            Self::Ternary | Self::Range => width,
            Self::Optional => 1,
        }
    }
}

impl Table {
    /// The most bits in the key of a `@linear` table.
    pub const WIDEST_LINEAR_KEY: u32 = 32;

    /// The lookups that a plain `@cache` remembers, and the most that `@cache(N)` may ask for.
    pub const DEFAULT_CACHE_ENTRIES: u32 = 4096;
    pub const MOST_CACHE_ENTRIES: u32 = 1 << 24;

    /// How many lookups the program asks to have remembered, if any.
    pub fn cache_entries(&self) -> Option<u32> {
        self.label.annotations.iter().find_map(|annotation| match annotation.strip_prefix("@cache")? {
            "" | "()" => Some(Self::DEFAULT_CACHE_ENTRIES),
            argument => Self::parse_cache_entries(argument.strip_prefix('(')?.strip_suffix(')')?),
        })
    }

    pub fn parse_cache_entries(text: &str) -> Option<u32> {
        text.trim().parse().ok().filter(|entries| (1..=Self::MOST_CACHE_ENTRIES).contains(entries))
    }

    /// Whether the program asks that the key index the table directly.
    pub fn is_linear(&self) -> bool {
        self.label.annotations.iter().any(|annotation| annotation == "@linear")
    }
}

impl Program {
    /// The widths of an intrinsic's arguments and of its results, each joined.
    pub fn signature(&self, intrinsic: Intrinsic) -> (u32, u32) {
        use Intrinsic::*;
        let key = |table| {
            let table = &self.tables[table];
            let fields = table.keys.iter().map(|key| key.value.width + key.kind.extent_width(key.value.width));
            fields.sum::<u32>() + if table.needs_priorities() { 32 } else { 0 }
        };
        let call = |table| 32 + self.data_width(table);
        match intrinsic {
            AddEntry(table) | SetEntry(table) => (key(table) + call(table), 32),
            DeleteEntry(table) => (key(table), 32),
            GetEntry(table) => (key(table), 32 + call(table)),
            NextEntry(table) => (64, 32 + call(table) + key(table)),
            AddToCell(_) | SetCell(_) => (96, 0),
            GetCell(_) => (32, 64),
            Push(queue) => (self.queues[queue].width, 1),
            Pop(queue) => (0, 1 + self.queues[queue].width),
            Acquire(_) => (33, 1),
            Release(_) => (32, 1),
            ShouldSuspend => (0, 1),
        }
    }

    /// The bits of an action's data in an [`Intrinsic`]: its parameters, then zeros up to the table's widest action.
    pub fn data_width(&self, table: TableId) -> u32 {
        let width = |action| self.action_of(table, action).params.iter().map(|it| self.fields[it.field].width).sum();
        (0..self.tables[table].actions.len()).map(width).max().unwrap_or(0)
    }

    pub fn intrinsics(&self) -> impl Iterator<Item = Intrinsic> {
        self.ops()
            .filter_map(|op| if let crate::Op::Intrinsic { intrinsic, .. } = op { Some(*intrinsic) } else { None })
    }
}
