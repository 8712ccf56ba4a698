//! The record of a packet that several versions run. It is cheap to take, and enough to retrace each one's way.

use super::Tape;
use crate::DropReason;
use crate::arch::Packet;
use crate::routine::{Context, Fate};
use std::ops::Range;

#[derive(Default)]
pub(crate) struct Comparison {
    pub port: u32,
    pub frame: Vec<u8>,
    pub production: Box<Course>,
    /// For each test version. They are boxed to be handed around cheaply.
    #[expect(clippy::vec_box)]
    pub tests: Vec<Box<Course>>,
    /// How many of production's copies wait in a queue.
    pub waiting: usize,
}

/// What one version did.
#[derive(Default)]
pub(crate) struct Course {
    /// The version did not get the packet, or not all the way.
    pub is_skipped: bool,
    /// Each with its port.
    pub(super) sent: Vec<(u32, Range<usize>)>,
    /// The first drop, or the first for a limit if there was one.
    pub(super) dropped: Option<DropReason>,
    /// The first of them.
    pub(super) runs: Vec<Run>,
    run_count: usize,
    pub(super) bytes: Vec<u8>,
    pub(super) saved: Vec<u64>,
    pub(super) tape: Vec<u64>,
    /// The ports for which production's copies entered a queue, or found it full. A test version's copies pass no queue,
    /// and share the fate of those.
    pub queued: Vec<u32>,
    pub refused: Vec<u32>,
    /// A test version's copies, each waiting for production's to leave the queue of this port.
    pub parked: Vec<(u32, Packet)>,
}

/// One routine's input. The ranges are of the course's lists.
pub(super) struct Run {
    pub routine: usize,
    pub bytes: Range<usize>,
    pub saved: Range<usize>,
    pub tape: Range<usize>,
    pub cursor: usize,
    pub now: u64,
    pub is_endless: bool,
}

impl Course {
    const MOST_RUNS: usize = 64;

    pub fn clear(&mut self) {
        (self.is_skipped, self.dropped, self.run_count) = (false, None, 0);
        self.sent.clear();
        self.runs.clear();
        self.bytes.clear();
        self.saved.clear();
        self.tape.clear();
        self.parked.clear();
    }

    pub fn begin_run(&mut self, routine: usize, packet: &Packet, context: &mut Context) {
        self.run_count += 1;
        if self.run_count <= Self::MOST_RUNS {
            let (bytes, saved) = (append(&mut self.bytes, &packet.bytes), append(&mut self.saved, &packet.saved));
            let (tape, cursor, now) = (self.tape.len()..self.tape.len(), packet.cursor, context.now);
            self.runs.push(Run { routine, bytes, saved, tape, cursor, now, is_endless: false });
            context.tape = Tape::Recording(std::mem::take(&mut self.tape));
        }
    }

    pub fn end_run(&mut self, context: &mut Context, fate: Fate) {
        let is_endless = fate == Fate::Dropped(DropReason::LoopLimit);
        if let (Tape::Recording(tape), Some(run)) = (std::mem::take(&mut context.tape), self.runs.last_mut()) {
            (run.tape.end, run.is_endless, self.tape) = (tape.len(), is_endless, tape);
        }
    }

    pub fn note_sent(&mut self, port: u32, frame: &[u8]) {
        self.sent.push((port, append(&mut self.bytes, frame)));
    }

    pub fn note_queued(&mut self, port: u32, is_admitted: bool) {
        if is_admitted { &mut self.queued } else { &mut self.refused }.push(port);
    }

    pub fn note_dropped(&mut self, reason: DropReason) {
        if self.dropped.is_none() || matches!(reason, DropReason::LoopLimit | DropReason::CopyLimit) {
            self.dropped = Some(reason);
        }
    }

    /// Whether it took far more work than `production`.
    pub fn ran_away_from(&self, production: &Self) -> bool {
        let loops = |course: &Self| course.dropped == Some(DropReason::LoopLimit);
        self.run_count > Self::MOST_RUNS + 4 * production.run_count || (loops(self) && !loops(production))
    }

    pub(super) fn is_cut_short(&self) -> bool {
        self.run_count > self.runs.len()
    }

    pub(super) fn frames(&self) -> impl ExactSizeIterator<Item = (u32, &[u8])> {
        self.sent.iter().map(|(port, range)| (*port, &self.bytes[range.clone()]))
    }
}

fn append<T: Copy>(list: &mut Vec<T>, items: &[T]) -> Range<usize> {
    list.extend_from_slice(items);
    list.len() - items.len()..list.len()
}
