//! The choice of a lookup structure for a table.

use super::classifier::Classifier;
use super::exact::ExactIndex;
use super::key::KeyLayout;
use super::narrow::NarrowIndex;
use super::records::Records;
use super::rows::{Rows, Rule};
use super::tagged::TaggedIndex;
use super::trie::Trie;
use crate::sync::atomic::AtomicU32;
use crate::sync::atomic::Ordering::{Acquire, Release};
use crate::sync::{OutOfMemory, Readers, Reading, Zeroed};
use p4switch_ir as ir;
use std::sync::Arc;

/// Maps a packed key to a record, or to 0. Any number of workers read it while one writer changes it.
pub(crate) enum Index {
    /// A cell for each key.
    Direct(Zeroed<AtomicU32>),
    Narrow(NarrowIndex),
    Exact(ExactIndex),
    Tagged(TaggedIndex),
    Trie(Trie),
    Classifier(Classifier),
}

const WIDEST_DIRECT_KEY: u32 = 16;

impl Index {
    pub(super) fn new(
        table: &ir::Table,
        layout: &KeyLayout,
        records: &Arc<Records>,
        readers: &Arc<Readers>,
    ) -> Result<Self, OutOfMemory> {
        let fits_trie = layout.width <= Trie::WIDEST_KEY && records.capacity() <= Trie::RECORD_MASK as usize;
        let widest_direct = if table.is_linear() { ir::Table::WIDEST_LINEAR_KEY } else { WIDEST_DIRECT_KEY };
        Ok(if layout.is_exact() && layout.width <= widest_direct {
            Self::Direct(Zeroed::new(1 << layout.width)?)
        } else if layout.is_exact() && layout.width <= NarrowIndex::WIDEST_KEY {
            Self::Narrow(NarrowIndex::new(layout.width, readers)?)
        } else if records.have_keys() {
            Self::Tagged(TaggedIndex::new(records, readers)?)
        } else if layout.is_exact() {
            Self::Exact(ExactIndex::new(layout.words, readers)?)
        } else if !table.needs_priorities() && fits_trie {
            Self::Trie(Trie::new(layout.width, readers)?)
        } else {
            Self::Classifier(Classifier::new(layout, !table.needs_priorities(), readers)?)
        })
    }

    /// Whether there is an index for such keys that finds them in the records.
    pub(super) fn can_key_records(layout: &KeyLayout) -> bool {
        layout.is_exact() && layout.width > NarrowIndex::WIDEST_KEY
    }

    pub fn lookup(&self, key: &[u64], reading: &Reading<'_>) -> u32 {
        match self {
            Self::Direct(cells) => cells[key[0] as usize].load(Acquire),
            Self::Narrow(index) => index.lookup(key[0], reading),
            Self::Exact(index) => index.lookup(key, reading),
            Self::Tagged(index) => index.lookup(key, reading),
            Self::Trie(trie) => trie.lookup(key[0], reading),
            Self::Classifier(classifier) => classifier.lookup(key, reading),
        }
    }

    /// Takes in a new rule, which `rows` holds already. On failure nothing has changed.
    pub(super) fn insert(&self, rule: Rule<'_>, rows: &Rows) -> Result<(), OutOfMemory> {
        match self {
            Self::Direct(_) => self.update(rule),
            Self::Narrow(index) => index.insert(rule, rows)?,
            Self::Exact(index) => index.insert(rule, rows)?,
            Self::Tagged(index) => index.insert(rule.record)?,
            Self::Trie(trie) => trie.insert(rule, rows)?,
            Self::Classifier(classifier) => classifier.insert(rule, rows)?,
        }
        Ok(())
    }

    /// Gives a rule that it holds another record.
    pub(super) fn update(&self, rule: Rule<'_>) {
        match self {
            Self::Direct(cells) => cells[rule.key.value[0] as usize].store(rule.record, Release),
            Self::Narrow(index) => index.update(rule),
            Self::Exact(index) => index.update(rule),
            Self::Tagged(index) => index.update(rule.record),
            Self::Trie(trie) => trie.update(rule),
            Self::Classifier(classifier) => classifier.update(rule),
        }
    }

    pub(super) fn remove(&self, rule: Rule<'_>, rows: &Rows) {
        match self {
            Self::Direct(_) | Self::Narrow(_) | Self::Exact(_) => self.update(Rule { record: 0, ..rule }),
            Self::Tagged(index) => index.remove(rule.record),
            Self::Trie(trie) => trie.remove(rule, rows),
            Self::Classifier(classifier) => classifier.remove(rule),
        }
    }

    /// Frees what earlier rebuilds replaced.
    pub(super) fn collect(&self) {
        match self {
            Self::Direct(_) => {}
            Self::Narrow(index) => index.published.collect(),
            Self::Exact(index) => index.published.collect(),
            Self::Tagged(index) => index.published.collect(),
            Self::Trie(trie) => trie.published.collect(),
            Self::Classifier(classifier) => classifier.published.collect(),
        }
    }
}
