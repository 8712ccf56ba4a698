//! What a lookup comes to and costs, for profiles. Records do not always say which row they belong to.

use super::{Index, Row, Table};
use p4switch_ir as ir;
use p4switch_ir::profiling::Method;

/// A table with more constant entries than this is looked up like any other.
const MOST_FOLDED_ENTRIES: usize = 8;

#[derive(Default)]
pub(crate) struct Surveyed {
    pub row: Option<Row>,
    /// Slots, levels or chains.
    pub probes: u32,
    /// After the first of each chain.
    pub further_rules: u32,
}

impl Table {
    /// Follows a lookup of a packed key. It takes the writer's lock, and so is not for a worker.
    pub fn survey(&self, key: &[u64]) -> Surveyed {
        let writer = self.write();
        match &self.index {
            Index::Classifier(classifier) => classifier.survey(key),
            Index::Trie(trie) => {
                let whole = u64::MAX.unbounded_shr(64 - self.layout.width);
                let mut masks = std::iter::successors(Some(whole), |mask| Some(mask & mask.checked_sub(1)?));
                let row = masks.find_map(|mask| writer.find_packed(&[key[0] & mask, mask], 0));
                Surveyed { row, probes: trie.levels_to(key[0]), further_rules: 0 }
            }
            _ => Surveyed { row: writer.find_packed(key, 0), probes: 1, further_rules: 0 },
        }
    }

    /// How compiled code searches it, and the bytes of its index.
    pub fn method(&self, declared: &ir::Table) -> (Method, usize) {
        match &self.index {
            _ if is_folded(declared) => (Method::Branches, 0),
            Index::Direct(cells) => (Method::Array, 4 * cells.len()),
            Index::Narrow(index) => (Method::Hash, index.bytes()),
            Index::Exact(index) => (Method::Hash, index.published.bytes()),
            Index::Tagged(index) => (Method::Hash, index.bytes()),
            Index::Trie(trie) => (Method::Trie, trie.published.bytes()),
            Index::Classifier(it) => {
                (if it.has_ranges() { Method::Ranges } else { Method::Masks }, it.published.bytes())
            }
        }
    }
}

/// Whether the JIT turns its entries into branches.
pub(crate) fn is_folded(table: &ir::Table) -> bool {
    (table.entries_are_const || table.keys.is_empty()) && table.entries.len() <= MOST_FOLDED_ENTRIES
}
