//! Runs routines on whichever engine is due.

use crate::batch::Selection;
use crate::interpreter::Tracer;
use crate::jit::Workspace;
use crate::routine::{Context, Environment, Fate};
use crate::sync::Reading;
use crate::{Batch, Pipeline};

/// What one worker needs of its own to run one pipeline.
#[derive(Default)]
pub(super) struct Executor {
    pub context: Context,
    pub tracer: Option<Tracer>,
    workspace: Option<Workspace>,
}

impl Executor {
    pub fn of(pipeline: &Pipeline) -> Self {
        let mut executor = Self::default();
        executor.prepare(pipeline);
        executor
    }

    pub fn prepare(&mut self, pipeline: &Pipeline) {
        self.context.saved = vec![0; pipeline.plan.saved.words];
        self.workspace = pipeline.code.as_ref().map(|code| code.workspace());
    }

    pub fn prefetch(&mut self, pipeline: &Pipeline, batch: &mut Batch, reading: &Reading<'_>) {
        if let (Some(code), Some(workspace)) = (&pipeline.code, &mut self.workspace) {
            code.prefetch(
                batch,
                workspace,
                Environment { state: &pipeline.state, reading, context: &mut self.context },
            );
        }
    }

    /// Runs a routine on some frames, and stops after one that yields. Returns the position after that one.
    #[inline(always)]
    pub fn run(
        &mut self,
        pipeline: &Pipeline,
        routine: usize,
        batch: &mut Batch,
        frames: Selection,
        reading: &Reading<'_>,
    ) -> Option<usize> {
        let state = &*pipeline.state;
        if let (Some(code), Some(workspace), None) = (&pipeline.code, &mut self.workspace, &self.tracer) {
            return code.run(
                routine,
                batch,
                frames,
                workspace,
                Environment { state, reading, context: &mut self.context },
            );
        }
        self.interpret(pipeline, routine, batch, frames, reading)
    }

    /// Apart from `run`, so that the way into compiled code saves no registers for this loop.
    #[inline(never)]
    fn interpret(
        &mut self,
        pipeline: &Pipeline,
        routine: usize,
        batch: &mut Batch,
        frames: Selection,
        reading: &Reading<'_>,
    ) -> Option<usize> {
        let state = &*pipeline.state;
        for position in frames.positions() {
            let environment = Environment { state, reading, context: &mut self.context };
            pipeline.interpreter.run(&pipeline.plan, routine, batch, position, environment, self.tracer.as_mut());
            if let Fate::Yielded(_) = Fate::from_code(batch.slots()[position].fate) {
                return Some(position + 1);
            }
        }
        None
    }
}
