//! One thread's share of a background pipeline.

use crate::jit::{self, Code, Workspace};
use crate::routine::{self, Context, Environment, Exit, Fate, Plan, SavedLayout, Source, Step};
use crate::{Batch, ControlError, DropReason, Engine, Options, Pipeline, State};
use p4switch_ir::{Access, Background, BackgroundSignals, Expr, FieldId, QueueId};
use std::sync::Arc;
use std::time::Duration;

/// A frame with its port, or why a pass made none.
pub(crate) type Emission = Result<(u32, Vec<u8>), DropReason>;

/// The code of a background pipeline, which its threads share.
pub(crate) struct Routine {
    plan: Plan,
    code: Option<Code>,
    drop_port: u32,
}

pub(super) struct Task {
    pipeline: Arc<Pipeline>,
    /// Among the program's background pipelines.
    position: usize,
    thread: u32,
    reader: usize,
    context: Context,
    workspace: Option<Workspace>,
    batch: Batch,
    pub wait: Wait,
    /// Since this was last cleared.
    pub has_waited: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wait {
    Nothing,
    /// In nanoseconds, by the state's clock.
    Until(u64),
    Queue(QueueId),
}

impl Routine {
    pub fn new(state: &Arc<State>, background: &Background, options: &Options) -> Result<Self, ControlError> {
        let (program, signals) = (&*state.program, &background.signals);
        let access = Access::of(program, [background.ingress, background.deparser]);
        let mut kept = &access.all_reads(program) & &access.all_writes(program);
        kept.extend(signals.all());
        let saved = SavedLayout::new(program, kept);
        let clear = |field: FieldId| Step::Set(field, Expr::number(program.fields[field].width, 0));
        let mut steps = saved.restore();
        steps.extend([
            Step::Input(signals.timestamp, Source::Microseconds),
            clear(signals.sleep_microseconds),
            clear(signals.awaited_queue),
            Step::Control(background.ingress),
            Step::When(!program.read(signals.resume).is(0), Exit::Yield { point: 0, fields: saved.fields.clone() }),
            Step::Deparse(background.deparser),
            Step::When(true.into(), Exit::Forward(program.read(signals.egress_spec).resize(32, false))),
        ]);
        let plan = Plan::new(program, vec![routine::Routine { steps }], saved);
        let compile = || jit::compile(state, &plan, background.threads as usize);
        let code = (options.engine == Engine::Jit).then(compile).transpose()?;
        Ok(Self { plan, code, drop_port: options.drop_port })
    }
}

impl Task {
    pub fn new(pipeline: Arc<Pipeline>, position: usize, thread: u32, reader: usize) -> Self {
        let Routine { plan, code, .. } = &pipeline.background[position];
        let mut task = Self {
            context: Context { saved: vec![0; plan.saved.words], ..Context::default() },
            workspace: code.as_ref().map(Code::workspace),
            batch: Batch::new(plan.headroom()),
            wait: Wait::Nothing,
            has_waited: false,
            pipeline,
            position,
            thread,
            reader,
        };
        task.begin_pass();
        task
    }

    /// When it can go on; `None` while it waits for a queue.
    pub fn due(&self) -> Option<u64> {
        match self.wait {
            Wait::Nothing => Some(0),
            Wait::Until(time) => Some(time),
            Wait::Queue(queue) => (!self.pipeline.state.rtc.queues[queue].is_empty()).then_some(0),
        }
    }

    /// Parks this thread for a while if the task cannot go on yet, and returns whether it did.
    pub fn park(&self) -> bool {
        let state = &self.pipeline.state;
        match self.wait {
            Wait::Until(time) if let Some(left @ 1..) = time.checked_sub(state.clock.now()) => {
                std::thread::park_timeout(Duration::from_nanos(left))
            }
            Wait::Queue(queue) if state.rtc.queues[queue].is_empty() => state.rtc.queues[queue].wait(),
            _ => return false,
        }
        true
    }

    /// Runs until the pass ends or suspends itself.
    pub fn run_slice(&mut self) -> Option<Emission> {
        self.execute();
        let (slot, drop_port) = (self.batch.slots()[0], self.pipeline.background[self.position].drop_port);
        let emission = match Fate::from_code(slot.fate) {
            Fate::Yielded(_) => {
                self.wait = self.awaited();
                self.has_waited |= self.wait != Wait::Nothing;
                return None;
            }
            Fate::Dropped(reason) => Some(Err(reason)),
            Fate::Forwarded if slot.length == 0 => None,
            Fate::Forwarded if slot.port == drop_port => Some(Err(DropReason::Ingress)),
            Fate::Forwarded => Some(Ok((slot.port, self.batch.bytes(slot).to_vec()))),
        };
        self.begin_pass();
        emission
    }

    fn execute(&mut self) {
        let Self { pipeline, batch, context, .. } = self;
        let (state, Routine { plan, code, .. }) = (&*pipeline.state, &pipeline.background[self.position]);
        let reading = state.readers.enter_waiting(self.reader);
        batch.clear();
        batch.push(0, &[]);
        (context.now, context.cursor, context.iterations) = (state.clock.now(), 0, 0);
        context.locks.waited = Duration::ZERO;
        let environment = Environment { state, reading: &reading, context };
        match code.as_ref().zip(self.workspace.as_mut()) {
            Some((code, workspace)) => {
                _ = code.run(Plan::WHOLE, batch, crate::batch::Selection::FIRST, workspace, environment)
            }
            None => pipeline.interpreter.run(plan, Plan::WHOLE, batch, 0, environment, None),
        }
        state.rtc.release_all(&mut context.locks);
    }

    fn awaited(&self) -> Wait {
        let get = |field| self.context.saved[self.layout().place(field).start];
        let queue = QueueId((get(self.signals().awaited_queue) as u32).wrapping_sub(1));
        match get(self.signals().sleep_microseconds) {
            _ if self.pipeline.state.rtc.queues.get(queue).is_some() => Wait::Queue(queue),
            0 => Wait::Nothing,
            sleep => Wait::Until(self.context.now.saturating_add(sleep.saturating_mul(1000))),
        }
    }

    fn begin_pass(&mut self) {
        self.wait = Wait::Nothing;
        self.context.saved.fill(0);
        let threads = self.pipeline.program().background[self.position].threads;
        for (field, value) in [(self.signals().thread, self.thread), (self.signals().threads, threads)] {
            let (place, value) = (self.layout().place(field).start, self.layout().fit(field, value.into()));
            self.context.saved[place] = value;
        }
    }

    fn signals(&self) -> &BackgroundSignals {
        &self.pipeline.program().background[self.position].signals
    }

    fn layout(&self) -> &SavedLayout {
        &self.pipeline.background[self.position].plan.saved
    }
}
