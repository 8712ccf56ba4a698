//! A program that is ready for packets: its state, its driver and its code.

use crate::arch::{self, Driver};
use crate::background;
use crate::interpreter::Interpreter;
use crate::jit::{self, Code};
use crate::routine::Plan;
use crate::trial::{Ledger, Tape, Totals, Trial};
use crate::{Clock, ControlError, State};
use p4switch_ir::{Architecture, Program};
use parking_lot::Mutex;
use std::sync::{Arc, OnceLock};

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Engine {
    #[default]
    Jit,
    Interpreter,
}

/// How a switch runs whichever program it has.
#[derive(Clone, Debug)]
pub struct Options {
    pub engine: Engine,
    pub workers: usize,
    /// The `egress_spec` that means "drop" in v1model.
    pub drop_port: u32,
    pub cpu_port: Option<u32>,
    /// For each port.
    pub priority_queues: u32,
    pub clock: Clock,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            engine: Engine::Jit,
            workers: 1,
            drop_port: 511,
            cpu_port: None,
            priority_queues: 1,
            clock: Clock::real(),
        }
    }
}

/// Made by [`Switch::compile`](crate::Switch::compile).
pub struct Pipeline {
    pub(crate) state: Arc<State>,
    pub(crate) plan: Plan,
    pub(crate) driver: Box<dyn Driver>,
    /// It also runs the packets that are traced, whichever the engine.
    pub(crate) interpreter: Interpreter,
    pub(crate) code: Option<Code>,
    pub(crate) background: Vec<background::Routine>,
    pub(crate) cpu_port: Option<u32>,
    /// That which runs with it when it is production.
    pub(crate) trial: Mutex<Option<Arc<Trial>>>,
    pub(crate) ledger: Arc<Ledger>,
    taped: OnceLock<Arc<Self>>,
}

impl Pipeline {
    pub(crate) fn new(program: Arc<Program>, options: &Options) -> Result<Self, ControlError> {
        let state = Arc::new(State::new(program.clone(), options.workers, options.clock.clone())?);
        let background = program.background.iter().map(|it| background::Routine::new(&state, it, options));
        let background = background.collect::<Result<_, _>>()?;
        Ok(Self { background, ..Self::over(state, Ledger::new(options.workers).into(), options, |_| {})? })
    }

    /// Other routines on the same state. It has no background pipelines, and no locks in common with this one.
    pub(crate) fn variant(&self, options: &Options, change: impl FnOnce(&mut Plan)) -> Result<Self, ControlError> {
        Self::over(self.state.clone(), self.ledger.clone(), options, change)
    }

    /// The variant that keeps a [`Tape`], unless this one will do.
    pub(crate) fn taped(&self, options: &Options) -> Result<Option<Arc<Self>>, ControlError> {
        let program = self.program();
        if self.taped.get().is_none() && self.code.is_some() && program.ops().any(|op| Tape::holds(program, op)) {
            _ = self.taped.set(self.variant(options, |plan| plan.is_taped = true)?.into());
        }
        Ok(self.taped.get().cloned())
    }

    fn over(
        state: Arc<State>,
        ledger: Arc<Ledger>,
        options: &Options,
        change: impl FnOnce(&mut Plan),
    ) -> Result<Self, ControlError> {
        let program = state.program.clone();
        let (driver, mut plan) = arch::driver(&program, options);
        change(&mut plan);
        let cpu_port = match &program.architecture {
            Some(Architecture::Psa(psa)) => Some(psa.cpu_port as u32),
            _ => options.cpu_port,
        };
        let code = (options.engine == Engine::Jit).then(|| jit::compile(&state, &plan, options.workers)).transpose()?;
        let (interpreter, (background, trial, taped)) = (Interpreter::new(&program), Default::default());
        Ok(Self { background, state, plan, code, driver, interpreter, cpu_port, trial, ledger, taped })
    }

    /// Gives it a trial that was prepared for it as production, from when it is next installed.
    pub fn set_trial(&self, trial: Option<Trial>) {
        *self.trial.lock() = trial.map(Arc::new);
    }

    /// What it has done while there was a trial.
    pub fn totals(&self) -> Totals {
        self.ledger.totals()
    }

    /// The frames that it sends to the CPU port as a test version.
    pub fn punted_as_test(&self) -> crossbeam_channel::Receiver<Vec<u8>> {
        self.ledger.punted.1.clone()
    }

    /// The port number under which it knows the controller.
    pub fn cpu_port(&self) -> Option<u32> {
        self.cpu_port
    }

    pub fn state(&self) -> &Arc<State> {
        &self.state
    }

    pub fn program(&self) -> &Arc<Program> {
        &self.state.program
    }
}
