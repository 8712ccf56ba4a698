//! Registers, counters, meters and idle times as one kind of thing: an array of cells of a few words, that start as zeros.

use super::Tally;
use crate::State;
use crate::state::CounterValue;
use crate::state::meter::CELL;
use crate::table::HASH_MULTIPLIER;
use p4switch_ir::{CounterId, MeterId, RegisterId, TableId, words_for};
use std::convert::Infallible;
use std::sync::atomic::Ordering::Relaxed;

#[derive(Clone, Copy)]
pub(super) enum Array {
    Register(RegisterId),
    Counter(CounterId),
    Meter(MeterId),
    LastHits(TableId),
}

impl Array {
    pub fn cells(self, state: &State) -> usize {
        let program = &state.program;
        (match self {
            Self::Register(id) => program.registers[id].size,
            Self::Counter(id) => program.cell_count(program.counters[id].cells),
            Self::Meter(id) => program.cell_count(program.meters[id].cells),
            Self::LastHits(id) => program.tables[id].size + 1,
        }) as usize
    }

    /// Of a cell.
    pub fn words(self, state: &State) -> usize {
        match self {
            Self::Register(id) => words_for(state.program.registers[id].initial.width()).max(1),
            Self::Counter(_) => 2,
            Self::Meter(_) => CELL,
            Self::LastHits(_) => 1,
        }
    }

    /// Visits in order every cell that was ever written, and perhaps others. A cell that changes meanwhile may be torn.
    #[inline]
    pub fn scan<E>(self, state: &State, mut visit: impl FnMut(usize, &[u64]) -> Result<(), E>) -> Result<(), E> {
        match self {
            Self::Register(id) => state.registers[id].scan(visit),
            Self::Counter(id) => state.counters.scan(id, self.cells(state), visit),
            Self::Meter(id) => state.meters[id].scan(visit),
            Self::LastHits(id) => {
                let times = &state.last_hits[id];
                let mut rows = times.touched(0, self.cells(state), 1).into_iter().flatten();
                rows.try_for_each(|row| visit(row, &[times[row].load(Relaxed)]))
            }
        }
    }

    pub fn tally(self, state: &State) -> Tally {
        let mut tally = Tally::default();
        let Ok(()) = self.scan::<Infallible>(state, |index, cell| {
            tally.add(index, cell.iter().copied());
            Ok(())
        });
        tally
    }

    /// The index must be in range. Times in the cell move on by `delay`, wrapping. False if no such cell could exist.
    pub fn put(self, state: &State, index: usize, cell: &[u64], delay: u64) -> bool {
        let delayed = |time: u64| time.saturating_add_signed(delay.cast_signed());
        match (self, cell) {
            (Self::Register(id), _) => state.registers[id].put(index, cell),
            (Self::Counter(id), &[packets, bytes]) => {
                state.write_counter(id, index as u64, CounterValue { packets, bytes }).is_ok()
            }
            (Self::Meter(id), _) => state.meters[id].put(index, cell, delayed),
            (Self::LastHits(id), &[time]) => {
                state.last_hits[id][index].store(delayed(time), Relaxed);
                true
            }
            _ => false,
        }
    }
}

impl Tally {
    #[inline]
    pub(super) fn add(&mut self, index: usize, cell: impl Iterator<Item = u64> + Clone) {
        let (count, sum) = share(index, cell);
        (self.count, self.sum) = (self.count + count, self.sum.wrapping_add(sum));
    }

    pub(super) fn remove(&mut self, index: usize, cell: impl Iterator<Item = u64> + Clone) {
        let (count, sum) = share(index, cell);
        (self.count, self.sum) = (self.count - count, self.sum.wrapping_sub(sum));
    }
}

/// What a cell adds to a tally.
#[inline]
fn share(index: usize, cell: impl Iterator<Item = u64> + Clone) -> (u64, u64) {
    let is_live = u64::from(cell.clone().any(|word| word != 0));
    let mix = |hash: u64, word: u64| (hash ^ word).wrapping_mul(HASH_MULTIPLIER).rotate_left(32);
    (is_live, cell.fold(mix(0, index as u64), mix) & is_live.wrapping_neg())
}
