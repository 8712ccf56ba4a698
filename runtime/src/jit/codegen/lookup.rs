//! Lookups in line. Each mirrors the `lookup` of its index in [`crate::table`], whose layout it relies on.

use super::{Generator, Limbs};
use crate::jit::graph::Sought;
use crate::jit::helpers::Helper;
use crate::jit::workspace::{ARITHMETIC, ENVIRONMENT, HINT_COUNT, HINTS, MOST_HINTS};
use crate::table::{ExactIndex, HASH_MULTIPLIER, HASH_ROTATION, Index, NarrowIndex, Records, TaggedIndex, Trie};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, MemFlagsData, Value};
use p4switch_ir::{Expr, TableId};

const TRUSTED: MemFlagsData = MemFlagsData::trusted();
/// A classifier with a longer key is called. IPv6's five-tuple has this many words.
const MOST_INLINE_WORDS: usize = 5;

impl Generator<'_> {
    /// The address of the record for `key`.
    pub(super) fn lookup(&mut self, table: TableId, key: &Expr) -> Value {
        let table = &self.state.tables[table];
        let key = self.key(key, table.layout.words);
        let (miss, found) = (self.b.create_block(), self.b.create_block());
        let record = match &table.index {
            _ if table.has_cache() => self.call_with_key(Helper::Search, table, &key),
            Index::Tagged(index) => self.probe_tagged(index, &table.records, key, miss),
            Index::Direct(cells) => {
                let cells = self.constant(cells.address() as u64);
                self.cell(cells, key[0])
            }
            Index::Narrow(index) => self.probe_narrow(index, key[0], miss),
            Index::Exact(index) => self.probe(index, key, miss),
            Index::Trie(trie) => self.descend(trie, key[0]),
            Index::Classifier(classifier) if key.len() <= MOST_INLINE_WORDS && !classifier.has_ranges() => {
                self.classify(classifier, &key)
            }
            Index::Classifier(classifier) => self.call_with_key(Helper::Classify(key.len()), classifier, &key),
        };
        self.b.ins().brif(record, found, &[BlockArg::Value(record)], miss, &[]);

        self.enter(miss);
        let fallback = self.constant(table.fallback_address() as u64);
        let fallback = self.b.ins().uload32(TRUSTED, fallback, 0);
        self.b.ins().jump(found, &[BlockArg::Value(fallback)]);

        let record = self.b.append_block_param(found, I64);
        self.enter(found);
        let records = self.constant(table.records.address() as u64);
        self.element(records, record, 8 * table.records.stride)
    }

    pub(super) fn hint(&mut self, sought: Sought, key: &Expr) {
        let address = match sought {
            Sought::Entry(table) => self.first_look(table, key),
            Sought::Cell => Some(self.word(key)),
        };
        let Some(address) = address else { return };
        let count = self.b.ins().load(I64, TRUSTED, self.workspace, HINT_COUNT as i32);
        let position = self.b.ins().band_imm_u(count, MOST_HINTS as i64 - 1);
        let place = self.element(self.workspace, position, 8);
        self.b.ins().store(TRUSTED, address, place, HINTS as i32);
        let count = self.b.ins().iadd_imm_u(count, 1);
        self.b.ins().store(TRUSTED, count, self.workspace, HINT_COUNT as i32);
    }

    /// A classifier looks in several places, and so sees to its own prefetching.
    fn first_look(&mut self, table: TableId, key: &Expr) -> Option<Value> {
        let table = &self.state.tables[table];
        let key = self.key(key, table.layout.words);
        Some(match &table.index {
            Index::Narrow(index) => self.home_slot(index.published.address(), &key, 1).0,
            Index::Exact(index) => self.home_slot(index.published.address(), &key, key.len() + 1).0,
            Index::Tagged(index) => self.home_slot(index.published.address(), &key, 1).0,
            Index::Trie(trie) => {
                let (cells, shift) = self.published(trie.published.address());
                let key = self.b.ins().ishl_imm_u(key[0], i64::from(trie.padding));
                let position = self.b.ins().ushr(key, shift);
                self.element(cells, position, 4)
            }
            Index::Classifier(classifier) => {
                self.call_with_key(Helper::FetchBuckets(key.len()), classifier, &key);
                return None;
            }
            Index::Direct(_) => return None,
        })
    }

    fn call_with_key<T>(&mut self, helper: Helper, object: &T, key: &[Value]) -> Value {
        self.store_limbs(self.workspace, ARITHMETIC, key);
        let arguments = [
            self.b.ins().load(I64, TRUSTED, self.workspace, ENVIRONMENT as i32),
            self.constant(std::ptr::from_ref(object).expose_provenance() as u64),
            self.b.ins().iadd_imm_u(self.workspace, ARITHMETIC as i64),
            self.constant(key.len() as u64),
        ];
        self.call(helper, &arguments)
    }

    fn probe(&mut self, index: &ExactIndex, mut key: Limbs, miss: Block) -> Value {
        let (home, last) = (self.home_slot(index.published.address(), &key, key.len() + 1).0, key.len() - 1);
        key[last] = self.b.ins().bor_imm_u(key[last], ExactIndex::TAKEN as i64);
        let (look, differs, matches) = (self.b.create_block(), self.b.create_block(), self.b.create_block());
        let slot = self.b.append_block_param(look, I64);
        self.b.ins().jump(look, &[BlockArg::Value(home)]);

        self.enter(look);
        let marked = self.b.ins().iadd_imm_u(slot, 8 * last as i64);
        let marked = self.b.ins().atomic_load(I64, TRUSTED, marked);
        for (position, &word) in key.iter().enumerate().rev() {
            let stored =
                if position == last { marked } else { self.b.ins().load(I64, TRUSTED, slot, 8 * position as i32) };
            let is_same = self.b.ins().icmp(IntCC::Equal, stored, word);
            self.go_on_if(is_same, differs, &[]);
        }
        self.b.ins().jump(matches, &[]);

        self.b.set_cold_block(differs);
        self.enter(differs);
        let next = self.b.ins().iadd_imm_u(slot, 8 * (key.len() + 1) as i64);
        self.b.ins().brif(marked, look, &[BlockArg::Value(next)], miss, &[]);

        self.enter(matches);
        self.b.ins().load(I64, TRUSTED, slot, 8 * key.len() as i32)
    }

    fn probe_tagged(&mut self, index: &TaggedIndex, records: &Records, mut key: Limbs, miss: Block) -> Value {
        let (home, hash, last) = (self.home_slot(index.published.address(), &key, 1).0, self.hash(&key), key.len() - 1);
        key[last] = self.b.ins().bor_imm_u(key[last], ExactIndex::TAKEN as i64);
        let (look, differs) = (self.b.create_block(), self.b.create_block());
        let slot = self.b.append_block_param(look, I64);
        self.b.ins().jump(look, &[BlockArg::Value(home)]);

        self.enter(look);
        let contents = self.b.ins().atomic_load(I64, TRUSTED, slot);
        let difference = self.b.ins().bxor(contents, hash);
        let difference = self.b.ins().ushr_imm_u(difference, i64::from(TaggedIndex::RECORD_BITS));
        let has_tag = self.b.ins().icmp_imm_u(IntCC::Equal, difference, 0);
        self.go_on_if(has_tag, differs, &[]);
        let (record, first) = (self.mask(contents, TaggedIndex::RECORD_BITS), self.constant(records.address() as u64));
        let words = self.element(first, record, 8 * records.stride);
        for (position, &word) in key.iter().enumerate() {
            let stored = self.b.ins().load(I64, TRUSTED, words, 8 * (records.key_at + position) as i32);
            let is_same = self.b.ins().icmp(IntCC::Equal, stored, word);
            self.go_on_if(is_same, differs, &[]);
        }
        let matches = self.b.create_block();
        self.b.ins().jump(matches, &[]);

        self.enter(differs);
        let next = self.b.ins().iadd_imm_u(slot, 8);
        self.b.ins().brif(contents, look, &[BlockArg::Value(next)], miss, &[]);

        self.enter(matches);
        record
    }

    fn probe_narrow(&mut self, index: &NarrowIndex, key: Value, miss: Block) -> Value {
        let (home, shift) = self.home_slot(index.published.address(), &[key], 1);
        let raised = self.b.ins().ishl_imm_u(key, i64::from(index.record_bits));
        let mark = self.b.ins().bor_imm_u(raised, ExactIndex::TAKEN as i64);
        let [look, unusual, escaped, differs, matches] = [(); 5].map(|()| self.b.create_block());
        let slot = self.b.append_block_param(look, I64);
        self.b.ins().jump(look, &[BlockArg::Value(home)]);

        self.enter(look);
        let contents = self.b.ins().load(I64, TRUSTED, slot, 0);
        let record = self.b.ins().bxor(contents, mark);
        let is_plain = self.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, record, index.escape() as i64);
        self.b.ins().brif(is_plain, matches, &[BlockArg::Value(record)], unusual, &[]);

        [unusual, escaped, differs].into_iter().for_each(|block| self.b.set_cold_block(block));
        self.enter(unusual);
        let is_escaped = self.b.ins().icmp_imm_u(IntCC::Equal, record, index.escape() as i64);
        self.b.ins().brif(is_escaped, escaped, &[], differs, &[]);

        self.enter(differs);
        let next = self.b.ins().iadd_imm_u(slot, 8);
        self.b.ins().brif(contents, look, &[BlockArg::Value(next)], miss, &[]);

        // The twin is two words away for each home, and there are 2 to the power of 64 less the shift of those.
        self.enter(escaped);
        let (two_words, home_bits) = (self.constant(16), self.b.ins().ineg(shift));
        let distance = self.b.ins().ishl(two_words, home_bits);
        let twin = self.b.ins().iadd(slot, distance);
        // The slot is read again with acquire order, which the common path does without, so that the twin is no older.
        self.b.ins().atomic_load(I64, TRUSTED, slot);
        let record = self.b.ins().load(I64, TRUSTED, twin, 0);
        self.b.ins().jump(matches, &[BlockArg::Value(record)]);

        let record = self.b.append_block_param(matches, I64);
        self.enter(matches);
        record
    }

    /// In the index that is published at `address`, with slots of `words` words. Returns the shift too.
    fn home_slot(&mut self, address: usize, key: &[Value], words: usize) -> (Value, Value) {
        let (slots, shift) = self.published(address);
        let hash = self.hash(key);
        let position = self.b.ins().ushr(hash, shift);
        (self.element(slots, position, 8 * words), shift)
    }

    fn hash(&mut self, key: &[Value]) -> Value {
        let mixed = self.mix(key);
        self.b.ins().imul_imm_u(mixed, HASH_MULTIPLIER as i64)
    }

    /// A key's hash, but for its last multiplication.
    pub(super) fn mix(&mut self, key: &[Value]) -> Value {
        key[1..].iter().fold(key[0], |mixed, &word| {
            let hash = self.b.ins().imul_imm_u(mixed, HASH_MULTIPLIER as i64);
            let rotated = self.b.ins().rotl_imm_u(hash, i64::from(HASH_ROTATION));
            self.b.ins().bxor(rotated, word)
        })
    }

    fn descend(&mut self, trie: &Trie, key: Value) -> Value {
        let (cells, root_shift) = self.published(trie.published.address());
        let key = self.b.ins().ishl_imm_u(key, i64::from(trie.padding));
        let position = self.b.ins().ushr(key, root_shift);
        let root = self.cell(cells, position);
        let (deeper, leaf) = (self.b.create_block(), self.b.create_block());
        let go = |this: &mut Self, cell: Value, shift: Value| {
            let low = this.b.ins().ireduce(I32, cell);
            let is_child = this.b.ins().icmp_imm_s(IntCC::SignedLessThan, low, 0);
            this.b.ins().brif(
                is_child,
                deeper,
                &[BlockArg::Value(cell), BlockArg::Value(shift)],
                leaf,
                &[BlockArg::Value(cell)],
            );
        };
        go(self, root, root_shift);

        let (parent, shift) = (self.b.append_block_param(deeper, I64), self.b.append_block_param(deeper, I64));
        self.enter(deeper);
        let shift = self.b.ins().iadd_imm_s(shift, -8);
        let byte = self.b.ins().ushr(key, shift);
        let (node, byte) = (self.b.ins().band_imm_u(parent, i64::from(!Trie::CHILD)), self.mask(byte, 8));
        let position = self.b.ins().iadd(node, byte);
        let cell = self.cell(cells, position);
        go(self, cell, shift);

        let cell = self.b.append_block_param(leaf, I64);
        self.enter(leaf);
        self.b.ins().band_imm_u(cell, i64::from(Trie::RECORD_MASK))
    }

    /// The array that is published at `address`, and a word whose low six bits, all that a shift uses, are its shift.
    pub(super) fn published(&mut self, address: usize) -> (Value, Value) {
        let address = self.constant(address as u64);
        let word = self.b.ins().load(I64, TRUSTED, address, 0);
        (self.b.ins().band_imm_s(word, -64), word)
    }

    fn key(&mut self, key: &Expr, words: usize) -> Limbs {
        let mut limbs = self.limbs(key);
        limbs.resize(words, self.constant(0));
        limbs
    }

    fn cell(&mut self, cells: Value, position: Value) -> Value {
        let address = self.element(cells, position, 4);
        self.b.ins().uload32(TRUSTED, address, 0)
    }

    pub(super) fn element(&mut self, base: Value, position: Value, bytes: usize) -> Value {
        let offset = self.b.ins().imul_imm_u(position, bytes as i64);
        self.b.ins().iadd(base, offset)
    }
}
