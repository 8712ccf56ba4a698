//! Ternary, range, optional and long-prefix matching, after TupleMerge: rules are hashed by a few shared masks, each
//! looser than the rules' own, so that a lookup probes once for each mask and checks a short chain.

use super::grouping::{self, LARGEST_CROWD, Ternary, covers};
use super::key::{HASH_MULTIPLIER, KeyLayout, Words, hash};
use super::rows::{Rows, Rule};
use super::survey::Surveyed;
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{Mutex, OutOfMemory, Published, Readers, Reading, Zeroed};
use std::hint::select_unpredictable;
use std::sync::Arc;

/// One array holds a rule of rank 0 that ends every chain, the count of groups, each group's mask, the buckets and then
/// the rules:
///
/// - a bucket is the position of the first rule of a chain, which runs from the best rank down;
/// - a rule is the next rule's position, its rank, its record, its value and mask, and any lower and upper bounds.
///
/// Rules are only ever appended; a rebuild reclaims removed ones and chooses the masks afresh.
pub(crate) struct Classifier {
    /// The shift takes a hash to its bucket.
    pub published: Published<AtomicU64>,
    words: usize,
    range_masks: Vec<Words>,
    /// The longest prefix wins, and not the highest priority.
    ranks_by_length: bool,
    writer: Mutex<Writer>,
}

struct Writer {
    array: Arc<Zeroed<AtomicU64>>,
    shift: u32,
    used: usize,
    masks: Vec<Words>,
    /// How many masks the last rebuild chose, and where its rules ended.
    built: (usize, usize),
}

/// The last of them, if it comes to that, has an empty mask and so takes any rule.
const MOST_GROUPS: usize = 32;
pub(crate) const NEXT: usize = 0;
pub(crate) const RANK: usize = 1;
pub(crate) const RECORD: usize = 2;
pub(crate) const VALUE: usize = 3;

impl Classifier {
    pub(super) fn new(layout: &KeyLayout, ranks_by_length: bool, readers: &Arc<Readers>) -> Result<Self, OutOfMemory> {
        let used = first_bucket(layout.words);
        let writer = Writer { array: Arc::new(Zeroed::new(used)?), shift: 63, used, masks: Vec::new(), built: (0, 0) };
        Ok(Self {
            published: Published::new(writer.array.clone(), writer.shift, readers),
            words: layout.words,
            range_masks: layout.range_masks(),
            ranks_by_length,
            writer: Mutex::new(writer),
        })
    }

    /// Inlined so that a caller who knows the key's length gets the loops over words unrolled.
    #[inline(always)]
    pub fn lookup(&self, key: &[u64], reading: &Reading<'_>) -> u32 {
        let (array, shift) = self.published.read(reading);
        if self.range_masks.is_empty() {
            search(array, shift, key, |_| true)
        } else {
            search(array, shift, key, |bounds| self.in_ranges(key, &array[bounds..]))
        }
    }

    /// Shows `visit` the array, and the position in it of each bucket that a lookup of `key` will read.
    #[inline(always)]
    pub fn buckets<'a>(&'a self, key: &[u64], reading: &'a Reading<'_>, mut visit: impl FnMut(&'a [AtomicU64], usize)) {
        let (array, shift) = self.published.read(reading);
        buckets(array, shift, key).for_each(|bucket| visit(array, bucket));
    }

    pub fn has_ranges(&self) -> bool {
        !self.range_masks.is_empty()
    }

    #[inline(always)]
    fn in_ranges(&self, key: &[u64], bounds: &[AtomicU64]) -> bool {
        let (low, high) = bounds[..2 * key.len()].split_at(key.len());
        self.range_masks.iter().fold(true, |all, field| {
            // Each word decides, unless it is tied, and then the less significant ones have decided.
            let (above, below) = (0..key.len()).fold((true, true), |(above, below), i| {
                let [key, low, high] =
                    [key[i], low[i].load(Relaxed), high[i].load(Relaxed)].map(|word| word & field[i]);
                ((key > low) | (key == low) & above, (key < high) | (key == high) & below)
            });
            all & above & below
        })
    }

    /// Takes the way that [`search`] does.
    pub(super) fn survey(&self, key: &[u64]) -> Surveyed {
        let writer = self.writer.lock();
        let (word, mut best_rank, mut further_rules) = (|at: usize| writer.array[at].load(Relaxed), 0, 0);
        for group in 0..writer.masks.len() {
            let rules = writer.chain(group, key).map(|link| link.load(Relaxed) as usize).take_while(|&at| at != 0);
            for (position, at) in rules.enumerate() {
                let (value, mask, bounds) = (at + VALUE, at + VALUE + self.words, at + VALUE + 2 * self.words);
                let matches = (0..self.words).all(|i| key[i] & word(mask + i) == word(value + i))
                    && (!self.has_ranges() || self.in_ranges(key, &writer.array[bounds..]));
                best_rank = best_rank.max(if matches { word(at + RANK) } else { 0 });
                further_rules += u32::from(position > 0);
                if word(at + RANK) <= best_rank {
                    break;
                }
            }
        }
        Surveyed {
            row: (best_rank != 0).then_some(!(best_rank as u32)),
            probes: writer.masks.len() as u32,
            further_rules,
        }
    }

    pub(super) fn insert(&self, rule: Rule<'_>, rows: &Rows) -> Result<(), OutOfMemory> {
        let mut writer = self.writer.lock();
        let ternary = self.ternary(rule);
        let has_drifted =
            writer.masks.len() > writer.built.0 + 1 && writer.used - writer.built.1 > rows.len() / 8 * self.stride();
        if has_drifted || writer.used + self.stride() > writer.array.len() {
            *writer = self.rebuild(rows)?;
            self.published.replace(writer.array.clone(), writer.shift);
            return Ok(());
        }
        let chain_length = |group: usize| writer.chain(group, &ternary.value).count() - 1;
        let suited = || (0..writer.masks.len()).filter(|&group| covers(&ternary.mask, &writer.masks[group]));
        let emptiest = suited().min_by_key(|&group| chain_length(group));
        let is_own = |group: usize| writer.masks[group] == ternary.mask;
        let group = match emptiest {
            Some(group)
                if chain_length(group) < LARGEST_CROWD || writer.masks.len() == MOST_GROUPS || suited().any(is_own) =>
            {
                group
            }
            Some(_) => writer.add_group(&ternary.mask),
            None => {
                let mask = grouping::relax(&ternary.mask, &writer.masks);
                writer.add_group(&mask)
            }
        };
        self.link(&mut writer, group, rule, &ternary);
        Ok(())
    }

    pub(super) fn update(&self, rule: Rule<'_>) {
        let writer = self.writer.lock();
        if let Some(link) = self.link_to(&writer, rule) {
            writer.array[link.load(Relaxed) as usize + RECORD].store(rule.record.into(), Release);
        }
    }

    pub(super) fn remove(&self, rule: Rule<'_>) {
        let writer = self.writer.lock();
        if let Some(link) = self.link_to(&writer, rule) {
            link.store(writer.array[link.load(Relaxed) as usize + NEXT].load(Relaxed), Release);
        }
    }

    fn rebuild(&self, rows: &Rows) -> Result<Writer, OutOfMemory> {
        // From the worst rank up, so that each rule goes to the front of its chain.
        let mut rules: Vec<Rule<'_>> = rows.iter().collect();
        rules.sort_unstable_by_key(|&rule| self.rank(rule));
        let ternaries: Vec<Ternary> = rules.iter().map(|&rule| self.ternary(rule)).collect();
        let (masks, groups) = grouping::group(&ternaries, MOST_GROUPS - 1);

        let room = 2 * rules.len() + 2;
        let buckets = (4 * room).next_power_of_two();
        let used = first_bucket(self.words) + buckets;
        // Positions must fit in 32 bits, so asking for more is asking for too much.
        let array = Zeroed::new(u32::try_from(used + room * self.stride()).map_or(usize::MAX, |len| len as usize))?;
        array.expect_dense(array.len());
        let mut writer =
            Writer { array: Arc::new(array), shift: 64 - buckets.ilog2(), used, masks: Vec::new(), built: (0, 0) };
        for mask in &masks {
            writer.add_group(mask);
        }
        if groups.contains(&masks.len()) {
            writer.add_group(&masks[0]);
        }
        for ((rule, ternary), group) in rules.into_iter().zip(&ternaries).zip(groups) {
            self.link(&mut writer, group, rule, ternary);
        }
        writer.built = (writer.masks.len(), writer.used);
        Ok(writer)
    }

    fn link(&self, writer: &mut Writer, group: usize, rule: Rule<'_>, ternary: &Ternary) {
        let (array, at, rank) = (&writer.array, writer.used, self.rank(rule));
        let outranks = |link: &&AtomicU64| match link.load(Relaxed) as usize {
            0 => true,
            next => array[next + RANK].load(Relaxed) < rank,
        };
        let link = writer.chain(group, &ternary.value).find(outranks).expect("a chain ends in 0");
        let bounds = if self.range_masks.is_empty() { [&[][..]; 2] } else { [rule.key.value, rule.key.high] };
        let head = [link.load(Relaxed), rank, rule.record.into()];
        let words = [&head, &*ternary.value, &*ternary.mask, bounds[0], bounds[1]].into_iter().flatten();
        array[at..].iter().zip(words).for_each(|(cell, &word)| cell.store(word, Relaxed));
        link.store(at as u64, Release);
        writer.used += self.stride();
    }

    /// The cell that holds the position of `rule`.
    fn link_to<'a>(&self, writer: &'a Writer, rule: Rule<'_>) -> Option<&'a AtomicU64> {
        let (ternary, rank) = (self.ternary(rule), self.rank(rule));
        let mut links = (0..writer.masks.len()).flat_map(|group| writer.chain(group, &ternary.value));
        links.find(|link| {
            link.load(Relaxed) != 0 && writer.array[link.load(Relaxed) as usize + RANK].load(Relaxed) == rank
        })
    }

    /// Unique and never 0. The lower row wins a tie.
    fn rank(&self, rule: Rule<'_>) -> u64 {
        let priority =
            if self.ranks_by_length { rule.key.mask.iter().map(|word| word.count_ones()).sum() } else { rule.priority };
        u64::from(priority) << 32 | u64::from(!rule.row)
    }

    /// A range contributes the leading bits that its two ends share.
    fn ternary(&self, rule: Rule<'_>) -> Ternary {
        let mut mask = Words::from_slice(rule.key.mask);
        for field in &self.range_masks {
            for i in (0..self.words).rev() {
                let differing = (rule.key.value[i] ^ rule.key.high[i]) & field[i];
                mask[i] |= field[i] & !u64::MAX.unbounded_shr(differing.leading_zeros());
                if differing != 0 {
                    break;
                }
            }
        }
        Ternary { value: rule.key.value.iter().zip(&mask).map(|(value, mask)| value & mask).collect(), mask }
    }

    fn stride(&self) -> usize {
        VALUE + self.words * if self.range_masks.is_empty() { 2 } else { 4 }
    }
}

impl Writer {
    fn add_group(&mut self, mask: &[u64]) -> usize {
        let group = self.masks.len();
        let mask: Words = mask.iter().map(|&word| if group + 1 < MOST_GROUPS { word } else { 0 }).collect();
        self.array[group_count(mask.len()) + 1 + group * mask.len()..]
            .iter()
            .zip(&mask)
            .for_each(|(cell, &word)| cell.store(word, Relaxed));
        self.array[group_count(mask.len())].store(group as u64 + 1, Release);
        self.masks.push(mask);
        group
    }

    /// The links of the chain where a group keeps `value`: the bucket, then each rule's. The last one holds 0.
    fn chain<'a>(&'a self, group: usize, value: &[u64]) -> impl Iterator<Item = &'a AtomicU64> + use<'a> {
        let masked = value.iter().zip(&self.masks[group]).map(|(value, mask)| value & mask);
        let first = &self.array[bucket(group, masked, value.len(), self.shift)];
        std::iter::successors(Some(first), |link| match link.load(Relaxed) as usize {
            0 => None,
            at => Some(&self.array[at + NEXT]),
        })
    }
}

/// Whether a rule matches is as good as random, so nothing branches on it; only a chain that may hold a better rule
/// costs a mispredicted branch. `in_ranges` is given the position of a rule's bounds.
#[inline(always)]
fn search(array: &[AtomicU64], shift: u32, key: &[u64], in_ranges: impl Fn(usize) -> bool) -> u32 {
    let words = key.len();
    let (mut best_rank, mut best_at) = (0, 0);
    for bucket in buckets(array, shift, key) {
        let mut at = array[bucket].load(Acquire) as u32 as usize;
        loop {
            let rule = &array[at..at + VALUE + 2 * words];
            let (rank, (value, mask)) = (rule[RANK].load(Relaxed), rule[VALUE..].split_at(words));
            let differing = (0..words).fold(0, |any, i| any | key[i] & mask[i].load(Relaxed) ^ value[i].load(Relaxed));
            let offered = select_unpredictable(differing == 0 && in_ranges(at + rule.len()), rank, 0);
            best_at = select_unpredictable(offered > best_rank, at, best_at);
            best_rank = best_rank.max(offered);
            at = rule[NEXT].load(Acquire) as u32 as usize;
            if at == 0 || rank <= best_rank {
                break;
            }
        }
    }
    array[best_at + RECORD].load(Acquire) as u32
}

/// The position of each group's bucket for `key`.
#[inline(always)]
fn buckets(array: &[AtomicU64], shift: u32, key: &[u64]) -> impl Iterator<Item = usize> {
    let (words, head) = (key.len(), &array[..first_bucket(key.len())]);
    (0..MOST_GROUPS.min(head[group_count(words)].load(Acquire) as usize)).map(move |group| {
        let masked = (0..words).map(|i| key[i] & head[group_count(words) + 1 + group * words + i].load(Relaxed));
        bucket(group, masked, words, shift)
    })
}

pub(crate) fn group_count(words: usize) -> usize {
    VALUE + 2 * words
}

pub(crate) fn first_bucket(words: usize) -> usize {
    group_count(words) + 1 + MOST_GROUPS * words
}

/// The groups share the buckets.
#[inline(always)]
fn bucket(group: usize, masked: impl Iterator<Item = u64>, words: usize, shift: u32) -> usize {
    first_bucket(words) + (hash(masked).wrapping_add((group as u64).wrapping_mul(HASH_MULTIPLIER)) >> shift) as usize
}
