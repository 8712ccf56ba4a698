//! Exact matching on short keys, such as addresses: open addressing with the key and the record in one word, which
//! halves what the cache must hold.

use super::exact::{ExactIndex, homes_for};
use super::key::hash;
use super::rows::{Rows, Rule};
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::{Acquire, Release};
use crate::sync::{Mutex, OutOfMemory, Published, Readers, Reading, Zeroed};
use std::sync::Arc;

/// A slot is [`ExactIndex::TAKEN`], the key, and the record in the bits that are left. Where the record's number does
/// not fit, those bits are all set, and it is in the slot's twin, in the second half of the array. Slots are claimed,
/// cleared and probed as in an [`ExactIndex`].
pub(crate) struct NarrowIndex {
    /// The shift takes a hash to its home slot. Each half of the array is twice as long as there are homes.
    pub published: Published<AtomicU64>,
    pub record_bits: u32,
    slots: Mutex<Slots>,
}

struct Slots {
    words: Arc<Zeroed<AtomicU64>>,
    shift: u32,
    vacancies: usize,
}

impl NarrowIndex {
    pub(super) const WIDEST_KEY: u32 = 48;

    pub(super) fn new(width: u32, readers: &Arc<Readers>) -> Result<Self, OutOfMemory> {
        let slots = Slots::with_room(0)?;
        let published = Published::new(slots.words.clone(), slots.shift, readers);
        Ok(Self { published, record_bits: (63 - width).min(31), slots: Mutex::new(slots) })
    }

    /// In place of a record's number: look in the twin.
    pub fn escape(&self) -> u64 {
        (1 << self.record_bits) - 1
    }

    /// The bytes that lookups spread over.
    pub(super) fn bytes(&self) -> usize {
        self.published.bytes() / 4
    }

    pub(super) fn lookup(&self, key: u64, reading: &Reading<'_>) -> u32 {
        let (words, shift) = self.published.read(reading);
        let (at, slot) = self.probe(words, shift, key);
        let record = slot & self.escape();
        (if record == self.escape() { words[at + words.len() / 2].load(Acquire) } else { record }) as u32
    }

    pub(super) fn insert(&self, rule: Rule<'_>, rows: &Rows) -> Result<(), OutOfMemory> {
        let mut slots = self.slots.lock();
        if slots.vacancies > 0 {
            self.put(&mut slots, rule);
        } else {
            *slots = Slots::with_room(rows.len())?;
            rows.iter().for_each(|rule| self.put(&mut slots, rule));
            self.published.replace(slots.words.clone(), slots.shift);
        }
        Ok(())
    }

    pub(super) fn update(&self, rule: Rule<'_>) {
        self.put(&mut self.slots.lock(), rule);
    }

    fn put(&self, slots: &mut Slots, rule: Rule<'_>) {
        let (key, record, words) = (rule.key.value[0], u64::from(rule.record), &slots.words);
        let (at, slot) = self.probe(words, slots.shift, key);
        if record >= self.escape() {
            words[at + words.len() / 2].store(record, Release);
        }
        words[at].store(self.mark(key) | record.min(self.escape()), Release);
        slots.vacancies -= usize::from(slot == 0);
    }

    /// The position and the contents of the slot that holds `key`, or else of the empty one that would.
    fn probe(&self, words: &[AtomicU64], shift: u32, key: u64) -> (usize, u64) {
        let mut slots = ((hash([key]) >> shift) as usize..).map(|at| (at, words[at].load(Acquire)));
        slots.find(|&(_, slot)| slot == 0 || slot ^ self.mark(key) <= self.escape()).unwrap_or_default()
    }

    fn mark(&self, key: u64) -> u64 {
        ExactIndex::TAKEN | key << self.record_bits
    }
}

impl Slots {
    fn with_room(entries: usize) -> Result<Self, OutOfMemory> {
        let (homes, vacancies) = homes_for(entries);
        let words = Zeroed::new(4 * homes)?;
        words.expect_dense(homes);
        Ok(Self { words: Arc::new(words), shift: 64 - homes.ilog2(), vacancies })
    }
}
