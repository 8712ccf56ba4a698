//! A loaded program as the control plane sees it: the runtime's state, and the records that packets never need.

mod lookup;
mod modules;
mod multicast;
mod one_shot;

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use p4switch_ir::{Arena, ProfileId, Program, TableId};
use p4switch_runtime::{self as runtime, Row, State, Target};
use serde::{Deserialize, Serialize};

use crate::entries::EntryOutcome;
use crate::error::Result;
pub(crate) use modules::Speaker;
pub(crate) use multicast::{Multicast, Node};
pub(crate) use one_shot::{WeightedAction, is_one_shot};

pub(crate) struct Pipeline {
    pub(crate) code: Arc<runtime::Pipeline>,
    pub(crate) state: Arc<State>,
    /// Only for entries that have something to note.
    pub(crate) entry_notes: Arena<TableId, BTreeMap<Row, EntryNote>>,
    pub(crate) notes: BTreeMap<Noted, Note>,
    pub(crate) multicast: Multicast,
    /// For the members and the groups of each profile, an id below which none is free.
    pub(crate) free_handles: Arena<ProfileId, [u64; 2]>,
    /// How many ids one-shot groups and their members have had.
    pub(crate) one_shot_ids: u64,
    pub(crate) speaker: Speaker,
    /// The line and the outcome of each entry of the file that is being loaded, if they are wanted.
    pub(crate) journal: Option<Vec<(usize, EntryOutcome)>>,
    holders: modules::Holders,
    /// The names of tables and of their actions that commands have used.
    spellings: HashMap<String, HashMap<String, (TableId, usize)>>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct EntryNote {
    pub metadata: Vec<u8>,
    pub cookie: u64,
    /// 0 for never.
    pub timeout_ns: u64,
    /// When the controller was last told that the entry is idle, by the state's clock.
    pub reported_at: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Noted {
    Group(ProfileId, u64),
    MulticastGroup(u32),
    CloneSession(u32),
}

/// What a P4Runtime client must read back as it wrote it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Note {
    pub metadata: Vec<u8>,
    pub max_size: i32,
    /// Ports were given as integers, the older way, and not as bytes.
    pub integer_ports: bool,
    /// A one-shot group's selection mode and size semantics.
    pub modes: (i32, i32),
}

impl Pipeline {
    /// From here on, entries must be changed only through the pipeline.
    pub(crate) fn new(code: Arc<runtime::Pipeline>) -> Self {
        let state = code.state().clone();
        let program = state.program();
        Self {
            entry_notes: program.tables.map(|_| BTreeMap::new()),
            notes: BTreeMap::new(),
            multicast: Multicast::default(),
            free_handles: program.profiles.map(|_| [0; 2]),
            one_shot_ids: 0,
            speaker: Speaker::default(),
            journal: None,
            holders: Default::default(),
            spellings: HashMap::default(),
            state,
            code,
        }
    }

    pub(crate) fn program(&self) -> &Program {
        self.state.program()
    }

    pub(crate) fn modify_entry(&mut self, table: TableId, row: Row, target: &Target) -> Result<()> {
        let old = self.one_shot_of(table, row);
        self.state.modify_entry(table, row, target)?;
        old.iter().for_each(|old| self.release(table, old));
        Ok(())
    }

    pub(crate) fn delete_entry(&mut self, table: TableId, row: Row) -> Result<()> {
        let old = self.one_shot_of(table, row);
        self.state.delete_entry(table, row)?;
        old.iter().for_each(|old| self.release(table, old));
        self.holders.forget(table, row);
        self.entry_notes[table].remove(&row);
        Ok(())
    }

    /// Deletes every entry that is not constant.
    pub(crate) fn clear_table(&mut self, table: TableId) -> Result<()> {
        let state = self.state.clone();
        let mut rows = state.entries(table).map(|(row, _)| row).filter(|&row| !state.is_const_entry(table, row));
        rows.try_for_each(|row| self.delete_entry(table, row))
    }

    pub(crate) fn set_entry_note(&mut self, table: TableId, row: Row, note: EntryNote) {
        if note == EntryNote::default() {
            self.entry_notes[table].remove(&row);
        } else {
            self.entry_notes[table].insert(row, note);
        }
    }
}
