//! `Lock`: spin locks for which no thread waits without end.

use super::faults::{Fault, Faults};
use crate::sync::atomic::AtomicU8;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{OutOfMemory, Zeroed, spin, yield_now};
use p4switch_ir::{Arena, LockId, Program};
use std::time::{Duration, Instant};

/// How long a thread waits for locks in one batch, all told. It is real time, since a deadlock stops a test's clock.
const PATIENCE: Duration = Duration::from_secs(1);
/// A holder that has not let go after this many looks is probably not running.
const SPINS: usize = 200;

pub(super) struct Locks(Arena<LockId, Zeroed<AtomicU8>>);

/// One thread's dealings with locks.
#[derive(Default)]
pub(crate) struct Holder {
    held: Vec<(LockId, usize)>,
    /// In this batch.
    pub waited: Duration,
}

impl Holder {
    pub fn is_empty(&self) -> bool {
        self.held.is_empty()
    }

    fn position(&self, lock: LockId, index: usize) -> Option<usize> {
        self.held.iter().rposition(|&held| held == (lock, index))
    }
}

impl Locks {
    pub fn new(program: &Program) -> Result<Self, OutOfMemory> {
        program.locks.values().map(|lock| Zeroed::new(lock.size as usize)).collect::<Result<_, _>>().map(Self)
    }

    pub fn acquire(&self, lock: LockId, index: usize, waits: bool, holder: &mut Holder) -> Result<bool, Fault> {
        let cell = self.0[lock].get(index).ok_or(Fault::IndexOutOfRange)?;
        let take = || cell.load(Relaxed) == 0 && cell.compare_exchange(0, 1, Acquire, Relaxed).is_ok();
        if !take() {
            if holder.position(lock, index).is_some() {
                return Err(Fault::LockMisused);
            }
            if !waits {
                return Ok(false);
            }
            wait_until(take, &mut holder.waited)?;
        }
        holder.held.push((lock, index));
        Ok(true)
    }

    pub fn release(&self, lock: LockId, index: usize, holder: &mut Holder) -> Result<(), Fault> {
        let cell = self.0[lock].get(index).ok_or(Fault::IndexOutOfRange)?;
        let position = holder.position(lock, index).ok_or(Fault::LockMisused)?;
        holder.held.swap_remove(position);
        cell.store(0, Release);
        Ok(())
    }

    pub fn release_all(&self, holder: &mut Holder, faults: &Faults) {
        for (lock, index) in holder.held.drain(..) {
            self.0[lock][index].store(0, Release);
            faults.add(Fault::LockLeftHeld);
        }
    }
}

fn wait_until(take: impl Fn() -> bool, waited: &mut Duration) -> Result<(), Fault> {
    if spin(SPINS, &take) {
        return Ok(());
    }
    let (before, start) = (*waited, Instant::now());
    while *waited < PATIENCE {
        yield_now();
        *waited = before + start.elapsed();
        if take() {
            return Ok(());
        }
    }
    Err(Fault::LockTimeout)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_held_lock_is_refused_to_others_until_it_is_released() {
        let (locks, lock) = (Locks([Zeroed::new(1).unwrap()].into_iter().collect()), LockId(0));
        let (mut first, mut second) = (Holder::default(), Holder { waited: PATIENCE, ..Holder::default() });
        assert_eq!(locks.acquire(lock, 0, true, &mut first), Ok(true));
        assert_eq!(locks.acquire(lock, 0, false, &mut second), Ok(false));
        assert_eq!(locks.acquire(lock, 0, true, &mut second), Err(Fault::LockTimeout));
        assert_eq!(locks.release(lock, 0, &mut second), Err(Fault::LockMisused));
        assert_eq!(locks.release(lock, 0, &mut first), Ok(()));
        assert_eq!(locks.acquire(lock, 0, true, &mut second), Ok(true));
    }
}
