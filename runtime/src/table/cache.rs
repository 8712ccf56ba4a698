//! `@cache`: each worker remembers its latest lookups in a table, until the table next changes.

use super::key::hash;
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{OutOfMemory, Zeroed};

pub(super) struct Cache {
    /// Odd while the table changes, and never 0.
    version: Box<OwnLine>,
    /// An array for each worker, of slots that hold a version, the record found then, and the key.
    slots: Vec<Zeroed<AtomicU64>>,
    stride: usize,
    count: usize,
}

#[repr(align(128))]
struct OwnLine(AtomicU64);

/// While this lives the cache is not used, and after it nothing from before is.
#[must_use]
pub(super) struct Change<'a>(&'a AtomicU64);

impl Cache {
    pub fn new(entries: u32, key_words: usize, workers: usize) -> Result<Self, OutOfMemory> {
        let (count, stride) = (entries.max(1) as usize, key_words + 2);
        let slots = (0..workers).map(|_| Zeroed::new(count * stride)).collect::<Result<_, _>>()?;
        Ok(Self { version: Box::new(OwnLine(AtomicU64::new(2))), slots, stride, count })
    }

    /// The record that `search` gives for the key, or gave since the last change. Only `worker` itself may call this.
    #[inline]
    pub fn lookup(&self, worker: usize, key: &[u64], search: impl FnOnce() -> u32) -> u32 {
        let position = ((hash(key.iter().copied()) >> 32) as usize * self.count) >> 32;
        let [seen, record, words @ ..] = &self.slots[worker][position * self.stride..][..self.stride] else {
            return search();
        };
        let version = self.version.0.load(Acquire);
        if seen.load(Relaxed) == version && words.iter().zip(key).all(|(cell, &word)| cell.load(Relaxed) == word) {
            return record.load(Relaxed) as u32;
        }
        let found = search();
        if version.is_multiple_of(2) {
            seen.store(version, Relaxed);
            record.store(found.into(), Relaxed);
            words.iter().zip(key).for_each(|(cell, &word)| cell.store(word, Relaxed));
        }
        found
    }

    /// For the table's one writer, which must release no record that the change replaces until after this call.
    pub fn change(&self) -> Change<'_> {
        self.version.0.store(self.version.0.load(Relaxed) + 1, Relaxed);
        Change(&self.version.0)
    }
}

impl Drop for Change<'_> {
    fn drop(&mut self) {
        self.0.store(self.0.load(Relaxed) + 1, Release);
    }
}
