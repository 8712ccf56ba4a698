//! Meters: the two-rate, three-colour marker of RFC 2698.

use super::error::check_index;
use super::{ControlError, ControlErrorKind, State, Write};
use crate::sync::{OutOfMemory, Zeroed};
use p4switch_ir::{MeterId, MeterUnit};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// Rates are in the meter's units a second, and bursts in its units.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct MeterConfig {
    pub committed_rate: f64,
    pub committed_burst: u64,
    pub peak_rate: f64,
    pub peak_burst: u64,
}

const GREEN: u64 = 0;
const YELLOW: u64 = 1;
const RED: u64 = 2;

/// A cell is a cache line: its status, the time of its last use, then the two buckets.
pub(crate) struct Meter {
    words: Zeroed<AtomicU64>,
    unit: MeterUnit,
}

pub(super) const CELL: usize = 8;
const UNSET: u64 = 0;
const SET: u64 = 1;
const BUSY: u64 = 2;

/// Three words.
#[derive(Clone, Copy)]
struct Bucket {
    rate: f64,
    burst: u64,
    tokens: f64,
}

impl Meter {
    pub(super) fn new(cells: u64, unit: MeterUnit) -> Result<Self, OutOfMemory> {
        Ok(Self { words: Zeroed::new(cells as usize * CELL)?, unit })
    }

    /// The colour of a packet that arrives with `color`. A cell with no rates leaves it as it is.
    pub fn execute(&self, index: usize, bytes: u64, color: u64, now: u64) -> u64 {
        let cost = if self.unit == MeterUnit::Bytes { bytes as f64 } else { 1.0 };
        let mut result = color.min(RED);
        self.change(index, false, |cell| {
            let (last, [committed, peak]) = cell.as_mut()?;
            let elapsed = now.saturating_sub(*last) as f64;
            *last = now.max(*last);
            for bucket in [&mut *committed, &mut *peak] {
                bucket.tokens = (bucket.tokens + elapsed * bucket.rate / 1e9).min(bucket.burst as f64);
            }
            result = match color {
                _ if peak.tokens < cost => RED,
                GREEN if committed.tokens >= cost => GREEN,
                GREEN | YELLOW => YELLOW,
                _ => RED,
            };
            peak.tokens -= if result != RED { cost } else { 0.0 };
            committed.tokens -= if result == GREEN { cost } else { 0.0 };
            Some(())
        });
        result
    }

    /// Visits the cells that may have rates.
    pub(super) fn scan<E>(&self, mut visit: impl FnMut(usize, &[u64]) -> Result<(), E>) -> Result<(), E> {
        self.words.touched(0, self.words.len() / CELL, CELL).into_iter().flatten().try_for_each(|index| {
            let words = &self.words[index * CELL..][..CELL];
            let is_set = words[0].load(Relaxed) != UNSET;
            let word = |at: usize| if at == 0 { SET } else { words[at].load(Relaxed) };
            visit(index, &if is_set { std::array::from_fn(word) } else { [0; CELL] })
        })
    }

    /// Sets a cell that [`scan`](Self::scan) gave, with its time changed. False for any other words.
    pub(super) fn put(&self, index: usize, cell: &[u64], change_time: impl Fn(u64) -> u64) -> bool {
        let &[status @ (UNSET | SET), time, committed_rate, _, _, peak_rate, _, _] = cell else { return false };
        let is_sound = are_rates(f64::from_bits(committed_rate), f64::from_bits(peak_rate));
        let words = [status, change_time(time)].into_iter().chain(cell[2..].iter().copied()).filter(|_| is_sound);
        self.words[index * CELL..].iter().zip(words).for_each(|(word, value)| word.store(value, Relaxed));
        is_sound
    }

    /// Runs `change` on a cell's time and buckets, with the cell locked; on an unset cell, only if `even_unset`.
    fn change<R>(
        &self,
        index: usize,
        even_unset: bool,
        change: impl FnOnce(&mut Option<(u64, [Bucket; 2])>) -> Option<R>,
    ) -> Option<R> {
        let (status, words) = self.words[index * CELL..][..CELL].split_first()?;
        if !even_unset && status.load(Relaxed) == UNSET {
            return None;
        }
        let was = loop {
            match status.swap(BUSY, Acquire) {
                BUSY => std::thread::yield_now(),
                was => break was,
            }
        };
        let word = |at: usize| words[at].load(Relaxed);
        let bucket =
            |at| Bucket { rate: f64::from_bits(word(at)), burst: word(at + 1), tokens: f64::from_bits(word(at + 2)) };
        let mut cell = (was == SET).then(|| (word(0), [bucket(1), bucket(4)]));
        let result = change(&mut cell);
        if let Some((last, buckets)) = cell {
            let stored =
                buckets.into_iter().flat_map(|bucket| [bucket.rate.to_bits(), bucket.burst, bucket.tokens.to_bits()]);
            words.iter().zip([last].into_iter().chain(stored)).for_each(|(word, value)| word.store(value, Relaxed));
        }
        status.store(if cell.is_some() { SET } else { UNSET }, Release);
        result
    }
}

fn are_rates(committed: f64, peak: f64) -> bool {
    (0.0..=peak).contains(&committed) && peak.is_finite()
}

/// A direct meter's index is an entry's row, or 0 for the default entry.
impl State {
    pub fn meter(&self, meter: MeterId, index: u64) -> Result<Option<MeterConfig>, ControlError> {
        Ok(self.meters[meter].change(self.meter_index(meter, index)?, false, |cell| {
            let (_, [committed, peak]) = (*cell)?;
            Some(MeterConfig {
                committed_rate: committed.rate,
                committed_burst: committed.burst,
                peak_rate: peak.rate,
                peak_burst: peak.burst,
            })
        }))
    }

    /// Sets a cell's rates, with both buckets full. With none, it passes everything.
    pub fn set_meter(&self, meter: MeterId, index: u64, config: Option<MeterConfig>) -> Result<(), ControlError> {
        let index = self.meter_index(meter, index)?;
        if config.is_some_and(|it| !are_rates(it.committed_rate, it.peak_rate)) {
            let cause = "the committed rate must be from 0 up to the peak rate";
            return Err(ControlErrorKind::Invalid.of("meter", &self.program.meters[meter].label.name, cause));
        }
        // Packets that add entries reset their cells, which is no news unless the cell was set.
        if config.is_some() || self.meter(meter, index as u64)?.is_some() {
            self.note(|| Write::Meter(meter, index as u64, config));
        }
        let full = |rate, burst| Bucket { rate, burst, tokens: burst as f64 };
        self.meters[meter].change(index, config.is_some(), |cell| {
            *cell = config.map(|it| {
                (self.clock.now(), [full(it.committed_rate, it.committed_burst), full(it.peak_rate, it.peak_burst)])
            });
            Some(())
        });
        Ok(())
    }

    fn meter_index(&self, meter: MeterId, index: u64) -> Result<usize, ControlError> {
        let declared = &self.program.meters[meter];
        check_index("meter", &declared.label.name, index, self.program.cell_count(declared.cells))
    }
}
