//! Takes in one table's entries. Each keeps its row if it can, since handles, ties and `lastRowIndex()` hang on rows.

use super::{Renames, SentEntry};
use crate::table::Row;
use crate::{Entry, State, Target};
use foldhash::{HashMap, HashSet};
use p4switch_ir::{ActionCall, Pattern, TableId};

/// An entry keeps its row only within this distance of the number of entries, since each row passed over takes memory.
const MOST_ROWS_PASSED_OVER: usize = 1 << 22;

pub(super) struct TablePlace {
    pub table: TableId,
    /// For each of the old actions, its position now or its name.
    actions: Vec<Result<usize, String>>,
    is_guide: bool,
    /// Rows that are the same in both, which is most of them.
    same: fixedbitset::FixedBitSet,
    /// The others, from old to new and back.
    moved: HashMap<Row, Row>,
    moved_from: HashMap<Row, Row>,
    /// Old rows whose entries were not meant to be added, and are not there.
    passed_over: HashSet<Row>,
    /// Old rows whose entries could not be added, 0 being the default entry, and why the first could not.
    pub refused: HashSet<Row>,
    pub first_cause: Option<String>,
    /// How many entries are in both programs and not sent for their own sake.
    pub declared: usize,
    same_count: usize,
}

impl TablePlace {
    pub fn new(state: &State, table: TableId, actions: &[String], is_guide: bool, renames: &Renames) -> Self {
        let positions = 0..state.program.tables[table].actions.len();
        let positions: HashMap<&str, usize> =
            positions.rev().map(|position| (&*state.program.action_of(table, position).label.name, position)).collect();
        let position = |old: &String| {
            renames.candidates(old).iter().find_map(|name| positions.get(&**name).copied()).ok_or_else(|| old.clone())
        };
        let (same, moved, moved_from, passed_over, refused) = Default::default();
        let actions = actions.iter().map(position).collect();
        Self {
            table,
            actions,
            is_guide,
            same,
            moved,
            moved_from,
            passed_over,
            refused,
            first_cause: None,
            declared: 0,
            same_count: 0,
        }
    }

    /// The row of the entry that was sent for an old row. The default entry's is 0 in both.
    pub fn row(&self, old: Row) -> Option<Row> {
        if old == 0 || self.same.contains(old as usize) { Some(old) } else { self.moved.get(&old).copied() }
    }

    pub fn placed(&self) -> usize {
        self.same_count + self.moved.len()
    }

    pub fn moved(&self) -> usize {
        self.moved.len()
    }

    /// Whether packets write the table, and each entry of the sender's will have the same row here.
    pub fn keeps_all_rows(&self, state: &State) -> bool {
        let is_all_sent = !self.is_guide && state.program.tables[self.table].entries.is_empty();
        is_all_sent && self.moved.is_empty() && state.is_written_by_packets(self.table)
    }

    /// How many entries the sender has, by what it sent.
    pub fn accounted_for(&self) -> usize {
        self.placed() + self.passed_over.len() + self.refused.len() - usize::from(self.refused.contains(&0))
    }

    pub fn override_declared(&mut self, state: &State, default: Option<Target>, deleted: Vec<(Vec<Pattern>, u32)>) {
        if self.is_guide {
            return;
        }
        for (key, priority) in deleted {
            if let Ok(Some(row)) = state.find_entry(self.table, key, priority) {
                // The new program may hold it constant, which is its right.
                _ = state.delete_entry(self.table, row);
            }
        }
        let set = |target| state.set_default_entry(self.table, &self.translate(target)?).map_err(|error| error.message);
        if let Some(Err(cause)) = default.map(set) {
            self.refuse(0, cause);
        }
    }

    pub fn clear(&mut self, state: &State, old: Row) {
        if old == 0 {
            return;
        }
        self.passed_over.remove(&old);
        self.refused.remove(&old);
        if let Some(row) = self.unlink(old).filter(|_| !self.is_guide) {
            _ = state.delete_entry(self.table, row);
        }
    }

    /// False if the sender could not have had such a row.
    pub fn add(&mut self, state: &State, SentEntry { row: old, entry, is_declared }: SentEntry) -> bool {
        if self.row(old).is_some() {
            return false;
        }
        let mut existing = state.find_entry(self.table, entry.key.clone(), entry.priority).ok().flatten();
        // A key that packets moved to another row during a round comes twice, and the later one is right.
        if let Some(stale) = existing.and_then(|row| self.origin(row)) {
            self.clear(state, stale);
            self.passed_over.insert(stale);
            existing = existing.filter(|&row| state.entry(self.table, row).is_some());
        }
        match existing {
            Some(row) if is_declared || self.is_guide => {
                self.declared += usize::from(is_declared);
                self.link(old, row);
            }
            None if is_declared || self.is_guide => _ = self.passed_over.insert(old),
            _ => match self.put(state, old, existing, entry) {
                Ok(row) => self.link(old, row),
                Err(cause) => self.refuse(old, cause),
            },
        }
        true
    }

    fn put(&self, state: &State, old: Row, existing: Option<Row>, entry: Entry) -> Result<Row, String> {
        let entry = Entry { target: self.translate(entry.target)?, ..entry };
        let is_near = old as usize <= 64 * self.placed() + MOST_ROWS_PASSED_OVER;
        let outcome = match existing {
            Some(row) if state.entry(self.table, row).is_some_and(|there| there.target == entry.target) => Ok(row),
            Some(row) => state.modify_entry(self.table, row, &entry.target).map(|()| row),
            None => state.insert_entry_at(self.table, entry, is_near.then_some(old)),
        };
        outcome.map_err(|error| error.message)
    }

    fn translate(&self, target: Target) -> Result<Target, String> {
        let Target::Action(ActionCall { action, arguments }) = target else { return Ok(target) };
        match self.actions.get(action) {
            Some(&Ok(action)) => Ok(Target::Action(ActionCall { action, arguments })),
            Some(Err(name)) => Err(format!("its action `{name}` is gone")),
            None => Err(format!("it has no action {action}")),
        }
    }

    fn refuse(&mut self, old: Row, cause: String) {
        self.refused.insert(old);
        self.first_cause.get_or_insert(cause);
    }

    fn origin(&self, row: Row) -> Option<Row> {
        if self.same.contains(row as usize) { Some(row) } else { self.moved_from.get(&row).copied() }
    }

    fn link(&mut self, old: Row, row: Row) {
        if old == row {
            self.same.grow_and_insert(row as usize);
            self.same_count += 1;
        } else {
            self.moved.insert(old, row);
            self.moved_from.insert(row, old);
        }
    }

    fn unlink(&mut self, old: Row) -> Option<Row> {
        if self.same.contains(old as usize) {
            self.same.remove(old as usize);
            self.same_count -= 1;
            return Some(old);
        }
        self.moved.remove(&old).inspect(|row| _ = self.moved_from.remove(row))
    }
}
