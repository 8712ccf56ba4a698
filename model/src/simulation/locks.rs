//! The program's locks: who holds each, who waits, and for how long each was held.

use super::JobId;
use std::collections::{BTreeMap, VecDeque};

/// An object, and an index in it.
pub(super) type Lock = (u32, u64);

#[derive(Default)]
pub(super) struct Locks {
    states: BTreeMap<Lock, State>,
    /// What each job holds, the latest last.
    held: Vec<Vec<Lock>>,
}

#[derive(Default)]
struct State {
    held_since: Option<u64>,
    waiting: VecDeque<JobId>,
    busy: u64,
}

impl Locks {
    /// Whether the job goes on, with the lock or without. If not, a later release returns it.
    pub fn acquire(&mut self, lock: Lock, job: JobId, waits: bool, now: u64) -> bool {
        self.held.resize(self.held.len().max(job as usize + 1), Vec::new());
        let (state, held) = (self.states.entry(lock).or_default(), &mut self.held[job as usize]);
        match state.held_since {
            None => {
                state.held_since = Some(now);
                held.push(lock);
            }
            Some(_) if waits && !held.contains(&lock) => {
                state.waiting.push_back(job);
                return false;
            }
            Some(_) => {}
        }
        true
    }

    /// Gives up one lock, or all, and returns the jobs that now have them. An index that the job does not hold, as
    /// when indexes are drawn at random, stands for its latest of that object.
    pub fn release(&mut self, job: JobId, lock: Option<Lock>, now: u64) -> Vec<JobId> {
        let Some(held) = self.held.get_mut(job as usize) else { return Vec::new() };
        let released = match lock {
            None => std::mem::take(held),
            Some(lock) => {
                let position = held.iter().position(|&it| it == lock).or(held.iter().rposition(|it| it.0 == lock.0));
                position.map(|position| held.remove(position)).into_iter().collect()
            }
        };
        let pass_on = |lock: Lock| {
            let state = self.states.get_mut(&lock)?;
            state.busy += now - state.held_since.take()?;
            let next = state.waiting.pop_front()?;
            state.held_since = Some(now);
            self.held[next as usize].push(lock);
            Some(next)
        };
        released.into_iter().filter_map(pass_on).collect()
    }

    /// Takes a job out of its wait: if there is one, a job that others may be waiting for.
    pub fn give_up(&mut self) -> Option<JobId> {
        let holder = |state: &State| state.waiting.iter().position(|&job| !self.held[job as usize].is_empty());
        let waited_for = || self.states.iter().filter(|(_, state)| !state.waiting.is_empty());
        let found = waited_for().find_map(|(&lock, state)| Some((lock, holder(state)?)));
        let (lock, position) = found.or(waited_for().next().map(|(&lock, _)| (lock, 0)))?;
        self.states.get_mut(&lock)?.waiting.remove(position)
    }

    pub fn busy_until(&self, now: u64) -> BTreeMap<Lock, u64> {
        self.states.iter().map(|(&lock, it)| (lock, it.busy + it.held_since.map_or(0, |since| now - since))).collect()
    }
}
