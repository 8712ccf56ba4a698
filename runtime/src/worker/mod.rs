//! A worker takes batches from its share of every port and runs each to completion. It polls while there is traffic,
//! and sleeps when there is none.

mod comparing;
mod emissions;
mod executor;
mod forward;
mod lanes;
mod mailbox;
mod outbox;
mod sleep;
mod strays;
mod versions;

pub(crate) use mailbox::{Address, mailbox};

use crate::arch::{Job, Packet};
use crate::batch::Slot;
use crate::interpreter::Tracer;
use crate::profiler::Recorder;
use crate::switch::{Observed, Shared};
use crate::{Batch, DropReason, Drops, Pipeline, Trace, Trial};
use executor::Executor;
use forward::Forwarder;
use lanes::Lanes;
use mailbox::Mailbox;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};
use strays::Strays;
use versions::Versions;

pub(crate) struct Worker {
    pub number: usize,
    pub lanes: Lanes,
    pub drops: Drops,
    pub is_stopping: bool,
    shared: Arc<Shared>,
    mailbox: Mailbox,
    pipeline: Option<Arc<Pipeline>>,
    executor: Executor,
    batch: Batch,
    /// For one packet that the driver has.
    scratch: Batch,
    /// The frames that the outbox could not file.
    unsorted: Vec<Slot>,
    jobs: VecDeque<Job>,
    spare: Vec<Packet>,
    strays: Strays,
    /// The receiving lanes take turns to fill a batch first; this one was asked last.
    next_lane: usize,
    /// The ports that were down when last looked at.
    ports_down: Vec<u32>,
    trial: Option<Arc<Trial>>,
    versions: Versions,
}

const TEND_EVERY: Duration = Duration::from_millis(250);
/// Looking at the time costs as much as several packets, so a busy worker does it once in this many batches.
const BATCHES_BETWEEN_LOOKS: usize = 256;

impl Worker {
    pub fn new(number: usize, shared: Arc<Shared>, mailbox: Mailbox) -> Self {
        Self {
            number,
            lanes: Lanes::default(),
            drops: Drops::default(),
            is_stopping: false,
            mailbox,
            pipeline: None,
            executor: Executor::default(),
            batch: Batch::new(0),
            scratch: Batch::new(0),
            unsorted: Vec::new(),
            jobs: VecDeque::new(),
            spare: Vec::new(),
            strays: Strays {
                cpu_ports: [shared.options.cpu_port, None],
                to_controller: shared.punted.0.clone(),
                gathered: None,
            },
            next_lane: 0,
            ports_down: Vec::new(),
            trial: None,
            versions: Versions::default(),
            shared,
        }
    }

    /// Returns when asked to stop.
    pub fn run(&mut self) {
        let mut pace = sleep::Pace::default();
        let mut tended = Instant::now();
        while !std::mem::take(&mut self.is_stopping) {
            let busy_batches = (0..BATCHES_BETWEEN_LOOKS).take_while(|_| self.step()).count();
            let now = Instant::now();
            if now - tended >= TEND_EVERY {
                self.tend();
                tended = now;
            }
            if pace.should_sleep(busy_batches > 0, now) {
                self.sleep();
            }
        }
    }

    /// Serves requests, then one batch. Returns whether there may be more to do at once.
    fn step(&mut self) -> bool {
        while let Some(request) = self.mailbox.next() {
            request(self);
        }
        let Some(pipeline) = self.pipeline.take() else {
            self.receive();
            self.drops.add(DropReason::NoProgram, self.batch.len() as u64);
            return !self.batch.is_empty();
        };
        let has_emitted = self.number == 0 && !pipeline.program().background.is_empty() && self.send_emitted();
        let entered = pipeline.state.readers.enter(self.number).map(|reading| {
            self.receive();
            if !self.batch.is_empty() || !self.lanes.backlogged.is_empty() {
                self.forward(&pipeline, reading, false);
            }
        });
        self.pipeline = Some(pipeline);
        !self.is_stopping && (has_emitted || entered.is_none() || !self.batch.is_empty())
    }

    fn receive(&mut self) {
        self.batch.clear();
        let injected = &self.shared.injected.1;
        if self.number == 0 && !injected.is_empty() {
            injected.try_iter().take(Batch::FRAMES / 2).for_each(|(port, frame)| self.batch.push(port, &frame));
        }
        let Lanes { all, receiving, .. } = &mut self.lanes;
        for _ in 0..receiving.len() {
            self.next_lane = if self.next_lane + 1 < receiving.len() { self.next_lane + 1 } else { 0 };
            let (lane, before) = (&mut all[receiving[self.next_lane]], (self.batch.len(), self.batch.total_length()));
            lane.channel.receive(lane.port, &mut self.batch, &mut self.drops);
            lane.received.add((self.batch.len() - before.0) as u64, self.batch.total_length() - before.1);
            if self.batch.room() == 0 {
                break;
            }
        }
    }

    fn forward(&mut self, pipeline: &Pipeline, reading: crate::sync::Reading<'_>, empty_queues: bool) {
        self.executor.context.now = self.shared.options.clock.now();
        self.executor.context.locks.waited = Duration::ZERO;
        self.lanes.retry(&mut self.scratch, &mut self.drops);
        let trial = self.trial.take();
        let mut forwarder = Forwarder::new(self, pipeline, &reading, trial.as_deref());
        match forwarder.trial {
            None => forwarder.forward_batch(),
            Some(trial) => forwarder.forward_versions(trial),
        }
        forwarder.serve_queues(empty_queues);
        self.trial = trial;
        drop(reading);
        self.lanes.flush(&self.batch, &mut self.drops);
    }

    /// Runs one frame, as if every port existed, and returns what leaves.
    pub fn process(&mut self, port: u32, frame: &[u8]) -> Vec<(u32, Vec<u8>)> {
        self.strays.gathered = Some(Vec::new());
        self.batch.clear();
        match self.pipeline.clone() {
            None => self.drops.add(DropReason::NoProgram, 1),
            Some(_) if frame.len() > Batch::LONGEST_FRAME => self.drops.add(DropReason::TooLong, 1),
            Some(pipeline) => {
                self.batch.push(port, frame);
                self.forward(&pipeline, pipeline.state.readers.enter_waiting(self.number), false);
            }
        }
        self.strays.gathered.take().unwrap_or_default()
    }

    pub fn process_observed(&mut self, port: u32, frame: &[u8]) -> Observed {
        let usual = self.executor.tracer.replace(Tracer::of_headers());
        let sent = self.process(port, frame);
        let observer = std::mem::replace(&mut self.executor.tracer, usual);
        Observed { sent, emitted: observer.and_then(|observer| observer.emitted).unwrap_or_default() }
    }

    /// Sends a frame that is in the batch's buffer, by the next flush.
    fn post(&mut self, slot: Slot) {
        let Some(lane) = self.lanes.find(slot.port) else {
            return self.strays.deliver(slot.port, self.batch.bytes(slot), &mut self.drops);
        };
        if self.lanes.outbox.post(lane, slot) {
            self.lanes.flush(&self.batch, &mut self.drops);
        }
    }

    fn post_copy(&mut self, port: u32, frame: &[u8]) {
        let slot = self.batch.lodge(port, frame);
        self.post(slot);
    }

    /// Finishes the packets that are part-way through the program, and lets go of it.
    pub fn unload(&mut self) {
        while self.number == 0 && self.send_emitted() {}
        if let Some(pipeline) = self.pipeline.take().filter(|_| !self.lanes.backlogged.is_empty()) {
            self.batch.clear();
            self.forward(&pipeline, pipeline.state.readers.enter_waiting(self.number), true);
        }
    }

    pub fn load(&mut self, pipeline: Arc<Pipeline>) {
        self.trial = pipeline.trial.lock().clone();
        let (pipeline, headroom) = self.versions.load(pipeline, self.trial.as_deref());
        (self.batch, self.scratch) = (Batch::new(headroom), Batch::new(headroom));
        self.executor.prepare(&pipeline);
        self.strays.cpu_ports[1] = pipeline.cpu_port;
        self.pipeline = Some(pipeline);
        self.ports_down.iter().for_each(|&port| self.set_port_up(port, false));
    }

    fn set_port_up(&self, port: u32, is_up: bool) {
        let tests = self.trial.iter().flat_map(|trial| &trial.tests).map(|test| &test.pipeline);
        self.pipeline.iter().chain(tests).for_each(|pipeline| pipeline.state.set_port_up(port, is_up));
    }

    pub fn set_trace(&mut self, trace: Option<Trace>) {
        self.executor.tracer = Tracer::with_trace(self.executor.tracer.take(), trace);
    }

    pub fn set_recorder(&mut self, recorder: Option<Recorder>) {
        self.executor.tracer = Tracer::with_recorder(self.executor.tracer.take(), recorder);
    }

    /// Lets each channel follow its link, and tells the program's watchers about changes.
    pub fn tend(&mut self) {
        for position in 0..self.lanes.all.len() {
            let lane = &mut self.lanes.all[position];
            lane.channel.tend(&mut self.drops);
            let (port, is_up) = (lane.port, lane.channel.is_up());
            if self.number == 0 && is_up == self.ports_down.contains(&port) {
                if is_up {
                    self.ports_down.retain(|&down| down != port)
                } else {
                    self.ports_down.push(port)
                }
                self.set_port_up(port, is_up);
            }
        }
    }
}
