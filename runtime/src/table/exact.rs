//! Exact matching: open addressing with the keys in the slots, so that a lookup touches one cache line.

use super::key::hash;
use super::rows::{Rows, Rule};
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{Mutex, OutOfMemory, Published, Readers, Reading, Zeroed};
use std::sync::Arc;

/// A slot is the key's words, the last marked [`ExactIndex::TAKEN`], then the record. A slot's key is written once:
/// removal only clears the record, and a rebuild reclaims the slot. Probes never wrap around, since the array goes on
/// past the last home slot for as many slots as can be taken.
pub(crate) struct ExactIndex {
    /// The shift takes a hash to its home slot.
    pub published: Published<AtomicU64>,
    slots: Mutex<Slots>,
}

struct Slots {
    words: Arc<Zeroed<AtomicU64>>,
    shift: u32,
    vacancies: usize,
}

/// Up to this many home slots, an index stays a quarter full: it is in the cache anyway, and a second probe costs a
/// mispredicted branch. Larger ones fill to a half.
const SPARSE_UP_TO: usize = 1 << 16;

impl ExactIndex {
    pub const TAKEN: u64 = 1 << 63;

    pub(super) fn new(key_words: usize, readers: &Arc<Readers>) -> Result<Self, OutOfMemory> {
        let slots = Slots::with_room(0, key_words)?;
        Ok(Self { published: Published::new(slots.words.clone(), slots.shift, readers), slots: Mutex::new(slots) })
    }

    pub(super) fn lookup(&self, key: &[u64], reading: &Reading<'_>) -> u32 {
        let (words, shift) = self.published.read(reading);
        probe(words, shift, key).map_or(0, |slot| slot[key.len()].load(Acquire) as u32)
    }

    pub(super) fn insert(&self, rule: Rule<'_>, rows: &Rows) -> Result<(), OutOfMemory> {
        let mut slots = self.slots.lock();
        if slots.vacancies > 0 {
            slots.put(rule);
        } else {
            *slots = Slots::with_room(rows.len(), rule.key.value.len())?;
            rows.iter().for_each(|rule| slots.put(rule));
            self.published.replace(slots.words.clone(), slots.shift);
        }
        Ok(())
    }

    pub(super) fn update(&self, rule: Rule<'_>) {
        self.slots.lock().put(rule);
    }
}

impl Slots {
    fn with_room(entries: usize, key_words: usize) -> Result<Self, OutOfMemory> {
        let (homes, vacancies) = homes_for(entries);
        let words = Zeroed::new((homes + vacancies + 1) * (key_words + 1))?;
        words.expect_dense(homes * (key_words + 1));
        Ok(Self { words: Arc::new(words), shift: 64 - homes.ilog2(), vacancies })
    }

    fn put(&mut self, rule: Rule<'_>) {
        let key = rule.key.value;
        let last = key.len() - 1;
        match probe(&self.words, self.shift, key) {
            Ok(slot) => slot[key.len()].store(rule.record.into(), Release),
            Err(slot) => {
                slot.iter().zip(&key[..last]).for_each(|(cell, &word)| cell.store(word, Relaxed));
                slot[key.len()].store(rule.record.into(), Relaxed);
                slot[last].store(key[last] | ExactIndex::TAKEN, Release);
                self.vacancies -= 1;
            }
        }
    }
}

/// How many home slots an index needs for these entries and more to come, and how many slots may then be taken.
pub(super) fn homes_for(entries: usize) -> (usize, usize) {
    let room = |homes: usize| if homes <= SPARSE_UP_TO { homes / 4 } else { homes / 2 };
    let mut homes = 16;
    while room(homes) < entries + entries / 2 {
        homes *= 2;
    }
    (homes, room(homes))
}

/// The slot that holds `key`, or else the empty one that would.
fn probe<'a>(words: &'a [AtomicU64], shift: u32, key: &[u64]) -> Result<&'a [AtomicU64], &'a [AtomicU64]> {
    let (stride, last) = (key.len() + 1, key.len() - 1);
    let mut at = (hash(key.iter().copied()) >> shift) as usize * stride;
    loop {
        let slot = &words[at..at + stride];
        let marked = slot[last].load(Acquire);
        if marked == 0 {
            return Err(slot);
        }
        if marked == key[last] | ExactIndex::TAKEN
            && slot.iter().zip(&key[..last]).all(|(cell, &word)| cell.load(Relaxed) == word)
        {
            return Ok(slot);
        }
        at += stride;
    }
}
