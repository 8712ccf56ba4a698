//! A search of every placement that would beat the best one, within a fixed effort.

use super::{Layout, Problem};
use std::cmp::Reverse;

/// Banks and amounts that are tried.
const EFFORT: u64 = 300_000;
/// The search recurses for each fragment.
const MOST_FRAGMENTS: u64 = 512;

/// The best layout, and whether it is proved that there is none better.
pub(super) fn search<'a>(problem: &'a Problem, mut best: Option<Layout<'a>>, bound: u64) -> (Option<Layout<'a>>, bool) {
    let mut order: Vec<usize> = (0..problem.items.len()).collect();
    order.sort_by_key(|&item| Reverse(problem.items[item].load()));
    let mut effort = 0;
    loop {
        let limit = match best.as_ref().map(Layout::busiest_load) {
            Some(load) if load <= bound => return (best, true),
            load => load.map_or(u64::MAX, |load| load - 1),
        };
        let fewest = order.iter().map(|&item| problem.fewest_fragments(item, limit)).collect::<Option<Vec<_>>>();
        let Some(fewest) = fewest else { return (best, true) };
        let later = fewest.iter().sum();
        let mut search = Search { layout: Layout::new(problem), order: &order, fewest, limit, effort };
        if !search.item(0, later) {
            return (best, search.effort < EFFORT);
        }
        (best, effort) = (Some(search.layout), search.effort);
    }
}

struct Search<'a, 'b> {
    layout: Layout<'a>,
    order: &'b [usize],
    /// The fragments that each item needs, in that order.
    fewest: Vec<u64>,
    limit: u64,
    effort: u64,
}

impl Search<'_, '_> {
    /// Whether the items from `position` on, which need `fragments`, have been placed.
    fn item(&mut self, position: usize, fragments: u64) -> bool {
        let Some(&item) = self.order.get(position) else { return true };
        let units = self.layout.problem.items[item].units;
        self.rest(position, units, self.layout.banks_of(item).start, fragments - self.fewest[position])
    }

    /// Places what is `left` of an item in the banks from `first` on. The items after it need `later` fragments.
    fn rest(&mut self, position: usize, left: u64, first: usize, later: u64) -> bool {
        if left == 0 {
            return self.item(position + 1, later);
        }
        if self.layout.fragment_count >= MOST_FRAGMENTS {
            self.effort = EFFORT;
        }
        let spare = self.layout.problem.most_fragments.saturating_sub(self.layout.fragment_count + later);
        let (item, limit) = (self.order[position], self.limit);
        let banks = first..self.layout.banks_of(item).end;
        let mut room_after: u64 = banks.clone().map(|bank| self.layout.room(bank, item, limit).min(left)).sum();
        self.effort += banks.len() as u64;
        for bank in banks.filter(|_| spare > 0) {
            let most = self.layout.room(bank, item, limit).min(left);
            room_after -= most;
            // A bank like the one that was just passed over leads to nothing new.
            let state = |bank: usize| (self.layout.banks[bank].load, self.layout.banks[bank].bytes);
            if bank > first && state(bank) == state(bank - 1) {
                continue;
            }
            let least = if spare == 1 { left } else { left.saturating_sub(room_after).max(1) };
            for units in (least..=most).rev() {
                self.effort += 1;
                if self.effort >= EFFORT {
                    return false;
                }
                self.layout.add(bank, item, units);
                if self.rest(position, left - units, bank + 1, later) {
                    return true;
                }
                self.layout.remove(bank, item, units);
            }
        }
        false
    }
}
