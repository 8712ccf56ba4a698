//! The sending side. It finds the cells that have changed by keeping a copy of those it sent, so packets pay nothing.

use super::arrays::Array;
use super::placing::things_but;
use super::{Extent, Item, Manifest, Part, SentEntry, Shape, Tally};
use crate::state::{ControlError, ControlErrorKind, Target};
use crate::sync::Zeroed;
use crate::table::Row;
use crate::{Entry, State};
use p4switch_ir::{ActionCall, Cells, Label, ProfileId, QueueId, TableId, words_for};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// The most entries, members or groups in a part, and about the most words.
const MOST_THINGS: usize = 1024;
const MOST_WORDS: usize = 1 << 15;

type Sink<'a, E> = &'a mut dyn FnMut(Part) -> Result<(), E>;

/// There may be one at a time for a state.
pub struct Export {
    state: Arc<State>,
    manifest: Manifest,
    /// For each item.
    sources: Vec<Source>,
    has_begun: bool,
}

/// What is sent.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    /// Multicast groups, clone sessions and CRC parameters.
    pub settings: bool,
    /// Whether to send a thing, by its [kind](Shape::kind) and name.
    pub includes: &'a dyn Fn(&str, &str) -> bool,
}

enum Source {
    Profile(ProfileId),
    Table(TableId),
    Array { array: Array, sent: Zeroed<AtomicU64>, tally: Tally },
    Queue(QueueId),
}

impl Export {
    pub fn new(state: Arc<State>, scope: Scope<'_>) -> Result<Self, ControlError> {
        let manifest = Manifest { items: Vec::new(), has_settings: scope.settings, time: state.clock.now() };
        let mut export = Self { state: state.clone(), manifest, sources: Vec::new(), has_begun: false };
        let program = &state.program;
        let includes = |kind, label: &Label| (scope.includes)(kind, &label.name);
        for (id, profile) in program.profiles.iter().filter(|(_, it)| includes("action profile", &it.label)) {
            export.add(&profile.label.name, Shape::Profile, Source::Profile(id));
        }
        let counters = Vec::from_iter(program.counters.iter().filter(|(_, it)| includes("counter", &it.label)));
        let meters = Vec::from_iter(program.meters.iter().filter(|(_, it)| includes("meter", &it.label)));
        let mut is_indexing = program.tables.map(|_| false);
        for cells in counters.iter().map(|(_, it)| it.cells).chain(meters.iter().map(|(_, it)| it.cells)) {
            if let Cells::Direct(table) = cells {
                is_indexing[table] = true;
            }
        }
        let mut items = program.tables.map(|_| 0);
        for (id, table) in program.tables.iter() {
            let (name, is_guide) = (&table.label.name, !includes("table", &table.label));
            if is_guide && !is_indexing[id] {
                continue;
            }
            let keys = table.keys.iter().map(|key| (key.kind, key.value.width)).collect();
            let actions = table.actions.iter().map(|it| program.actions[it.action].label.name.clone()).collect();
            items[id] = export.sources.len();
            export.add(name, Shape::Table { keys, actions, size: table.size, is_guide }, Source::Table(id));
            if table.idle_timeout && !is_guide {
                export.add_array(name, Shape::LastHits(items[id]), Array::LastHits(id))?;
            }
        }
        for (id, register) in program.registers.iter().filter(|(_, it)| includes("register", &it.label)) {
            let (size, width, initial) = (register.size, register.initial.width(), register.initial.words().collect());
            export.add_array(&register.label.name, Shape::Register { size, width, initial }, Array::Register(id))?;
        }
        let extent = |cells| match cells {
            Cells::Indexed(size) => Extent::Indexed(size),
            Cells::Direct(table) => Extent::Rows(items[table]),
        };
        for (id, counter) in counters {
            export.add_array(&counter.label.name, Shape::Counter(extent(counter.cells)), Array::Counter(id))?;
        }
        for (id, meter) in meters {
            export.add_array(&meter.label.name, Shape::Meter(extent(meter.cells), meter.unit), Array::Meter(id))?;
        }
        for (id, queue) in program.queues.iter().filter(|(_, it)| includes("queue", &it.label)) {
            export.add(&queue.label.name, Shape::Queue { width: queue.width }, Source::Queue(id));
        }
        Ok(export)
    }

    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// The item that a table is, if its entries are sent.
    pub fn item_of_table(&self, table: TableId) -> Option<usize> {
        let item = self.sources.iter().position(|source| matches!(source, Source::Table(id) if *id == table))?;
        matches!(self.manifest.items[item].shape, Shape::Table { is_guide: false, .. }).then_some(item)
    }

    pub fn item_of_profile(&self, profile: ProfileId) -> Option<usize> {
        self.sources.iter().position(|source| matches!(source, Source::Profile(id) if *id == profile))
    }

    /// The kinds and names of what is not sent.
    pub fn left_behind(&self) -> Vec<(&'static str, &str)> {
        things_but(&self.state.program, self.manifest.items.iter().map(|item| (item.shape.kind(), &*item.name)))
    }

    /// Sends everything, or what has changed since the round before.
    pub fn round<E>(&mut self, send: Sink<'_, E>) -> Result<(), E> {
        let (state, is_first) = (&*self.state, !std::mem::replace(&mut self.has_begun, true));
        if is_first && self.manifest.has_settings {
            send_settings(state, send)?;
        }
        for (item, source) in self.sources.iter_mut().enumerate() {
            match source {
                Source::Profile(profile) if is_first => send_profile(state, *profile, item, send)?,
                Source::Table(table) if is_first => send_table(state, *table, item, send)?,
                Source::Table(table) => send_changed_entries(state, *table, item, send)?,
                Source::Array { array, sent, tally } => send_changed_cells(state, *array, sent, tally, item, send)?,
                Source::Profile(_) | Source::Queue(_) => {}
            }
        }
        Ok(())
    }

    /// The last round, and the seal. No packet may be in the state meanwhile.
    pub fn finish<E>(mut self, send: Sink<'_, E>) -> Result<(), E> {
        self.round(send)?;
        let (state, mut tallies) = (&self.state, Vec::new());
        for (item, source) in self.sources.iter().enumerate() {
            let counted = |count: usize| Tally { count: count as u64, sum: 0 };
            tallies.push(match *source {
                Source::Profile(profile) => counted(state.member_count(profile)),
                Source::Table(table) => counted(state.entry_count(table)),
                Source::Array { tally, .. } => tally,
                Source::Queue(queue) => {
                    let words = words_for(state.program.queues[queue].width).max(1);
                    let values = state.rtc.queues[queue].values();
                    for words in values.chunks(MOST_WORDS.next_multiple_of(words)) {
                        send(Part::Values { item, words: words.into() })?;
                    }
                    counted(values.len() / words)
                }
            });
        }
        send(Part::Seal { time: state.clock.now(), tallies })
    }

    fn add(&mut self, name: &str, shape: Shape, source: Source) {
        self.manifest.items.push(Item { name: name.into(), shape });
        self.sources.push(source);
    }

    fn add_array(&mut self, name: &str, shape: Shape, array: Array) -> Result<(), ControlError> {
        let sent = Zeroed::new(array.cells(&self.state) * array.words(&self.state));
        let sent = sent.map_err(|cause| ControlErrorKind::Full.of(shape.kind(), name, cause))?;
        self.add(name, shape, Source::Array { array, sent, tally: Tally::default() });
        Ok(())
    }
}

impl Drop for Export {
    fn drop(&mut self) {
        for source in &self.sources {
            if let Source::Table(table) = source {
                self.state.tables[*table].write_in_batch().watch(false);
            }
        }
    }
}

fn send_settings<E>(state: &State, send: Sink<'_, E>) -> Result<(), E> {
    state.multicast_groups().into_iter().try_for_each(|(id, replicas)| send(Part::MulticastGroup(id, replicas)))?;
    send(Part::CloneSessions(state.clone_sessions().into_iter().collect()))?;
    for (id, calculation) in state.program.calculations.iter() {
        if let Some((width, parameters)) = state.changed_crc_parameters(id) {
            send(Part::Crc(calculation.name.clone(), width, parameters))?;
        }
    }
    Ok(())
}

fn send_profile<E>(state: &State, profile: ProfileId, item: usize, send: Sink<'_, E>) -> Result<(), E> {
    in_parts(state.members(profile)).try_for_each(|members| send(Part::Members { item, members }))?;
    in_parts(state.groups(profile)).try_for_each(|groups| send(Part::Groups { item, groups }))
}

fn send_table<E>(state: &State, id: TableId, item: usize, send: Sink<'_, E>) -> Result<(), E> {
    state.tables[id].write_in_batch().watch(true);
    let table = &state.program.tables[id];
    let target = |call: &Option<ActionCall>| call.clone().map_or(Target::Nothing, Target::Action);
    let rows = table.entries.iter().map(|it| state.find_entry(id, it.key.clone(), it.priority).ok().flatten());
    let rows: Vec<Option<Row>> = rows.collect();
    let deleted = table.entries.iter().zip(&rows).filter(|(_, row)| row.is_none());
    send(Part::Overrides {
        item,
        default: Some(state.default_entry(id)).filter(|default| *default != target(&table.default_action)),
        deleted: deleted.map(|(entry, _)| (entry.key.clone(), entry.priority)).collect(),
    })?;
    // The program's own entries start in the first rows, in order.
    let mark = |(row, entry): (Row, Entry)| {
        let position = row as usize - 1;
        let is_declared =
            rows.get(position) == Some(&Some(row)) && target(&table.entries[position].call) == entry.target;
        SentEntry { row, entry, is_declared }
    };
    in_parts(state.entries(id).map(mark)).try_for_each(|entries| send(Part::Entries { item, entries }))
}

fn send_changed_entries<E>(state: &State, table: TableId, item: usize, send: Sink<'_, E>) -> Result<(), E> {
    let rows = state.tables[table].write_in_batch().take_changed_rows();
    in_parts(rows.iter().copied()).try_for_each(|rows| send(Part::Cleared { item, rows }))?;
    let present =
        rows.into_iter().filter_map(|row| Some(SentEntry { row, entry: state.entry(table, row)?, is_declared: false }));
    in_parts(present).try_for_each(|entries| send(Part::Entries { item, entries }))
}

fn send_changed_cells<E>(
    state: &State,
    array: Array,
    sent: &[AtomicU64],
    tally: &mut Tally,
    item: usize,
    send: Sink<'_, E>,
) -> Result<(), E> {
    let (mut steps, mut words, mut last) = (Vec::new(), Vec::new(), 0);
    let mut note = |index: usize, cell: &[u64], before: &[AtomicU64]| {
        tally.remove(index, before.iter().map(|word| word.load(Relaxed)));
        tally.add(index, cell.iter().copied());
        before.iter().zip(cell).for_each(|(copy, &word)| copy.store(word, Relaxed));
        steps.push((index - std::mem::replace(&mut last, index)) as u32);
        words.extend_from_slice(cell);
        if words.len() < MOST_WORDS {
            return Ok(());
        }
        last = 0;
        send(Part::Cells { item, steps: std::mem::take(&mut steps), words: std::mem::take(&mut words) })
    };
    // A call through a pointer keeps the loop over the cells that have not changed small.
    let note: &mut dyn FnMut(usize, &[u64], &[AtomicU64]) -> _ = &mut note;
    array.scan(state, |index, cell| {
        let before = &sent[index * cell.len()..][..cell.len()];
        let is_same = before.iter().zip(cell).all(|(copy, &word)| copy.load(Relaxed) == word);
        if is_same { Ok(()) } else { note(index, cell, before) }
    })?;
    if steps.is_empty() { Ok(()) } else { send(Part::Cells { item, steps, words }) }
}

fn in_parts<T>(things: impl IntoIterator<Item = T>) -> impl Iterator<Item = Vec<T>> {
    let mut things = things.into_iter().fuse();
    std::iter::from_fn(move || Some(Vec::from_iter(things.by_ref().take(MOST_THINGS))).filter(|part| !part.is_empty()))
}
