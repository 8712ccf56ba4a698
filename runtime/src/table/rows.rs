//! A table's entries as writers see them: stable rows, from which any index can be built.

use super::key::{KeyLayout, Packed};
use crate::sync::Readers;
use hashbrown::HashTable;
use std::collections::BTreeMap;
use std::hash::BuildHasher;

/// An entry's number in its table, from 1 up. It lasts as long as the entry, and the lowest free one is used next.
pub type Row = u32;

/// One entry, for an index to take in.
#[derive(Clone, Copy)]
pub(super) struct Rule<'a> {
    pub row: Row,
    pub key: Packed<'a>,
    pub priority: u32,
    pub record: u32,
}

pub(super) struct Rows {
    store: Store,
    /// With each row its hash, so that growing need not visit the store, and miss the cache, for every one.
    by_key: HashTable<(u32, Row)>,
    len: usize,
    hasher: foldhash::fast::RandomState,
    /// Each with the ticket of its removal, if it was ever in use.
    free: BTreeMap<Row, Option<u64>>,
}

/// For each row its packed patterns, then a word of its priority and its record. A free row has record 0.
struct Store {
    layout: KeyLayout,
    key_words: usize,
    words: Vec<u64>,
}

impl Rows {
    /// Unless it `keeps_keys`, its rules have empty keys and it finds none.
    pub fn new(layout: KeyLayout, keeps_keys: bool) -> Self {
        let store = Store { key_words: if keeps_keys { layout.packed_words() } else { 0 }, layout, words: Vec::new() };
        Self { store, by_key: HashTable::new(), len: 0, hasher: Default::default(), free: BTreeMap::new() }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn get(&self, row: Row) -> Option<Rule<'_>> {
        (1..=self.store.last_row()).contains(&row).then(|| self.store.rule(row)).filter(|rule| rule.record != 0)
    }

    pub fn iter(&self) -> impl Iterator<Item = Rule<'_>> {
        self.after(0)
    }

    pub fn after(&self, row: Row) -> impl Iterator<Item = Rule<'_>> {
        (row..self.store.last_row()).filter_map(|before| self.get(before + 1))
    }

    pub fn find(&self, packed: &[u64], priority: u32) -> Option<Rule<'_>> {
        let hash = self.hash((packed, priority));
        let same = |&(other, row): &(u32, Row)| other == hash && self.store.identity(row) == (packed, priority);
        self.by_key.find(widen(hash), same).map(|&(_, row)| self.store.rule(row))
    }

    /// The lowest free row, and the ticket after which no worker still knows it as an earlier entry's.
    pub fn next_row(&self) -> (Row, Option<u64>) {
        self.free.first_key_value().map_or((self.store.last_row() + 1, None), |(&row, &ticket)| (row, ticket))
    }

    /// The row must be free.
    pub fn insert(&mut self, row: Row, packed: &[u64], priority: u32, record: u32) {
        if self.free.remove(&row).is_none() {
            self.free.extend((self.store.last_row() + 1..row).map(|passed_over| (passed_over, None)));
            self.store.words.resize(row as usize * self.store.stride(), 0);
        }
        let packed = &packed[..self.store.key_words];
        let words = self.store.row_mut(row);
        words[..packed.len()].copy_from_slice(packed);
        words[packed.len()] = u64::from(priority) << 32 | u64::from(record);
        if !packed.is_empty() {
            let hash = self.hash((packed, priority));
            self.by_key.insert_unique(widen(hash), (hash, row), |&(hash, _)| widen(hash));
        }
        self.len += 1;
    }

    pub fn set_record(&mut self, row: Row, record: u32) {
        if let [.., last] = self.store.row_mut(row) {
            *last = *last & !u64::from(u32::MAX) | u64::from(record);
        }
    }

    /// The row must hold an entry.
    pub fn remove(&mut self, row: Row, readers: &Readers) {
        let hash = self.hash(self.store.identity(row));
        if let Ok(entry) = self.by_key.find_entry(widen(hash), |&(_, other)| other == row) {
            entry.remove();
        }
        self.set_record(row, 0);
        self.free.insert(row, Some(readers.ticket()));
        self.len -= 1;
    }

    fn hash(&self, identity: (&[u64], u32)) -> u32 {
        self.hasher.hash_one(identity) as u32
    }
}

/// The hash table takes a bucket from the low bits, and a tag from the high ones.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Store {
    fn stride(&self) -> usize {
        self.key_words + 1
    }

    fn last_row(&self) -> Row {
        (self.words.len() / self.stride()) as Row
    }

    fn split(&self, row: Row) -> (&[u64], u64) {
        let words = &self.words[(row as usize - 1) * self.stride()..][..self.stride()];
        (&words[..words.len() - 1], words[words.len() - 1])
    }

    fn row_mut(&mut self, row: Row) -> &mut [u64] {
        let stride = self.stride();
        &mut self.words[(row as usize - 1) * stride..][..stride]
    }

    fn identity(&self, row: Row) -> (&[u64], u32) {
        let (packed, last) = self.split(row);
        (packed, (last >> 32) as u32)
    }

    fn rule(&self, row: Row) -> Rule<'_> {
        let (packed, last) = self.split(row);
        Rule { row, key: self.layout.view(packed), priority: (last >> 32) as u32, record: last as u32 }
    }
}
