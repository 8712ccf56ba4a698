//! The flags that say how a program is run.

use crate::rmt_flags::RmtFlags;
use anyhow::Context;
use p4switch_agent::DeviceOptions;
use p4switch_runtime::{Clock, Engine, Options, Switch, Trace};
use std::sync::Arc;

#[derive(clap::Args)]
#[command(next_help_heading = "Running")]
pub struct EngineFlags {
    /// What runs the program
    #[arg(long, value_enum, default_value_t = EngineName::Jit)]
    engine: EngineName,
    /// How many workers take packets; each flow stays with one
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=256))]
    threads: u16,
    /// Print each packet's states, conditions, keys, hits, actions and fate, with source lines
    #[arg(long)]
    trace: bool,
    /// The egress_spec that drops a packet
    #[arg(long, value_name = "PORT", default_value_t = 511)]
    drop_port: u32,
    /// The port that leads to the controller
    #[arg(long, value_name = "PORT")]
    cpu_port: Option<u32>,
    /// How many queues each port has; the highest priority goes first
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=32))]
    priority_queues: u32,
    #[command(flatten)]
    rmt: RmtFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum EngineName {
    /// Native code
    Jit,
    /// The interpreter, which defines what programs do
    Interp,
}

impl EngineFlags {
    pub fn device_options(&self) -> anyhow::Result<DeviceOptions> {
        let mut options = DeviceOptions::default();
        options.rmt = self.rmt.target()?;
        Ok(options)
    }

    /// A switch that goes by real time. It has no ports and no program, and is not started.
    pub fn switch(&self) -> anyhow::Result<Switch> {
        self.switch_with(Clock::real())
    }

    pub fn switch_with(&self, clock: Clock) -> anyhow::Result<Switch> {
        let options = Options {
            engine: match self.engine {
                EngineName::Jit => Engine::Jit,
                EngineName::Interp => Engine::Interpreter,
            },
            workers: self.threads.into(),
            drop_port: self.drop_port,
            cpu_port: self.cpu_port,
            priority_queues: self.priority_queues,
            clock,
        };
        let switch = Switch::new(options).context("cannot make a switch")?;
        if self.trace {
            switch.set_trace(Some(printed_trace()));
        }
        Ok(switch)
    }
}

/// A trace of every packet, on standard output.
pub fn printed_trace() -> Trace {
    Trace { filter: Vec::new(), sink: Arc::new(|story| _ = crate::print(format_args!("{story}\n"))) }
}
