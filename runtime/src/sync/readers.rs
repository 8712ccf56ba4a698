//! Tracks which workers are inside a batch, so that writers can wait them out, or hold them off.

use super::atomic::Ordering::{Acquire, Release, SeqCst};
use super::atomic::{AtomicU64, AtomicUsize, fence};
use super::{Condvar, Mutex, spin, yield_now};
use std::collections::VecDeque;
use std::time::Duration;

const OUTSIDE: u64 = u64::MAX;

pub(crate) struct Readers {
    epoch: AtomicU64,
    /// For each worker, the epoch in which its batch began.
    entered: Box<[OwnLine]>,
    pauses: AtomicUsize,
    gate: Mutex<()>,
    resumed: Condvar,
}

#[repr(align(128))]
struct OwnLine(AtomicU64);

/// A worker's stay inside a batch. What it sees meanwhile is not freed.
pub(crate) struct Reading<'a> {
    readers: &'a Readers,
    worker: usize,
}

/// While this lives, no packet is in the program.
#[must_use]
pub struct Paused<'a>(&'a Readers);

impl Readers {
    pub fn new(workers: usize) -> Self {
        Self {
            epoch: AtomicU64::new(0),
            entered: (0..workers).map(|_| OwnLine(AtomicU64::new(OUTSIDE))).collect(),
            pauses: AtomicUsize::new(0),
            gate: Mutex::new(()),
            resumed: Condvar::new(),
        }
    }

    /// `None` during a pause, after a short wait for its end.
    #[inline]
    pub fn enter(&self, worker: usize) -> Option<Reading<'_>> {
        let before = self.entered[worker].0.swap(self.epoch.load(Acquire), Release);
        assert!(before == OUTSIDE, "two threads run as one worker");
        // With the one in `has_passed`: either the writer sees this worker, or the worker sees what was written.
        fence(SeqCst);
        let reading = Reading { readers: self, worker };
        if !self.is_paused() {
            return Some(reading);
        }
        drop(reading);
        self.sit_out_pause();
        None
    }

    #[cold]
    fn sit_out_pause(&self) {
        // Most pauses are over sooner than a thread can sleep and wake.
        if !spin(2000, || !self.is_paused()) {
            self.resumed.wait_while_for(&mut self.gate.lock(), |()| self.is_paused(), Duration::from_micros(200));
        }
    }

    #[inline]
    pub fn enter_waiting(&self, worker: usize) -> Reading<'_> {
        loop {
            if let Some(reading) = self.enter(worker) {
                return reading;
            }
        }
    }

    /// Returns once every worker is between batches. Pauses may nest and overlap.
    pub fn pause(&self) -> Paused<'_> {
        self.pauses.fetch_add(1, SeqCst);
        self.wait_for(OUTSIDE - 1);
        Paused(self)
    }

    /// Marks this moment. Once the ticket has passed, no worker still sees what was unlinked before it.
    pub fn ticket(&self) -> u64 {
        self.epoch.fetch_add(1, SeqCst)
    }

    pub fn has_passed(&self, ticket: u64) -> bool {
        fence(SeqCst);
        self.entered.iter().all(|entered| entered.0.load(Acquire) > ticket)
    }

    pub fn wait_for(&self, ticket: u64) {
        while !self.has_passed(ticket) {
            yield_now();
        }
    }

    pub fn workers(&self) -> usize {
        self.entered.len()
    }

    pub fn is_paused(&self) -> bool {
        self.pauses.load(Acquire) > 0
    }
}

impl Reading<'_> {
    pub fn worker(&self) -> usize {
        self.worker
    }

    pub fn is_of(&self, readers: &Readers) -> bool {
        std::ptr::eq(self.readers, readers)
    }
}

impl Drop for Reading<'_> {
    fn drop(&mut self) {
        self.readers.entered[self.worker].0.store(OUTSIDE, Release);
    }
}

impl Drop for Paused<'_> {
    fn drop(&mut self) {
        if self.0.pauses.fetch_sub(1, SeqCst) == 1 {
            let _gate = self.0.gate.lock();
            self.0.resumed.notify_all();
        }
    }
}

/// Things that are unlinked, but that a worker may still be looking at.
pub(crate) struct Limbo<T>(VecDeque<(u64, T)>);

impl<T> Limbo<T> {
    pub fn retire(&mut self, item: T, readers: &Readers) {
        self.0.push_back((readers.ticket(), item));
    }

    /// The oldest item, if no worker can see it any more.
    pub fn take(&mut self, readers: &Readers) -> Option<T> {
        self.0.pop_front_if(|(ticket, _)| readers.has_passed(*ticket)).map(|(_, item)| item)
    }

    /// Whether [`take`](Self::take) would give an item.
    pub fn is_ready(&self, readers: &Readers) -> bool {
        self.0.front().is_some_and(|(ticket, _)| readers.has_passed(*ticket))
    }

    /// The oldest item, once no worker can see it any more.
    pub fn take_waiting(&mut self, readers: &Readers) -> Option<T> {
        let (ticket, item) = self.0.pop_front()?;
        readers.wait_for(ticket);
        Some(item)
    }
}

impl<T> Default for Limbo<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_item_stays_in_limbo_while_an_earlier_reader_is_inside() {
        let (readers, mut limbo) = (Readers::new(2), Limbo::default());
        let early = readers.enter_waiting(0);
        limbo.retire("item", &readers);
        let _late = readers.enter_waiting(1);
        assert_eq!(limbo.take(&readers), None);
        drop(early);
        assert_eq!(limbo.take(&readers), Some("item"));
    }

    #[test]
    fn no_worker_is_inside_during_a_pause() {
        let (readers, inside) = (Readers::new(1), AtomicUsize::new(0));
        std::thread::scope(|scope| {
            let worker = scope.spawn(|| {
                for _ in 0..20_000 {
                    let _reading = readers.enter_waiting(0);
                    inside.store(1, SeqCst);
                    inside.store(0, SeqCst);
                }
            });
            while !worker.is_finished() {
                let paused = readers.pause();
                assert!((0..20).all(|_| inside.load(SeqCst) == 0));
                drop(paused);
                std::thread::yield_now();
            }
        });
    }
}
