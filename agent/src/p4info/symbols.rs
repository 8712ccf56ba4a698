//! Ids and aliases. An id is a kind's prefix, then 24 bits of the name's hash; an alias is the shortest suffix of the
//! name that no other name of any kind has.

use p4runtime_proto::config::p4_ids::Prefix;
use p4switch_ir::{Cells, Label, Program, TableKind};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

const PREFIX_SHIFT: u32 = 24;
const SUFFIX_MASK: u32 = (1 << PREFIX_SHIFT) - 1;

pub(super) struct Symbols<'a> {
    ids: HashMap<Prefix, HashMap<&'a str, u32>>,
    /// How many names end in each run of whole components.
    suffixes: HashMap<&'a str, usize>,
}

impl<'a> Symbols<'a> {
    pub fn of(program: &'a Program) -> Self {
        let mut wishes: BTreeMap<(Prefix, &str), Option<u32>> = BTreeMap::new();
        for (kind, label) in labels(program) {
            wishes.entry((kind, &label.name)).or_insert(label.id);
        }
        let names = wishes.keys().map(|&(_, name)| name).chain(program.schema.unattached.iter().map(String::as_str));
        let mut suffixes = HashMap::new();
        for suffix in names.collect::<BTreeSet<_>>().into_iter().flat_map(suffixes_of) {
            *suffixes.entry(suffix).or_default() += 1;
        }
        // Ids that are asked for come first. The rest go by name, each to the first free id from its hash on.
        let mut wishes: Vec<_> = wishes.into_iter().collect();
        wishes.sort_by_key(|(_, wish)| wish.is_none());
        let (mut ids, mut taken) = (HashMap::<_, HashMap<_, _>>::new(), HashSet::new());
        for ((kind, name), wish) in wishes {
            let start = wish.unwrap_or_else(|| one_at_a_time(name));
            let mut candidates =
                (0..=SUFFIX_MASK).map(|step| (kind as u32) << PREFIX_SHIFT | start.wrapping_add(step) & SUFFIX_MASK);
            ids.entry(kind).or_default().insert(name, candidates.find(|&id| taken.insert(id)).unwrap_or(0));
        }
        Self { ids, suffixes }
    }

    pub fn id(&self, kind: Prefix, label: &Label) -> u32 {
        self.ids.get(&kind).and_then(|ids| ids.get(label.name.as_str())).copied().unwrap_or(0)
    }

    pub fn alias<'n>(&self, name: &'n str) -> &'n str {
        suffixes_of(name).find(|suffix| self.suffixes.get(suffix).is_none_or(|&count| count < 2)).unwrap_or(name)
    }
}

/// Everything that has an id, hidden or not.
fn labels(program: &Program) -> impl Iterator<Item = (Prefix, &Label)> {
    let tables = program.tables.values().map(|table| match table.kind {
        TableKind::Table => (Prefix::Table, &table.label),
        TableKind::ValueSet => (Prefix::ValueSet, &table.label),
    });
    let actions = program.actions.values().map(|action| &action.label).chain(&program.schema.inlined_actions);
    tables
        .chain(actions.map(|label| (Prefix::Action, label)))
        .chain(program.profiles.values().map(|profile| (Prefix::ActionProfile, &profile.label)))
        .chain(program.counters.values().map(|counter| (counter_kind(counter.cells), &counter.label)))
        .chain(program.meters.values().map(|meter| (meter_kind(meter.cells), &meter.label)))
        .chain(program.registers.values().map(|register| (Prefix::Register, &register.label)))
        .chain(program.digests.values().map(|digest| (Prefix::Digest, &digest.label)))
        .chain(program.schema.controller_headers.iter().map(|header| (Prefix::ControllerHeader, &header.label)))
}

pub(super) fn counter_kind(cells: Cells) -> Prefix {
    if let Cells::Direct(_) = cells { Prefix::DirectCounter } else { Prefix::Counter }
}

pub(super) fn meter_kind(cells: Cells) -> Prefix {
    if let Cells::Direct(_) = cells { Prefix::DirectMeter } else { Prefix::Meter }
}

/// The last component, the last two, and so on.
fn suffixes_of(name: &str) -> impl Iterator<Item = &str> {
    name.rmatch_indices('.').map(|(dot, _)| &name[dot + 1..]).chain([name])
}

/// Jenkins's one-at-a-time hash.
fn one_at_a_time(name: &str) -> u32 {
    let mixed = name.bytes().fold(0u32, |hash, byte| {
        let hash = hash.wrapping_add(byte.into()).wrapping_mul(1 + (1 << 10));
        hash ^ hash >> 6
    });
    let spread = mixed.wrapping_mul(1 + (1 << 3));
    (spread ^ spread >> 11).wrapping_mul(1 + (1 << 15))
}
