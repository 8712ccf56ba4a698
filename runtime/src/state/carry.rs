//! Carries state from a running program to its successor, wherever name and type agree.

use super::{ControlError, Entry, State, Target};
use crate::table::Row;
use p4switch_ir::{ActionCall, Arena, Cells, Id, Label, TableId};

/// What [`State::carry_configuration`] did.
#[derive(Default)]
pub struct Carried {
    /// For each table that carried over: its old and new ids, and each entry's old and new rows.
    pub tables: Vec<(TableId, TableId, RowPairs)>,
    /// A sentence for each thing that could not be carried over.
    pub lost: Vec<String>,
}

type RowPairs = Vec<(Row, Row)>;

/// The pairs of old and new things that have the same name.
fn namesakes<'a, I: Id, T>(
    old: &'a Arena<I, T>,
    new: &'a Arena<I, T>,
    label: fn(&T) -> &Label,
) -> impl Iterator<Item = (I, I)> + 'a {
    let by_name: foldhash::HashMap<&str, I> = new.iter().map(|(id, item)| (&*label(item).name, id)).collect();
    old.iter().filter_map(move |(id, item)| Some((id, *by_name.get(&*label(item).name)?)))
}

impl State {
    /// Copies what only the control plane changes: entries, members, groups, sessions, rates and CRC parameters.
    /// Traffic may flow through `old` meanwhile, but the control plane must not write to it.
    pub fn carry_configuration(&self, old: &State) -> Carried {
        let (before, after) = (&old.program, &self.program);
        let mut carried = Carried::default();
        let mut failures: Vec<ControlError> = Vec::new();
        for (from, to) in namesakes(&before.profiles, &after.profiles, |it| &it.label) {
            failures
                .extend(old.members(from).into_iter().filter_map(|(id, member)| self.set_member(to, id, member).err()));
            failures.extend(old.groups(from).into_iter().filter_map(|(id, group)| self.set_group(to, id, group).err()));
        }
        for (from, to) in namesakes(&before.tables, &after.tables, |it| &it.label) {
            let shape = |table: &p4switch_ir::Table| {
                table.keys.iter().map(|key| (key.kind, key.value.width)).collect::<Vec<_>>()
            };
            if shape(&before.tables[from]) == shape(&after.tables[to]) {
                let rows = self.carry_entries(old, from, to, &mut carried.lost);
                if old.is_written_by_packets(from)
                    && before.tables[from].row.is_some()
                    && rows.iter().any(|(old, new)| old != new)
                {
                    let name = &before.tables[from].label.name;
                    carried
                        .lost
                        .push(format!("table `{name}`: its entries have new rows, which `lastRowIndex()` will show"));
                }
                carried.tables.push((from, to, rows));
            }
        }
        for (id, table) in before.tables.iter().filter(|&(id, table)| old.entry_count(id) > table.entries.len()) {
            if carried.tables.iter().all(|&(from, ..)| from != id) {
                carried.lost.push(format!("table `{}`: it is gone, or its key has changed", table.label.name));
            }
        }
        for (from, to) in namesakes(&before.meters, &after.meters, |it| &it.label) {
            if before.meters[from].unit == after.meters[to].unit {
                for (source, destination) in carried.cells(before.meters[from].cells, after.meters[to].cells) {
                    failures.extend(
                        old.meter(from, source).and_then(|config| self.set_meter(to, destination, config)).err(),
                    );
                }
            }
        }
        for (from, calculation) in before.calculations.iter() {
            let to = after.calculations.iter().find(|(_, other)| *other == calculation);
            if let (Some((to, _)), Some((width, parameters))) = (to, old.crc_parameters(from)) {
                failures.extend(self.set_crc_parameters(to, width, parameters).err());
            }
        }
        for (_, queue) in before.queues.iter().filter(|&(id, _)| !old.rtc.queues[id].is_empty()) {
            carried.lost.push(format!("queue `{}`: its values stay behind", queue.label.name));
        }
        old.multicast_groups().into_iter().for_each(|(id, group)| self.set_multicast_group(id, Some(group)));
        old.clone_sessions().into_iter().for_each(|(id, session)| self.set_clone_session(id, Some(session)));
        carried.lost.extend(failures.into_iter().map(|failure| failure.message));
        carried.lost.dedup();
        carried
    }

    /// Copies what packets change: registers and counters, as far as the smaller of the two reaches. Neither state may
    /// have a packet in it.
    pub(crate) fn carry_values(&self, old: &State, carried: &Carried) {
        let (before, after) = (&old.program, &self.program);
        for (from, to) in namesakes(&before.registers, &after.registers, |it| &it.label) {
            let (source, destination) = (&before.registers[from], &after.registers[to]);
            if source.initial.width() == destination.initial.width() {
                let indexes = 0..source.size.min(destination.size) as usize;
                let differs =
                    |&index: &usize| source.initial != destination.initial || !old.registers[from].is_initial(index);
                indexes
                    .filter(differs)
                    .for_each(|index| self.registers[to].set(index, &old.registers[from].get(index)));
            }
        }
        for (from, to) in namesakes(&before.counters, &after.counters, |it| &it.label) {
            for (source, destination) in carried.cells(before.counters[from].cells, after.counters[to].cells) {
                let copied =
                    old.read_counter(from, source).and_then(|value| self.write_counter(to, destination, value));
                debug_assert!(copied.is_ok(), "both cells exist");
            }
        }
    }

    /// The old program's own entries and default stay behind, since the new program has its own.
    fn carry_entries(&self, old: &State, from: TableId, to: TableId, lost: &mut Vec<String>) -> Vec<(Row, Row)> {
        let name = &self.program.tables[to].label.name;
        let translate = |target: Target| match target {
            Target::Action(ActionCall { action, arguments }) => {
                let wanted = &old.program.action_of(from, action).label.name;
                let mut positions = 0..self.program.tables[to].actions.len();
                let action = positions.find(|&position| self.program.action_of(to, position).label.name == *wanted);
                let action = action.ok_or_else(|| format!("table `{name}`: its action `{wanted}` is gone"))?;
                Ok(Target::Action(ActionCall { action, arguments }))
            }
            other => Ok(other),
        };
        let declared = |call: &Option<ActionCall>| call.clone().map_or(Target::Nothing, Target::Action);
        let mut rows = vec![(0, 0)];
        // A program that writes a table may index other state by its rows.
        let (before, after) = (&old.program.tables[from], &self.program.tables[to]);
        let keeps_rows = old.is_written_by_packets(from) && after.entries.is_empty() && after.size >= before.size;
        for (row, Entry { key, priority, target }) in old.entries(from) {
            if keeps_rows {
                self.tables[to].write().skip_to(row);
            }
            let initial = old.program.tables[from].entries.get(row as usize - 1);
            let is_initial = initial.is_some_and(|it| {
                declared(&it.call) == target && old.find_entry(from, it.key.clone(), it.priority) == Ok(Some(row))
            });
            let copied = match self.find_entry(to, key.clone(), priority) {
                Ok(Some(existing)) if is_initial => Ok(existing),
                _ if is_initial => continue,
                Ok(Some(existing)) => translate(target)
                    .and_then(|target| self.modify_entry(to, existing, &target).map_err(|error| error.message))
                    .map(|()| existing),
                _ => translate(target).and_then(|target| {
                    self.insert_entry(to, Entry { key, priority, target }).map_err(|error| error.message)
                }),
            };
            match copied {
                Ok(copy) => rows.push((row, copy)),
                Err(cause) if lost.contains(&cause) => {}
                Err(cause) => lost.push(cause),
            }
        }
        if keeps_rows {
            self.tables[to].write().free_gaps();
        }
        let default = old.default_entry(from);
        if default != declared(&old.program.tables[from].default_action) {
            lost.extend(
                translate(default).and_then(|it| self.set_default_entry(to, &it).map_err(|error| error.message)).err(),
            );
        }
        rows
    }
}

impl Carried {
    /// The pairs of old and new indexes of a counter or a meter.
    fn cells(&self, old: Cells, new: Cells) -> impl Iterator<Item = (u64, u64)> + '_ {
        let shared = if let (Cells::Indexed(old), Cells::Indexed(new)) = (old, new) { old.min(new) } else { 0 };
        let tables =
            self.tables.iter().filter(move |&&(from, to, _)| (old, new) == (Cells::Direct(from), Cells::Direct(to)));
        let rows = tables.flat_map(|(.., rows)| rows).map(|&(old, new)| (old.into(), new.into()));
        (0..shared).map(|index| (index, index)).chain(rows)
    }
}
