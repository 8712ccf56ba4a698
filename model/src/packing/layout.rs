//! A placement in the making.

use super::{Fragment, Problem};
use std::ops::Range;

#[derive(Clone)]
pub(super) struct Layout<'a> {
    pub problem: &'a Problem,
    /// Pool after pool.
    pub banks: Vec<Bank>,
    pub fragment_count: u64,
}

#[derive(Clone, Default)]
pub(super) struct Bank {
    pub pool: usize,
    pub load: u64,
    pub bytes: u64,
    /// Items, each with its units here.
    pub held: Vec<(usize, u64)>,
}

impl<'a> Layout<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let pools = problem.pools.iter().enumerate();
        let banks = pools.flat_map(|(pool, it)| vec![Bank { pool, ..Bank::default() }; it.banks]).collect();
        Self { problem, banks, fragment_count: 0 }
    }

    /// Those that an item may go to.
    pub fn banks_of(&self, item: usize) -> Range<usize> {
        let (before, own) = self.problem.pools.split_at(self.problem.items[item].pool);
        let first = before.iter().map(|pool| pool.banks).sum();
        first..first + own[0].banks
    }

    pub fn units(&self, bank: usize, item: usize) -> u64 {
        self.banks[bank].held.iter().find(|held| held.0 == item).map_or(0, |held| held.1)
    }

    pub fn free_bytes(&self, bank: usize) -> u64 {
        self.problem.pools[self.banks[bank].pool].bytes - self.banks[bank].bytes
    }

    /// How many more units of an item a bank takes, with its load kept to `limit`.
    pub fn room(&self, bank: usize, item: usize, limit: u64) -> u64 {
        let it = &self.problem.items[item];
        let room = it.units_within(limit.saturating_sub(self.banks[bank].load), self.free_bytes(bank));
        if it.most_units_in_a_bank < it.units {
            room.min(it.most_units_in_a_bank - self.units(bank, item))
        } else {
            room
        }
    }

    pub fn add(&mut self, bank: usize, item: usize, units: u64) {
        self.set(bank, item, self.units(bank, item) + units);
    }

    pub fn remove(&mut self, bank: usize, item: usize, units: u64) {
        self.set(bank, item, self.units(bank, item) - units);
    }

    fn set(&mut self, bank: usize, item: usize, units: u64) {
        let (before, it, bank) = (self.units(bank, item), &self.problem.items[item], &mut self.banks[bank]);
        bank.load = bank.load - before * it.unit_load + units * it.unit_load;
        bank.bytes = bank.bytes - before * it.unit_bytes + units * it.unit_bytes;
        bank.held.retain(|held| held.0 != item);
        bank.held.extend((units > 0).then_some((item, units)));
        self.fragment_count = self.fragment_count + u64::from(units > 0) - u64::from(before > 0);
    }

    pub fn busiest_load(&self) -> u64 {
        self.banks.iter().map(|bank| bank.load).max().unwrap_or(0)
    }

    pub fn busiest_load_in(&self, pool: usize) -> u64 {
        self.banks.iter().filter(|bank| bank.pool == pool).map(|bank| bank.load).max().unwrap_or(0)
    }

    pub fn fragments(&self) -> Vec<Fragment> {
        let held = self.banks.iter().enumerate().flat_map(|(bank, it)| it.held.iter().map(move |&held| (bank, held)));
        held.map(|(bank, (item, units))| Fragment { item, bank: bank - self.banks_of(item).start, units }).collect()
    }
}
