//! A table: stable rows, the records that they yield, and a replaceable index from keys to records.
//! Workers look up without waiting, while one writer at a time changes it.

mod cache;
pub(crate) mod classifier;
mod exact;
mod grouping;
mod index;
mod key;
mod narrow;
mod records;
mod rows;
mod survey;
mod tagged;
#[cfg(test)]
mod tests;
mod trie;

pub(crate) use classifier::Classifier;
pub(crate) use exact::ExactIndex;
pub(crate) use index::Index;
pub(crate) use key::{HASH_MULTIPLIER, HASH_ROTATION, KeyLayout, Words, deposit_words};
pub(crate) use narrow::NarrowIndex;
pub(crate) use records::{Head, Records};
pub use rows::Row;
pub(crate) use survey::is_folded;
pub(crate) use tagged::TaggedIndex;
pub(crate) use trie::Trie;

use crate::sync::atomic::AtomicU32;
use crate::sync::atomic::Ordering::{Acquire, Release};
use crate::sync::{Mutex, MutexGuard, OutOfMemory, Readers, Reading, yield_now};
use cache::Cache;
use foldhash::HashSet;
use p4switch_ir::{self as ir, Pattern};
use records::RecordPool;
use rows::{Rows, Rule};
use std::sync::Arc;

pub(crate) struct Table {
    pub layout: KeyLayout,
    pub index: Index,
    pub records: Arc<Records>,
    cache: Option<Cache>,
    /// The record for keys that the index misses: the default entry's, or that of a trie's prefix of length 0.
    fallback: Box<AtomicU32>,
    size: u64,
    /// Records say which row they belong to.
    tells_rows: bool,
    /// Workers take the lock inside their batches, so whoever holds it must not wait for readers.
    pub is_written_by_packets: bool,
    contents: Mutex<Contents>,
    readers: Arc<Readers>,
}

/// About what a core's own caches hold.
pub(crate) const CACHE_BYTES: usize = 1 << 20;
/// How many more records a table has room for if packets write it, since they cannot wait for old ones to come free.
const RECORDS_FOR_PACKETS: u64 = 1 << 20;
const LEAST_LARGE_SIZE: u64 = 8192;

struct Contents {
    rows: Rows,
    pool: RecordPool,
    default_record: u32,
    changed: Option<HashSet<Row>>,
}

/// What an entry yields: a [`Head::tag`] and the words that follow the head.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub(crate) struct Outcome {
    pub tag: u16,
    pub words: Words,
}

/// The sole right to change a table, and to read its entries back. Patterns must be normalized.
pub(crate) struct TableWriter<'a> {
    table: &'a Table,
    contents: MutexGuard<'a, Contents>,
    chosen_row: Option<Row>,
}

impl Table {
    /// An empty table whose misses run nothing, and whose outcomes have up to `outcome_words` words.
    pub fn new(
        table: &ir::Table,
        outcome_words: usize,
        is_written_by_packets: bool,
        readers: &Arc<Readers>,
    ) -> Result<Self, OutOfMemory> {
        let layout = KeyLayout::new(table);
        let records = table.size + if is_written_by_packets { RECORDS_FOR_PACKETS } else { 0 };
        let has_keyed_records = is_written_by_packets && Index::can_key_records(&layout);
        let key_words = if has_keyed_records { layout.words } else { 0 };
        let records = Arc::new(Records::new(records, 1 + outcome_words, key_words)?);
        let cache = table.cache_entries().map(|entries| Cache::new(entries, layout.words, readers.workers()));
        let table = Self {
            is_written_by_packets,
            index: Index::new(table, &layout, &records, readers)?,
            records,
            cache: cache.transpose()?,
            fallback: Box::default(),
            size: table.size,
            tells_rows: table.row.is_some() || table.idle_timeout || has_keyed_records,
            contents: Mutex::new(Contents {
                rows: Rows::new(layout.clone(), !has_keyed_records),
                pool: RecordPool::default(),
                default_record: 0,
                changed: None,
            }),
            layout,
            readers: readers.clone(),
        };
        table.write().set_default(&Outcome { tag: Head::NO_ACTION, words: Words::new() });
        Ok(table)
    }

    /// The record for a packed key.
    pub fn lookup(&self, key: &[u64], reading: &Reading<'_>) -> Words {
        self.records.get(match self.search(key, reading) {
            0 => self.fallback.load(Acquire),
            record => record,
        })
    }

    /// The number of the record that the index has for a packed key, or 0.
    #[inline]
    pub fn search(&self, key: &[u64], reading: &Reading<'_>) -> u32 {
        match &self.cache {
            Some(cache) => cache.lookup(reading.worker(), key, || self.index.lookup(key, reading)),
            None => self.index.lookup(key, reading),
        }
    }

    pub fn has_cache(&self) -> bool {
        self.cache.is_some()
    }

    /// For a thread that is not inside a batch.
    pub fn write(&self) -> TableWriter<'_> {
        loop {
            let writer = self.write_in_batch();
            if !self.is_written_by_packets || writer.has_spare_record() {
                return writer;
            }
            drop(writer);
            yield_now();
        }
    }

    /// The caller may add or update an entry only while the writer [has a spare record](TableWriter::has_spare_record).
    pub fn write_in_batch(&self) -> TableWriter<'_> {
        self.index.collect();
        TableWriter { table: self, contents: self.contents.lock(), chosen_row: None }
    }

    /// Whether its index can grow beyond the cache.
    pub fn may_outgrow_cache(&self) -> bool {
        !matches!(self.index, Index::Direct(_)) && !self.has_cache() && self.size >= LEAST_LARGE_SIZE
    }

    pub fn has_outgrown_cache(&self) -> bool {
        match &self.index {
            Index::Narrow(index) => index.bytes() > CACHE_BYTES,
            Index::Exact(index) => index.published.bytes() > CACHE_BYTES,
            Index::Tagged(index) => index.bytes() > CACHE_BYTES,
            Index::Trie(trie) => trie.published.bytes() > CACHE_BYTES,
            Index::Classifier(classifier) => classifier.published.bytes() > CACHE_BYTES,
            Index::Direct(_) => false,
        }
    }

    /// Where compiled code finds the fallback record's number.
    pub fn fallback_address(&self) -> usize {
        std::ptr::from_ref(&*self.fallback).expose_provenance()
    }
}

impl TableWriter<'_> {
    pub fn len(&self) -> usize {
        self.contents.rows.len()
    }

    pub fn find(&self, key: &[Pattern], priority: u32) -> Option<Row> {
        self.find_packed(&self.table.layout.pack(key), priority)
    }

    pub fn find_packed(&self, key: &[u64], priority: u32) -> Option<Row> {
        match &self.table.index {
            Index::Tagged(index) => Some(self.table.records.head(index.find(key)).row).filter(|&row| row != 0),
            _ => self.contents.rows.find(key, priority).map(|rule| rule.row),
        }
    }

    pub fn has_spare_record(&self) -> bool {
        self.contents.pool.has_spare(&self.table.records, &self.table.readers)
    }

    pub fn key(&self, row: Row) -> Option<(Vec<Pattern>, u32)> {
        let layout = &self.table.layout;
        self.packed_key(row).map(|(key, priority)| (layout.unpack(layout.view(&key)), priority))
    }

    pub fn packed_key(&self, row: Row) -> Option<(Words, u32)> {
        let Rule { key, priority, record, .. } = self.contents.rows.get(row)?;
        let mut words = self.table.records.key(record);
        [key.value, key.mask, key.high].into_iter().for_each(|part| words.extend_from_slice(part));
        Some((words, priority))
    }

    pub fn outcome(&self, row: Row) -> Option<Outcome> {
        self.contents.rows.get(row).map(|rule| self.outcome_of(rule.record))
    }

    pub fn default(&self) -> Outcome {
        self.outcome_of(self.contents.default_record)
    }

    pub fn rows_after(&self, row: Row) -> impl Iterator<Item = Row> {
        self.contents.rows.after(row).map(|rule| rule.row)
    }

    /// The row that the next insert takes. Unless packets write the table, no worker is still using it for an earlier
    /// entry.
    pub fn next_row(&self) -> Row {
        let (row, removed) = self.contents.rows.next_row();
        if let Some(ticket) = removed.filter(|_| self.table.tells_rows && !self.table.is_written_by_packets) {
            self.table.readers.wait_for(ticket);
        }
        row
    }

    /// The table must have room, and no entry with this key and priority.
    pub fn insert(&mut self, key: &[Pattern], priority: u32, outcome: &Outcome) -> Result<Row, OutOfMemory> {
        self.insert_packed(&self.table.layout.pack(key), priority, outcome)
    }

    pub fn insert_packed(&mut self, key: &[u64], priority: u32, outcome: &Outcome) -> Result<Row, OutOfMemory> {
        let row = self.chosen_row.take().unwrap_or_else(|| self.next_row());
        let record = self.acquire(Some(row), outcome, key);
        let _change = self.table.cache.as_ref().map(Cache::change);
        self.note_change(row);
        self.contents.rows.insert(row, key, priority, record);
        let rows = &self.contents.rows;
        if let Some(rule) = rows.get(row)
            && let Err(error) = self.table.index.insert(rule, rows)
        {
            self.contents.rows.remove(row, &self.table.readers);
            self.release(record);
            return Err(error);
        }
        self.refresh_fallback();
        Ok(row)
    }

    /// Lets this writer's next insert take `row`, if that is free and within the size. No worker may be in the table.
    pub fn choose_row(&mut self, row: Row) -> bool {
        let is_free = (1..=self.table.size).contains(&row.into()) && self.contents.rows.get(row).is_none();
        self.chosen_row = is_free.then_some(row);
        is_free
    }

    /// Starts or stops noting which rows change.
    pub fn watch(&mut self, is_watching: bool) {
        self.contents.changed = is_watching.then(HashSet::default);
    }

    /// Those that changed since the last call, or since watching began, in order.
    pub fn take_changed_rows(&mut self) -> Vec<Row> {
        let mut rows = Vec::from_iter(self.contents.changed.iter_mut().flat_map(std::mem::take));
        rows.sort_unstable();
        rows
    }

    pub fn update(&mut self, row: Row, outcome: &Outcome) {
        let Some(Rule { record: old, .. }) = self.contents.rows.get(row) else { return };
        let record = self.acquire(Some(row), outcome, &self.table.records.key(old));
        let _change = self.table.cache.as_ref().map(Cache::change);
        self.note_change(row);
        self.contents.rows.set_record(row, record);
        self.contents.rows.get(row).into_iter().for_each(|rule| self.table.index.update(rule));
        self.refresh_fallback();
        self.release(old);
    }

    pub fn remove(&mut self, row: Row) {
        let Some(rule @ Rule { record, .. }) = self.contents.rows.get(row) else { return };
        let _change = self.table.cache.as_ref().map(Cache::change);
        self.table.index.remove(rule, &self.contents.rows);
        if self.table.fallback.load(Acquire) == record && rule.key.mask == [0] {
            self.table.fallback.store(self.contents.default_record, Release);
        }
        self.contents.rows.remove(row, &self.table.readers);
        self.note_change(row);
        self.release(record);
    }

    pub fn set_default(&mut self, outcome: &Outcome) {
        let record = self.acquire(None, outcome, &[]);
        let old = std::mem::replace(&mut self.contents.default_record, record);
        self.refresh_fallback();
        if old != 0 {
            self.release(old);
        }
    }

    fn note_change(&mut self, row: Row) {
        self.contents.changed.iter_mut().for_each(|changed| _ = changed.insert(row));
    }

    fn refresh_fallback(&self) {
        let catch_all =
            matches!(self.table.index, Index::Trie(_)).then(|| self.contents.rows.find(&[0, 0], 0)).flatten();
        let record = catch_all.map_or(self.contents.default_record, |rule| rule.record);
        // Every worker reads this cache line, so it is not written for nothing.
        if self.table.fallback.load(Acquire) != record {
            self.table.fallback.store(record, Release);
        }
    }

    /// A record for an entry's row, or for the default entry.
    fn acquire(&mut self, row: Option<Row>, outcome: &Outcome, key: &[u64]) -> u32 {
        let table = self.table;
        let head = Head { tag: outcome.tag, hit: row.is_some(), row: row.filter(|_| table.tells_rows).unwrap_or(0) };
        self.contents.pool.acquire(&table.records, &table.records.contents(head, &outcome.words, key), &table.readers)
    }

    fn release(&mut self, record: u32) {
        self.contents.pool.release(&self.table.records, record, &self.table.readers);
    }

    fn outcome_of(&self, record: u32) -> Outcome {
        let mut words = self.table.records.get(record);
        words.truncate(self.table.records.key_at);
        Outcome { tag: Head::from_word(words.remove(0)).tag, words }
    }
}
