//! A classifier's lookup in line, for short keys with no ranges. It mirrors `search` in the classifier.

use super::Generator;
use crate::table::classifier::{NEXT, RANK, RECORD, VALUE, first_bucket, group_count};
use crate::table::{Classifier, HASH_MULTIPLIER};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{BlockArg, InstBuilder, MemFlagsData, Value};

impl Generator<'_> {
    /// The record of the best rule that matches, or 0.
    pub(super) fn classify(&mut self, classifier: &Classifier, key: &[Value]) -> Value {
        let words = key.len();
        let (array, shift) = self.published(classifier.published.address());
        let [each_group, each_rule, may_go_on, next_group, done] = [(); 5].map(|()| self.b.create_block());
        let [group, rank_so_far, rule_so_far] = [(); 3].map(|()| self.b.append_block_param(each_group, I64));
        let [at, best_rank, best_rule] = [(); 3].map(|()| self.b.append_block_param(each_rule, I64));
        let winner = self.b.append_block_param(done, I64);

        let count = self.b.ins().iadd_imm_u(array, 8 * group_count(words) as i64);
        let count = self.b.ins().atomic_load(I64, MemFlagsData::trusted(), count);
        let zero = self.constant(0);
        self.b.ins().brif(count, each_group, &[zero; 3].map(BlockArg::Value), done, &[BlockArg::Value(zero)]);

        self.enter(each_group);
        let masks = self.element(array, group, 8 * words);
        let masked: Vec<Value> =
            (0..words).map(|i| self.masked_by(key[i], masks, group_count(words) + 1 + i)).collect();
        let unfinished = self.mix(&masked);
        let salted = self.b.ins().iadd(unfinished, group);
        let hash = self.b.ins().imul_imm_u(salted, HASH_MULTIPLIER as i64);
        let bucket = self.b.ins().ushr(hash, shift);
        let bucket = self.element(array, bucket, 8);
        let first = self.word_at(bucket, first_bucket(words));
        self.b.ins().jump(each_rule, &[first, rank_so_far, rule_so_far].map(BlockArg::Value));

        self.enter(each_rule);
        let rule = self.element(array, at, 8);
        let differing = (0..words).fold(zero, |any, i| {
            let (seen, wanted) = (self.masked_by(key[i], rule, VALUE + words + i), self.word_at(rule, VALUE + i));
            let difference = self.b.ins().bxor(seen, wanted);
            self.b.ins().bor(any, difference)
        });
        let rank = self.word_at(rule, RANK);
        let offered = self.b.ins().select(differing, zero, rank);
        let is_better = self.b.ins().icmp(IntCC::UnsignedGreaterThan, offered, best_rank);
        let (best_rank, best_rule) =
            (self.b.ins().umax(offered, best_rank), self.b.ins().select(is_better, at, best_rule));
        let next = self.word_at(rule, NEXT);
        self.b.ins().brif(next, may_go_on, &[], next_group, &[]);

        self.b.set_cold_block(may_go_on);
        self.enter(may_go_on);
        let may_beat = self.b.ins().icmp(IntCC::UnsignedGreaterThan, rank, best_rank);
        self.b.ins().brif(may_beat, each_rule, &[next, best_rank, best_rule].map(BlockArg::Value), next_group, &[]);

        self.enter(next_group);
        let group = self.b.ins().iadd_imm_u(group, 1);
        let has_more = self.b.ins().icmp(IntCC::NotEqual, group, count);
        let carried = [group, best_rank, best_rule].map(BlockArg::Value);
        self.b.ins().brif(has_more, each_group, &carried, done, &[BlockArg::Value(best_rule)]);

        self.enter(done);
        let rule = self.element(array, winner, 8);
        self.word_at(rule, RECORD)
    }

    fn masked_by(&mut self, key: Value, base: Value, position: usize) -> Value {
        let mask = self.word_at(base, position);
        self.b.ins().band(key, mask)
    }

    fn word_at(&mut self, base: Value, position: usize) -> Value {
        self.b.ins().load(I64, MemFlagsData::trusted(), base, 8 * position as i32)
    }
}
