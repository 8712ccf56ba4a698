//! Exact matching for wide keys that packets add and delete. The key is kept once, at the end of the entry's record,
//! which a hit reads anyway. A flow then costs a third of what it would in an `ExactIndex` and the rows beside it.

use super::key::hash;
use super::records::Records;
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{Mutex, OutOfMemory, Published, Readers, Reading, Zeroed};
use std::sync::Arc;

/// A slot is the top half of the key's hash, then the record. A removed entry's slot names record 0, which has no key.
/// Probes never wrap around, since the array goes on past the last home slot for as many slots as can be taken.
pub(crate) struct TaggedIndex {
    /// The shift takes a hash to its home slot.
    pub published: Published<AtomicU64>,
    records: Arc<Records>,
    slots: Mutex<Slots>,
}

struct Slots {
    words: Arc<Zeroed<AtomicU64>>,
    shift: u32,
    vacancies: usize,
    entries: usize,
}

const REMOVED: u64 = 1 << TaggedIndex::RECORD_BITS;

impl TaggedIndex {
    pub const RECORD_BITS: u32 = 32;

    pub(super) fn new(records: &Arc<Records>, readers: &Arc<Readers>) -> Result<Self, OutOfMemory> {
        let slots = Slots::with_room(0)?;
        let published = Published::new(slots.words.clone(), slots.shift, readers);
        Ok(Self { published, records: records.clone(), slots: Mutex::new(slots) })
    }

    pub(super) fn lookup(&self, key: &[u64], reading: &Reading<'_>) -> u32 {
        let (words, shift) = self.published.read(reading);
        self.probe(words, shift, key).map_or(0, |(_, record)| record)
    }

    /// As [`lookup`](Self::lookup), for the writer.
    pub(super) fn find(&self, key: &[u64]) -> u32 {
        let slots = self.slots.lock();
        self.probe(&slots.words, slots.shift, key).map_or(0, |(_, record)| record)
    }

    /// The record's key must not be present.
    pub(super) fn insert(&self, record: u32) -> Result<(), OutOfMemory> {
        let mut slots = self.slots.lock();
        if slots.vacancies == 0 {
            let mut larger = Slots::with_room(slots.entries + 1)?;
            slots.words[..slots.end()].iter().map(|slot| slot.load(Relaxed)).for_each(|slot| larger.put(slot));
            self.published.replace(larger.words.clone(), larger.shift);
            *slots = larger;
        }
        slots.put(slot_for(&self.records.key(record), record));
        Ok(())
    }

    /// Lets a record take the place of the one with the same key.
    pub(super) fn update(&self, record: u32) {
        let (key, slots) = (self.records.key(record), self.slots.lock());
        if let Some((at, _)) = self.probe(&slots.words, slots.shift, &key) {
            slots.words[at].store(slot_for(&key, record), Release);
        }
    }

    pub(super) fn remove(&self, record: u32) {
        let mut slots = self.slots.lock();
        let Some((mut at, _)) = self.probe(&slots.words, slots.shift, &self.records.key(record)) else { return };
        slots.entries -= 1;
        slots.words[at].store(REMOVED, Release);
        // No probe that will succeed crosses the end of a run, so slots there can be empty again.
        while slots.words[at].load(Relaxed) == REMOVED && slots.words[at + 1].load(Relaxed) == 0 {
            slots.words[at].store(0, Release);
            slots.vacancies += 1;
            at = at.saturating_sub(1);
        }
    }

    /// The bytes that lookups spread over.
    pub(super) fn bytes(&self) -> usize {
        self.published.bytes() / 2
    }

    /// The position and the record of the slot that holds `key`.
    fn probe(&self, words: &[AtomicU64], shift: u32, key: &[u64]) -> Option<(usize, u32)> {
        let wanted = slot_for(key, 0);
        let run = ((wanted >> shift) as usize..).map(|at| (at, words[at].load(Acquire)));
        run.take_while(|&(_, slot)| slot != 0)
            .filter(|&(_, slot)| (slot ^ wanted) >> Self::RECORD_BITS == 0)
            .map(|(at, slot)| (at, slot as u32))
            .find(|&(_, record)| self.records.has_key(record, key))
    }
}

fn slot_for(key: &[u64], record: u32) -> u64 {
    hash(key.iter().copied()) & u64::MAX << TaggedIndex::RECORD_BITS | u64::from(record)
}

impl Slots {
    /// A probe reads eight slots to a cache line and seldom a wrong record, so three quarters may be taken.
    fn with_room(entries: usize) -> Result<Self, OutOfMemory> {
        let homes = (entries * 5 / 3).next_power_of_two().clamp(16, 1 << (64 - TaggedIndex::RECORD_BITS));
        let vacancies = (homes / 4 * 3).max(entries + entries / 8);
        let words = Zeroed::new(homes + vacancies + 1)?;
        words.expect_dense(homes);
        Ok(Self { words: Arc::new(words), shift: 64 - homes.ilog2(), vacancies, entries: 0 })
    }

    /// The first position past the homes from which all slots are empty.
    fn end(&self) -> usize {
        (1 << (64 - self.shift)..).find(|&at| self.words[at].load(Relaxed) == 0).unwrap_or_default()
    }

    fn put(&mut self, slot: u64) {
        if slot as u32 == 0 {
            return;
        }
        let mut run = self.words[(slot >> self.shift) as usize..].iter().map(|cell| (cell, cell.load(Relaxed)));
        if let Some((cell, before)) = run.find(|&(_, before)| before as u32 == 0) {
            cell.store(slot, Release);
            self.vacancies -= usize::from(before == 0);
            self.entries += 1;
        }
    }
}
