//! Chooses the masks that a classifier hashes by.

use super::key::{Words, hash};
use foldhash::{HashMap, HashSet};

/// A rule's ternary form.
pub(super) struct Ternary {
    pub value: Words,
    pub mask: Words,
}

/// How many rules may share a masked key.
const CROWD: usize = 4;
/// A further mask costs every lookup, so for a few stragglers this many may share a key.
pub(super) const LARGEST_CROWD: usize = 16;
/// How many distinct masks are tried against the one being relaxed.
const TRIALS: usize = 32;

/// Whether a rule with the mask `rule` can be found by hashing the bits of `group`.
pub(super) fn covers(rule: &[u64], group: &[u64]) -> bool {
    rule.iter().zip(group).all(|(rule, group)| rule & group == *group)
}

/// A few masks, and for each rule the position of its own among them. A rule that none suits has the position after
/// the last. Each mask in turn is the commonest among the rules left, relaxed for as long as that takes in more.
pub(super) fn group(rules: &[Ternary], most_masks: usize) -> (Vec<Words>, Vec<usize>) {
    let (mut masks, mut crowds) = (Vec::new(), Vec::new());
    let mut positions = vec![0; rules.len()];
    let mut left: Vec<usize> = (0..rules.len()).collect();
    while !left.is_empty() && masks.len() < most_masks {
        masks.push(best_mask(rules, &left));
        crowds.push(Crowds::default());
        let mut place = |left: &mut Vec<usize>, first: usize, most: usize| {
            left.retain(|&rule| {
                let taker = (first..masks.len()).rfind(|&group| crowds[group].admit(&rules[rule], &masks[group], most));
                positions[rule] = taker.unwrap_or(masks.len());
                taker.is_none()
            });
        };
        place(&mut left, masks.len() - 1, CROWD);
        if left.len() <= rules.len() / 32 {
            place(&mut left, 0, LARGEST_CROWD);
        }
    }
    (masks, positions)
}

/// A mask for a rule that none of `masks` suits. What it shares with one of them is likely to suit later rules too,
/// unless that is too little to tell rules apart.
pub(super) fn relax(mask: &Words, masks: &[Words]) -> Words {
    let shared = masks.iter().map(|other| intersect(mask, other)).max_by_key(bits);
    shared.filter(|shared| bits(shared) >= 16).unwrap_or_else(|| mask.clone())
}

fn intersect(a: &Words, b: &Words) -> Words {
    a.iter().zip(b).map(|(a, b)| a & b).collect()
}

fn bits(mask: &Words) -> u32 {
    mask.iter().map(|word| word.count_ones()).sum()
}

fn best_mask(rules: &[Ternary], left: &[usize]) -> Words {
    let mut counts: HashMap<&Words, usize> = HashMap::default();
    left.iter().for_each(|&rule| *counts.entry(&rules[rule].mask).or_default() += 1);
    let mut commonest: Vec<_> = counts.into_iter().collect();
    commonest.sort_unstable_by_key(|&(mask, count)| (std::cmp::Reverse(count), mask));

    let mut crowds = Crowds::default();
    let mut worth = |mask: &Words| {
        crowds.0.clear();
        let admitted = left.iter().filter(|&&rule| crowds.admit(&rules[rule], mask, CROWD)).count();
        // A rule that shares its key with another makes lookups slower, so it counts for less.
        admitted + 3 * crowds.0.len()
    };
    let mut best = commonest[0].0.clone();
    let mut best_worth = worth(&best);
    let mut tried: HashSet<Words> = [best.clone()].into_iter().collect();
    while tried.len() < TRIALS {
        // The smallest step first: a mask that has lost a whole field cannot get it back.
        let steps = commonest.iter().map(|(other, _)| intersect(&best, other));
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
    fn admit(&mut self, rule: &Ternary, mask: &[u64], most: usize) -> bool {
        if !covers(&rule.mask, mask) {
            return false;
        }
        let crowd = self.0.entry(hash(rule.value.iter().zip(mask).map(|(value, mask)| value & mask))).or_default();
        let has_room = *crowd < most;
        *crowd += usize::from(has_room);
        has_room
    }
}
