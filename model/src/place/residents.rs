//! What takes room in the banks, and how much it is asked for.

use super::{Shape, Wish, Wishes};
use crate::chip::{Chip, Memory};
use foldhash::HashSet;
use p4switch_ir::profiling::{How, Profile, Usage};

/// An object, or a table's cache.
#[derive(Clone, Debug)]
pub(crate) struct Resident {
    pub name: String,
    pub kind: &'static str,
    /// A position in the profile's objects.
    pub object: usize,
    pub cache: Option<Cache>,
    pub memory: Memory,
    pub group: u64,
    pub entries: u64,
    pub entry_bytes: u64,
    /// For each packet.
    pub accesses: f64,
    /// For one access: how long the bank is busy, and how much later the answer comes.
    pub cycles: u64,
    pub latency: u64,
}

/// Which of its table's entries a cache holds.
#[derive(Clone, Debug)]
pub(crate) enum Cache {
    Rows(HashSet<u64>),
    /// With no counts to go by, those below this number.
    First(u64),
}

/// A table that is searched by hashing has a quarter more room than its entries take.
const HASH_SLACK: u64 = 4;

impl Resident {
    pub fn load(&self) -> f64 {
        self.accesses * self.cycles as f64
    }

    pub fn bytes(&self) -> u128 {
        u128::from(self.entries) * u128::from(self.entry_bytes)
    }
}

impl Cache {
    /// With the share of accesses that it answers. An entry that was used once is no sign that it will be again.
    fn of(wish: &Wish, entries: u64, usage: &Usage) -> (Self, f64) {
        if usage.accesses == 0 {
            return (Self::First(entries), entries as f64 / wish.entries as f64);
        }
        let hot = || usage.items.iter().take(entries as usize).filter(|&&(_, count)| count > 1);
        (Self::Rows(hot().map(|it| it.0).collect()), hot().map(|it| it.1).sum::<u64>() as f64 / usage.accesses as f64)
    }

    pub fn holds(&self, row: u64) -> bool {
        match self {
            Self::Rows(rows) => rows.contains(&row),
            Self::First(count) => row < *count,
        }
    }
}

pub(super) fn residents(wishes: &Wishes, profile: &Profile, chip: &Chip) -> Vec<Resident> {
    let (mut reads, mut writes) = (vec![0.0; wishes.0.len()], vec![0.0; wishes.0.len()]);
    for (touch, rate) in
        profile.steps.iter().zip(profile.step_rates()).filter_map(|(step, rate)| Some((step.touch?, rate)))
    {
        (if touch.how == How::Read { &mut reads } else { &mut writes })[touch.object as usize] += rate;
    }
    let mut residents = Vec::new();
    for (object, wish) in wishes.0.iter().enumerate().filter(|(_, wish)| wish.entries > 0) {
        let Some(entries) = wish.cache_entries.map(|entries| entries.min(wish.entries)) else {
            residents.push(resident(wish, object, reads[object] + writes[object], chip));
            continue;
        };
        let (cache, hits) = Cache::of(wish, entries, &profile.objects[object]);
        residents.push(resident(wish, object, reads[object] * (1.0 - hits) + writes[object], chip));
        let key_bits = if wish.shape == Shape::Linear { wish.entries.ilog2().into() } else { wish.key_bits };
        let name = format!("{}@cache", wish.name);
        let copy =
            Wish { name, shape: Shape::Exact, entries, key_bits, memory: Memory::OnChip, group: 1, ..wish.clone() };
        residents.push(Resident { kind: "cache", cache: Some(cache), ..resident(&copy, object, reads[object], chip) });
    }
    residents
}

fn resident(wish: &Wish, object: usize, accesses: f64, chip: &Chip) -> Resident {
    let (banks, bytes) = (chip.banks(wish.memory), (wish.key_bits + wish.data_bits).div_ceil(8).max(1));
    let reads = match wish.shape {
        Shape::Linear => 1,
        Shape::Exact => chip.engines.exact_reads,
        Shape::Prefix => chip.engines.lpm_reads,
        Shape::Ternary => chip.engines.ternary_reads,
    };
    Resident {
        name: wish.name.clone(),
        kind: wish.kind.name(),
        object,
        cache: None,
        memory: wish.memory,
        group: wish.group,
        entries: wish.entries,
        entry_bytes: if wish.shape == Shape::Exact { bytes + bytes.div_ceil(HASH_SLACK) } else { bytes },
        accesses,
        // All reads but the last are of one word.
        cycles: (reads - 1 + bytes.div_ceil(banks.word_bytes)) * banks.cycles,
        latency: reads * banks.latency,
    }
}
