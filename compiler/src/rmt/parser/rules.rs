//! A parser's decision as few ternary rules over fields of the TCAM's key.

use super::{MOST_ENTRIES, ops};
use crate::rmt::{Lookup, ParserEntry, ParserNext, ParserState};
use num_bigint::BigUint;
use p4switch_ir::{Bits, Case, CompareOp, End, Expr, ExprKind, FieldId, NodeId, Pattern, Position, Program};
use std::collections::BTreeMap;

/// Merging takes time that grows with the square of the rules.
const MOST_MERGED: usize = 1024;
/// Of keys times rules.
const MOST_BITS: usize = 1 << 22;

/// A value and a mask, which is not 0, for some positions in [`Decision::lookups`].
pub(super) type Key = BTreeMap<usize, (u64, u64)>;

pub(super) struct Decision {
    lookups: Vec<Lookup>,
    /// The first that matches wins.
    pub rules: Vec<Rule>,
    pub default: NodeId,
}

pub(super) struct Rule {
    pub key: Key,
    pub next: NodeId,
}

/// Where one bit of a `select` key comes from.
#[derive(Clone, Copy)]
enum Source {
    Constant(bool),
    Lookup { index: usize, bit: u32 },
}

impl Decision {
    /// Of a branch or a `select`; `None` if it has too many rules to count.
    pub fn of(program: &Program, end: &End, lookup_bits: u32) -> Option<Self> {
        let (keys, cases, default) = match end {
            End::Branch { condition, then, otherwise } => as_select(condition, *then, *otherwise),
            End::Select { keys, cases, default } => (keys.clone(), cases.clone(), *default),
            _ => return None,
        };
        let key_bits: usize = keys.iter().map(|key| key.width as usize).sum();
        let most = MOST_ENTRIES.min(MOST_BITS / key_bits.max(1));
        let mut decision = Self { lookups: Vec::new(), rules: Vec::new(), default };
        let sources =
            keys.iter().map(|key| (0..key.width).map(|bit| decision.source(program, key, bit, lookup_bits)).collect());
        let sources: Vec<Vec<Source>> = sources.collect();
        for Case { patterns, next } in &cases {
            let mut keys = vec![Key::new()];
            for (pattern, sources) in patterns.iter().zip(&sources) {
                let ternaries = ternaries(pattern, most)?;
                (decision.rules.len() + keys.len() * ternaries.len() <= most).then_some(())?;
                let narrowed = |key: &Key| Vec::from_iter(ternaries.iter().filter_map(|it| narrow(key, it, sources)));
                keys = keys.iter().flat_map(narrowed).collect();
            }
            keys.into_iter().for_each(|key| decision.add(Rule { key, next: *next }));
        }
        decision.minimize();
        Some(decision)
    }

    /// A state with these entries, whose keys use few enough lookups. It leaves out a last entry that only accepts.
    pub fn state(&self, at: Position, mut entries: Vec<(Key, ParserEntry)>) -> ParserState {
        while entries.pop_if(|(_, it)| it.next == ParserNext::Accept && ops(&it.steps).next().is_none()).is_some() {}
        let mut used: Vec<usize> = entries.iter().flat_map(|(key, _)| key.keys().copied()).collect();
        used.sort_unstable_by_key(|&index| std::cmp::Reverse(index));
        used.dedup();
        let keyed = |(key, entry): (Key, ParserEntry)| ParserEntry {
            key: used.iter().map(|index| key.get(index).copied().unwrap_or_default()).collect(),
            ..entry
        };
        let lookups = used.iter().map(|&index| self.lookups[index].clone()).collect();
        ParserState { at, lookups, value_set: None, entries: entries.into_iter().map(keyed).collect() }
    }

    fn source(&mut self, program: &Program, key: &Expr, mut bit: u32, lookup_bits: u32) -> Source {
        let mut within = |value, bit| self.source(program, value, bit, lookup_bits);
        match &key.kind {
            ExprKind::Const(value) => return Source::Constant(value.unsigned().bit(bit.into())),
            ExprKind::Slice { value, low } => return within(value, low + bit),
            ExprKind::Extend { value, signed } if *signed && value.width > 0 || bit < value.width => {
                return within(value, bit.min(value.width - 1));
            }
            ExprKind::Extend { .. } => return Source::Constant(false),
            ExprKind::Concat(parts) => {
                for part in parts.iter().rev() {
                    match bit.checked_sub(part.width) {
                        Some(above) => bit = above,
                        None => return within(part, bit),
                    }
                }
            }
            _ => {}
        }
        let (lookup, bit) =
            key.as_field().and_then(|it| in_header(program, it, bit, lookup_bits)).unwrap_or_else(|| {
                let low = bit - bit % lookup_bits;
                (Lookup::Value(key.clone().slice(low, lookup_bits.min(key.width - low))), bit - low)
            });
        let known = self.lookups.iter().rposition(|other| *other == lookup);
        self.lookups.extend(known.is_none().then_some(lookup));
        Source::Lookup { index: known.unwrap_or(self.lookups.len() - 1), bit }
    }

    /// Joining neighbours at once keeps a long list of consecutive values short enough to [minimize](Self::minimize).
    fn add(&mut self, mut rule: Rule) {
        while let Some(key) =
            self.rules.last().filter(|it| it.next == rule.next).and_then(|it| join(&it.key, &rule.key))
        {
            self.rules.pop();
            rule.key = key;
        }
        self.rules.push(rule);
    }

    /// Joins rules that differ in one bit, and drops those that change nothing.
    fn minimize(&mut self) {
        if let Some(catch_all) = self.rules.iter().position(|rule| rule.key.is_empty()) {
            self.default = self.rules[catch_all].next;
            self.rules.truncate(catch_all);
        }
        let mut is_worth_a_round = self.rules.len() <= MOST_MERGED;
        while std::mem::take(&mut is_worth_a_round) {
            for later in (0..self.rules.len()).rev() {
                let (before, rule, after) = (&self.rules[..later], &self.rules[later], &self.rules[later + 1..]);
                let rivals = |other: &Rule| other.next != rule.next && overlap(&other.key, &rule.key);
                let passable = before.iter().enumerate().rev().take_while(|(_, other)| !rivals(other));
                let mut allies = passable.filter(|(_, other)| other.next == rule.next);
                if let Some((earlier, key)) = allies.find_map(|(at, other)| Some((at, join(&other.key, &rule.key)?))) {
                    self.rules[earlier].key = key;
                } else if rule.next != self.default || after.iter().any(rivals) {
                    continue;
                }
                self.rules.remove(later);
                is_worth_a_round = true;
            }
        }
    }
}

/// A comparison with a constant is a match on what is compared. Any other condition is matched as a bit.
fn as_select(condition: &Expr, then: NodeId, otherwise: NodeId) -> (Vec<Expr>, Vec<Case>, NodeId) {
    let select =
        |key: &Expr, pattern, next, default| (vec![key.clone()], vec![Case { patterns: vec![pattern], next }], default);
    let up_to = |high: &Bits| Pattern::Range { low: Bits::zero(high.width()), high: high.clone() };
    let from = |low: &Bits| Pattern::Range { low: low.clone(), high: Bits::ones(low.width()) };
    match &condition.kind {
        ExprKind::Not(inner) => return as_select(inner, otherwise, then),
        ExprKind::Compare(op, a, b) => match (op, a.as_const(), b.as_const()) {
            (CompareOp::Eq, _, Some(value)) => return select(a, Pattern::Exact(value.clone()), then, otherwise),
            (CompareOp::Ne, _, Some(value)) => return select(a, Pattern::Exact(value.clone()), otherwise, then),
            (CompareOp::Le, _, Some(high)) => return select(a, up_to(high), then, otherwise),
            (CompareOp::Lt, Some(high), _) => return select(b, up_to(high), otherwise, then),
            (CompareOp::Le, Some(low), _) => return complement(select(b, from(low), then, otherwise)),
            (CompareOp::Lt, _, Some(low)) => return complement(select(a, from(low), otherwise, then)),
            _ => {}
        },
        _ => {}
    }
    select(condition, Pattern::Exact(Bits::from_bool(true)), then, otherwise)
}

/// Matches what lies below a bound in place of what lies above it. Bounds are mostly small, so that takes fewer rules.
fn complement((keys, cases, default): (Vec<Expr>, Vec<Case>, NodeId)) -> (Vec<Expr>, Vec<Case>, NodeId) {
    match &cases[0].patterns[0] {
        Pattern::Range { low, .. } if !low.is_zero() => {
            let below =
                Pattern::Range { low: Bits::zero(low.width()), high: Bits::new(low.width(), low.unsigned() - 1u8) };
            (keys, vec![Case { patterns: vec![below], next: default }], cases[0].next)
        }
        _ => (keys, cases, default),
    }
}

/// The aligned stretch of a header that holds a bit of one of its fields, and the bit's place in it.
fn in_header(program: &Program, field: FieldId, bit: u32, lookup_bits: u32) -> Option<(Lookup, u32)> {
    let (id, header) = program.headers.iter().find(|(_, it)| it.varbit.is_none() && it.fields.contains(&field))?;
    let before = header.fields.iter().take_while(|&&other| other != field).map(|&it| program.fields[it].width);
    let position = before.sum::<u32>() + program.fields[field].width - 1 - bit;
    let offset = position - position % lookup_bits;
    let width = lookup_bits.min(program.fixed_width(id) - offset);
    Some((Lookup::Header { header: id, offset, width }, offset + width - 1 - position))
}

/// Values and masks that together match what the pattern does; `None` if they are more than `most`.
fn ternaries(pattern: &Pattern, most: usize) -> Option<Vec<(BigUint, BigUint)>> {
    let ones = |like: &Bits| Bits::ones(like.width()).unsigned().clone();
    Some(match pattern {
        Pattern::Any => vec![Default::default()],
        Pattern::Exact(value) => vec![(value.unsigned().clone(), ones(value))],
        Pattern::Masked { value, mask } => vec![(value.unsigned().clone(), mask.unsigned().clone())],
        Pattern::Range { low, high } => {
            let (mut prefixes, mut start) = (Vec::new(), low.unsigned().clone());
            while start <= *high.unsigned() {
                let free_bits =
                    start.trailing_zeros().unwrap_or(u64::MAX).min((high.unsigned() - &start + 1u8).bits() - 1);
                prefixes.push((start.clone(), ones(low) >> free_bits << free_bits));
                start += BigUint::from(1u8) << free_bits;
                (prefixes.len() <= most).then_some(())?;
            }
            prefixes
        }
    })
}

/// The key that also matches this value under this mask; `None` if nothing can.
fn narrow(key: &Key, (value, mask): &(BigUint, BigUint), sources: &[Source]) -> Option<Key> {
    let mut key = key.clone();
    for (position, source) in (0..).zip(sources).filter(|(position, _)| mask.bit(*position)) {
        let wanted = value.bit(position);
        match *source {
            Source::Constant(actual) => (actual == wanted).then_some(())?,
            Source::Lookup { index, bit } => {
                let slot = key.entry(index).or_default();
                *slot = both(*slot, (u64::from(wanted) << bit, 1 << bit))?;
            }
        }
    }
    Some(key)
}

/// The value and mask that match what two do; `None` if nothing matches both.
pub(super) fn both(a: (u64, u64), b: (u64, u64)) -> Option<(u64, u64)> {
    ((a.0 ^ b.0) & a.1 & b.1 == 0).then_some((a.0 | b.0, a.1 | b.1))
}

fn overlap(a: &Key, b: &Key) -> bool {
    a.iter().all(|(index, &own)| b.get(index).is_none_or(|&other| both(own, other).is_some()))
}

/// One key for two that differ in at most one bit.
fn join(a: &Key, b: &Key) -> Option<Key> {
    let pairs = || a.iter().zip(b);
    (a.len() == b.len() && pairs().all(|(a, b)| a.0 == b.0 && a.1.1 == b.1.1)).then_some(())?;
    (pairs().map(|(a, b)| (a.1.0 ^ b.1.0).count_ones()).sum::<u32>() <= 1).then_some(())?;
    let joined = pairs().map(|((&index, a), (_, b))| (index, (a.0 & b.0, a.1 & !(a.0 ^ b.0))));
    Some(joined.filter(|(_, (_, mask))| *mask != 0).collect())
}
