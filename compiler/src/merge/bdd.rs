//! Sets of packets, as binary decision diagrams. Equal sets are equal values.

use foldhash::HashMap;
use num_bigint::BigInt;

/// Past this many nodes or steps, answers are no longer exact: see [`Bdds::is_exhausted`].
const BUDGET: usize = 1 << 21;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(super) struct Bdd(u32);

/// A number, as the set in which each bit is 1, least significant first.
pub(super) type Word = Vec<Bdd>;

#[derive(Default)]
pub(super) struct Bdds {
    /// A variable, and what follows if it is false and if it is true.
    nodes: Vec<(u32, Bdd, Bdd)>,
    unique: HashMap<(u32, Bdd, Bdd), Bdd>,
    choices: HashMap<[Bdd; 3], Bdd>,
}

impl Bdd {
    pub const NONE: Self = Self(u32::MAX - 1);
    pub const ALL: Self = Self(u32::MAX);

    pub fn constant(truth: bool) -> Self {
        if truth { Self::ALL } else { Self::NONE }
    }
}

/// `value` in two's complement.
pub(super) fn constant_word(value: &BigInt, width: usize) -> Word {
    (0..width).map(|bit| Bdd::constant(value.bit(bit as u64))).collect()
}

impl Bdds {
    /// Whether some operation gave up. Whoever draws a conclusion must ask.
    pub fn is_exhausted(&self) -> bool {
        self.choices.len() >= BUDGET
    }

    /// Lower variables are decided first.
    pub fn variable(&mut self, variable: u32) -> Bdd {
        self.node(variable, Bdd::NONE, Bdd::ALL)
    }

    pub fn not(&mut self, set: Bdd) -> Bdd {
        self.choose(set, Bdd::NONE, Bdd::ALL)
    }

    pub fn and(&mut self, a: Bdd, b: Bdd) -> Bdd {
        self.choose(a, b, Bdd::NONE)
    }

    pub fn or(&mut self, a: Bdd, b: Bdd) -> Bdd {
        self.choose(a, Bdd::ALL, b)
    }

    pub fn xor(&mut self, a: Bdd, b: Bdd) -> Bdd {
        let not_b = self.not(b);
        self.choose(a, not_b, b)
    }

    pub fn without(&mut self, a: Bdd, b: Bdd) -> Bdd {
        self.choose(b, Bdd::NONE, a)
    }

    pub fn implies(&mut self, a: Bdd, b: Bdd) -> bool {
        self.without(a, b) == Bdd::NONE && !self.is_exhausted()
    }

    pub fn choose(&mut self, condition: Bdd, then: Bdd, otherwise: Bdd) -> Bdd {
        match (condition, then, otherwise) {
            (Bdd::ALL, ..) => return then,
            (Bdd::NONE, ..) => return otherwise,
            (_, Bdd::ALL, Bdd::NONE) => return condition,
            _ if then == otherwise || self.is_exhausted() => return then,
            _ => {}
        }
        let operands = [condition, then, otherwise];
        if let Some(&known) = self.choices.get(&operands) {
            return known;
        }
        let nodes = operands.map(|set| self.nodes.get(set.0 as usize).copied().unwrap_or((u32::MAX, set, set)));
        let first = nodes.iter().map(|node| node.0).min().unwrap_or_default();
        let [low, high] = [false, true].map(|truth| {
            let [condition, then, otherwise] = std::array::from_fn(|operand| match nodes[operand] {
                (variable, ..) if variable != first => operands[operand],
                (_, low, high) => {
                    if truth {
                        high
                    } else {
                        low
                    }
                }
            });
            self.choose(condition, then, otherwise)
        });
        let result = self.node(first, low, high);
        self.choices.insert(operands, result);
        result
    }

    fn node(&mut self, variable: u32, low: Bdd, high: Bdd) -> Bdd {
        if low == high {
            return low;
        }
        *self.unique.entry((variable, low, high)).or_insert_with(|| {
            self.nodes.push((variable, low, high));
            Bdd(self.nodes.len() as u32 - 1)
        })
    }

    /// Where the words agree in the bits of `mask`.
    pub fn equal_under(&mut self, a: &[Bdd], b: &[Bdd], mask: impl Fn(usize) -> bool) -> Bdd {
        a.iter().zip(b).enumerate().filter(|(bit, _)| mask(*bit)).fold(Bdd::ALL, |so_far, (_, (&a, &b))| {
            let differ = self.xor(a, b);
            self.without(so_far, differ)
        })
    }

    /// Where `a <= b`, as unsigned numbers.
    pub fn at_most(&mut self, a: &[Bdd], b: &[Bdd]) -> Bdd {
        a.iter().zip(b).fold(Bdd::ALL, |lower_bits, (&a, &b)| {
            let differ = self.xor(a, b);
            self.choose(differ, b, lower_bits)
        })
    }

    /// Where `low <= word <= high`, as unsigned numbers.
    pub fn between(&mut self, word: &[Bdd], low: &BigInt, high: &BigInt) -> Bdd {
        let above = self.at_most(&constant_word(low, word.len()), word);
        let below = self.at_most(word, &constant_word(high, word.len()));
        self.and(above, below)
    }

    /// One member of a set that has any: the values of the variables that matter to it.
    pub fn example(&self, mut set: Bdd) -> HashMap<u32, bool> {
        let mut values = HashMap::default();
        while let Some(&(variable, low, high)) = self.nodes.get(set.0 as usize) {
            values.insert(variable, low == Bdd::NONE);
            set = if low == Bdd::NONE { high } else { low };
        }
        values
    }

    /// The variable that `set` is, if it is just one.
    pub fn as_variable(&self, set: Bdd) -> Option<u32> {
        self.nodes.get(set.0 as usize).filter(|node| (node.1, node.2) == (Bdd::NONE, Bdd::ALL)).map(|node| node.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_and_masks_hold_the_numbers_that_they_should() {
        let mut bdds = Bdds::default();
        let word: Word = (0..5).rev().map(|variable| bdds.variable(variable)).collect();
        let range = bdds.between(&word, &3.into(), &20.into());
        let odd = bdds.equal_under(&word, &constant_word(&1.into(), 5), |bit| bit == 0);
        let even_in_range = bdds.without(range, odd);
        for number in 0..32 {
            let only = bdds.equal_under(&word, &constant_word(&number.into(), 5), |_| true);
            assert_eq!(bdds.implies(only, even_in_range), (3..=20).contains(&number) && number % 2 == 0, "{number}");
        }
    }
}
