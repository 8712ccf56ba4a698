//! A P4 switch inside another program, such as a test harness or a network simulator.
//!
//! ```
#![doc = include_str!("../examples/embed.rs")]
//! ```
#![warn(missing_docs)]

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use p4switch_agent::{Device, DeviceOptions};
use p4switch_compiler::{frontend, load};
use p4switch_runtime::{Clock, Options};

/// A checked program. Any number of switches can run it, each with its own state.
#[derive(Clone)]
pub struct Program {
    program: Arc<p4switch_ir::Program>,
    warnings: Vec<String>,
}

/// A switch with no interfaces, on which every port exists. Its clock stands still between calls to
/// [`advance`](Self::advance), so meters and timestamps give the same result on every run.
pub struct Switch(Device);

/// A frame that leaves a switch.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct Frame {
    /// The port that it leaves by.
    pub port: u32,
    /// From the destination address on, with no frame check sequence.
    pub bytes: Vec<u8>,
}

/// Names the place and the cause of a failure, as the `p4switch` command would.
#[derive(Clone, Debug)]
pub struct Error(String);

impl Program {
    /// Reads P4_16 source, BMv2 JSON or a compiled `.bin`.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::loaded(load::from_path(path.as_ref(), &frontend::Options::default()))
    }

    /// As [`from_path`](Self::from_path), if that file held these bytes.
    pub fn from_bytes(path: impl AsRef<Path>, bytes: &[u8]) -> Result<Self, Error> {
        Self::loaded(load::from_bytes(path.as_ref(), bytes, &frontend::Options::default()))
    }

    /// The compiler's warnings, ready to print.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn loaded(outcome: Result<load::Loaded, load::LoadError>) -> Result<Self, Error> {
        let load::Loaded { program, warnings } = outcome.map_err(Error::of)?;
        Ok(Self { program: Arc::new(program), warnings })
    }
}

impl Switch {
    /// Compiles the program to native code.
    pub fn new(program: &Program) -> Result<Self, Error> {
        let switch = p4switch_runtime::Switch::new(Options { clock: Clock::manual(), ..Options::default() });
        let device = Device::new(switch.map_err(Error::of)?, DeviceOptions::default());
        device.load(program.program.clone(), &[]).map_err(Error::of)?;
        Ok(Self(device))
    }

    /// Runs one line of an entry file or of `p4switch ctl`, and returns what it prints.
    pub fn command(&mut self, line: &str) -> Result<String, Error> {
        self.0.run_command(line).map_err(Error::of)
    }

    /// Runs a frame that arrives on a port, and returns those that leave at once.
    pub fn process(&mut self, port: u32, frame: &[u8]) -> Vec<Frame> {
        self.0.switch().process(port, frame).into_iter().map(|(port, bytes)| Frame { port, bytes }).collect()
    }

    /// Moves the clock on. Returns what background pipelines send meanwhile, each with the time that had passed by then.
    pub fn advance(&mut self, by: Duration) -> Result<Vec<(Duration, Frame)>, Error> {
        let sent = self.0.switch().advance(by).map_err(Error::of)?;
        Ok(sent.into_iter().map(|(after, port, bytes)| (after, Frame { port, bytes })).collect())
    }
}

impl Error {
    fn of(cause: impl fmt::Display) -> Self {
        Self(cause.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Error {}
