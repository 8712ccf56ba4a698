//! The receiving side. Parts may come from a file or a client, so nothing in them is trusted.

use super::placing::{ArrayPlace, Directory, Place, things_but};
use super::{Extent, Item, Manifest, Part, Renames, Shape, Tally};
use crate::State;
use crate::state::{ControlError, ControlErrorKind, Member};
use crate::table::{Row, Words};
use foldhash::HashSet;
use p4switch_ir::{ProfileId, QueueId, TableId, words_for};
use serde::Serialize;
use std::sync::Arc;

pub struct Import {
    state: Arc<State>,
    renames: Renames,
    arrivals: Vec<Arrival>,
    /// Added to times, wrapping.
    delay: u64,
    /// Settings that were refused.
    findings: Vec<Finding>,
    /// The sender's last time, once the seal has come.
    sealed_at: Option<u64>,
}

/// What became of one thing.
#[derive(Clone, Default, Debug, Serialize)]
pub struct Finding {
    pub kind: String,
    pub name: String,
    /// If it differs.
    pub new_name: Option<String>,
    /// The old size and the new, if they differ.
    pub resized: Option<(u64, u64)>,
    /// Of its members, entries, values, or cells that do not hold their initial value.
    pub kept: u64,
    pub lost: u64,
    /// Why something is lost. There may be a cause with no count.
    pub cause: Option<String>,
    /// Whether the operator has accepted that, which is for the caller to fill in.
    #[serde(rename = "accepted")]
    pub is_accepted: bool,
}

struct Arrival {
    item: Item,
    new_name: Option<String>,
    place: Result<Place, String>,
    /// The indexes of live cells, or the ids of members and groups, that had no room, and why the first had none.
    refused: HashSet<u64>,
    first_cause: Option<String>,
    /// For a table with no place, how many of its entries were the old program's own.
    declared: u64,
    has_default: bool,
    tally: Tally,
}

impl Import {
    /// The state must be as new in all that the manifest lists. Its times are to be `delay` later than the sender's.
    pub fn new(state: Arc<State>, manifest: Manifest, renames: Renames, delay: i64) -> Self {
        let (directory, mut arrivals, mut taken) = (Directory::new(&state, &renames), Vec::new(), HashSet::default());
        for item in manifest.items {
            let found = directory.find(&item);
            let table_of = |item: usize| arrivals.get(item).and_then(Arrival::table);
            let place = match &found {
                None => Err("it is gone".into()),
                Some((name, at)) if !taken.insert((item.shape.kind(), *at)) => Err(format!("another goes to `{name}`")),
                Some((_, at)) => directory.place(&item, *at, table_of),
            };
            let new_name = found.map(|(name, _)| name).filter(|name| *name != item.name);
            let (refused, first_cause, declared, has_default, tally) = Default::default();
            arrivals.push(Arrival { item, new_name, place, refused, first_cause, declared, has_default, tally });
        }
        Self { state, renames, arrivals, delay: delay.cast_unsigned(), findings: Vec::new(), sealed_at: None }
    }

    /// The kinds and the names of the things that it fills.
    pub fn destinations(&self) -> HashSet<(&'static str, &str)> {
        let filled = self.arrivals.iter().filter(|it| it.place.is_ok() && !it.is_guide());
        filled.map(Arrival::destination).collect()
    }

    /// The kinds and the names of the state's things that the sender has no namesake of.
    pub fn newcomers(&self) -> Vec<(&'static str, &str)> {
        things_but(&self.state.program, self.arrivals.iter().map(Arrival::destination))
    }

    /// Where the entry in a row of a table's item went.
    pub fn entry(&self, item: usize, row: Row) -> Option<(TableId, Row)> {
        match &self.arrivals.get(item)?.place {
            Ok(Place::Table(place)) => Some((place.table, place.row(row)?)),
            _ => None,
        }
    }

    /// Where a profile's item went.
    pub fn profile(&self, item: usize) -> Option<ProfileId> {
        if let Ok(Place::Profile(profile)) = self.arrivals.get(item)?.place { Some(profile) } else { None }
    }

    /// The sender's clock at its last moment, once everything has come and is verified.
    pub fn sealed_at(&self) -> Option<u64> {
        self.sealed_at
    }

    /// An error means that the parts are not those of an export. What does not fit is only a finding.
    pub fn apply(&mut self, part: Part) -> Result<(), ControlError> {
        let is_sound = self.sealed_at.is_none() && self.take(part)?.is_some();
        is_sound.then_some(()).ok_or_else(|| unsound("it has a part that does not fit the others".into()))
    }

    /// What became of each thing, once it is sealed.
    pub fn findings(&self) -> Vec<Finding> {
        let told = self.arrivals.iter().filter(|it| !it.is_guide() && !matches!(it.item.shape, Shape::LastHits(_)));
        told.map(|arrival| arrival.finding(&self.state)).chain(self.findings.iter().cloned()).collect()
    }

    fn take(&mut self, part: Part) -> Result<Option<()>, ControlError> {
        let state = &*self.state;
        match part {
            Part::MulticastGroup(id, replicas) => state.set_multicast_group(id, Some(replicas))?,
            Part::CloneSessions(sessions) => {
                state.clone_sessions().into_keys().try_for_each(|id| state.set_clone_session(id, None))?;
                sessions.into_iter().try_for_each(|(id, session)| state.set_clone_session(id, Some(session)))?;
            }
            Part::Crc(name, width, parameters) => {
                let found = state.program.calculations.iter().find(|(_, it)| it.name == name);
                let set = found.map(|(id, _)| state.set_crc_parameters(id, width, parameters).map_err(|it| it.message));
                if let Err(cause) = set.unwrap_or(Err("it is gone".into())) {
                    self.findings.push(Finding {
                        kind: "calculation".into(),
                        name,
                        cause: Some(cause),
                        ..Default::default()
                    });
                }
            }
            Part::Seal { time, tallies } if tallies.len() == self.arrivals.len() => {
                for (arrival, tally) in self.arrivals.iter_mut().zip(tallies) {
                    arrival.tally = tally;
                    arrival.verify(state, self.delay)?;
                }
                self.sealed_at = Some(time);
            }
            part => return Ok(self.take_for_item(part)),
        }
        Ok(Some(()))
    }

    fn take_for_item(&mut self, part: Part) -> Option<()> {
        let (Part::Members { item, .. }
        | Part::Groups { item, .. }
        | Part::Overrides { item, .. }
        | Part::Cleared { item, .. }
        | Part::Entries { item, .. }
        | Part::Cells { item, .. }
        | Part::Values { item, .. }) = part
        else {
            return None;
        };
        let (state, (earlier, [arrival, ..])) = (&*self.state, self.arrivals.split_at_mut_checked(item)?) else {
            return None;
        };
        match (&mut arrival.place, part) {
            (Err(_), Part::Overrides { default, .. }) => arrival.has_default = default.is_some(),
            (Err(_), Part::Entries { entries, .. }) => {
                arrival.declared += entries.iter().filter(|it| it.is_declared).count() as u64;
            }
            (Err(_), _) => {}
            (&mut Ok(Place::Profile(profile)), Part::Members { members, .. }) => {
                for (id, Member { action, arguments }) in members {
                    let set = |action| state.set_member(profile, id, Member { action, arguments: arguments.clone() });
                    let mut outcomes = self.renames.candidates(&action).into_iter().map(set);
                    let first = outcomes.next()?;
                    arrival.note(id, first.or_else(|error| outcomes.find(Result::is_ok).unwrap_or(Err(error))));
                }
            }
            (&mut Ok(Place::Profile(profile)), Part::Groups { groups, .. }) => {
                for (id, members) in groups {
                    let cause = state.set_group(profile, id, members).err().map(|error| error.message);
                    arrival.first_cause = arrival.first_cause.take().or(cause);
                }
            }
            (Ok(Place::Table(place)), Part::Overrides { default, deleted, .. }) => {
                place.override_declared(state, default, deleted);
            }
            (Ok(Place::Table(place)), Part::Cleared { rows, .. }) => {
                rows.into_iter().for_each(|row| place.clear(state, row));
            }
            (Ok(Place::Table(place)), Part::Entries { entries, .. }) => {
                entries.into_iter().all(|entry| place.add(state, entry)).then_some(())?;
            }
            (Ok(Place::Array(place)), Part::Cells { steps, words, .. }) => {
                let rows = place.rows_of.and_then(|item| earlier[item].place.as_ref().ok());
                put_cells(state, place, rows, &steps, &words, self.delay, &mut arrival.refused)?;
            }
            (&mut Ok(Place::Queue(queue)), Part::Values { words, .. }) => push_values(state, queue, &words)?,
            _ => return None,
        }
        Some(())
    }
}

/// `beyond` keeps the indexes of live cells past the array's end.
fn put_cells(
    state: &State,
    place: &ArrayPlace,
    table: Option<&Place>,
    steps: &[u32],
    words: &[u64],
    delay: u64,
    beyond: &mut HashSet<u64>,
) -> Option<()> {
    let (cells, stride) = (place.array.cells(state), place.array.words(state));
    (steps.len() * stride == words.len()).then_some(())?;
    let mut old = 0;
    for (&step, cell) in steps.iter().zip(words.chunks_exact(stride)) {
        old = u32::checked_add(old, step)?;
        let index = match table {
            // A packet may have filled the row since it was sent as empty. The entry will follow, to the same row.
            Some(Place::Table(table)) if table.keeps_all_rows(state) => Some(old),
            Some(Place::Table(table)) => table.row(old),
            _ => Some(old),
        };
        let is_live = || cell.iter().any(|&word| word != 0);
        match (index.map(|index| index as usize).filter(|&index| index < cells), &place.initial_change) {
            (Some(index), Some(change)) if is_live() => {
                let cell = Words::from_iter(cell.iter().zip(change).map(|(word, change)| word ^ change));
                place.array.put(state, index, &cell, delay).then_some(())?;
            }
            (Some(index), _) => place.array.put(state, index, cell, delay).then_some(())?,
            // It goes with its entry, of which the table tells.
            (None, _) if table.is_some() => {}
            (None, _) if is_live() => _ = beyond.insert(old.into()),
            (None, _) => _ = beyond.remove(&old.into()),
        }
    }
    Some(())
}

fn push_values(state: &State, queue: QueueId, words: &[u64]) -> Option<()> {
    let width = state.program.queues[queue].width;
    let values = words.chunks_exact(words_for(width).max(1));
    values.remainder().is_empty().then_some(())?;
    for value in values {
        p4switch_ir::Bits::from_words(width, value)
            .words()
            .eq(value[..words_for(width)].iter().copied())
            .then_some(())?;
        state.rtc.queues[queue].push(value);
    }
    Some(())
}

impl Arrival {
    fn table(&self) -> Option<TableId> {
        if let Ok(Place::Table(place)) = &self.place { Some(place.table) } else { None }
    }

    fn destination(&self) -> (&'static str, &str) {
        (self.item.shape.kind(), self.new_name.as_deref().unwrap_or(&self.item.name))
    }

    fn is_guide(&self) -> bool {
        matches!(self.item.shape, Shape::Table { is_guide: true, .. })
    }

    fn note(&mut self, id: u64, outcome: Result<(), ControlError>) {
        if let Err(error) = outcome {
            self.refused.insert(id);
            self.first_cause.get_or_insert(error.message);
        }
    }

    /// Holds what is now in the state against the sender's tally, wherever nothing had to change on the way.
    fn verify(&self, state: &State, delay: u64) -> Result<(), ControlError> {
        let is_right = match &self.place {
            Ok(Place::Profile(profile)) => {
                (state.member_count(*profile) + self.refused.len()) as u64 == self.tally.count
            }
            Ok(Place::Table(place)) => {
                place.accounted_for() as u64 == self.tally.count && place.placed() <= state.entry_count(place.table)
            }
            Ok(Place::Array(ArrayPlace { array, rows_of: None, initial_change: None })) if delay == 0 => {
                !self.refused.is_empty() || array.tally(state) == self.tally
            }
            _ => true,
        };
        let (kind, name) = (self.item.shape.kind(), &self.item.name);
        is_right.then_some(()).ok_or_else(|| unsound(format!("the {kind} `{name}` did not arrive as it was sent")))
    }

    fn finding(&self, state: &State) -> Finding {
        let (program, held) = (&state.program, self.tally.count);
        let old_size = match self.item.shape {
            Shape::Table { size, .. } | Shape::Register { size, .. } => Some(size),
            Shape::Counter(Extent::Indexed(size)) | Shape::Meter(Extent::Indexed(size), _) => Some(size),
            _ => None,
        };
        let (new_size, lost, cause) = match &self.place {
            Err(cause) => {
                let lost = held.saturating_sub(self.declared);
                (None, lost, (lost > 0 || self.has_default).then(|| cause.clone()))
            }
            Ok(Place::Profile(_)) => (None, self.refused.len() as u64, self.first_cause.clone()),
            Ok(Place::Table(place)) => {
                let table = &program.tables[place.table];
                let shows_rows = table.row.is_some() && program.intrinsics().next().is_some();
                let cause = match &place.first_cause {
                    Some(cause) if !place.refused.is_empty() => Some(cause.clone()),
                    _ => (shows_rows && place.moved() > 0)
                        .then(|| "entries get other rows, which `lastRowIndex()` shows".into()),
                };
                (Some(table.size), place.refused.iter().filter(|&&row| row != 0).count() as u64, cause)
            }
            Ok(Place::Array(place)) => {
                let (cells, last) = (place.array.cells(state) as u64, self.refused.iter().max());
                let cause = last.map(|last| format!("it has {cells} cells now, and cell {last} is in use"));
                (Some(cells), self.refused.len() as u64, cause)
            }
            Ok(Place::Queue(queue)) => {
                let depth = program.queues[*queue].depth;
                (None, held.saturating_sub(depth), (held > depth).then(|| format!("it holds only {depth} values now")))
            }
        };
        let (kind, name) = (self.item.shape.kind(), self.item.name.clone());
        let prefix = format!("{kind} `{}`: ", self.new_name.as_ref().unwrap_or(&name));
        let kept = match &self.place {
            Err(_) => 0,
            Ok(Place::Table(place)) => place.placed().saturating_sub(place.declared) as u64,
            Ok(_) => held.saturating_sub(lost),
        };
        Finding {
            resized: old_size.zip(new_size).filter(|(old, new)| old != new),
            cause: cause.map(|cause| cause.strip_prefix(&prefix).map_or(cause.clone(), String::from)),
            new_name: self.new_name.clone(),
            kind: kind.into(),
            is_accepted: false,
            name,
            kept,
            lost,
        }
    }
}

fn unsound(message: String) -> ControlError {
    ControlError { kind: ControlErrorKind::Invalid, message }
}
