//! What a lookup yields: an action and its arguments, in a record that never changes while a worker can see it.

use super::exact::ExactIndex;
use super::key::Words;
use super::rows::Row;
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::Relaxed;
use crate::sync::{Limbo, OutOfMemory, Readers, Zeroed};
use hashbrown::HashTable;
use std::hash::BuildHasher;

/// The first word of a record. The words of each argument follow it, or the id of a member or a group.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) struct Head {
    /// A position in the table's actions, or one of the constants below.
    pub tag: u16,
    pub hit: bool,
    /// 0 unless the program asks for rows.
    pub row: Row,
}

impl Head {
    pub const NO_ACTION: u16 = u16::MAX;
    pub const MEMBER: u16 = u16::MAX - 1;
    pub const GROUP: u16 = u16::MAX - 2;
    pub const HIT_BIT: u32 = 16;
    pub const ROW_BIT: u32 = 32;

    pub fn from_word(word: u64) -> Self {
        Self { tag: word as u16, hit: word >> Self::HIT_BIT & 1 == 1, row: (word >> Self::ROW_BIT) as Row }
    }

    pub fn word(self) -> u64 {
        u64::from(self.tag) | u64::from(self.hit) << Self::HIT_BIT | u64::from(self.row) << Self::ROW_BIT
    }
}

/// Records are numbered from 1, so that an index can say 0 for a miss.
pub(crate) struct Records {
    words: Zeroed<AtomicU64>,
    pub stride: usize,
    /// The word from which a record holds its entry's key, with the last word marked [`ExactIndex::TAKEN`]. In most
    /// tables that is its end.
    pub key_at: usize,
}

/// Hands records out. Entries with the same contents share one, as a million routes share a few next hops, which
/// keeps the records in the cache.
#[derive(Default)]
pub(super) struct RecordPool {
    /// Records and their counts of users.
    shared: HashTable<(u32, u32)>,
    hasher: foldhash::fast::RandomState,
    issued: u32,
    released: Limbo<u32>,
}

impl Records {
    /// Room for records that are being replaced, beyond one for each entry.
    const SPARE: u64 = 1024;

    pub(super) fn new(entries: u64, key_at: usize, key_words: usize) -> Result<Self, OutOfMemory> {
        let (capacity, stride) = ((entries + Self::SPARE).min(u32::MAX.into()), key_at + key_words);
        Ok(Self { words: Zeroed::new(capacity as usize * stride)?, stride, key_at })
    }

    pub(super) fn capacity(&self) -> usize {
        self.words.len() / self.stride
    }

    pub(super) fn have_keys(&self) -> bool {
        self.key_at < self.stride
    }

    /// The words of a record. The default entry's has no key.
    pub(super) fn contents(&self, head: Head, arguments: &[u64], key: &[u64]) -> Words {
        let mut words = Words::from_elem(0, self.stride);
        words[0] = head.word();
        words[1..self.key_at].iter_mut().zip(arguments).for_each(|(word, &argument)| *word = argument);
        if self.have_keys() && !key.is_empty() {
            words[self.key_at..].copy_from_slice(key);
            words[self.stride - 1] |= ExactIndex::TAKEN;
        }
        words
    }

    pub(super) fn head(&self, record: u32) -> Head {
        Head::from_word(self.cells(record)[0].load(Relaxed))
    }

    /// Empty unless records have keys.
    pub(super) fn key(&self, record: u32) -> Words {
        let mut key: Words = self.cells(record)[self.key_at..].iter().map(|word| word.load(Relaxed)).collect();
        key.last_mut().into_iter().for_each(|last| *last &= !ExactIndex::TAKEN);
        key
    }

    pub(super) fn has_key(&self, record: u32, key: &[u64]) -> bool {
        let mark = |position: usize| if position + 1 == key.len() { ExactIndex::TAKEN } else { 0 };
        let stored = self.cells(record)[self.key_at..].iter().map(|word| word.load(Relaxed));
        stored.eq(key.iter().enumerate().map(|(position, word)| word | mark(position)))
    }

    pub fn get(&self, record: u32) -> Words {
        self.cells(record).iter().map(|word| word.load(Relaxed)).collect()
    }

    pub fn address(&self) -> usize {
        self.words.address()
    }

    fn cells(&self, record: u32) -> &[AtomicU64] {
        &self.words[record as usize * self.stride..][..self.stride]
    }
}

impl RecordPool {
    /// A record that holds `contents`, which are a stride long. Storing its number with release order publishes it.
    pub fn acquire(&mut self, records: &Records, contents: &[u64], readers: &Readers) -> u32 {
        let sharing = (Head::from_word(contents[0]).row == 0).then(|| self.hasher.hash_one(contents));
        if let Some(hash) = sharing
            && let Some((record, users)) = self.shared.find_mut(hash, |&(record, _)| *records.get(record) == *contents)
        {
            *users += 1;
            return *record;
        }
        let reused =
            if self.is_exhausted(records) { self.released.take_waiting(readers) } else { self.released.take(readers) };
        let record = reused.unwrap_or_else(|| {
            self.issued += 1;
            self.issued
        });
        records.cells(record).iter().zip(contents).for_each(|(cell, &word)| cell.store(word, Relaxed));
        if let Some(hash) = sharing {
            self.shared.insert_unique(hash, (record, 1), |&(record, _)| self.hasher.hash_one(&*records.get(record)));
        }
        record
    }

    /// Whether [`acquire`](Self::acquire) would not have to wait for readers.
    pub fn has_spare(&self, records: &Records, readers: &Readers) -> bool {
        !self.is_exhausted(records) || self.released.is_ready(readers)
    }

    fn is_exhausted(&self, records: &Records) -> bool {
        (self.issued as usize + 2) * records.stride > records.words.len()
    }

    /// Call once nothing that workers read refers to this use of the record.
    pub fn release(&mut self, records: &Records, record: u32, readers: &Readers) {
        if records.head(record).row == 0
            && let hash = self.hasher.hash_one(&*records.get(record))
            && let Ok(mut entry) = self.shared.find_entry(hash, |&(other, _)| other == record)
        {
            entry.get_mut().1 -= 1;
            if entry.get().1 > 0 {
                return;
            }
            entry.remove();
        }
        self.released.retire(record, readers);
    }
}
