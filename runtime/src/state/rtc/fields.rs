//! The fields of a wide value, from the most significant on. Words are in the other order.

use crate::table::Words;
use p4switch_ir::words_for;

pub(super) struct Reader<'a> {
    words: &'a [u64],
    /// The bits that are left.
    top: u32,
}

/// What is not put stays 0.
pub(super) struct Writer<'a> {
    words: &'a mut [u64],
    top: u32,
}

impl<'a> Reader<'a> {
    pub fn new(words: &'a [u64], width: u32) -> Self {
        Self { words, top: width }
    }

    /// A field of up to 64 bits.
    pub fn take(&mut self, width: u32) -> u64 {
        self.top -= width;
        self.at(self.top, width)
    }

    pub fn words(&mut self, width: u32) -> Words {
        self.top -= width;
        (0..words_for(width) as u32).map(|word| self.at(self.top + 64 * word, (width - 64 * word).min(64))).collect()
    }

    fn at(&self, low: u32, width: u32) -> u64 {
        let word = |next: usize| u128::from(self.words.get(low as usize / 64 + next).copied().unwrap_or(0));
        ((word(1) << 64 | word(0)) >> (low % 64)) as u64 & u64::MAX.unbounded_shr(64 - width)
    }
}

impl<'a> Writer<'a> {
    pub fn new(words: &'a mut [u64], width: u32) -> Self {
        words.fill(0);
        Self { words, top: width }
    }

    /// The value must fit its width.
    pub fn put(&mut self, width: u32, value: u64) {
        self.words(width, &[value]);
    }

    pub fn words(&mut self, width: u32, value: &[u64]) {
        self.top -= width;
        crate::table::deposit_words(self.words, self.top, value.iter().copied().take(words_for(width)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use p4switch_ir::Bits;

    #[test]
    fn fields_are_where_a_concatenation_has_them() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let field = |_| Bits::from_words(rng.u32(..150), &[rng.u64(..), rng.u64(..), rng.u64(..)]);
            let fields: Vec<Bits> = (0..4).map(field).collect();
            let whole = fields.iter().fold(Bits::zero(0), |whole, field| whole.concat(field));
            let words: Vec<u64> = whole.words().collect();
            let mut written = vec![u64::MAX; words.len()];
            let (mut reader, mut writer) =
                (Reader::new(&words, whole.width()), Writer::new(&mut written, whole.width()));
            for field in &fields {
                let read = reader.words(field.width());
                assert_eq!(read[..], Vec::from_iter(field.words()));
                writer.words(field.width(), &read);
            }
            assert_eq!(written, words);
        }
    }
}
