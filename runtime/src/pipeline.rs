//! A program that is ready for packets: its state, its driver and its code.

use crate::arch::{self, Driver};
use crate::background;
use crate::interpreter::Interpreter;
use crate::jit::{self, Code};
use crate::routine::Plan;
use crate::{Clock, ControlError, State};
use p4switch_ir::{Architecture, Program};
use std::sync::Arc;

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
}

impl Pipeline {
    pub(crate) fn new(program: Arc<Program>, options: &Options) -> Result<Self, ControlError> {
        let state = Arc::new(State::new(program.clone(), options.workers, options.clock.clone())?);
        let (driver, plan) = arch::driver(&program, options);
        let cpu_port = match &program.architecture {
            Some(Architecture::Psa(psa)) => Some(psa.cpu_port as u32),
            _ => options.cpu_port,
        };
        let code = (options.engine == Engine::Jit).then(|| jit::compile(&state, &plan, options.workers)).transpose()?;
        let background = program.background.iter().map(|it| background::Routine::new(&state, it, options));
        let background = background.collect::<Result<_, _>>()?;
        Ok(Self { background, state, plan, code, driver, interpreter: Interpreter::new(&program), cpu_port })
    }

    pub fn state(&self) -> &Arc<State> {
        &self.state
    }

    pub fn program(&self) -> &Arc<Program> {
        &self.state.program
    }
}
