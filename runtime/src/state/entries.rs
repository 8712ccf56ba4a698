//! Table entries, default entries and the members of value sets.

use super::ControlErrorKind::{self, *};
use super::{ControlError, CounterValue, State, Write};
use crate::table::{Head, Outcome, Row, TableWriter, Words};
use p4switch_ir::{ActionCall, ActionScope, Bits, Cells, Pattern, Program, TableId, TableKind, words_for};
use serde::{Deserialize, Serialize};
use std::sync::atomic::Ordering::Relaxed;

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Entry {
    /// A pattern for each key, as wide as the key. They are read back [normalized](p4switch_ir::Key::normalize).
    pub key: Vec<Pattern>,
    /// The larger wins, then the lower row. It must be 0 unless the table needs priorities.
    pub priority: u32,
    pub target: Target,
}

/// What an entry does.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub enum Target {
    /// For a member of a value set, and a default entry that runs nothing.
    Nothing,
    Action(ActionCall),
    /// Of the table's action profile.
    Member(u64),
    Group(u64),
}

impl State {
    /// Adds an entry, with its direct counters and meters as new.
    pub fn insert_entry(&self, table: TableId, entry: Entry) -> Result<Row, ControlError> {
        self.insert_entry_at(table, entry, None)
    }

    /// In the row `wanted` if that is free, and then with the row's direct counters and meters as they are.
    pub(super) fn insert_entry_at(
        &self,
        table: TableId,
        entry: Entry,
        wanted: Option<Row>,
    ) -> Result<Row, ControlError> {
        self.check_entries_may_change(table)?;
        if self.program.tables[table].profile.is_some() && matches!(entry.target, Target::Action(_)) {
            return Err(self.refuse(
                table,
                Invalid,
                "its entries take a member or a group of its profile, not an action",
            ));
        }
        self.insert(table, entry, wanted)
    }

    pub fn modify_entry(&self, table: TableId, row: Row, target: &Target) -> Result<(), ControlError> {
        let outcome = self.encode(table, target, ActionScope::DefaultOnly)?;
        let mut writer = self.tables[table].write();
        let old = self.changeable(table, &writer, row)?;
        self.change_entry(table, &old, &outcome, || {
            writer.update(row, &outcome);
            self.note(|| entry_write(table, &writer, row, Some(target.clone())));
            Ok(())
        })
    }

    pub fn delete_entry(&self, table: TableId, row: Row) -> Result<(), ControlError> {
        let mut writer = self.tables[table].write();
        let old = self.changeable(table, &writer, row)?;
        self.change_entry(table, &old, &nothing(), || {
            self.note(|| entry_write(table, &writer, row, None));
            writer.remove(row);
            Ok(())
        })
    }

    pub fn find_entry(&self, table: TableId, key: Vec<Pattern>, priority: u32) -> Result<Option<Row>, ControlError> {
        let key = self.normalize(table, key)?;
        Ok(self.tables[table].write().find(&key, priority))
    }

    pub fn entry(&self, table: TableId, row: Row) -> Option<Entry> {
        self.read_entry(table, &self.tables[table].write(), row)
    }

    /// Up to `most` entries in the order of their rows, from the first one after the row `after`. Start with 0.
    pub fn entries_after(&self, table: TableId, after: Row, most: usize) -> Vec<(Row, Entry)> {
        let writer = self.tables[table].write();
        writer
            .rows_after(after)
            .take(most)
            .filter_map(|row| Some((row, self.read_entry(table, &writer, row)?)))
            .collect()
    }

    /// Every entry, read a part at a time.
    pub fn entries(&self, table: TableId) -> impl Iterator<Item = (Row, Entry)> + '_ {
        let part = move |after| Some(self.entries_after(table, after, 1024)).filter(|part| !part.is_empty());
        std::iter::successors(part(0), move |previous| part(previous.last()?.0)).flatten()
    }

    pub fn entry_count(&self, table: TableId) -> usize {
        self.tables[table].write().len()
    }

    /// Whether the program declares the entry in this row constant. Its initial entries take the first rows, in order.
    pub fn is_const_entry(&self, table: TableId, row: Row) -> bool {
        let table = &self.program.tables[table];
        let initial = table.entries.get((row as usize).wrapping_sub(1));
        initial.is_some_and(|entry| entry.is_const || table.entries_are_const)
    }

    /// When the entry last matched, or else was added, by the [clock](Self::clock); `None` without idle timeouts.
    pub fn last_hit(&self, table: TableId, row: Row) -> Option<u64> {
        self.last_hits[table].get(row as usize).map(|time| time.load(Relaxed))
    }

    pub fn default_entry(&self, table: TableId) -> Target {
        self.decode(table, &self.tables[table].write().default())
    }

    pub fn set_default_entry(&self, table: TableId, target: &Target) -> Result<(), ControlError> {
        if self.program.tables[table].default_is_const {
            return Err(self.refuse(table, Forbidden, "its default action is constant"));
        }
        self.put_default(table, &self.encode(table, target, ActionScope::TableOnly)?)?;
        self.note(|| Write::Default(table, Some(target.clone())));
        Ok(())
    }

    /// Goes back to the program's default action.
    pub fn reset_default_entry(&self, table: TableId) -> Result<(), ControlError> {
        let declared = self.program.tables[table].default_action.as_ref();
        self.put_default(table, &declared.map_or_else(nothing, encode_call))?;
        self.note(|| Write::Default(table, None));
        Ok(())
    }

    /// Lets the table take fewer entries than its size. Those that it has stay.
    pub fn set_capacity(&self, table: TableId, entries: u64) {
        self.capacities[table].store(entries.min(self.program.tables[table].size), Relaxed);
    }

    pub(super) fn fill_initial_entries(&self, table: TableId) -> Result<(), ControlError> {
        let declared = &self.program.tables[table];
        let mut writer = self.tables[table].write();
        for entry in &declared.entries {
            let key = self.normalize(table, entry.key.clone())?;
            if writer.find(&key, entry.priority).is_some() {
                return Err(self.refuse(table, AlreadyExists, "two of its entries have the same key"));
            }
            let outcome = entry.call.as_ref().map_or_else(nothing, encode_call);
            self.change_entry(table, &nothing(), &outcome, || {
                writer.insert(&key, entry.priority, &outcome).map_err(|error| self.refuse(table, Full, error))
            })?;
        }
        drop(writer);
        self.reset_default_entry(table)
    }

    fn insert(&self, table: TableId, entry: Entry, wanted: Option<Row>) -> Result<Row, ControlError> {
        let declared = &self.program.tables[table];
        if entry.priority != 0 && !declared.needs_priorities() {
            return Err(self.refuse(table, Invalid, "its entries take no priority"));
        }
        let key = self.normalize(table, entry.key)?;
        let outcome = self.encode(table, &entry.target, ActionScope::DefaultOnly)?;
        let mut writer = self.tables[table].write();
        if writer.find(&key, entry.priority).is_some() {
            return Err(self.refuse(table, AlreadyExists, "it has an entry with this key already"));
        }
        if writer.len() as u64 >= self.capacities[table].load(Relaxed) {
            return Err(self.refuse(table, Full, format!("it is full, with {} entries", writer.len())));
        }
        if !wanted.is_some_and(|row| writer.choose_row(row)) {
            self.reset_row(table, writer.next_row())?;
        }
        let row = self.change_entry(table, &nothing(), &outcome, || {
            writer.insert(&key, entry.priority, &outcome).map_err(|error| self.refuse(table, Full, error))
        })?;
        self.note(|| Write::Entry { table, key, priority: entry.priority, target: Some(entry.target) });
        Ok(row)
    }

    pub(super) fn reset_row(&self, table: TableId, row: Row) -> Result<(), ControlError> {
        if let Some(time) = self.last_hits[table].get(row as usize) {
            time.store(self.clock.now(), Relaxed);
        }
        if self.program.tables[table].row.is_some() {
            for (counter, _) in
                self.program.counters.iter().filter(|(_, counter)| counter.cells == Cells::Direct(table))
            {
                self.write_counter(counter, row.into(), CounterValue::default())?;
            }
            for (meter, _) in self.program.meters.iter().filter(|(_, meter)| meter.cells == Cells::Direct(table)) {
                self.set_meter(meter, row.into(), None)?;
            }
        }
        Ok(())
    }

    fn put_default(&self, table: TableId, outcome: &Outcome) -> Result<(), ControlError> {
        let mut writer = self.tables[table].write();
        self.retarget(table, &writer.default(), outcome, || {
            writer.set_default(outcome);
            Ok(())
        })
    }

    fn read_entry(&self, table: TableId, writer: &TableWriter<'_>, row: Row) -> Option<Entry> {
        let (key, priority) = writer.key(row)?;
        Some(Entry { key, priority, target: self.decode(table, &writer.outcome(row)?) })
    }

    fn check_entries_may_change(&self, table: TableId) -> Result<(), ControlError> {
        match &self.program.tables[table] {
            declared if declared.entries_are_const => Err(self.refuse(table, Forbidden, "its entries are constant")),
            declared if declared.keys.is_empty() => {
                Err(self.refuse(table, Invalid, "it has no key, and so only a default entry"))
            }
            _ => Ok(()),
        }
    }

    /// The outcome of an entry that exists and may change.
    fn changeable(&self, table: TableId, writer: &TableWriter<'_>, row: Row) -> Result<Outcome, ControlError> {
        self.check_entries_may_change(table)?;
        if self.is_const_entry(table, row) {
            return Err(self.refuse(table, Forbidden, "this entry is constant"));
        }
        writer.outcome(row).ok_or_else(|| self.refuse(table, NotFound, "it has no such entry"))
    }

    fn normalize(&self, table: TableId, patterns: Vec<Pattern>) -> Result<Vec<Pattern>, ControlError> {
        let keys = &self.program.tables[table].keys;
        if keys.len() != patterns.len() {
            return Err(self.refuse(table, Invalid, format!("it has {} keys, not {}", keys.len(), patterns.len())));
        }
        let normalized = patterns.into_iter().zip(keys).map(|(pattern, key)| {
            key.normalize(pattern)
                .map_err(|cause| self.refuse(table, Invalid, format!("key `{}`: {cause}", key.label.name)))
        });
        normalized.collect()
    }

    /// An action whose scope is `barred` cannot be used here.
    fn encode(&self, table: TableId, target: &Target, barred: ActionScope) -> Result<Outcome, ControlError> {
        let declared = &self.program.tables[table];
        let reference = |tag, id| match declared.profile {
            Some(_) => Ok(Outcome { tag, words: Words::from_slice(&[id]) }),
            None => Err(self.refuse(table, Invalid, "it has no action profile")),
        };
        match target {
            Target::Nothing if declared.kind == TableKind::ValueSet || barred == ActionScope::TableOnly => {
                Ok(nothing())
            }
            Target::Nothing => Err(self.refuse(table, Invalid, "an entry needs an action")),
            Target::Member(id) => reference(Head::MEMBER, *id),
            Target::Group(id) => reference(Head::GROUP, *id),
            Target::Action(call) => {
                let listed = declared
                    .actions
                    .get(call.action)
                    .ok_or_else(|| self.refuse(table, Invalid, "it has no such action"))?;
                if listed.scope == barred {
                    let only = if barred == ActionScope::TableOnly { "is not for" } else { "is only for" };
                    let name = &self.program.actions[listed.action].label.name;
                    return Err(self.refuse(table, Forbidden, format!("the action `{name}` {only} its default entry")));
                }
                check_arguments(&self.program, table, call).map_err(|cause| self.refuse(table, Invalid, cause))?;
                Ok(encode_call(call))
            }
        }
    }

    fn decode(&self, table: TableId, outcome: &Outcome) -> Target {
        match outcome.tag {
            Head::NO_ACTION => Target::Nothing,
            Head::MEMBER => Target::Member(outcome.words[0]),
            Head::GROUP => Target::Group(outcome.words[0]),
            action => Target::Action(self.decode_call(table, action.into(), &outcome.words)),
        }
    }

    pub(crate) fn decode_call(&self, table: TableId, action: usize, mut words: &[u64]) -> ActionCall {
        let arguments = self.program.action_of(table, action).params.iter().map(|param| {
            let width = self.program.fields[param.field].width;
            Bits::from_words(width, words.split_off(..words_for(width)).unwrap_or_default())
        });
        ActionCall { action, arguments: arguments.collect() }
    }

    pub(super) fn refuse(&self, table: TableId, kind: ControlErrorKind, cause: impl std::fmt::Display) -> ControlError {
        let table = &self.program.tables[table];
        kind.of(if table.kind == TableKind::Table { "table" } else { "value set" }, &table.label.name, cause)
    }
}

fn entry_write(table: TableId, writer: &TableWriter<'_>, row: Row, target: Option<Target>) -> Write {
    let (key, priority) = writer.key(row).unwrap_or_default();
    Write::Entry { table, key, priority, target }
}

pub(super) fn nothing() -> Outcome {
    Outcome { tag: Head::NO_ACTION, words: Words::new() }
}

pub(super) fn encode_call(call: &ActionCall) -> Outcome {
    Outcome { tag: call.action as u16, words: call.arguments.iter().flat_map(Bits::words).collect() }
}

pub(super) fn check_arguments(program: &Program, table: TableId, call: &ActionCall) -> Result<(), String> {
    let action = program.action_of(table, call.action);
    let (name, count) = (&action.label.name, action.params.len());
    if count != call.arguments.len() {
        return Err(format!("the action `{name}` takes {count} arguments, not {}", call.arguments.len()));
    }
    for (param, argument) in action.params.iter().zip(&call.arguments) {
        let width = program.fields[param.field].width;
        if argument.width() != width || !argument.is_well_formed() {
            return Err(format!("`{}` of the action `{name}` must be {width} bits wide", param.label.name));
        }
    }
    Ok(())
}

/// The most words that follow the head of one of the table's records.
pub(super) fn outcome_words(program: &Program, table: TableId) -> usize {
    let words = |action| {
        program.action_of(table, action).params.iter().map(|param| words_for(program.fields[param.field].width)).sum()
    };
    let declared = &program.tables[table];
    (0..declared.actions.len()).map(words).chain(declared.profile.map(|_| 1)).max().unwrap_or(0)
}
