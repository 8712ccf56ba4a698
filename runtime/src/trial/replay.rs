//! Retraces a course on the interpreter, to learn what compiled code does not tell: the path, and the fields.

use super::{Course, Tape};
use crate::interpreter::{Retraced, Tracer};
use crate::routine::{Context, Environment, Fate};
use crate::sync::Reading;
use crate::{Batch, Pipeline};

impl Course {
    /// It changes no state. The path is written out only if `tells`.
    pub(super) fn replay(&self, pipeline: &Pipeline, reading: &Reading<'_>, tells: bool) -> Retraced {
        let (mut tracer, mut batch) = (Tracer::for_replay(tells), Batch::new(pipeline.plan.headroom()));
        for run in &self.runs {
            batch.clear();
            batch.push(0, &self.bytes[run.bytes.clone()]);
            let mut context = Context {
                now: run.now,
                saved: self.saved[run.saved.clone()].into(),
                cursor: run.cursor,
                tape: Tape::Replaying(Vec::from(&self.tape[run.tape.clone()]).into_iter()),
                is_endless: run.is_endless,
                ..Context::default()
            };
            let environment = Environment { state: &pipeline.state, reading, context: &mut context };
            pipeline.interpreter.run(&pipeline.plan, run.routine, &mut batch, 0, environment, Some(&mut tracer));
            let slot = batch.slots()[0];
            match Fate::from_code(slot.fate) {
                Fate::Forwarded => tracer.sent(slot.port, slot.length as usize),
                Fate::Dropped(reason) => tracer.dropped(reason),
                Fate::Yielded(_) => {}
            }
        }
        if self.is_cut_short() {
            tracer.say("  (its further copies and passes are left out)");
        }
        tracer.into_retraced()
    }
}
