//! Several modules' control planes on one merged program: each uses its own names, and they share some tables.

use foldhash::HashMap;
use p4switch_ir::{Action, Label, Program, Table, TableId, View};
use p4switch_runtime::{ControlErrorKind, Entry, Row};

use super::Pipeline;
use crate::entries::EntryOutcome;
use crate::error::{Result, fail};
use crate::names;

/// The entry file that is being loaded.
#[derive(Clone, Copy, Default)]
pub(crate) struct Speaker {
    /// The position of the view whose names it uses.
    pub view: Option<usize>,
    /// It follows another file, whose entries it may give again.
    pub may_repeat: bool,
    /// The handle of what it calls multicast node 0.
    pub first_node: u32,
    /// Its latest entry was there already.
    pub has_repeated: bool,
}

/// For the entries that modules' controllers wrote, a bit for each module that did. The last is for anyone else.
#[derive(Default)]
pub(crate) struct Holders(HashMap<(TableId, Row), u128>);

const ANYONE_ELSE: u128 = 1 << 127;

impl Pipeline {
    pub(crate) fn speak(&mut self, speaker: Speaker) {
        self.speaker = speaker;
        self.spellings.clear();
    }

    /// Notes the result of the entry at a line of a file. With a journal, a failure does not end the file.
    pub(crate) fn record(&mut self, line: usize, result: Result<()>) -> Result<()> {
        let Some(journal) = &mut self.journal else { return result };
        let done = if std::mem::take(&mut self.speaker.has_repeated) {
            EntryOutcome::AlreadyThere
        } else {
            EntryOutcome::Done
        };
        journal.push((line, result.map_or_else(EntryOutcome::Failed, |()| done)));
        Ok(())
    }

    /// A module's file counts its multicast nodes from 0, as if it were the only one.
    pub(crate) fn node_handle(&self, own: u32) -> u32 {
        own.saturating_add(self.speaker.first_node)
    }

    fn view(&self) -> Option<&View> {
        self.program().views.get(self.speaker.view?)
    }

    /// Finds one of `merged` by what the speaker calls it. `labels` lists the things of that kind in a module.
    /// Without a view, a module's name for it serves if the merged program's own names do not.
    pub(super) fn find_named<'a, T>(
        &'a self,
        kind: &str,
        name: &str,
        merged: impl Iterator<Item = (T, &'a str)> + Clone,
        labels: fn(&Program) -> Vec<&Label>,
    ) -> Result<T> {
        let through = |views: &'a [View]| {
            let known = views
                .iter()
                .flat_map(|view| labels(&view.module).into_iter().map(|it| (view.merged_name(&it.name), &*it.name)));
            let known: Vec<(&str, &str)> =
                known.filter(|(name, _)| merged.clone().any(|(_, it)| it == *name)).collect();
            let found = names::find(kind, name, known.iter().map(|pair| (*pair, pair.1)))?;
            if known.iter().any(|other| other.1 == found.1 && other.0 != found.0) {
                fail!(
                    InvalidArgument,
                    "several modules have a {kind} `{name}`; say whose file this is, as in `MODULE=FILE`"
                );
            }
            names::find(kind, found.0, merged.clone())
        };
        match self.view() {
            Some(view) => through(std::slice::from_ref(view)),
            None => names::find(kind, name, merged.clone())
                .or_else(|error| through(&self.program().views).map_err(|_| error)),
        }
    }

    /// The table as each module that may be speaking declared it, with that module.
    fn own_tables(&self, table: TableId) -> impl Iterator<Item = (&View, &Table)> {
        let views = self.view().map_or(&self.program().views[..], std::slice::from_ref);
        let name = &self.program().tables[table].label.name;
        let all = views.iter().flat_map(|view| view.module.tables.values().map(move |own| (view, own)));
        all.filter(move |(view, own)| view.merged_name(&own.label.name) == name)
    }

    /// Finds a position in lists of names, which are tried in turn: the speaker's own first, if it has any.
    fn find_position<'a>(
        &self,
        kind: &str,
        name: &str,
        merged: Vec<&'a str>,
        own: impl Iterator<Item = Vec<&'a str>>,
    ) -> Result<usize> {
        let mut lists: Vec<Vec<&str>> = own.collect();
        lists.insert(if self.view().is_some() { lists.len() } else { 0 }, merged);
        let mut attempts = lists.iter().map(|list| names::find(kind, name, list.iter().copied().enumerate()));
        let first = attempts.next().unwrap_or_else(|| names::find(kind, name, std::iter::empty()));
        first.or_else(|error| attempts.find(Result::is_ok).unwrap_or(Err(error)))
    }

    pub(crate) fn key_position(&self, table: TableId, name: &str) -> Result<usize> {
        fn keys(table: &Table) -> Vec<&str> {
            table.keys.iter().map(|key| &*key.label.name).collect()
        }
        self.find_position(
            "key",
            name,
            keys(&self.program().tables[table]),
            self.own_tables(table).map(|(_, own)| keys(own)),
        )
    }

    /// Of the action at `action` in the table's list.
    pub(super) fn parameter_position(&self, table: TableId, action: usize, name: &str) -> Result<usize> {
        fn parameters(action: &Action) -> Vec<&str> {
            action.params.iter().map(|param| &*param.label.name).collect()
        }
        let merged = self.program().action_of(table, action);
        let own = self.own_tables(table).flat_map(|(view, own)| {
            let actions = own.actions.iter().map(|listed| &view.module.actions[listed.action]);
            actions.filter(|it| view.merged_name(&it.label.name) == merged.label.name)
        });
        self.find_position("parameter", name, parameters(merged), own.map(parameters))
    }

    /// Inserts an entry for a command or a file.
    pub(crate) fn add_entry(&mut self, table: TableId, entry: Entry) -> Result<Row> {
        if !self.speaker.may_repeat {
            return Ok(self.state.insert_entry(table, entry)?);
        }
        let (row, is_new) = self.insert_or_find(table, entry)?;
        self.speaker.has_repeated = !is_new;
        Ok(row)
    }

    /// The row, and whether it is new. An entry that is there already must be the same.
    fn insert_or_find(&self, table: TableId, entry: Entry) -> Result<(Row, bool)> {
        let error = match self.state.insert_entry(table, entry.clone()) {
            Ok(row) => return Ok((row, true)),
            Err(error) if error.kind == ControlErrorKind::AlreadyExists => error,
            Err(error) => return Err(error.into()),
        };
        let Some(row) = self.state.find_entry(table, entry.key, entry.priority)? else { return Err(error.into()) };
        if self.state.entry(table, row).is_none_or(|there| there.target != entry.target) {
            fail!(
                AlreadyExists,
                "{}: it has this key already, with another action or other arguments",
                self.describe(table)
            );
        }
        Ok((row, false))
    }

    /// Inserts an entry for a module's controller, which cannot know that another module has the same one.
    pub(crate) fn hold_entry(&mut self, view: usize, table: TableId, entry: Entry) -> Result<Row> {
        let (row, is_new) = self.insert_or_find(table, entry)?;
        let holders = self.holders.0.entry((table, row)).or_insert(if is_new { 0 } else { ANYONE_ELSE });
        let own = holder_bit(view);
        if std::mem::replace(holders, *holders | own) & own != 0 {
            fail!(AlreadyExists, "{}: it has this entry already", self.describe(table));
        }
        Ok(row)
    }

    /// Deletes an entry for a module's controller, unless someone else wrote it too.
    pub(crate) fn release_entry(&mut self, view: usize, table: TableId, row: Row) -> Result<()> {
        let own = holder_bit(view);
        match self.holders.0.get_mut(&(table, row)).filter(|holders| **holders & !own != 0) {
            Some(holders) => *holders &= !own,
            None => self.delete_entry(table, row)?,
        }
        Ok(())
    }
}

impl Holders {
    pub(super) fn forget(&mut self, table: TableId, row: Row) {
        self.0.remove(&(table, row));
    }
}

fn holder_bit(view: usize) -> u128 {
    1 << view.min(126)
}
