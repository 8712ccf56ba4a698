//! Table entries and default entries.

use p4runtime_proto::v1::entity::Entity;
use p4runtime_proto::v1::table_action::Type as ActionKind;
use p4runtime_proto::v1::table_entry::IdleTimeout;
use p4runtime_proto::v1::{TableAction, TableEntry};
use p4switch_ir as ir;
use p4switch_runtime::{Entry, Row, Target};

use super::{Change, Page};
use crate::error::{Error, Result, error, fail};
use crate::p4runtime::face::Faced;
use crate::p4runtime::schema::Table;
use crate::pipeline::{EntryNote, is_one_shot};

const DEFAULT_ROW: Row = ir::Table::DEFAULT_ROW;

/// People's tests compare these two errors with BMv2's, whole, so neither may name its table.
const NO_TIMEOUTS: &str = "idle_timeout_ns must be set to 0 for tables which do not support idle timeout";
const LAST_HIT_IN_WRITE: &str = "has_time_since_last_hit must not be set in WriteRequest";

impl Faced<'_> {
    pub(super) fn write_entry(&mut self, change: Change, given: &TableEntry) -> Result<()> {
        let schema = self.schema.clone();
        let table = schema.tables.get(given.table_id)?;
        self.check_entry(change, table, given).map_err(self.in_table(table))?;
        if change == Change::Delete {
            let row = self.existing_row(table, given)?;
            return match self.view {
                Some(view) => self.pipeline.release_entry(view, table.table, row),
                None => self.pipeline.delete_entry(table.table, row),
            };
        }
        let resources = self.decode_resources(table, given).map_err(self.in_table(table))?;
        let target = self.decode_target(table, given.action.as_ref()).map_err(self.in_table(table))?;
        let row = match change {
            Change::Insert => self.insert(table, given, target.clone()),
            _ if given.is_default_action => self.modify_default(table, given, target.as_ref()),
            _ => self.existing_row(table, given).and_then(|row| {
                target.iter().try_for_each(|target| self.pipeline.modify_entry(table.table, row, target))?;
                Ok(row)
            }),
        };
        let row = row.inspect_err(|_| target.iter().for_each(|target| self.pipeline.release(table.table, target)))?;
        let (metadata, cookie, timeout_ns) = (given.metadata.clone(), given.controller_metadata, given.idle_timeout_ns);
        let note = EntryNote { metadata, cookie, timeout_ns: timeout_ns.cast_unsigned(), reported_at: 0 };
        self.pipeline.set_entry_note(table.table, row, note);
        self.write_resources(table, row, resources)
    }

    pub(super) fn read_entries(&self, filter: &TableEntry, page: &mut Page) -> Result<()> {
        if filter.meter_counter_data.is_some() {
            return Err(super::arrays::no_color_counters());
        }
        let action_id = match filter.action.as_ref().and_then(|action| action.r#type.as_ref()) {
            Some(ActionKind::Action(action)) => action.action_id,
            _ => 0,
        };
        let is_wanted = move |entry: &TableEntry| {
            let action = entry.action.as_ref().and_then(|action| action.r#type.as_ref());
            (action_id == 0 || matches!(action, Some(ActionKind::Action(action)) if action.action_id == action_id))
                && (filter.metadata.is_empty() || filter.metadata == entry.metadata)
                && [0, entry.controller_metadata].contains(&filter.controller_metadata)
        };
        page.fill(self.schema.tables.select(filter.table_id)?, |(id, table), from| {
            if filter.table_id != 0 {
                self.check_idle_timeouts(table, filter).map_err(self.in_table(table))?;
            }
            let entries = self.rows(table, filter, from, false)?;
            let entries = entries.map(move |(row, entry)| (row, self.encode_entry(id, table, row, &entry, filter)));
            Ok(entries
                .filter(move |(_, entry)| is_wanted(entry))
                .map(|(row, entry)| (row.into(), Entity::TableEntry(entry))))
        })
    }

    /// The entry as a write must give it to make it as it is now. Unless the entry is to be deleted, its counter stays.
    pub(super) fn entry_for_undo(&self, given: &TableEntry, with_counter: bool) -> Option<Entity> {
        let table = self.schema.tables.get(given.table_id).ok()?;
        let (row, entry) = self.rows(table, given, 0, true).ok()?.next()?;
        let counter_data = (with_counter || given.counter_data.is_some()).then(Default::default);
        let wanted = TableEntry { counter_data, meter_config: Some(Default::default()), ..TableEntry::default() };
        let entry = self.encode_entry(given.table_id, table, row, &entry, &wanted);
        Some(Entity::TableEntry(TableEntry {
            action: entry.action.filter(|_| !entry.is_const),
            is_const: false,
            ..entry
        }))
    }

    /// The entries that a filter's key selects, from a row on. With no match fields it selects all, unless `is_exact`.
    pub(super) fn rows<'a>(
        &'a self,
        table: &'a Table,
        filter: &'a TableEntry,
        from: u64,
        is_exact: bool,
    ) -> Result<Box<dyn Iterator<Item = (Row, Entry)> + 'a>> {
        let state = &self.pipeline.state;
        if filter.is_default_action {
            let entry = Entry { key: Vec::new(), priority: 0, target: state.default_entry(table.table) };
            return Ok(Box::new(self.find_row(table, filter)?.map(|row| (row, entry)).into_iter()));
        }
        if is_exact || !filter.r#match.is_empty() {
            let found = self.find_row(table, filter)?.and_then(|row| Some((row, state.entry(table.table, row)?)));
            return Ok(Box::new(found.into_iter()));
        }
        let part = |after| Some(state.entries_after(table.table, after, 128)).filter(|part| !part.is_empty());
        let all =
            std::iter::successors(part((from as Row).saturating_sub(1)), move |last| part(last.last()?.0)).flatten();
        Ok(Box::new(all.filter(|(_, entry)| [0, entry.priority].contains(&filter.priority.cast_unsigned()))))
    }

    pub(super) fn existing_row(&self, table: &Table, given: &TableEntry) -> Result<Row> {
        self.find_row(table, given)?
            .ok_or_else(|| self.in_table(table)(error!(NotFound, "it has no entry with this key")))
    }

    /// Only what tells the entry from the others.
    pub(in crate::p4runtime) fn encode_entry_key(table_id: u32, table: &Table, row: Row, entry: &Entry) -> TableEntry {
        TableEntry {
            table_id,
            r#match: table.encode_key(&entry.key),
            priority: entry.priority.cast_signed(),
            is_default_action: row == DEFAULT_ROW,
            ..TableEntry::default()
        }
    }

    /// `wanted` says which of the optional parts to give.
    pub(in crate::p4runtime) fn encode_entry(
        &self,
        id: u32,
        table: &Table,
        row: Row,
        entry: &Entry,
        wanted: &TableEntry,
    ) -> TableEntry {
        let state = &self.pipeline.state;
        let note = self.pipeline.entry_notes[table.table].get(&row).cloned().unwrap_or_default();
        let last_hit =
            wanted.time_since_last_hit.filter(|_| row != DEFAULT_ROW).and_then(|_| state.last_hit(table.table, row));
        let default_is_const = self.pipeline.program().tables[table.table].default_is_const;
        TableEntry {
            action: self.encode_target(table, &entry.target).map(|kind| TableAction { r#type: Some(kind) }),
            controller_metadata: note.cookie,
            metadata: note.metadata,
            idle_timeout_ns: note.timeout_ns.cast_signed(),
            time_since_last_hit: last_hit
                .map(|at| IdleTimeout { elapsed_ns: state.clock().now().saturating_sub(at).cast_signed() }),
            counter_data: wanted.counter_data.and_then(|_| self.counter_data(table.counter?, row.into())),
            meter_config: wanted.meter_config.and_then(|_| self.meter_config(table.meter?, row.into())),
            is_const: if row == DEFAULT_ROW { default_is_const } else { state.is_const_entry(table.table, row) },
            ..Self::encode_entry_key(id, table, row, entry)
        }
    }

    /// Names the table in an error.
    pub(super) fn in_table<'a>(&'a self, table: &'a Table) -> impl Fn(Error) -> Error + 'a {
        |error| match &*error.message {
            NO_TIMEOUTS | LAST_HIT_IN_WRITE => error,
            _ => error.at(self.pipeline.describe(table.table)),
        }
    }

    fn insert(&mut self, table: &Table, given: &TableEntry, target: Option<Target>) -> Result<Row> {
        let (key, priority) = self.decode_identity(table, given)?;
        let entry = Entry { key, priority, target: target.unwrap_or(Target::Nothing) };
        match self.view {
            Some(view) => self.pipeline.hold_entry(view, table.table, entry),
            None => Ok(self.pipeline.state.insert_entry(table.table, entry)?),
        }
    }

    fn modify_default(&mut self, table: &Table, given: &TableEntry, target: Option<&Target>) -> Result<Row> {
        let (row, state) = (self.existing_row(table, given)?, &self.pipeline.state);
        let old = state.default_entry(table.table);
        // Setting it to what it is fails if it is constant.
        state.set_default_entry(table.table, target.unwrap_or(&old))?;
        if target.is_none() {
            state.reset_default_entry(table.table)?;
        }
        self.pipeline.release(table.table, &old);
        Ok(row)
    }

    fn find_row(&self, table: &Table, given: &TableEntry) -> Result<Option<Row>> {
        if !given.is_default_action {
            let (key, priority) = self.decode_identity(table, given)?;
            return Ok(self.pipeline.state.find_entry(table.table, key, priority)?);
        }
        if !given.r#match.is_empty() || given.priority != 0 {
            return Err(self.in_table(table)(error!(
                InvalidArgument,
                "the default entry has no match and no priority"
            )));
        }
        Ok(Some(DEFAULT_ROW))
    }

    fn decode_identity(&self, table: &Table, given: &TableEntry) -> Result<(Vec<ir::Pattern>, u32)> {
        let priority = match (self.pipeline.program().tables[table.table].needs_priorities(), given.priority) {
            (true, 1..) | (false, 0) => Ok(given.priority.cast_unsigned()),
            (true, _) => Err(error!(InvalidArgument, "its entries need a priority above 0")),
            (false, _) => Err(error!(InvalidArgument, "its entries take no priority")),
        };
        table.decode_key(&given.r#match).and_then(|key| Ok((key, priority?))).map_err(self.in_table(table))
    }

    fn check_entry(&self, change: Change, table: &Table, given: &TableEntry) -> Result<()> {
        match change {
            _ if given.is_const => fail!(InvalidArgument, "`is_const` is only for reads"),
            Change::Insert | Change::Delete if given.is_default_action => {
                fail!(InvalidArgument, "the default entry always exists, and takes only MODIFY")
            }
            Change::Insert | Change::Delete if self.pipeline.program().tables[table.table].entries_are_const => {
                fail!(PermissionDenied, "its entries are constant")
            }
            Change::Delete => Ok(()),
            _ if given.time_since_last_hit.is_some() => {
                fail!(InvalidArgument, "{LAST_HIT_IN_WRITE}")
            }
            _ if given.idle_timeout_ns < 0 => fail!(InvalidArgument, "the idle timeout is negative"),
            _ => self.check_idle_timeouts(table, given),
        }
    }

    fn check_idle_timeouts(&self, table: &Table, given: &TableEntry) -> Result<()> {
        match given.idle_timeout_ns != 0 || given.time_since_last_hit.is_some() {
            true if given.is_default_action => fail!(InvalidArgument, "the default entry has no idle timeout"),
            true if !self.pipeline.program().tables[table.table].idle_timeout => {
                fail!(InvalidArgument, "{NO_TIMEOUTS}")
            }
            _ => Ok(()),
        }
    }

    fn decode_target(&mut self, table: &Table, action: Option<&TableAction>) -> Result<Option<Target>> {
        let Some(kind) = action.and_then(|action| action.r#type.as_ref()) else { return Ok(None) };
        Ok(Some(match kind {
            ActionKind::Action(action) => Target::Action(table.decode_call(action)?),
            ActionKind::ActionProfileMemberId(id) => Target::Member((*id).into()),
            ActionKind::ActionProfileGroupId(id) => Target::Group((*id).into()),
            ActionKind::ActionProfileActionSet(set) => Target::Group(self.add_one_shot(table, set)?),
        }))
    }

    fn encode_target(&self, table: &Table, target: &Target) -> Option<ActionKind> {
        Some(match *target {
            Target::Nothing => return None,
            Target::Action(ref call) => ActionKind::Action(table.encode_call(call)?),
            Target::Member(id) => ActionKind::ActionProfileMemberId(id.try_into().ok()?),
            Target::Group(id) if is_one_shot(id) => {
                ActionKind::ActionProfileActionSet(self.encode_one_shot(table, id)?)
            }
            Target::Group(id) => ActionKind::ActionProfileGroupId(id as u32),
        })
    }
}
