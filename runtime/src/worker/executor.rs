//! Runs routines on whichever engine is due.

use crate::interpreter::{Environment, Tracer};
use crate::routine::{Context, Fate};
use crate::sync::Reading;
use crate::{Batch, Pipeline};

/// What one worker needs of its own to run one pipeline.
pub(super) struct Executor {
    pub context: Context,
    pub tracer: Option<Tracer>,
}

impl Executor {
    pub fn new(worker: usize) -> Self {
        let rng = fastrand::Rng::with_seed(fastrand::u64(..) ^ worker as u64);
        Self { context: Context { now: 0, saved: Vec::new(), cursor: 0, original: Vec::new(), rng }, tracer: None }
    }

    pub fn prepare(&mut self, pipeline: &Pipeline) {
        self.context.saved = vec![0; pipeline.plan.saved.words];
    }

    /// Runs a routine on the frames from `first` on, and stops after one that yields. Returns where it stopped.
    pub fn run(
        &mut self,
        pipeline: &Pipeline,
        routine: usize,
        batch: &mut Batch,
        first: usize,
        reading: &Reading<'_>,
    ) -> usize {
        for position in first..batch.len() {
            let environment =
                Environment { state: &pipeline.state, plan: &pipeline.plan, reading, context: &mut self.context };
            pipeline.interpreter.run(routine, batch, position, environment, self.tracer.as_mut());
            if let Fate::Yielded(_) = Fate::from_code(batch.slots()[position].fate) {
                return position + 1;
            }
        }
        batch.len()
    }
}
