//! One version's counts, and the packets that it has for its controller.

use super::DifferenceKind;
use crossbeam_channel::{Receiver, Sender};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) struct Ledger {
    /// Each worker writes only its own.
    rows: Box<[Row]>,
    /// A test version has its own, so that it cannot crowd out production's.
    pub punted: (Sender<Vec<u8>>, Receiver<Vec<u8>>),
}

#[derive(Default)]
#[repr(align(128))]
struct Row([AtomicU64; Count::FIRST_KIND + DifferenceKind::ALL.len()]);

#[derive(Clone, Copy)]
pub(crate) enum Count {
    Packets,
    Dropped,
    Compared,
    Skipped,
    Differing(DifferenceKind),
}

/// What a version has done while there was a trial.
#[derive(Clone, Default, PartialEq, Debug)]
pub struct Totals {
    /// That it ran.
    pub packets: u64,
    /// Of those and their copies.
    pub dropped: u64,
    /// With production.
    pub compared: u64,
    /// Not compared, so that production could keep up.
    pub skipped: u64,
    /// Each packet counts under the first kind that applies.
    pub differing: [(DifferenceKind, u64); DifferenceKind::ALL.len()],
}

impl Count {
    const FIRST_KIND: usize = 4;

    fn column(self) -> usize {
        match self {
            Self::Packets => 0,
            Self::Dropped => 1,
            Self::Compared => 2,
            Self::Skipped => 3,
            Self::Differing(kind) => Self::FIRST_KIND + kind as usize,
        }
    }
}

impl Ledger {
    pub fn new(workers: usize) -> Self {
        let punted = crossbeam_channel::bounded(crate::switch::CONTROLLER_BACKLOG);
        Self { rows: (0..workers).map(|_| Row::default()).collect(), punted }
    }

    #[inline]
    pub fn add(&self, worker: usize, count: Count, amount: u64) {
        let cell = &self.rows[worker].0[count.column()];
        cell.store(cell.load(Relaxed) + amount, Relaxed);
    }

    pub fn totals(&self) -> Totals {
        let sum = |count: Count| self.rows.iter().map(|row| row.0[count.column()].load(Relaxed)).sum();
        Totals {
            differing: DifferenceKind::ALL.map(|kind| (kind, sum(Count::Differing(kind)))),
            compared: sum(Count::Compared),
            skipped: sum(Count::Skipped),
            dropped: sum(Count::Dropped),
            packets: sum(Count::Packets),
        }
    }
}

impl Totals {
    pub fn all_differing(&self) -> u64 {
        self.differing.iter().map(|(_, count)| count).sum()
    }
}
