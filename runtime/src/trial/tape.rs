//! What a packet learnt from state and from chance. With that, the interpreter can retrace its way afterwards.

use p4switch_ir::{Algorithm, Bits, Op, Program, words_for};

#[derive(Default)]
pub(crate) enum Tape {
    #[default]
    Off,
    Recording(Vec<u64>),
    /// Nothing that the packet does takes effect a second time.
    Replaying(std::vec::IntoIter<u64>),
}

impl Tape {
    /// Beyond this, a recording stops, and its replay reads zeros.
    const MOST_WORDS: usize = 1 << 16;

    /// Whether the operation's result goes on the tape, since running it again could give another.
    pub fn holds(program: &Program, op: &Op) -> bool {
        match op {
            Op::RegisterRead { .. } | Op::Meter { .. } | Op::Random { .. } | Op::Intrinsic { .. } => true,
            Op::Hash { calculation, .. } => program.calculations[*calculation].algorithm == Algorithm::Random,
            _ => false,
        }
    }

    pub fn record(&mut self, value: impl Iterator<Item = u64>) {
        if let Self::Recording(words) = self
            && words.len() < Self::MOST_WORDS
        {
            words.extend(value);
        }
    }

    pub fn is_replaying(&self) -> bool {
        matches!(self, Self::Replaying(_))
    }

    /// The next value, while replaying.
    pub fn replay(&mut self, width: u32) -> Option<Bits> {
        let Self::Replaying(words) = self else { return None };
        Some(Bits::from_words(width, &Vec::from_iter((0..words_for(width)).map(|_| words.next().unwrap_or(0)))))
    }
}
