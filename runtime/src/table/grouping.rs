//! Chooses the masks that a classifier hashes by.

use super::key::{Words, hash};
use foldhash::{HashMap, HashSet};

/// A rule's ternary form.
pub(super) struct Ternary {
    pub value: Words,
    pub mask: Words,
}

/// How many rules may share a masked key.
pub(super) const CROWD: usize = 4;
/// How many distinct masks are tried against the one being relaxed.
const TRIALS: usize = 32;

/// Whether a rule with the mask `rule` can be found by hashing the bits of `group`.
pub(super) fn covers(rule: &[u64], group: &[u64]) -> bool {
    rule.iter().zip(group).all(|(rule, group)| rule & group == *group)
}

/// A few masks, and for each rule the position of its own among them. A rule that none suits has the position after
/// the last. Each mask in turn is the commonest among the rules left, relaxed for as long as that takes in more.
pub(super) fn group(rules: &[Ternary], most_masks: usize) -> (Vec<Words>, Vec<usize>) {
    let mut masks = Vec::new();
    let mut positions = vec![0; rules.len()];
    let mut left: Vec<usize> = (0..rules.len()).collect();
    while !left.is_empty() && masks.len() < most_masks {
        let mask = best_mask(rules, &left);
        let mut crowds = Crowds::default();
        left.retain(|&rule| !crowds.admit(&rules[rule], &mask));
        masks.push(mask);
        left.iter().for_each(|&rule| positions[rule] = masks.len());
    }
    (masks, positions)
}

fn best_mask(rules: &[Ternary], left: &[usize]) -> Words {
    let mut counts: HashMap<&Words, usize> = HashMap::default();
    left.iter().for_each(|&rule| *counts.entry(&rules[rule].mask).or_default() += 1);
    let mut commonest: Vec<_> = counts.into_iter().collect();
    commonest.sort_unstable_by_key(|&(mask, count)| (std::cmp::Reverse(count), mask));

    let mut crowds = Crowds::default();
    let mut worth = |mask: &Words| {
        crowds.0.clear();
        let admitted = left.iter().filter(|&&rule| crowds.admit(&rules[rule], mask)).count();
        // A rule that shares its key with another makes lookups slower, so it counts for less.
        admitted + crowds.0.len()
    };
    let mut best = commonest[0].0.clone();
    let mut best_worth = worth(&best);
    let mut tried: HashSet<Words> = [best.clone()].into_iter().collect();
    let bits = |mask: &Words| mask.iter().map(|word| word.count_ones()).sum::<u32>();
    while tried.len() < TRIALS {
        // The smallest step first: a mask that has lost a whole field cannot get it back.
        let steps = commonest.iter().map(|(other, _)| best.iter().zip(*other).map(|(a, b)| a & b).collect::<Words>());
        let Some(relaxed) = steps.filter(|step| !tried.contains(step)).max_by_key(bits) else { break };
        let relaxed_worth = worth(&relaxed);
        tried.insert(relaxed.clone());
        if relaxed_worth > best_worth {
            (best, best_worth) = (relaxed, relaxed_worth);
        }
    }
    best
}

/// How many rules have each masked key.
#[derive(Default)]
struct Crowds(HashMap<u64, usize>);

impl Crowds {
    fn admit(&mut self, rule: &Ternary, mask: &[u64]) -> bool {
        if !covers(&rule.mask, mask) {
            return false;
        }
        let crowd = self.0.entry(hash(rule.value.iter().zip(mask).map(|(value, mask)| value & mask))).or_default();
        *crowd += 1;
        *crowd <= CROWD
    }
}
