//! Loads a workload as the switch would, and times its frames.

use crate::workloads::Workload;
use p4switch_agent::{Device, DeviceOptions};
use p4switch_compiler::{frontend, load};
use p4switch_ir::Program;
use p4switch_runtime::{Options, Pipeline, State, Switch};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use tempfile::NamedTempFile;

pub struct Rig {
    options: Options,
    pipeline: Arc<Pipeline>,
    frames: Vec<Vec<u8>>,
}

pub struct Source {
    pub path: PathBuf,
    pub text: String,
}

impl Rig {
    pub fn new(workload: Workload, workers: usize) -> Self {
        let options = Options { workers, ..Options::default() };
        let device = load(&options, workload.source.compile(), entry_file(workload.entries).path());
        Self { pipeline: device.switch().pipeline().unwrap(), options, frames: workload.frames }
    }

    pub fn state(&self) -> &State {
        self.pipeline.state()
    }

    /// The time for so many passes over the frames. Every frame must be forwarded, so a miss cannot pass for speed.
    pub fn run(&self, passes: u64) -> Duration {
        let switch = Switch::new(self.options.clone()).unwrap();
        switch.install(self.pipeline.clone());
        let frames: Vec<_> = self.frames.iter().map(|frame| (0, &frame[..])).collect();
        let packets = passes * frames.len() as u64;
        let elapsed = switch.run_in_memory(&frames, packets).unwrap();
        let statistics = switch.statistics();
        let sent: u64 = statistics.ports.iter().map(|port| port.sent.packets).sum();
        assert_eq!(sent, packets, "{:?}", statistics.drops);
        elapsed
    }
}

impl Source {
    pub fn file(path: PathBuf) -> Self {
        let text = std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        Self { path, text }
    }

    pub fn compile(&self) -> Arc<Program> {
        let loaded = load::from_bytes(&self.path, self.text.as_bytes(), &frontend::Options::default());
        Arc::new(loaded.unwrap_or_else(|error| panic!("{error}")).program)
    }
}

pub fn load(options: &Options, program: Arc<Program>, entries: &Path) -> Device {
    let device = Device::new(Switch::new(options.clone()).unwrap(), DeviceOptions::default());
    device.load(program, &[entries.into()]).unwrap_or_else(|error| panic!("{error}"));
    device
}

pub fn entry_file(lines: impl IntoIterator<Item = String>) -> NamedTempFile {
    let mut file = BufWriter::new(NamedTempFile::new().unwrap());
    lines.into_iter().for_each(|line| writeln!(file, "{line}").unwrap());
    file.into_inner().unwrap()
}
