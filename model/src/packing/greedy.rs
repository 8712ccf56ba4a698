//! Packs the largest pieces first under a limit on load, and cuts one only where it fits in no bank.

use super::{Layout, Problem};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

#[derive(Clone, Copy)]
pub(super) struct Strategy {
    /// How much a piece's load and its bytes count towards its size.
    weights: (f64, f64),
    fit: Fit,
    /// The share of a bank that a cut leaves free if it can, so that a hot piece does not waste the bank's bytes, nor a
    /// bulky one its time.
    reserve: f64,
}

/// Which bank takes a piece that several have room for.
#[derive(Clone, Copy)]
enum Fit {
    First,
    Fullest,
    Emptiest,
    /// That whose free load and bytes are most in the piece's own proportion.
    Aligned,
}

/// The limit is narrowed down to this fraction of itself.
const PRECISION: u64 = 1 << 12;

impl Strategy {
    pub const FIRST_FIT: Self = Self { weights: (0.0, 0.0), fit: Fit::First, reserve: 0.0 };

    /// Those that do best on random problems come first.
    pub fn all() -> impl Iterator<Item = Self> {
        let ways = [(Fit::Aligned, 0.05), (Fit::Aligned, 0.15), (Fit::Fullest, 0.05), (Fit::Emptiest, 0.0)];
        let sizes = [(1.0, 1e-3), (1.0, 1.0), (1e-3, 1.0)];
        ways.into_iter().flat_map(move |(fit, reserve)| sizes.map(|weights| Self { weights, fit, reserve }))
    }
}

/// Under about the lowest limit at which the strategy succeeds.
pub(super) fn pack_tightly(problem: &Problem, bound: u64, strategy: Strategy) -> Option<Layout<'_>> {
    if let Some(layout) = pack(problem, bound, strategy) {
        return Some(layout);
    }
    let (mut failed, mut best) = (bound, pack(problem, u64::MAX, strategy)?);
    while best.busiest_load().saturating_sub(failed) > 1 + failed / PRECISION {
        let limit = failed.midpoint(best.busiest_load());
        match pack(problem, limit, strategy) {
            Some(layout) => best = layout,
            None => failed = limit,
        }
    }
    Some(best)
}

pub(super) fn pack(problem: &Problem, limit: u64, strategy: Strategy) -> Option<Layout<'_>> {
    let mut layout = Layout::new(problem);
    let shares = |item: usize, units: u64| {
        let it = &problem.items[item];
        (
            (units * it.unit_load) as f64 / limit.max(1) as f64,
            (units * it.unit_bytes) as f64 / problem.pools[it.pool].bytes as f64,
        )
    };
    // Floats that are not negative are in the order of their bits.
    let piece = |item: usize, units: u64| {
        let (load, bytes) = shares(item, units);
        ((load * strategy.weights.0 + bytes * strategy.weights.1).to_bits(), Reverse(item), units)
    };
    let mut pieces: BinaryHeap<_> = problem.items.iter().enumerate().map(|(item, it)| piece(item, it.units)).collect();
    while let Some((_, Reverse(item), units)) = pieces.pop() {
        let (load, bytes) = shares(item, units);
        let capacity = problem.pools[problem.items[item].pool].bytes;
        let rank = |&(taken, bank): &(u64, usize)| {
            let used = &layout.banks[bank];
            let (busy, full) = (used.load as f64 / limit.max(1) as f64, used.bytes as f64 / capacity as f64);
            let fullness = (load * busy + bytes * full).to_bits();
            let preference = match strategy.fit {
                Fit::First => 0,
                Fit::Fullest if taken == units => fullness,
                Fit::Fullest | Fit::Emptiest => !fullness,
                Fit::Aligned => {
                    let (idle, free) = (1.0 - busy, 1.0 - full);
                    ((load * idle + bytes * free).powi(2) / (idle * idle + free * free + 1e-9)).to_bits()
                }
            };
            (taken, preference, Reverse(bank))
        };
        let offers = layout.banks_of(item).map(|bank| (layout.room(bank, item, limit).min(units), bank));
        let (room, bank) = offers.max_by_key(rank).filter(|&(taken, _)| taken > 0)?;
        // The pieces after this one must not become more for the reserve.
        let least = units - (units - 1) / room * room;
        let taken = ((room as f64 * (1.0 - strategy.reserve)) as u64).max(least);
        layout.add(bank, item, taken);
        pieces.extend((taken < units).then(|| piece(item, units - taken)));
        if layout.fragment_count > problem.most_fragments {
            return None;
        }
    }
    Some(layout)
}
