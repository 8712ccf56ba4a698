//! Longest-prefix matching on short keys: a multibit trie whose root widens as it fills, up to DIR-24-8.

use super::rows::{Rows, Rule};
use crate::sync::atomic::AtomicU32;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{Mutex, OutOfMemory, Published, Readers, Reading, Zeroed};
use std::sync::Arc;

/// One array holds the root's cells, then nodes of 256 cells. A cell is [`Trie::CHILD`] and the position of a node, or
/// the length and the record of the longest prefix that covers it. Nodes are reclaimed by rebuilding.
///
/// The prefix of length 0 is not held here, since it would touch every cell: the table keeps it as its fallback.
pub(crate) struct Trie {
    /// The shift takes a key to its cell in the root.
    pub published: Published<AtomicU32>,
    /// Keys are shifted left by this much, to whole bytes.
    pub padding: u32,
    levels: Mutex<Levels>,
}

struct Levels {
    cells: Arc<Zeroed<AtomicU32>>,
    /// The padded width of a key.
    width: u32,
    root_bits: u32,
    used: usize,
}

#[derive(Clone, Copy)]
struct Prefix {
    value: u64,
    length: u32,
}

const NODE: usize = 256;
const LENGTH_BIT: u32 = 25;
const WIDEST_ROOT: u32 = 24;

impl Trie {
    pub(super) const WIDEST_KEY: u32 = 48;
    pub const CHILD: u32 = 1 << 31;
    pub const RECORD_MASK: u32 = (1 << LENGTH_BIT) - 1;

    pub(super) fn new(width: u32, readers: &Arc<Readers>) -> Result<Self, OutOfMemory> {
        let padded = width.next_multiple_of(8).max(8);
        let levels = Levels::new(padded, 8, 64)?;
        let published = Published::new(levels.cells.clone(), levels.shift(), readers);
        Ok(Self { published, padding: padded - width, levels: Mutex::new(levels) })
    }

    pub(super) fn lookup(&self, key: u64, reading: &Reading<'_>) -> u32 {
        let (cells, mut shift) = self.published.read(reading);
        let key = key << self.padding;
        let mut cell = cells[(key >> shift) as usize].load(Acquire);
        while cell & Self::CHILD != 0 {
            shift -= 8;
            cell = cells[(cell ^ Self::CHILD) as usize + (key >> shift) as usize % NODE].load(Acquire);
        }
        cell & Self::RECORD_MASK
    }

    /// How many cells a lookup reads.
    pub(super) fn levels_to(&self, key: u64) -> u32 {
        let (levels, key) = (self.levels.lock(), key << self.padding);
        let below = |&(cell, shift): &(u32, u32)| {
            let (node, shift) = (cell.checked_sub(Self::CHILD)? as usize, shift.checked_sub(8)?);
            Some((levels.cells[node + (key >> shift) as usize % NODE].load(Relaxed), shift))
        };
        let root = levels.cells[(key >> levels.shift()) as usize].load(Relaxed);
        std::iter::successors(Some((root, levels.shift())), below).count() as u32
    }

    pub(super) fn insert(&self, rule: Rule<'_>, rows: &Rows) -> Result<(), OutOfMemory> {
        let mut levels = self.levels.lock();
        if !self.paint(&mut levels, rule) {
            *levels = self.rebuild(&levels, rows)?;
            self.published.replace(levels.cells.clone(), levels.shift());
        }
        Ok(())
    }

    pub(super) fn update(&self, rule: Rule<'_>) {
        self.paint(&mut self.levels.lock(), rule);
    }

    /// The cells of the rule go to the next shorter prefix that covers it.
    pub(super) fn remove(&self, rule: Rule<'_>, rows: &Rows) {
        let shorter = std::iter::successors(Some(rule.key.mask[0]), |mask| Some(mask & mask.checked_sub(1)?));
        let cover =
            shorter.skip(1).filter(|&mask| mask != 0).find_map(|mask| rows.find(&[rule.key.value[0] & mask, mask], 0));
        let heir = cover.map_or(0, |cover| leaf(self.prefix(cover), cover.record));
        self.levels.lock().paint(self.prefix(rule), heir);
    }

    fn prefix(&self, rule: Rule<'_>) -> Prefix {
        Prefix { value: rule.key.value[0] << self.padding, length: rule.key.mask[0].count_ones() }
    }

    fn paint(&self, levels: &mut Levels, rule: Rule<'_>) -> bool {
        let prefix = self.prefix(rule);
        levels.paint(prefix, leaf(prefix, rule.record))
    }

    /// The root widens by a byte once the nodes take an eighth of what the wider root would.
    fn rebuild(&self, old: &Levels, rows: &Rows) -> Result<Levels, OutOfMemory> {
        let mut prefixes: Vec<Prefix> = rows.iter().map(|rule| self.prefix(rule)).collect();
        prefixes.sort_unstable_by_key(|prefix| prefix.value);
        let nodes_under = |root_bits: u32| -> usize {
            let at_depth = |depth: u32| {
                let mut previous = None;
                let paths = prefixes
                    .iter()
                    .filter(|prefix| prefix.length > depth)
                    .map(|prefix| prefix.value >> (old.width - depth));
                paths.filter(|&path| previous.replace(path) != Some(path)).count()
            };
            (root_bits..old.width).step_by(8).map(at_depth).sum()
        };
        let mut root_bits = 8;
        while root_bits < WIDEST_ROOT.min(old.width) && nodes_under(root_bits) >= (1 << root_bits) / 8 {
            root_bits += 8;
        }
        // Nodes that are never used cost only addresses, and a rebuild costs as much as the root is large.
        let room = 2 * nodes_under(root_bits) + (1 << root_bits) / NODE + 64;
        let mut levels = Levels::new(old.width, root_bits, room)?;
        for rule in rows.iter() {
            assert!(self.paint(&mut levels, rule), "the nodes were counted");
        }
        Ok(levels)
    }
}

fn leaf(prefix: Prefix, record: u32) -> u32 {
    prefix.length << LENGTH_BIT | record
}

impl Levels {
    fn new(width: u32, root_bits: u32, nodes: usize) -> Result<Self, OutOfMemory> {
        let len = (1 << root_bits) + nodes * NODE;
        // Positions past the child bit cannot be named, so asking for that many is asking for too much.
        let cells = Zeroed::new(if len <= Trie::CHILD as usize { len } else { usize::MAX })?;
        cells.expect_dense(len);
        Ok(Self { cells: Arc::new(cells), width, root_bits, used: 1 << root_bits })
    }

    fn shift(&self) -> u32 {
        self.width - self.root_bits
    }

    /// Puts `leaf` in each cell under `prefix` that no longer prefix holds. False if the nodes have run out.
    fn paint(&mut self, prefix: Prefix, leaf: u32) -> bool {
        if prefix.length == 0 {
            return true;
        }
        let mut depth = self.root_bits;
        let mut at = (prefix.value >> self.shift()) as usize;
        while prefix.length > depth {
            let Some(node) = self.child_of(at) else { return false };
            depth += 8;
            at = node + (prefix.value >> (self.width - depth)) as usize % NODE;
        }
        self.paint_cells(at, 1 << (depth - prefix.length), prefix.length, leaf);
        true
    }

    fn paint_cells(&self, first: usize, count: usize, length: u32, leaf: u32) {
        for cell in &self.cells[first..first + count] {
            let old = cell.load(Relaxed);
            if old & Trie::CHILD != 0 {
                self.paint_cells((old ^ Trie::CHILD) as usize, NODE, length, leaf);
            } else if old >> LENGTH_BIT <= length {
                cell.store(leaf, Release);
            }
        }
    }

    /// The node under a cell, which is made if need be.
    fn child_of(&mut self, at: usize) -> Option<usize> {
        let old = self.cells[at].load(Relaxed);
        if old & Trie::CHILD != 0 {
            return Some((old ^ Trie::CHILD) as usize);
        }
        let node = self.used;
        self.cells.get(node..node + NODE)?.iter().for_each(|cell| cell.store(old, Relaxed));
        self.cells[at].store(Trie::CHILD | node as u32, Release);
        self.used += NODE;
        Some(node)
    }
}
