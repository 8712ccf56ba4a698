//! The paper's integer program: cut items into at most so many fragments, and put those in banks that can hold them,
//! so that the busiest bank has the least load.
//!
//! Greedy packings, improved by moves between two banks, give an answer. A bound or a bounded search of all placements
//! may prove it the best. Effort is counted in steps, so the answer is the same on every machine.

mod bound;
mod check;
mod exhaustive;
mod greedy;
mod improve;
mod layout;
#[cfg(test)]
mod tests;

pub use check::check;

use greedy::Strategy;
use layout::Layout;

/// The items' loads must add up to less than 2⁶², and a pool's bytes too.
#[derive(Clone, Debug)]
pub struct Problem {
    pub pools: Vec<Pool>,
    pub items: Vec<Item>,
    pub most_fragments: u64,
}

/// Banks that are alike.
#[derive(Clone, Copy, Debug)]
pub struct Pool {
    pub banks: usize,
    /// Of each.
    pub bytes: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Item {
    pub pool: usize,
    /// At least one, each of at least one byte.
    pub units: u64,
    pub unit_bytes: u64,
    pub unit_load: u64,
    pub most_units_in_a_bank: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub struct Fragment {
    pub item: usize,
    /// Within the item's pool.
    pub bank: usize,
    pub units: u64,
}

#[derive(Clone, Debug)]
pub struct Solution {
    /// In order.
    pub fragments: Vec<Fragment>,
    /// Of the busiest bank.
    pub load: u64,
    /// No solution has less. It equals `load` if that is proved the least.
    pub bound: u64,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Misfit {
    /// A pool has fewer bytes than its items.
    Bytes {
        pool: usize,
        needed: u128,
    },
    /// An item's units do not fit, even in empty banks.
    Item(usize),
    Fragments {
        needed: u64,
    },
    /// The bytes are there, and whole units in so few fragments cannot use them. With `extra` more in each bank of
    /// the pool, they could.
    Packing {
        pool: usize,
        extra: u64,
        is_proved: bool,
    },
}

impl Problem {
    pub fn solve(&self) -> Result<Solution, Misfit> {
        let (layout, bound) = self.search()?;
        let (load, mut fragments) = (layout.busiest_load(), layout.fragments());
        // A pool that does not have the busiest bank is balanced too, with the fragments that are left.
        for pool in (0..self.pools.len())
            .filter(|&pool| (1..load).contains(&layout.busiest_load_in(pool)) || self.is_tied(&layout, pool))
        {
            let members: Vec<usize> = (0..self.items.len()).filter(|&item| self.items[item].pool == pool).collect();
            let others = fragments.iter().filter(|fragment| self.items[fragment.item].pool != pool).count();
            let items = members.iter().map(|&item| self.items[item]).collect();
            let alone = Self { pools: self.pools.clone(), items, most_fragments: self.most_fragments - others as u64 };
            if let Some((better, _)) =
                alone.search().ok().filter(|it| it.0.busiest_load() < layout.busiest_load_in(pool))
            {
                fragments.retain(|fragment| self.items[fragment.item].pool != pool);
                fragments.extend(better.fragments().into_iter().map(|it| Fragment { item: members[it.item], ..it }));
            }
        }
        Ok(self.solution(fragments, bound))
    }

    /// What a tool that knows no loads would do: each item whole, in the first bank with room.
    pub fn first_fit(&self) -> Result<Solution, Misfit> {
        self.refuse_plain_misfits()?;
        match greedy::pack(self, u64::MAX, Strategy::FIRST_FIT) {
            Some(layout) => Ok(self.solution(layout.fragments(), bound::least_load(self))),
            None => self.solve(),
        }
    }

    fn is_tied(&self, layout: &Layout<'_>, pool: usize) -> bool {
        let load = layout.busiest_load_in(pool);
        load > 0 && (0..self.pools.len()).any(|other| other != pool && layout.busiest_load_in(other) == load)
    }

    fn solution(&self, mut fragments: Vec<Fragment>, bound: u64) -> Solution {
        fragments.sort_unstable();
        let mut layout = Layout::new(self);
        fragments.iter().for_each(|it| layout.add(layout.banks_of(it.item).start + it.bank, it.item, it.units));
        Solution { load: layout.busiest_load(), fragments, bound }
    }

    /// The best layout that is found, and the bound.
    fn search(&self) -> Result<(Layout<'_>, u64), Misfit> {
        self.refuse_plain_misfits()?;
        let bound = bound::least_load(self);
        let mut best: Option<Layout<'_>> = None;
        for strategy in Strategy::all() {
            let Some(mut layout) = greedy::pack_tightly(self, bound, strategy) else { continue };
            improve::improve(&mut layout, bound);
            if best.as_ref().is_none_or(|best| layout.busiest_load() < best.busiest_load()) {
                best = Some(layout);
            }
            if let Some(best) = best.take_if(|best| best.busiest_load() - bound <= bound / CLOSE_ENOUGH) {
                return self.prove(Some(best), bound);
            }
        }
        self.prove(best, bound)
    }

    fn prove<'a>(&'a self, best: Option<Layout<'a>>, bound: u64) -> Result<(Layout<'a>, u64), Misfit> {
        match exhaustive::search(self, best, bound) {
            (Some(best), is_proved) => {
                let bound = if is_proved { best.busiest_load() } else { bound };
                Ok((best, bound))
            }
            (None, is_proved) => Err(self.shortfall(is_proved)),
        }
    }

    fn refuse_plain_misfits(&self) -> Result<(), Misfit> {
        for (pool, Pool { banks, bytes }) in self.pools.iter().enumerate() {
            let members = self.items.iter().filter(|item| item.pool == pool);
            let needed = members.map(|item| u128::from(item.units) * u128::from(item.unit_bytes)).sum();
            if needed > *banks as u128 * u128::from(*bytes) {
                return Err(Misfit::Bytes { pool, needed });
            }
        }
        let fewest = (0..self.items.len()).map(|item| self.fewest_fragments(item, u64::MAX).ok_or(Misfit::Item(item)));
        let needed = fewest.sum::<Result<u64, _>>()?;
        if needed > self.most_fragments { Err(Misfit::Fragments { needed }) } else { Ok(()) }
    }

    /// For an item on its own, if no bank may have more load than `limit`.
    fn fewest_fragments(&self, item: usize, limit: u64) -> Option<u64> {
        let (item, pool) = (&self.items[item], &self.pools[self.items[item].pool]);
        let each = item.units_within(limit, pool.bytes).min(item.most_units_in_a_bank);
        (each > 0).then(|| item.units.div_ceil(each)).filter(|&fragments| fragments <= pool.banks as u64)
    }

    /// Grows the banks until the items pack, and names the pool that then overflows most.
    fn shortfall(&self, is_proved: bool) -> Misfit {
        let overflow = |extra: u64| {
            let pools = self.pools.iter().map(|pool| Pool { bytes: pool.bytes + extra, ..*pool }).collect();
            let grown = Self { pools, ..self.clone() };
            let layout = Strategy::all().find_map(|strategy| greedy::pack(&grown, u64::MAX, strategy))?;
            layout.banks.iter().map(|bank| (bank.bytes.saturating_sub(self.pools[bank.pool].bytes), bank.pool)).max()
        };
        let plenty = self.items.iter().map(|item| item.units * item.unit_bytes).sum();
        let (extra, pool) = overflow(least(1, plenty, |extra| overflow(extra).is_some())).unwrap_or((plenty, 0));
        Misfit::Packing { pool, extra, is_proved }
    }
}

/// No further packing is tried once the best is within this fraction of the bound.
const CLOSE_ENOUGH: u64 = 2000;

impl Item {
    /// How many units have no more than this load and these bytes.
    fn units_within(&self, load: u64, bytes: u64) -> u64 {
        load.checked_div(self.unit_load).unwrap_or(u64::MAX).min(bytes / self.unit_bytes)
    }

    fn load(&self) -> u64 {
        self.units * self.unit_load
    }
}

/// The least number from `low` on for which `holds` does, or `high`. It must hold from there on.
fn least(mut low: u64, mut high: u64, holds: impl Fn(u64) -> bool) -> u64 {
    while low < high {
        let middle = low.midpoint(high);
        if holds(middle) { high = middle } else { low = middle + 1 }
    }
    high
}
