//! Finds where in the new program each item goes.

use super::arrays::Array;
use super::tables::TablePlace;
use super::{Extent, Item, Manifest, Shape};
use crate::State;
use foldhash::{HashMap, HashSet};
use p4switch_ir::{Arena, Cells, Id, Label, ProfileId, Program, QueueId, TableId};

/// Pairs of an old name and a new one. Each may be a whole name, its last parts, or its first parts, such as a control.
#[derive(Clone, Default, Debug)]
pub struct Renames(pub Vec<(String, String)>);

pub(super) enum Place {
    Profile(ProfileId),
    Table(Box<TablePlace>),
    Array(ArrayPlace),
    Queue(QueueId),
}

pub(super) struct ArrayPlace {
    pub array: Array,
    /// The table whose rows index it, as an item.
    pub rows_of: Option<usize>,
    /// The difference between the old initial value and the new one, if there is any.
    pub initial_change: Option<Vec<u64>>,
}

/// The things of a program by their kind and name.
pub(super) struct Directory<'a> {
    state: &'a State,
    renames: &'a Renames,
    positions: HashMap<(&'static str, &'a str), usize>,
}

impl Renames {
    /// The names that `old` may have now, the likeliest first.
    pub(super) fn candidates(&self, old: &str) -> Vec<String> {
        let mut names = vec![old.to_owned()];
        for (from, to) in &self.0 {
            let renamed = names.iter().flat_map(|name| Self::apply(name, from, to));
            names = renamed.chain(names.iter().cloned()).take(Self::MOST_CANDIDATES).collect();
        }
        names
    }

    /// The first old name that stands for no item and no action.
    pub fn first_unused(&self, manifest: &Manifest) -> Option<&str> {
        let names = manifest.items.iter().flat_map(|item| {
            let actions = if let Shape::Table { actions, .. } = &item.shape { &actions[..] } else { &[] };
            actions.iter().chain([&item.name])
        });
        let is_used = |from: &str| names.clone().any(|name| !Self::apply(name, from, "").is_empty());
        self.0.iter().map(|(from, _)| from.as_str()).find(|from| !is_used(from))
    }

    const MOST_CANDIDATES: usize = 16;

    fn apply(name: &str, from: &str, to: &str) -> Vec<String> {
        match (name.strip_suffix(from), name.strip_prefix(from)) {
            (Some(""), _) => vec![to.into()],
            (Some(start), _) if start.ends_with('.') => vec![format!("{start}{to}"), to.into()],
            (_, Some(rest)) if rest.starts_with('.') => vec![format!("{to}{rest}")],
            _ => Vec::new(),
        }
    }
}

/// The kinds and names of a program's things, other than these.
pub(super) fn things_but<'a, 'b>(
    program: &'a Program,
    others: impl Iterator<Item = (&'static str, &'b str)>,
) -> Vec<(&'static str, &'a str)> {
    let others: HashSet<_> = others.collect();
    things(program).into_iter().map(|(kind, name, _)| (kind, name)).filter(|it| !others.contains(it)).collect()
}

/// Each thing that holds state: its kind, its name and its position among those of its kind.
fn things(program: &Program) -> Vec<(&'static str, &str, usize)> {
    fn list<'a, I: Id, T>(
        kind: &'static str,
        things: &'a Arena<I, T>,
        label: fn(&T) -> &Label,
    ) -> Vec<(&'static str, &'a str, usize)> {
        things.iter().map(|(id, thing)| (kind, &*label(thing).name, id.index())).collect()
    }
    [
        list("action profile", &program.profiles, |it| &it.label),
        list("table", &program.tables, |it| &it.label),
        list("register", &program.registers, |it| &it.label),
        list("counter", &program.counters, |it| &it.label),
        list("meter", &program.meters, |it| &it.label),
        list("queue", &program.queues, |it| &it.label),
    ]
    .concat()
}

impl<'a> Directory<'a> {
    pub fn new(state: &'a State, renames: &'a Renames) -> Self {
        let positions = things(&state.program).into_iter().rev().map(|(kind, name, at)| ((kind, name), at)).collect();
        Self { state, renames, positions }
    }

    /// The name that an item has in the new program, and the position of the thing with that name.
    pub fn find(&self, item: &Item) -> Option<(String, usize)> {
        let kind = if matches!(item.shape, Shape::LastHits(_)) { "table" } else { item.shape.kind() };
        let position = |name: &str| self.positions.get(&(kind, name)).copied();
        self.renames.candidates(&item.name).into_iter().find_map(|name| position(&name).map(|at| (name, at)))
    }

    /// The item's place, in the thing at this position, or why it has none. `table_of` tells where an earlier item went.
    pub fn place(
        &self,
        item: &Item,
        position: usize,
        table_of: impl Fn(usize) -> Option<TableId>,
    ) -> Result<Place, String> {
        let program = &self.state.program;
        let array = |array, old: Extent, new: Cells| {
            let rows_of = match (old, new) {
                (Extent::Indexed(_), Cells::Indexed(_)) => None,
                (Extent::Rows(item), Cells::Direct(table)) if table_of(item) == Some(table) => Some(item),
                (Extent::Rows(_), Cells::Direct(_)) => return Err("its table's entries do not come with it".to_owned()),
                _ => return Err("it is direct in only one of the programs".to_owned()),
            };
            Ok(Place::Array(ArrayPlace { array, rows_of, initial_change: None }))
        };
        let same_width = |old: u32, new: u32| {
            if old == new { Ok(()) } else { Err(format!("its width has changed from {old} to {new} bits")) }
        };
        match &item.shape {
            Shape::Profile => Ok(Place::Profile(Id::new(position))),
            Shape::Table { keys, actions, is_guide, .. } => {
                let table = TableId::new(position);
                if !program.tables[table].keys.iter().map(|key| (key.kind, key.value.width)).eq(keys.iter().copied()) {
                    return Err("its key has changed".into());
                }
                Ok(Place::Table(TablePlace::new(self.state, table, actions, *is_guide, self.renames).into()))
            }
            Shape::Register { width, initial, .. } => {
                let (id, array) = (Id::new(position), Array::Register(Id::new(position)));
                let new = &program.registers[id].initial;
                same_width(*width, new.width())?;
                let old = initial.iter().copied().chain(std::iter::repeat(0));
                let change = Vec::from_iter(new.words().zip(old).map(|(new, old)| new ^ old));
                let initial_change = change.iter().any(|&word| word != 0).then_some(change);
                Ok(Place::Array(ArrayPlace { array, rows_of: None, initial_change }))
            }
            Shape::Counter(extent) => {
                let id = Id::new(position);
                array(Array::Counter(id), *extent, program.counters[id].cells)
            }
            Shape::Meter(extent, unit) => match (Id::new(position), &program.meters) {
                (id, meters) if meters[id].unit == *unit => array(Array::Meter(id), *extent, meters[id].cells),
                _ => Err("its unit has changed".into()),
            },
            Shape::LastHits(table_item) => match TableId::new(position) {
                id if program.tables[id].idle_timeout => {
                    array(Array::LastHits(id), Extent::Rows(*table_item), Cells::Direct(id))
                }
                _ => Err("it has no idle timeout".into()),
            },
            Shape::Queue { width } => {
                let id = Id::new(position);
                same_width(*width, program.queues[id].width).map(|()| Place::Queue(id))
            }
        }
    }
}
