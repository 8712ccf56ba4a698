//! The switch: its workers, its ports and the program that they run.

use crate::background::{Crew, Emission, Outlet, TooBusy};
use crate::profiler::{self, Recorder};
use crate::worker::{Address, Worker, mailbox};
use crate::{Batch, Channel, ControlError, CounterValue, Drops, Findings, Options, Pipeline, Queues, Trace, Trial};
use crossbeam_channel::{Receiver, Sender};
use p4switch_ir::{Bits, HeaderId, Program, Steering, Version};
use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::convert::Infallible;
use std::io;
use std::sync::{Arc, Barrier, OnceLock};
use std::thread::JoinHandle;
use std::time::Duration;

/// All methods may be called from any thread, before or after [`start`](Self::start). Dropping it stops it.
pub struct Switch {
    shared: Arc<Shared>,
    addresses: Arc<[Address]>,
    workers: Mutex<Workers>,
    /// Locked after `workers`. It runs while they do.
    crew: Mutex<Crew>,
    pipeline: Mutex<Option<Arc<Pipeline>>>,
    port_names: Mutex<BTreeMap<u32, String>>,
    /// Locked first. A worker that is asked to run a frame waits out any pause, and the change of engines pauses the
    /// workers and then asks them, so the two take turns.
    turn: Mutex<()>,
}

enum Workers {
    Stopped(Vec<Worker>),
    Running(Vec<JoinHandle<Worker>>),
}

type Pipe<T> = (Sender<T>, Receiver<T>);

/// What the workers share.
pub(crate) struct Shared {
    pub options: Options,
    pub queues: Queues,
    pub injected: Pipe<(u32, Vec<u8>)>,
    pub punted: Pipe<Vec<u8>>,
    /// By background pipelines.
    pub emitted: Pipe<Emission>,
    pub findings: Findings,
}

#[derive(Clone, Default, Debug)]
pub struct Statistics {
    /// In order of number.
    pub ports: Vec<PortStatistics>,
    pub drops: Drops,
}

#[derive(Clone, Default, Debug)]
pub struct PortStatistics {
    pub number: u32,
    pub name: String,
    pub up: bool,
    pub received: CounterValue,
    pub sent: CounterValue,
}

/// What one frame caused.
#[derive(Clone, Default, Debug)]
pub struct Observed {
    /// Each frame with its port.
    pub sent: Vec<(u32, Vec<u8>)>,
    /// Each header that a deparser emitted, with its bits.
    pub emitted: Vec<(HeaderId, Bits)>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum PortError {
    #[error("port {0} is `{1}` already")]
    Taken(u32, String),
    #[error("there is no port {0}")]
    Missing(u32),
}

/// How many frames may wait on the way to the controller, and on the way from it.
pub(crate) const CONTROLLER_BACKLOG: usize = 1024;
/// How many frames of background pipelines may wait for a worker.
const EMITTED_BACKLOG: usize = 1024;

impl Switch {
    /// A switch with no ports and no program.
    pub fn new(mut options: Options) -> io::Result<Self> {
        options.workers = options.workers.max(1);
        let shared = Arc::new(Shared {
            queues: Queues::default(),
            injected: crossbeam_channel::bounded(CONTROLLER_BACKLOG),
            punted: crossbeam_channel::bounded(CONTROLLER_BACKLOG),
            emitted: crossbeam_channel::bounded(EMITTED_BACKLOG),
            findings: Findings::default(),
            options,
        });
        let (addresses, mailboxes): (Vec<_>, Vec<_>) =
            (0..shared.options.workers).map(|_| mailbox()).collect::<io::Result<_>>()?;
        let workers =
            mailboxes.into_iter().enumerate().map(|(number, mailbox)| Worker::new(number, shared.clone(), mailbox));
        let workers = Mutex::new(Workers::Stopped(workers.collect()));
        Ok(Self {
            shared,
            addresses: addresses.into(),
            workers,
            crew: Mutex::default(),
            pipeline: Mutex::default(),
            port_names: Mutex::default(),
            turn: Mutex::default(),
        })
    }

    /// Gives each worker a thread.
    pub fn start(&self) {
        let mut workers = self.workers.lock();
        let spawn = |mut worker: Worker| {
            let thread = std::thread::Builder::new().name(format!("worker {}", worker.number)).spawn(move || {
                worker.run();
                worker
            });
            thread.expect("the system has no thread left for a worker")
        };
        if let Workers::Stopped(stopped) = &mut *workers {
            *workers = Workers::Running(stopped.drain(..).map(spawn).collect());
        }
        self.crew.lock().start(&self.outlet());
    }

    /// Returns once the workers have finished their batches. Ports, counts and state stay.
    pub fn stop(&self) {
        let mut workers = self.workers.lock();
        self.crew.lock().stop();
        if let Workers::Running(threads) = &mut *workers {
            self.addresses[0].post(Box::new(|worker| while worker.send_emitted() {}));
            self.addresses.iter().for_each(|address| address.post(Box::new(|worker| worker.is_stopping = true)));
            let join =
                |thread: JoinHandle<Worker>| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            *workers = Workers::Stopped(threads.drain(..).map(join).collect());
        }
    }

    /// Makes a program ready, without disturbing the one that runs. Its state can be filled before it is installed.
    pub fn compile(&self, program: Arc<Program>) -> Result<Arc<Pipeline>, ControlError> {
        Pipeline::new(program, &self.shared.options).map(Arc::new)
    }

    /// Makes ready to run `tests` beside `production`, without disturbing what runs. See [`Pipeline::set_trial`].
    pub fn prepare_trial(
        &self,
        production: &Pipeline,
        tests: &[(Version, Arc<Pipeline>)],
        steering: &Steering,
    ) -> Result<Trial, ControlError> {
        Trial::new(production, tests, steering, &self.shared.options)
    }

    /// Lets `pipeline` take over between packets.
    pub fn install(&self, pipeline: Arc<Pipeline>) {
        let Ok(()) = self.install_after::<Infallible>(pipeline, || Ok(None));
    }

    /// As [`install`](Self::install), once `prepare` has run with no packet in the switch. It may give a time for the
    /// clock to go on from. If it fails, the old pipeline goes on.
    pub fn install_after<E>(
        &self,
        pipeline: Arc<Pipeline>,
        prepare: impl FnOnce() -> Result<Option<u64>, E>,
    ) -> Result<(), E> {
        let mut installed = self.pipeline.lock();
        let (mut workers, mut crew) = (self.workers.lock(), self.crew.lock());
        crew.stop();
        // Freeing it takes a while, and so waits until packets flow again.
        let old = installed.clone();
        let decide = || {
            let outcome = prepare().map(|time| {
                if let Some(time) = time {
                    self.shared.options.clock.set(time);
                    self.shared.queues.forget_departures();
                }
                *installed = Some(pipeline);
            });
            (outcome, installed.clone())
        };
        let (outcome, next) = match &mut *workers {
            Workers::Stopped(workers) => {
                workers.iter_mut().for_each(Worker::unload);
                let (outcome, next) = decide();
                workers.iter_mut().for_each(|worker| next.iter().for_each(|next| worker.load(next.clone())));
                (outcome, next)
            }
            Workers::Running(_) => {
                let meeting = Arc::new((Barrier::new(self.addresses.len() + 1), OnceLock::<Arc<Pipeline>>::new()));
                for address in self.addresses.iter() {
                    let meeting = meeting.clone();
                    address.post(Box::new(move |worker| {
                        worker.unload();
                        meeting.0.wait();
                        meeting.0.wait();
                        meeting.1.get().into_iter().for_each(|next| worker.load(next.clone()));
                    }));
                }
                meeting.0.wait();
                let (outcome, next) = decide();
                next.iter().for_each(|next| _ = meeting.1.set(next.clone()));
                meeting.0.wait();
                (outcome, next)
            }
        };
        if let Some(next) = next.filter(|next| old.as_ref().is_none_or(|old| !Arc::ptr_eq(old, next))) {
            *crew = Crew::new(&next, self.addresses.len());
        }
        if matches!(*workers, Workers::Running(_)) {
            crew.start(&self.outlet());
        }
        outcome
    }

    pub fn pipeline(&self) -> Option<Arc<Pipeline>> {
        self.pipeline.lock().clone()
    }

    pub fn options(&self) -> &Options {
        &self.shared.options
    }

    pub fn findings(&self) -> &Findings {
        &self.shared.findings
    }

    pub fn queues(&self) -> &Queues {
        &self.shared.queues
    }

    /// Runs one frame at once, and returns what it sends to ports that the switch lacks, in order. It is for packet
    /// tests and captures, where the switch has no ports and so every port is as good as any other.
    pub fn process(&self, port: u32, frame: &[u8]) -> Vec<(u32, Vec<u8>)> {
        let (frame, _turn) = (frame.to_vec(), self.turn.lock());
        self.ask(|number| (number == 0).then(|| frame.clone()), move |worker, frame| worker.process(port, &frame))
            .concat()
    }

    /// As [`process`](Self::process), on the interpreter.
    pub fn process_observed(&self, port: u32, frame: &[u8]) -> Observed {
        let (frame, _turn) = (frame.to_vec(), self.turn.lock());
        let observe = move |worker: &mut Worker, frame: Vec<u8>| worker.process_observed(port, &frame);
        self.ask(|number| (number == 0).then(|| frame.clone()), observe).pop().unwrap_or_default()
    }

    /// Moves a manual clock on, and runs the background pipelines of a stopped switch as it goes. Returns the frames that
    /// they send, as [`process`](Self::process) does, each after how far the clock had moved.
    pub fn advance(&self, by: Duration) -> Result<Vec<(Duration, u32, Vec<u8>)>, TooBusy> {
        let (mut workers, mut sent) = (self.workers.lock(), Vec::new());
        let emitted = self.crew.lock().advance(&self.shared.options.clock, by)?;
        if let Workers::Stopped(workers) = &mut *workers {
            for (time, emission) in emitted {
                sent.extend(workers[0].gather_emitted(emission).into_iter().map(|(port, frame)| (time, port, frame)));
            }
        }
        Ok(sent)
    }

    /// `channels` has one for each worker.
    pub fn add_port(&self, number: u32, name: &str, channels: Vec<Box<dyn Channel>>) -> Result<(), PortError> {
        assert_eq!(channels.len(), self.addresses.len(), "a port needs a channel for each worker");
        let mut names = self.port_names.lock();
        if let Some(other) = names.get(&number) {
            return Err(PortError::Taken(number, other.clone()));
        }
        names.insert(number, name.into());
        let (mut channels, shared) = (channels.into_iter(), self.shared.clone());
        self.ask(
            |_| channels.next(),
            move |worker, channel| worker.lanes.add(number, channel, &shared.queues, shared.options.priority_queues),
        );
        Ok(())
    }

    /// Returns the port's channels, so that the time that closing them takes is not the workers'.
    pub fn remove_port(&self, number: u32) -> Result<Vec<Box<dyn Channel>>, PortError> {
        let mut names = self.port_names.lock();
        names.remove(&number).ok_or(PortError::Missing(number))?;
        Ok(self.ask_all(move |worker| worker.lanes.remove(number, &mut worker.drops)).into_iter().flatten().collect())
    }

    pub fn statistics(&self) -> Statistics {
        let names = self.port_names.lock();
        let port =
            |(&number, name): (&u32, &String)| PortStatistics { number, name: name.clone(), ..Default::default() };
        let mut total = Statistics { ports: names.iter().map(port).collect(), drops: Drops::default() };
        let reports = self.ask_all(|worker| {
            worker.tend();
            let lanes = worker.lanes.all.iter().map(|lane| (lane.port, lane.channel.is_up(), lane.received, lane.sent));
            (lanes.collect::<Vec<_>>(), worker.drops.clone())
        });
        for (lanes, drops) in reports {
            drops.iter().for_each(|(reason, count)| total.drops.add(reason, count));
            for (number, up, received, sent) in lanes {
                if let Ok(position) = total.ports.binary_search_by_key(&number, |port| port.number) {
                    let port = &mut total.ports[position];
                    port.up |= up;
                    port.received.add(received.packets, received.bytes);
                    port.sent.add(sent.packets, sent.bytes);
                }
            }
        }
        total
    }

    /// The port number under which the present program knows the controller.
    pub fn cpu_port(&self) -> Option<u32> {
        self.pipeline().map_or(self.shared.options.cpu_port, |pipeline| pipeline.cpu_port)
    }

    /// Lets a frame arrive as if on `port`. False if too many are waiting, or it is longer than any frame may be.
    pub fn inject(&self, port: u32, frame: Vec<u8>) -> bool {
        let is_taken = frame.len() <= Batch::LONGEST_FRAME && self.shared.injected.0.try_send((port, frame)).is_ok();
        self.addresses[0].ring();
        is_taken
    }

    /// As [`inject`](Self::inject), for a test version. It returns once the frame has been run.
    pub fn inject_into(&self, version: Version, port: u32, frame: Vec<u8>) {
        let mut frame = Some(frame).filter(|frame| frame.len() <= Batch::LONGEST_FRAME);
        let _turn = self.turn.lock();
        self.ask(|_| frame.take(), move |worker, frame| worker.inject_into(version, port, &frame));
    }

    /// The frames that the program sends to the CPU port. Those that find this full are dropped and counted.
    pub fn punted(&self) -> Receiver<Vec<u8>> {
        self.shared.punted.1.clone()
    }

    pub fn set_trace(&self, trace: Option<Trace>) {
        self.change_engines(move |worker| worker.set_trace(trace.clone()));
    }

    pub(crate) fn set_recording(&self, profile: Option<Arc<profiler::Shared>>) {
        self.change_engines(move |worker| worker.set_recorder(profile.clone().map(Recorder::new)));
    }

    fn change_engines(&self, change: impl Fn(&mut Worker) + Send + Sync + 'static) {
        let (_turn, pipeline) = (self.turn.lock(), self.pipeline.lock());
        // The engines lock registers in different ways, so all workers change over at one moment.
        let _paused = pipeline.as_ref().map(|pipeline| pipeline.state.pause());
        self.ask_all(change);
    }

    fn outlet(&self) -> Outlet {
        let addresses = self.addresses.clone();
        Outlet { emissions: self.shared.emitted.0.clone(), wake_worker: Arc::new(move || addresses[0].ring()) }
    }

    fn ask_all<R: Send + 'static>(&self, task: impl Fn(&mut Worker) -> R + Send + Sync + 'static) -> Vec<R> {
        self.ask(|_| Some(()), move |worker, ()| task(worker))
    }

    /// Has each worker for which there is an argument run `task` between two batches, and waits for the results.
    fn ask<A: Send + 'static, R: Send + 'static>(
        &self,
        mut argument_for: impl FnMut(usize) -> Option<A>,
        task: impl Fn(&mut Worker, A) -> R + Send + Sync + 'static,
    ) -> Vec<R> {
        match &mut *self.workers.lock() {
            Workers::Stopped(workers) => workers
                .iter_mut()
                .filter_map(|worker| argument_for(worker.number).map(|argument| task(worker, argument)))
                .collect(),
            Workers::Running(_) => {
                let (task, (answers, results)) = (Arc::new(task), crossbeam_channel::unbounded());
                for (number, address) in self.addresses.iter().enumerate() {
                    let (Some(argument), task, answers) = (argument_for(number), task.clone(), answers.clone()) else {
                        continue;
                    };
                    address.post(Box::new(move |worker| _ = answers.send(task(worker, argument))));
                }
                drop(answers);
                results.into_iter().collect()
            }
        }
    }
}

impl Drop for Switch {
    fn drop(&mut self) {
        self.stop();
    }
}
