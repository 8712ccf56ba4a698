//! Relieves the busiest bank, again and again, by a trade with another bank.

use super::Layout;

/// Pairs of fragments that are looked at.
const EFFORT: u64 = 400_000;

/// The busiest bank gives `other` some units of one item, and takes some of another.
#[derive(Clone, Copy)]
struct Trade {
    other: usize,
    given: (usize, u64),
    taken: (usize, u64),
}

pub(super) fn improve(layout: &mut Layout<'_>, bound: u64) {
    let mut effort = 0;
    while effort < EFFORT && layout.busiest_load() - bound > bound / super::CLOSE_ENOUGH {
        let Some(busiest) = (0..layout.banks.len()).max_by_key(|&bank| layout.banks[bank].load) else { return };
        let Some(Trade { other, given, taken }) = best_trade(layout, busiest, &mut effort) else { return };
        layout.remove(busiest, given.0, given.1);
        layout.remove(other, taken.0, taken.1);
        layout.add(other, given.0, given.1);
        layout.add(busiest, taken.0, taken.1);
    }
}

/// The one that lowers the two banks' larger load most. A new fragment must gain several times as much as none does.
fn best_trade(layout: &Layout<'_>, busiest: usize, effort: &mut u64) -> Option<Trade> {
    let (mut best, mut best_gain) = (None, 0);
    for &given in &layout.banks[busiest].held {
        for other in layout.banks_of(given.0).filter(|&other| layout.banks[other].load < layout.banks[busiest].load) {
            let held = layout.banks[other].held.iter().copied().filter(|taken| taken.0 != given.0);
            for taken in held.chain([(given.0, 0)]) {
                *effort += 1;
                for trade in amounts(layout, busiest, Trade { other, given, taken }) {
                    if let Some(gain) = gain(layout, busiest, trade).filter(|&gain| gain > best_gain) {
                        (best, best_gain) = (Some(trade), gain);
                    }
                }
            }
        }
        if *effort >= EFFORT {
            break;
        }
    }
    best
}

/// Trades of up to the units of `whole`, which come near to levelling the two banks.
fn amounts(layout: &Layout<'_>, busiest: usize, whole: Trade) -> impl Iterator<Item = Trade> {
    let Trade { other, given, taken } = whole;
    let (out, back) = (&layout.problem.items[given.0], &layout.problem.items[taken.0]);
    let level = (layout.banks[busiest].load - layout.banks[other].load) / 2;
    let units = |load: u64, unit_load: u64| (load + unit_load / 2) / unit_load.max(1);
    let part_for_all = units(level + taken.1 * back.unit_load, out.unit_load)
        .min((layout.free_bytes(other) + taken.1 * back.unit_bytes) / out.unit_bytes);
    let all_for_part = units((given.1 * out.unit_load).saturating_sub(level), back.unit_load);
    // Where the other bank is full, it gives back as many bytes as it takes.
    let net_load = out.unit_load as f64 - back.unit_load as f64 * out.unit_bytes as f64 / back.unit_bytes as f64;
    let part = ((level as f64 / net_load) as u64).min(given.1);
    let making_room = (part * out.unit_bytes).saturating_sub(layout.free_bytes(other)).div_ceil(back.unit_bytes);
    [(given.1, taken.1), (part_for_all, taken.1), (given.1, all_for_part), (part, making_room)].into_iter().map(
        move |(out, back)| Trade { other, given: (given.0, out.min(given.1)), taken: (taken.0, back.min(taken.1)) },
    )
}

/// If the trade is allowed, and gains anything.
fn gain(layout: &Layout<'_>, busiest: usize, Trade { other, given, taken }: Trade) -> Option<u64> {
    let (problem, gap) = (layout.problem, layout.banks[busiest].load - layout.banks[other].load);
    let (out, back) = (&problem.items[given.0], &problem.items[taken.0]);
    let shifted = (given.1 * out.unit_load).checked_sub(taken.1 * back.unit_load)?;
    let gain = shifted.min(gap.checked_sub(shifted)?);
    let (bytes_out, bytes_back) = (given.1 * out.unit_bytes, taken.1 * back.unit_bytes);
    if gain == 0
        || bytes_out > layout.free_bytes(other) + bytes_back
        || bytes_back > layout.free_bytes(busiest) + bytes_out
    {
        return None;
    }
    let mut fragments = layout.fragment_count;
    for ((item, units), from, to) in
        [(given, busiest, other), (taken, other, busiest)].into_iter().filter(|it| it.0.1 > 0)
    {
        let there = layout.units(to, item);
        if there + units > problem.items[item].most_units_in_a_bank {
            return None;
        }
        fragments = fragments + u64::from(there == 0) - u64::from(layout.units(from, item) == units);
    }
    (fragments <= problem.most_fragments).then(|| gain.div_ceil(if fragments > layout.fragment_count { 8 } else { 1 }))
}
