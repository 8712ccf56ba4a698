//! A switch with its control plane: the one state that P4Runtime, text commands, entry files and packet tests share.

use std::collections::VecDeque;
use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use p4switch_compiler::rmt;
use p4switch_compiler::state::Configuration;
use p4switch_ir::{Program, Steering, Version};
use p4switch_runtime::ports::{self, Io};
use p4switch_runtime::{self as runtime, DropReason, Statistics, Switch};
use parking_lot::{Mutex, MutexGuard};

use crate::commands::{self, Output};
use crate::entries::{self, EntryResult};
use crate::error::{Error, Result, error, fail};
use crate::p4runtime::Loaded;
use crate::transfer::{self, Arrival, Report, Terms};

pub struct Device {
    switch: Switch,
    pub(crate) options: DeviceOptions,
    programs: Mutex<Programs>,
    /// The P4Runtime devices that there are now, the switch's own first. It is taken last, and never held for long.
    pub(crate) ids: Mutex<Vec<u64>>,
    /// Rung when another program takes over.
    pub(crate) swapped: (Sender<()>, Receiver<()>),
    /// Packets for the controller that none took.
    pub(crate) unclaimed: AtomicU64,
    /// The latest stories of `trace on`.
    pub(crate) stories: Arc<Mutex<VecDeque<String>>>,
    /// Held while a profile is taken.
    pub(crate) profiling: Mutex<()>,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DeviceOptions {
    /// How P4Runtime clients name it.
    pub id: u64,
    pub io: Io,
    /// The folder in which each port's frames are recorded.
    pub pcap: Option<PathBuf>,
    /// Every program is mapped onto this RMT switch, and runs by its mapping.
    pub rmt: Option<rmt::Target>,
}

#[derive(Default)]
pub(crate) struct Programs {
    pub running: Option<Loaded>,
    /// Ready to take over.
    pub saved: Option<Loaded>,
    /// Whose they are. Those of a test version are in production's trial.
    pub version: Version,
}

impl Programs {
    /// The program that reads and writes go to: the saved one, if there is one.
    pub fn target(&mut self) -> Result<&mut Loaded> {
        self.saved.as_mut().or(self.running.as_mut()).ok_or_else(no_program)
    }

    pub fn running(&mut self) -> Result<&mut Loaded> {
        self.running.as_mut().ok_or_else(no_program)
    }
}

/// Clients look for these very words.
fn no_program() -> Error {
    error!(FailedPrecondition, "No forwarding pipeline config set for this device")
}

impl Device {
    /// From here on, programs and ports must be given to the switch only through the device.
    pub fn new(switch: Switch, options: DeviceOptions) -> Self {
        let (programs, unclaimed, stories, profiling) = Default::default();
        let ids = Mutex::new(vec![options.id]);
        Self { switch, options, programs, ids, swapped: crossbeam_channel::bounded(1), unclaimed, stories, profiling }
    }

    pub fn switch(&self) -> &Switch {
        &self.switch
    }

    /// Lets a program take over once it has the entries in these files. On an error, the one before goes on.
    pub fn load(&self, program: Arc<Program>, entry_files: &[PathBuf]) -> Result<()> {
        self.start(self.prepare(program, None)?, entry_files)
    }

    /// As [`load`](Self::load), for versions that have not been composed. They need not have one architecture.
    pub fn load_versions(
        &self,
        programs: Vec<Arc<Program>>,
        steering: &Steering,
        entry_files: &[PathBuf],
    ) -> Result<()> {
        self.start(
            self.prepare_versions(programs.into_iter().map(|it| (it, false)).collect(), steering, None)?,
            entry_files,
        )
    }

    fn start(&self, loaded: Loaded, entry_files: &[PathBuf]) -> Result<()> {
        let programs = &mut *self.programs();
        let saved_before = programs.saved.replace(loaded);
        let filled = entries::load_files(self, programs, entry_files);
        filled.inspect_err(|_| programs.saved = saved_before)?;
        self.commit(programs)
    }

    /// Loads modules' entry files, each given as `MODULE=FILE`, into the running program, with a result for each entry.
    pub fn try_entries(&self, entry_files: &[PathBuf]) -> Result<Vec<EntryResult>> {
        let mut results = Vec::new();
        entries::load_all(self, &mut self.programs(), entry_files, &mut |result| results.push(result))?;
        Ok(results)
    }

    /// Gives the running program the state in a snapshot, whole or not at all.
    pub fn restore(&self, snapshot: &mut dyn Read, terms: Terms) -> Result<Report> {
        let (programs, mut bytes) = (&mut *self.programs(), vec![0; 1 << 20]);
        let mut arrival = Arrival::new(self, programs.running()?, terms)?;
        while let count @ 1.. = snapshot.read(&mut bytes)? {
            arrival.take(&bytes[..count])?;
        }
        let (report, staged) = arrival.finish()?;
        if report.is_done {
            self.take_over(programs, staged);
        }
        Ok(report)
    }

    /// Lets a program take over with the running one's state, unless the report says that it did not.
    pub fn reload_program(&self, program: Arc<Program>, terms: &Terms) -> Result<Report> {
        let loaded = self.prepare(program, None)?;
        self.reload(&mut self.programs(), loaded, terms)
    }

    /// What the running program's entries and registers let it do.
    pub fn configuration(&self) -> Result<Configuration> {
        Ok(transfer::configuration(&self.programs().running()?.pipeline.state))
    }

    /// A program that has just arrived, as this device runs it.
    pub(crate) fn adapt(&self, program: Arc<Program>) -> Result<Arc<Program>> {
        Ok(self.fit(&program)?.map_or(program, |mapping| Arc::new(rmt::emulate(&mapping))))
    }

    /// `None` unless the device runs programs stage by stage.
    pub(crate) fn fit(&self, program: &Program) -> Result<Option<rmt::Mapping>> {
        let mapping = self.options.rmt.as_ref().map(|target| rmt::fit(program, target)).transpose();
        mapping.map_err(|misfit| error!(InvalidArgument, "{misfit}"))
    }

    /// Of one version's program that has just arrived.
    pub(crate) fn compile(&self, program: Arc<Program>) -> Result<Arc<runtime::Pipeline>> {
        Ok(self.switch.compile(self.adapt(program)?)?)
    }

    /// Runs a text command, and returns what it prints.
    pub fn run_command(&self, line: &str) -> Result<String> {
        let mut output = String::new();
        commands::run(self, &mut self.programs(), line, &mut Output(Some(&mut output)))?;
        Ok(output)
    }

    /// Opens interfaces as the ports with these numbers.
    pub fn add_ports(&self, wanted: &[(u32, &str)]) -> Result<()> {
        let (options, existing) = (self.switch.options(), self.switch.statistics().ports);
        let mut taken: Vec<_> = existing.iter().map(|port| (port.number, port.name.as_str())).collect();
        for &(number, name) in wanted {
            match taken.iter().find(|&&(other_number, other_name)| other_number == number || other_name == name) {
                Some((other, other_name)) => {
                    fail!(AlreadyExists, "`{name}` cannot be port {number}: port {other} is `{other_name}`")
                }
                None if number == options.drop_port => {
                    fail!(InvalidArgument, "port {number} is the drop port; see --drop-port")
                }
                None if Some(number) == options.cpu_port => fail!(InvalidArgument, "port {number} is the CPU port"),
                None => taken.push((number, name)),
            }
        }
        let names: Vec<_> = wanted.iter().map(|&(_, name)| name).collect();
        let opened = ports::open_all(&names, self.options.io, options.workers)
            .map_err(|cause| error!(InvalidArgument, "{cause}"))?;
        for (&(number, name), channels) in wanted.iter().zip(opened) {
            let channels = match &self.options.pcap {
                Some(folder) => ports::capture(channels, folder, name)?,
                None => channels,
            };
            self.switch.add_port(number, name, channels).map_err(|cause| error!(AlreadyExists, "{cause}"))?;
        }
        Ok(())
    }

    /// Stops the workers and closes the ports, all at once since the kernel makes each wait. Returns the final counts.
    pub fn shut_down(&self) -> Statistics {
        self.switch.stop();
        let ports = self.statistics().ports;
        ports::close_all(ports.iter().filter_map(|port| self.switch.remove_port(port.number).ok()).flatten());
        // Packets that still waited in a queue have been counted as drops by now.
        Statistics { ports, ..self.statistics() }
    }

    pub fn statistics(&self) -> Statistics {
        let mut statistics = self.switch.statistics();
        statistics.drops.add(DropReason::ControllerBusy, self.unclaimed.load(Relaxed));
        statistics
    }

    pub(crate) fn programs(&self) -> MutexGuard<'_, Programs> {
        self.programs.lock()
    }

    /// The program that a P4Runtime device reads and writes, and the position of the device's face in it.
    pub(crate) fn target_of<'a>(&self, programs: &'a mut Programs, id: u64) -> Result<(&'a mut Loaded, usize)> {
        self.with_face(self.programs_of(programs, id)?.target()?, id)
    }

    /// As [`target_of`](Self::target_of), for the program that has the device's packets.
    pub(crate) fn running_of<'a>(&self, programs: &'a mut Programs, id: u64) -> Result<(&'a mut Loaded, usize)> {
        self.with_face(self.programs_of(programs, id)?.running()?, id)
    }

    /// Those of the version that a P4Runtime device shows.
    pub(crate) fn programs_of<'a>(&self, programs: &'a mut Programs, id: u64) -> Result<&'a mut Programs> {
        let mut tests = programs.running.iter().flat_map(Loaded::versions).skip(1);
        let version = tests.find(|(_, test)| self.id_at(test.faces[0].offset) == id).map(|(version, _)| version);
        drop(tests);
        match version {
            Some(version) => Ok(&mut programs.running()?.trial().test(version)?.programs),
            None => Ok(programs),
        }
    }

    fn with_face<'a>(&self, loaded: &'a mut Loaded, id: u64) -> Result<(&'a mut Loaded, usize)> {
        let face = loaded.faces.iter().position(|face| self.id_at(face.offset) == id);
        face.map(|face| (loaded, face)).ok_or_else(no_program)
    }

    pub(crate) fn id_at(&self, offset: u64) -> u64 {
        self.options.id.wrapping_add(offset)
    }

    pub(crate) fn programs_within(&self, patience: Duration) -> Option<MutexGuard<'_, Programs>> {
        self.programs.try_lock_for(patience)
    }

    /// Lets the saved program take over between packets, with none of the running one's state.
    pub(crate) fn commit(&self, programs: &mut Programs) -> Result<()> {
        let mut new = programs.saved.take().ok_or_else(|| error!(NotFound, "no program is saved"))?;
        self.attach_trial(&mut new, programs.running.as_ref())?;
        self.switch.install(new.pipeline.code.clone());
        self.take_over(programs, new);
        Ok(())
    }

    /// Makes `new`, which the workers now run, the control plane's too. Returns the program before.
    pub(crate) fn take_over(&self, programs: &mut Programs, mut new: Loaded) -> Option<Loaded> {
        new.trial = new.trial.take().or_else(|| programs.running.as_mut()?.trial.take());
        new.lead();
        self.announce(&new);
        programs.saved = None;
        programs.running.replace(new)
    }

    /// Tells the server that this is the program that runs, with these devices.
    pub(crate) fn announce(&self, running: &Loaded) {
        let faces = running.versions().flat_map(|(_, version)| &version.faces);
        *self.ids.lock() = faces.map(|face| self.id_at(face.offset)).collect();
        // A ring that is not yet heard will do.
        let _ = self.swapped.0.try_send(());
    }
}
