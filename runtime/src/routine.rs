//! What a driver asks of an engine: a straight run of the program's blocks, with ways to leave early.

use crate::state::{BitWriter, Holder};
use crate::sync::Reading;
use crate::trial::Tape;
use crate::{Batch, DropReason, State};
use p4switch_ir::{Arena, BlockId, Expr, FieldId, Op, Program, words_for};
use std::collections::BTreeSet;

/// Every field starts as 0.
pub(crate) struct Routine {
    /// The last one always leaves.
    pub steps: Vec<Step>,
}

/// Numbers are cut to the width of their field.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Source {
    Port,
    /// The packet's present length.
    Length,
    Microseconds,
    Nanoseconds,
    /// The field's own place in the [saved fields](Plan::saved).
    Saved,
}

#[derive(Clone)]
pub(crate) enum Step {
    Set(FieldId, Expr),
    Input(FieldId, Source),
    /// Parses from the start of the packet. `error` is written only if the parser rejects.
    Parse {
        block: BlockId,
        error: FieldId,
    },
    Control(BlockId),
    /// Replaces the parsed part of the packet with what the block emits.
    Deparse(BlockId),
    /// Cuts the packet to at most this many bytes (64 bits wide).
    Truncate(Expr),
    /// Copies the packet aside for the driver, if the condition holds.
    KeepOriginal(Expr),
    When(Expr, Exit),
}

#[derive(Clone)]
pub(crate) enum Exit {
    /// To the port with this number (32 bits wide).
    Forward(Expr),
    Drop(DropReason),
    /// Hands the packet to the driver, with these fields saved.
    Yield {
        point: u8,
        fields: Vec<FieldId>,
    },
}

/// How a routine left, as a batch's slot records it.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Fate {
    Forwarded,
    Dropped(DropReason),
    Yielded(u8),
}

impl Fate {
    const FIRST_YIELD: u32 = 256;

    pub const fn code(self) -> u32 {
        match self {
            Self::Forwarded => 0,
            Self::Dropped(reason) => 1 + reason as u32,
            Self::Yielded(point) => Self::FIRST_YIELD + point as u32,
        }
    }

    pub fn from_code(code: u32) -> Self {
        match code {
            0 => Self::Forwarded,
            Self::FIRST_YIELD.. => Self::Yielded((code - Self::FIRST_YIELD) as u8),
            _ => Self::Dropped(DropReason::ALL[code as usize - 1]),
        }
    }
}

/// How often one run of a routine may enter the head of a loop, so that no packet stays for ever.
pub(crate) const LOOP_LIMIT: u64 = 1 << 17;

/// The routines of one program, and what they share.
pub(crate) struct Plan {
    /// The first takes a packet that has just arrived all the way, unless it needs the driver.
    pub routines: Vec<Routine>,
    pub saved: SavedLayout,
    /// The most bytes that a deparser may emit. A packet for which it emits more is dropped.
    pub emit_limit: usize,
    /// Whether a deparser could go over that limit.
    pub may_emit_too_much: bool,
    /// Whether compiled code puts results on the context's tape.
    pub is_taped: bool,
}

impl Plan {
    pub const WHOLE: usize = 0;

    pub fn new(program: &Program, routines: Vec<Routine>, saved: SavedLayout) -> Self {
        let most_emitted = program.blocks.values().map(|block| {
            let emitted =
                block.body.ops().filter_map(|op| if let Op::Emit(header) = op { Some(*header) } else { None });
            let fields = emitted.flat_map(|header| &program.headers[header].fields);
            let bytes = |&field: &FieldId| u64::from(program.fields[field].width);
            let padding =
                block.body.ops().filter(|op| matches!(op, Op::Emit(h) if program.headers[*h].varbit.is_some()));
            match fields.map(bytes).sum::<u64>() / 8 + padding.count() as u64 {
                1.. if block.body.walk().has_loop() => usize::MAX,
                bytes => bytes as usize,
            }
        });
        let most = most_emitted.max().unwrap_or(0);
        Self {
            routines,
            saved,
            emit_limit: most.min(Batch::LONGEST_FRAME),
            may_emit_too_much: most > Batch::LONGEST_FRAME,
            is_taped: false,
        }
    }

    /// How far a packet can grow at its front in one routine.
    pub fn headroom(&self) -> usize {
        let deparsers =
            |routine: &Routine| routine.steps.iter().filter(|step| matches!(step, Step::Deparse(_))).count();
        self.emit_limit * self.routines.iter().map(deparsers).max().unwrap_or(0)
    }
}

/// Where fields are kept while a packet is with the driver or in a queue. Both engines use the same words.
pub(crate) struct SavedLayout {
    /// The first word of each field that is ever saved, and its width.
    places: Arena<FieldId, Option<(usize, u32)>>,
    pub fields: Vec<FieldId>,
    pub words: usize,
}

impl SavedLayout {
    pub fn new(program: &Program, fields: BTreeSet<FieldId>) -> Self {
        let mut layout = Self { places: program.fields.map(|_| None), fields: fields.into_iter().collect(), words: 0 };
        for &field in &layout.fields {
            layout.places[field] = Some((layout.words, program.fields[field].width));
            layout.words += words_for(program.fields[field].width);
        }
        layout
    }

    pub fn place(&self, field: FieldId) -> std::ops::Range<usize> {
        let (start, width) = self.places[field].expect("drivers use only the fields that they save");
        start..start + words_for(width)
    }

    /// Cuts `value` to the width of a field of up to 64 bits.
    pub fn fit(&self, field: FieldId, value: u64) -> u64 {
        self.places[field].map_or(0, |(_, width)| value & u64::MAX.unbounded_shr(64 - width.min(64)))
    }

    /// The steps that bring every saved field back.
    pub fn restore(&self) -> Vec<Step> {
        self.fields.iter().map(|&field| Step::Input(field, Source::Saved)).collect()
    }
}

/// What a worker lends an engine for a batch.
pub(crate) struct Environment<'a> {
    pub state: &'a State,
    pub reading: &'a Reading<'a>,
    pub context: &'a mut Context,
}

/// What a routine reads and leaves besides the packet. Each worker has one.
#[derive(Default)]
pub(crate) struct Context {
    /// The time of this batch, in nanoseconds.
    pub now: u64,
    /// Laid out by [`SavedLayout`].
    pub saved: Vec<u64>,
    /// Where the payload starts: read by a routine that deparses without parsing, and written by a yield.
    pub cursor: usize,
    /// Filled by [`Step::KeepOriginal`].
    pub original: Vec<u8>,
    pub rng: fastrand::Rng,
    /// Kept for its memory.
    pub bits: BitWriter,
    /// While a batch is prefetched: the addresses of a classifier's array, and of a bucket that a packet will read.
    pub buckets: Vec<(usize, usize)>,
    pub locks: Holder,
    /// Of a background pipeline's loops, in this slice.
    pub iterations: u32,
    pub tape: Tape,
    /// For a replay: the run is known to reach the loop limit, so a few rounds will do.
    pub is_endless: bool,
}
