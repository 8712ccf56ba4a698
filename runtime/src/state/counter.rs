//! Counters, which each worker keeps for itself and a reader sums.

use super::error::check_index;
use super::{ControlError, State};
use crate::sync::{OutOfMemory, Zeroed};
use p4switch_ir::{Arena, CounterId, Program};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

#[derive(Clone, Copy, PartialEq, Eq, Default, Debug)]
pub struct CounterValue {
    pub packets: u64,
    pub bytes: u64,
}

impl CounterValue {
    pub(crate) fn add(&mut self, packets: u64, bytes: u64) {
        self.packets += packets;
        self.bytes += bytes;
    }
}

/// A cell is two words, packets then bytes. There is a bank of all the cells for each worker, and one more for the
/// control plane, which sets a count by adjusting its own share.
pub(crate) struct Counters {
    banks: Vec<Zeroed<AtomicU64>>,
    /// The word at which each counter starts in a bank.
    pub starts: Arena<CounterId, usize>,
}

impl Counters {
    pub(super) fn new(program: &Program, workers: usize) -> Result<Self, OutOfMemory> {
        let mut words = 0;
        let starts = program.counters.map(|counter| {
            let start = words;
            words += 2 * program.cell_count(counter.cells) as usize;
            start
        });
        Ok(Self { banks: (0..=workers).map(|_| Zeroed::new(words)).collect::<Result<_, _>>()?, starts })
    }

    pub fn bank_address(&self, worker: usize) -> usize {
        self.banks[worker].address()
    }

    /// Only the worker itself may call this.
    pub fn count(&self, worker: usize, counter: CounterId, index: usize, bytes: u64) {
        for (word, amount) in self.cell(worker, counter, index).iter().zip([1, bytes]) {
            word.store(word.load(Relaxed).wrapping_add(amount), Relaxed);
        }
    }

    /// Visits those of a counter's `cells` that may have been counted in.
    pub(super) fn scan<E>(
        &self,
        counter: CounterId,
        cells: usize,
        mut visit: impl FnMut(usize, &[u64]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut ranges =
            Vec::from_iter(self.banks.iter().flat_map(|bank| bank.touched(self.starts[counter], cells, 2)));
        ranges.sort_unstable_by_key(|range| range.start);
        let mut done = 0;
        for range in ranges {
            (range.start.max(done)..range.end).try_for_each(|index| visit(index, &self.sum(counter, index)))?;
            done = done.max(range.end);
        }
        Ok(())
    }

    fn cell(&self, bank: usize, counter: CounterId, index: usize) -> &[AtomicU64] {
        &self.banks[bank][self.starts[counter] + 2 * index..][..2]
    }

    fn sum(&self, counter: CounterId, index: usize) -> [u64; 2] {
        let shares =
            |word: usize| (0..self.banks.len()).map(move |bank| self.cell(bank, counter, index)[word].load(Relaxed));
        [0, 1].map(|word| shares(word).fold(0, u64::wrapping_add))
    }
}

/// A direct counter's index is an entry's row, or 0 for the default entry.
impl State {
    pub fn read_counter(&self, counter: CounterId, index: u64) -> Result<CounterValue, ControlError> {
        let [packets, bytes] = self.counters.sum(counter, self.counter_index(counter, index)?);
        Ok(CounterValue { packets, bytes })
    }

    pub fn write_counter(&self, counter: CounterId, index: u64, value: CounterValue) -> Result<(), ControlError> {
        let index = self.counter_index(counter, index)?;
        let own_share = self.counters.cell(self.workers, counter, index);
        for ((share, present), wanted) in
            own_share.iter().zip(self.counters.sum(counter, index)).zip([value.packets, value.bytes])
        {
            if wanted != present {
                share.fetch_add(wanted.wrapping_sub(present), Relaxed);
            }
        }
        Ok(())
    }

    fn counter_index(&self, counter: CounterId, index: u64) -> Result<usize, ControlError> {
        let declared = &self.program.counters[counter];
        check_index("counter", &declared.label.name, index, self.program.cell_count(declared.cells))
    }
}
