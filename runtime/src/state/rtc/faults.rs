//! The mistakes that programs make with the run-to-completion externs, and how often they did.

use crate::State;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Fault {
    /// Of a `Counter` or a `Lock`.
    IndexOutOfRange,
    /// A packet ended, or a pipeline began to wait, with a lock.
    LockLeftHeld,
    /// A packet acquired a lock that it held, or released one that it did not.
    LockMisused,
    /// A blocking `acquire` gave up, as in a deadlock.
    LockTimeout,
    /// A table operation had a malformed key or an action that entries cannot take, or met a constant entry.
    BadEntry,
    /// A table had room for an entry, but there was no memory for it.
    OutOfMemory,
}

#[derive(Default)]
pub(super) struct Faults([AtomicU64; Fault::NAMED.len()]);

impl Fault {
    const NAMED: [(Self, &str); 6] = [
        (Self::IndexOutOfRange, "index_out_of_range"),
        (Self::LockLeftHeld, "lock_left_held"),
        (Self::LockMisused, "lock_misused"),
        (Self::LockTimeout, "lock_timeout"),
        (Self::BadEntry, "bad_entry"),
        (Self::OutOfMemory, "out_of_memory"),
    ];

    /// The name that reports use.
    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].1
    }
}

impl Faults {
    pub fn add(&self, fault: Fault) {
        self.0[fault as usize].fetch_add(1, Relaxed);
    }

    pub fn note<T>(&self, outcome: Result<T, Fault>) -> Option<T> {
        outcome.map_err(|fault| self.add(fault)).ok()
    }
}

impl State {
    /// Every kind of fault, with its count.
    pub fn faults(&self) -> Vec<(Fault, u64)> {
        Fault::NAMED.map(|(fault, _)| (fault, self.rtc.faults.0[fault as usize].load(Relaxed))).into()
    }
}
