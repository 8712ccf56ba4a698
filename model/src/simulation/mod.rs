//! A seeded simulation of a chip, to the cycle. It jumps from one event to the next.
//!
//! A packet waits for the dispatcher, runs on one core, and keeps its place in the reorder window until the traffic
//! manager takes it. Its core waits for each access, which goes through a search engine to a bank. A full queue holds up
//! the part before it, and only the dispatcher's drops.

mod locks;
mod outcome;
mod server;
#[cfg(test)]
mod tests;
mod traffic;

pub use outcome::{Latency, Outcome, Part, PartKind, Tally};

use crate::chip::{Chip, Memory};
use crate::place::Deployment;
use crate::profile::Profile;
use locks::Locks;
use outcome::Reading;
use p4switch_ir::profiling::How;
use server::Server;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use traffic::{Packet, Request, Traffic};

#[derive(Clone, Copy, Debug)]
pub struct Load {
    pub packets: u64,
    /// Millions a second, arriving at random. With none, a packet is always waiting.
    pub rate: Option<f64>,
    /// Packets and the items that they use come in the profile's own order, round and round. It must have a sequence.
    pub replays: bool,
    pub seed: u64,
}

pub fn simulate(chip: &Chip, deployment: &Deployment, profile: &Profile, load: Load) -> Outcome {
    let banks = |memory| vec![Server::new(chip.banks(memory).queue); chip.banks(memory).banks as usize];
    let mut simulation = Simulation {
        chip,
        deployment,
        load,
        traffic: Traffic::new(chip, deployment, profile, load),
        events: BinaryHeap::from([Reverse((0, Event::Arrival))]),
        now: 0,
        next_arrival: 0.0,
        waiting: VecDeque::new(),
        dispatcher_free_at: 0,
        idle_cores: chip.cores.count,
        jobs: Vec::new(),
        free_jobs: Vec::new(),
        engines: vec![Engine::default(); chip.engines.count as usize],
        banks: Memory::ALL.map(banks),
        locks: Locks::default(),
        flows: vec![VecDeque::new(); chip.reorder.flow_queues as usize],
        window: Window::default(),
        traffic_manager: Server::new(chip.traffic_manager.queue),
        core_cycles: 0,
        tally: Tally::default(),
        latencies: Vec::new(),
        readings: Vec::new(),
    };
    simulation.run();
    simulation.outcome()
}

struct Simulation<'a> {
    chip: &'a Chip,
    deployment: &'a Deployment,
    load: Load,
    traffic: Traffic<'a>,
    events: BinaryHeap<Reverse<(u64, Event)>>,
    now: u64,
    next_arrival: f64,
    /// When each packet in the dispatcher's queue arrived.
    waiting: VecDeque<u64>,
    dispatcher_free_at: u64,
    idle_cores: u64,
    jobs: Vec<Job>,
    free_jobs: Vec<JobId>,
    engines: Vec<Engine>,
    banks: [Vec<Server>; 2],
    locks: Locks,
    /// The packets of each flow queue, in the order of their dispatch.
    flows: Vec<VecDeque<JobId>>,
    window: Window,
    /// It goes by fractions of a cycle.
    traffic_manager: Server,
    /// What cores spent other than in waiting behind one another.
    core_cycles: u64,
    tally: Tally,
    latencies: Vec<u64>,
    /// At the end of the warm-up, and at the last arrival.
    readings: Vec<Reading>,
}

type JobId = u32;

/// Within a cycle, what frees a part comes before what takes one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    LeftWindow,
    EngineDone(u32),
    /// Its core has computed up to its next access, or its end.
    Ready(JobId),
    DispatcherFree,
    Arrival,
}

/// A packet between the dispatcher and the traffic manager.
struct Job {
    packet: Packet,
    arrived: u64,
    /// How many of its accesses are done.
    leg: usize,
    /// What a cache could not answer.
    follow_up: Option<Request>,
    is_done: bool,
}

#[derive(Clone, Default)]
struct Engine {
    /// The one in service, those in the queue, and then those that their cores hold until there is room.
    requests: VecDeque<(JobId, Request)>,
    free_at: u64,
    served: u64,
    /// Requests that found the queue full.
    held_back: u64,
}

#[derive(Default)]
struct Window {
    taken: u64,
    /// The sum of `taken` over the cycles up to `since`.
    integral: f64,
    since: u64,
}

const TICKS_IN_A_CYCLE: u64 = 256;
/// The preamble, the frame check and the gap.
const WIRE_OVERHEAD: f64 = 24.0;
/// The share of packets that is left out of the figures, while the queues fill.
const WARM_UP: u64 = 5;

impl Simulation<'_> {
    fn run(&mut self) {
        loop {
            while let Some(Reverse((time, event))) = self.events.pop() {
                self.now = time;
                match event {
                    Event::Arrival => self.arrive(),
                    Event::DispatcherFree => self.dispatch(),
                    Event::Ready(job) => self.proceed(job),
                    Event::EngineDone(engine) => self.pass_to_bank(engine),
                    Event::LeftWindow => {
                        self.window.set(self.window.taken - 1, self.now);
                        self.dispatch();
                    }
                }
            }
            // Nothing moves, so packets wait for one another's locks. One gives up, as it would on this switch.
            let Some(job) = self.locks.give_up() else { return };
            self.tally.lock_timeouts += 1;
            self.access(job);
        }
    }

    fn at(&mut self, time: u64, event: Event) {
        self.events.push(Reverse((time, event)));
    }

    fn arrive(&mut self) {
        let Some(rate) = self.load.rate else { return self.dispatch() };
        self.offer();
        self.dispatch();
        if self.waiting.len() as u64 > self.chip.dispatcher.queue {
            self.waiting.pop_back();
            self.tally.dropped_at_input += 1;
        }
        if self.tally.offered < self.load.packets {
            self.next_arrival += self.traffic.exponential() * self.chip.millions(1.0) / rate;
            self.at(self.next_arrival as u64, Event::Arrival);
        }
    }

    fn offer(&mut self) {
        self.waiting.push_back(self.now);
        self.tally.offered += 1;
        if [self.load.packets / WARM_UP, self.load.packets].contains(&self.tally.offered) {
            self.readings.push(self.reading());
        }
    }

    fn dispatch(&mut self) {
        if self.now < self.dispatcher_free_at || self.idle_cores == 0 || self.window.taken == self.chip.reorder.window {
            return;
        }
        if self.load.rate.is_none() && self.tally.offered < self.load.packets {
            self.offer();
        }
        let Some(arrived) = self.waiting.pop_front() else { return };
        self.dispatcher_free_at = self.now + self.chip.dispatcher.cycles;
        self.at(self.dispatcher_free_at, Event::DispatcherFree);
        self.idle_cores -= 1;
        self.window.set(self.window.taken + 1, self.now);
        self.tally.dispatched += 1;

        let job = Job { packet: self.traffic.next_packet(), arrived, leg: 0, follow_up: None, is_done: false };
        let (flow, id) = (job.packet.flow, self.free_jobs.pop().unwrap_or(self.jobs.len() as JobId));
        match self.jobs.get_mut(id as usize) {
            Some(place) => *place = job,
            None => self.jobs.push(job),
        }
        self.flows[flow].push_back(id);
        self.core_cycles += self.chip.dispatcher.cycles;
        self.compute(id, self.dispatcher_free_at);
    }

    /// Lets a job's core run from `start` to its next access.
    fn compute(&mut self, id: JobId, start: u64) {
        let job = &self.jobs[id as usize];
        let cycles = if job.follow_up.is_some() { 0 } else { self.traffic.cycles_before(&job.packet, job.leg) };
        self.core_cycles += cycles;
        self.at(start + cycles, Event::Ready(id));
    }

    fn proceed(&mut self, id: JobId) {
        let job = &mut self.jobs[id as usize];
        if let Some(request) = job.follow_up.take() {
            return self.request(id, request);
        }
        let Some(access) = self.traffic.draw_access(&mut job.packet, job.leg) else { return self.finish(id) };
        let lock = (access.object, access.item.unwrap_or(0));
        match access.how {
            How::Acquire | How::TryAcquire if !self.locks.acquire(lock, id, access.how == How::Acquire, self.now) => {
                return;
            }
            How::Release => self.release(id, Some(lock)),
            _ => {}
        }
        self.access(id);
    }

    fn release(&mut self, id: JobId, lock: Option<locks::Lock>) {
        for next in self.locks.release(id, lock, self.now) {
            self.access(next);
        }
    }

    /// Starts the access that was last drawn for a job.
    fn access(&mut self, id: JobId) {
        let job = &mut self.jobs[id as usize];
        let [first, follow_up] = self.traffic.requests(&job.packet);
        (job.leg, job.follow_up) = (job.leg + 1, follow_up);
        match first {
            Some(request) => self.request(id, request),
            None => self.compute(id, self.now),
        }
    }

    fn request(&mut self, id: JobId, request: Request) {
        let engine = &mut self.engines[request.engine as usize];
        engine.held_back += u64::from(engine.requests.len() as u64 > self.chip.engines.queue);
        engine.requests.push_back((id, request));
        if engine.requests.len() == 1 {
            let done = engine.free_at.max(self.now) + self.chip.engines.cycles;
            self.at(done, Event::EngineDone(request.engine));
        }
    }

    /// The engine serves nothing else until the bank's queue has room.
    fn pass_to_bank(&mut self, number: u32) {
        let (engine, timing) = (&mut self.engines[number as usize], &self.chip.engines);
        let Some((id, request)) = engine.requests.pop_front() else { return };
        let resident = &self.deployment.residents[request.resident as usize];
        let (admitted, done) =
            self.banks[resident.memory as usize][request.bank as usize].serve(self.now, resident.cycles);
        (engine.free_at, engine.served) = (admitted, engine.served + 1);
        if !engine.requests.is_empty() {
            self.at(admitted + timing.cycles, Event::EngineDone(number));
        }
        self.core_cycles += timing.cycles + timing.latency + resident.cycles + resident.latency;
        self.compute(id, done + resident.latency + timing.latency);
    }

    fn finish(&mut self, id: JobId) {
        self.release(id, None);
        self.idle_cores += 1;
        self.jobs[id as usize].is_done = true;
        let flow = self.jobs[id as usize].packet.flow;
        self.tally.reordered += u64::from(self.flows[flow].front() != Some(&id));
        while let Some(first) = self.flows[flow].pop_front_if(|first| self.jobs[*first as usize].is_done) {
            self.transmit(first);
            self.free_jobs.push(first);
        }
        self.dispatch();
    }

    fn transmit(&mut self, id: JobId) {
        let (Job { packet, arrived, .. }, manager) = (&self.jobs[id as usize], &self.chip.traffic_manager);
        let (mut admitted, mut gone) = (self.now, self.now);
        if packet.copies == 0 {
            self.tally.dropped_by_program += 1;
        } else {
            let bits = 8.0 * (packet.bytes + WIRE_OVERHEAD) * f64::from(packet.copies);
            let cycles = bits / manager.gigabits as f64 / self.chip.nanoseconds(1.0);
            let ticks = ((cycles * TICKS_IN_A_CYCLE as f64).round() as u64).min(u32::MAX.into());
            let times = self.traffic_manager.serve(self.now.saturating_mul(TICKS_IN_A_CYCLE), ticks);
            (admitted, gone) = (
                admitted.max(times.0 / TICKS_IN_A_CYCLE),
                gone.max(times.1.div_ceil(TICKS_IN_A_CYCLE)) + manager.latency,
            );
            self.tally.sent += 1;
            self.tally.bytes_sent += packet.bytes * f64::from(packet.copies);
        }
        if self.tally.offered >= self.load.packets / WARM_UP {
            self.latencies.push(gone - arrived);
        }
        self.at(admitted, Event::LeftWindow);
    }
}

impl Window {
    fn set(&mut self, taken: u64, now: u64) {
        (self.integral, self.since, self.taken) = (self.integral_until(now), now, taken);
    }

    fn integral_until(&self, now: u64) -> f64 {
        self.integral + self.taken as f64 * (now - self.since) as f64
    }
}
