//! How a table's key fields are packed into words, and entries' patterns along with them.

use p4switch_ir::{self as ir, Bits, Expr, MatchKind, Pattern};
use smallvec::{SmallVec, smallvec};

pub(crate) type Words = SmallVec<[u64; 8]>;

/// The fields are concatenated, an LPM field last, into words with the least significant first. The top bit of the
/// last word is always spare.
///
/// An entry's patterns pack into a value, then a mask unless all fields are exact, then upper bounds if any field is
/// a range. A range has its lower bound in the value, and nothing in the mask.
#[derive(Clone, Debug)]
pub(crate) struct KeyLayout {
    /// In the order of the table's keys.
    fields: Vec<Placed>,
    pub width: u32,
    pub words: usize,
    parts: usize,
}

#[derive(Clone, Copy, Debug)]
struct Placed {
    kind: MatchKind,
    low: u32,
    width: u32,
}

/// A view of packed patterns. The parts that the layout lacks are empty.
#[derive(Clone, Copy)]
pub(super) struct Packed<'a> {
    pub value: &'a [u64],
    pub mask: &'a [u64],
    pub high: &'a [u64],
}

impl KeyLayout {
    pub fn new(table: &ir::Table) -> Self {
        let mut fields: Vec<_> =
            table.keys.iter().map(|key| Placed { kind: key.kind, low: 0, width: key.value.width }).collect();
        let mut width = 0;
        for position in Self::order(table).into_iter().rev() {
            fields[position].low = width;
            width += fields[position].width;
        }
        let has_range = fields.iter().any(|field| field.kind == MatchKind::Range);
        let has_mask = fields.iter().any(|field| field.kind != MatchKind::Exact);
        Self {
            fields,
            width,
            words: width as usize / 64 + 1,
            parts: 1 + usize::from(has_mask) + usize::from(has_range),
        }
    }

    /// The packed key of a packet, as one expression.
    pub fn expr(table: &ir::Table) -> Expr {
        Expr::concat(Self::order(table).into_iter().map(|position| table.keys[position].value.clone()))
    }

    pub fn words_of(&self, key: &Bits) -> Words {
        key.words().chain([0]).take(self.words).collect()
    }

    /// The words of one entry's packed patterns.
    pub(super) fn packed_words(&self) -> usize {
        self.words * self.parts
    }

    pub fn is_exact(&self) -> bool {
        self.parts == 1
    }

    /// The patterns must be normalized.
    pub fn pack(&self, patterns: &[Pattern]) -> Words {
        let mut packed: Words = smallvec![0; self.packed_words()];
        for (field, pattern) in self.fields.iter().zip(patterns) {
            let mut put =
                |part: usize, bits: &Bits| deposit(&mut packed[part * self.words..][..self.words], field.low, bits);
            match pattern {
                Pattern::Any if field.kind == MatchKind::Range => put(2, &Bits::ones(field.width)),
                Pattern::Any => {}
                Pattern::Exact(value) if self.is_exact() => put(0, value),
                Pattern::Exact(value) => {
                    put(0, value);
                    put(1, &Bits::ones(field.width));
                }
                Pattern::Masked { value, mask } => {
                    put(0, value);
                    put(1, mask);
                }
                Pattern::Range { low, high } => {
                    put(0, low);
                    put(2, high);
                }
            }
        }
        packed
    }

    pub(super) fn unpack(&self, packed: Packed<'_>) -> Vec<Pattern> {
        let [value, mask, high] =
            [packed.value, packed.mask, packed.high].map(|part| Bits::from_words(self.width, part));
        let pattern = |field: &Placed| {
            let [value, mask, high] = [&value, &mask, &high].map(|part| part.slice(field.low, field.width));
            match field.kind {
                MatchKind::Exact => Pattern::Exact(value),
                MatchKind::Range if value.is_zero() && high.is_ones() => Pattern::Any,
                MatchKind::Range => Pattern::Range { low: value, high },
                _ if mask.is_zero() => Pattern::Any,
                MatchKind::Optional => Pattern::Exact(value),
                MatchKind::Lpm | MatchKind::Ternary => Pattern::Masked { value, mask },
            }
        };
        self.fields.iter().map(pattern).collect()
    }

    pub(super) fn view<'a>(&self, packed: &'a [u64]) -> Packed<'a> {
        let part = |part: usize| packed.get(part * self.words..(part + 1) * self.words).unwrap_or_default();
        Packed { value: part(0), mask: part(1), high: part(2) }
    }

    /// For each range field, the mask of its bits.
    pub(super) fn range_masks(&self) -> Vec<Words> {
        let mask = |field: &Placed| {
            let mut mask: Words = smallvec![0; self.words];
            deposit(&mut mask, field.low, &Bits::ones(field.width));
            mask
        };
        self.fields.iter().filter(|field| field.kind == MatchKind::Range).map(mask).collect()
    }

    /// The keys' positions, most significant first.
    fn order(table: &ir::Table) -> Vec<usize> {
        let mut order: Vec<_> = (0..table.keys.len()).collect();
        order.sort_by_key(|&position| table.keys[position].kind == MatchKind::Lpm);
        order
    }
}

fn deposit(words: &mut [u64], low: u32, bits: &Bits) {
    deposit_words(words, low, bits.words());
}

/// Sets the bits of `value` in `words`, from the bit `low` up.
pub(crate) fn deposit_words(words: &mut [u64], low: u32, value: impl Iterator<Item = u64>) {
    for (at, word) in (low as usize / 64..).zip(value) {
        let spread = u128::from(word) << (low % 64);
        words[at] |= spread as u64;
        if spread >> 64 != 0 {
            words[at + 1] |= (spread >> 64) as u64;
        }
    }
}

/// An odd number near 2^64 over the golden ratio: the top bits of a product with it are well spread.
pub(crate) const HASH_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
pub(crate) const HASH_ROTATION: u32 = 29;

/// Only the top bits are good. Compiled code computes the same function.
#[inline]
pub(super) fn hash(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(0, |hash, word| (hash.rotate_left(HASH_ROTATION) ^ word).wrapping_mul(HASH_MULTIPLIER))
}
