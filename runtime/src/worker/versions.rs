//! Takes a batch through several versions, in order. Production passes over the frames that are picked.

use super::Worker;
use super::executor::Executor;
use super::forward::Forwarder;
use crate::arch::Packet;
use crate::batch::Selection;
use crate::routine::{Fate, Plan};
use crate::trial::{Comparison, Count, Course, Sampler, Trial, flag};
use crate::{Batch, DropReason, Pipeline};
use foldhash::HashMap;
use p4switch_ir::{Operator, Sampling, Version};
use std::ops::Range;
use std::sync::Arc;

/// What a worker needs of its own for a trial.
#[derive(Default)]
pub(super) struct Versions {
    /// For each test version.
    pub seats: Vec<Seat>,
    rules: Executor,
    sampler: Sampler,
    /// Of the packet in hand.
    pub ticket: Ticket,
    /// While the packet in hand is compared.
    pub course: Option<Box<Course>>,
    /// Those for which production's copies wait in a queue, by number.
    pub open: HashMap<u64, Comparison>,
    pub comparisons: u64,
    /// Kept for its memory.
    pub spare: Option<Comparison>,
}

#[derive(Default)]
pub(super) struct Seat {
    executor: Executor,
    /// The time until which it gets no packets to compare.
    pub rests_until: u64,
}

/// Whose a packet is. It stays with the packet's copies, in queues too.
#[derive(Clone, Copy, Default)]
pub(super) struct Ticket {
    /// What it was picked for, even if this switch has no such version.
    pub flag: Version,
    /// The position of the test version that runs it.
    pub test: Option<usize>,
    /// The number of its comparison.
    pub comparison: Option<u64>,
}

impl Versions {
    /// Returns what is to run as production, and the headroom that a batch needs.
    pub fn load(&mut self, production: Arc<Pipeline>, trial: Option<&Trial>) -> (Arc<Pipeline>, usize) {
        let (headroom, tests) = (production.plan.headroom(), trial.map_or(&[][..], |trial| &trial.tests));
        self.seats = tests.iter().map(|test| Seat { executor: Executor::of(&test.pipeline), rests_until: 0 }).collect();
        self.rules = trial.and_then(|trial| trial.rules.as_ref()).map(Executor::of).unwrap_or_default();
        self.open.clear();
        let Some(trial) = trial else { return (production, headroom) };
        let headroom = tests.iter().map(|test| test.pipeline.plan.headroom()).fold(headroom, usize::max);
        let for_flag = if trial.steering.inner_ports.is_empty() { 0 } else { flag::LENGTH };
        (trial.stand_in.clone().unwrap_or(production), headroom + for_flag)
    }

    /// Whether the packet in hand is a test version's, and must not leave.
    pub fn is_shadowing(&self) -> bool {
        self.course.is_some() && self.ticket.test.is_some()
    }
}

impl Worker {
    /// Runs a frame from a test version's controller. Under the differential operator, nothing of it leaves.
    pub fn inject_into(&mut self, version: Version, port: u32, frame: &[u8]) {
        let (Some(pipeline), Some(trial)) = (self.pipeline.clone(), self.trial.clone()) else { return };
        let Some(test) = trial.position_of(version) else { return };
        self.batch.clear();
        self.batch.push(port, frame);
        self.executor.context.now = self.shared.options.clock.now();
        self.versions.course = (trial.steering.operator == Operator::Differential).then(Box::default);
        let reading = pipeline.state.readers.enter_waiting(self.number);
        let mut forwarder = Forwarder::new(self, &pipeline, &reading, Some(&trial));
        forwarder
            .with_ticket(Ticket { flag: version, test: Some(test), comparison: None }, |it| it.forward_by_stages(0));
        self.versions.course = None;
        self.lanes.flush(&self.batch, &mut self.drops);
    }
}

impl<'a> Forwarder<'a> {
    pub fn forward_versions(&mut self, trial: &'a Trial) {
        if trial.only_counts && !self.goes_by_stages() {
            self.forward_picking(trial, false, |worker, next| worker.pick_by_count(trial, next));
        } else {
            self.forward_picking_each(trial);
        }
    }

    #[inline(never)]
    fn forward_picking_each(&mut self, trial: &'a Trial) {
        let chosen = self.pick_each(trial);
        let mut picks = chosen.iter().copied().enumerate().take(self.worker.batch.len()).filter(|it| it.1.is_test());
        self.forward_picking(trial, self.goes_by_stages(), |_, _| picks.next());
    }

    /// `pick` finds the first frame from a position on that is not simply production's. A canary of 1% may cost
    /// four instructions for each packet, which is why its path is inlined and all else is kept out of it.
    #[inline(always)]
    fn forward_picking(
        &mut self,
        trial: &'a Trial,
        by_stages: bool,
        mut pick: impl FnMut(&mut Worker, usize) -> Option<(usize, Version)>,
    ) {
        let count = self.worker.batch.len();
        self.worker.executor.prefetch(self.pipeline, &mut self.worker.batch, self.reading);
        // The frames before `next` have been looked at, and those before `filed` sent on their way. A canary shares
        // no state with production, so it may run its frame ahead of production's earlier ones.
        let (mut next, mut filed, mut own, mut unrun) = (0, 0, count, Selection::range(0..count));
        while let Some((position, flag)) = pick(self.worker, next) {
            next = position + 1;
            unrun.remove(position);
            let test = trial.position_of(flag).filter(|_| trial.steering.operator == Operator::Canary);
            if let Some(test) = test {
                own -= 1;
                trial.tests[test].pipeline.ledger.add(self.worker.number, Count::Packets, 1);
                if !by_stages && self.run_in_place(trial, test, position) {
                    continue;
                }
            }
            self.run_production(filed..position, unrun.before(position), by_stages);
            (filed, unrun) = (next, unrun.from(next));
            self.follow_picked(trial, position, Ticket { flag, test, comparison: None }, by_stages);
        }
        self.run_production(filed..count, unrun, by_stages);
        self.pipeline.ledger.add(self.worker.number, Count::Packets, own as u64);
    }

    #[cold]
    fn follow_picked(&mut self, trial: &'a Trial, position: usize, ticket: Ticket, by_stages: bool) {
        match ticket.test {
            Some(_) if !by_stages => self.with_ticket(ticket, |it| it.settle_picked(position)),
            None if trial.steering.operator == Operator::Differential => self.compare(trial, position, ticket.flag),
            _ => self.with_ticket(ticket, |it| it.forward_by_stages(position)),
        }
    }

    /// By flag, then by rule, then by share. What production's controller sends is production's.
    fn pick_each(&mut self, trial: &Trial) -> [Version; Batch::FRAMES] {
        let mut chosen = [None; Batch::FRAMES];
        if !trial.steering.inner_ports.is_empty() {
            self.strip_flags(trial, &mut chosen);
        }
        if let Some(rules) = trial.rules.as_ref().filter(|_| !self.worker.batch.is_empty()) {
            self.match_rules(rules, &mut chosen);
        }
        let Worker { versions, batch, strays, .. } = &mut *self.worker;
        let mut picks = [Version::PRODUCTION; Batch::FRAMES];
        for ((&slot, chosen), pick) in batch.slots().iter().zip(chosen).zip(&mut picks) {
            let version = chosen.unwrap_or_else(|| match trial.steering.sampling {
                Sampling::Flows => trial.bounds.pick_flow(batch.bytes(slot)),
                Sampling::Packets => versions.sampler.pick_among(1, &trial.bounds).unwrap_or_default().1,
            });
            if version.is_test() && !strays.is_from_controller(slot.port) {
                *pick = version;
            }
        }
        picks
    }

    fn strip_flags(&mut self, trial: &Trial, chosen: &mut [Option<Version>]) {
        let (slots, buffer) = self.worker.batch.parts_mut();
        for (slot, chosen) in slots.iter_mut().zip(chosen).filter(|(slot, _)| trial.is_inner(slot.port)) {
            let frame = &mut buffer[slot.start as usize..][..slot.length as usize];
            let flagged = flag::read(frame);
            if flagged.is_some() {
                flag::strip(frame);
                (slot.start, slot.length) = (slot.start + flag::LENGTH as u32, slot.length - flag::LENGTH as u32);
            }
            *chosen = Some(flagged.unwrap_or_default());
        }
    }

    fn match_rules(&mut self, rules: &Pipeline, chosen: &mut [Option<Version>]) {
        let Worker { versions, batch, executor, unsorted, .. } = &mut *self.worker;
        unsorted.extend_from_slice(batch.slots());
        versions.rules.context.now = executor.context.now;
        versions.rules.run(rules, Plan::WHOLE, batch, Selection::range(0..batch.len()), self.reading);
        for ((slot, arrived), chosen) in batch.parts_mut().0.iter_mut().zip(unsorted.drain(..)).zip(chosen) {
            *chosen = chosen.or((slot.fate == Fate::Forwarded.code()).then_some(Version(slot.port as u8)));
            *slot = arrived;
        }
    }

    /// Runs those of the `frames` that are `unrun`, and sends them all on their way.
    #[inline(always)]
    fn run_production(&mut self, mut frames: Range<usize>, mut unrun: Selection, by_stages: bool) {
        if by_stages {
            return frames.for_each(|position| self.forward_by_stages(position));
        }
        while !frames.is_empty() {
            let Worker { executor, batch, .. } = &mut *self.worker;
            let stop = executor.run(self.pipeline, Plan::WHOLE, batch, unrun, self.reading);
            self.file(frames.start..stop.unwrap_or(frames.end));
            let Some(stop) = stop else { break };
            (frames.start, unrun) = (stop, unrun.from(stop));
        }
    }

    /// Runs a test version on a frame of the batch. Returns whether the frame can be filed like one of production's.
    #[inline(always)]
    fn run_in_place(&mut self, trial: &Trial, test: usize, position: usize) -> bool {
        let Worker { versions, batch, executor, lanes, number, .. } = &mut *self.worker;
        let (pipeline, own) = (&*trial.tests[test].pipeline, &mut versions.seats[test].executor);
        own.context.now = executor.context.now;
        let reading = pipeline.state.readers.enter_waiting(*number);
        own.run(pipeline, Plan::WHOLE, batch, Selection::only(position), &reading);
        let slot = batch.slots()[position];
        slot.fate == Fate::Forwarded.code() && lanes.outbox.lane_of(slot.port).is_some() && !trial.is_inner(slot.port)
    }

    fn settle_picked(&mut self, position: usize) {
        let slot = self.worker.batch.slots()[position];
        if slot.fate != Fate::Forwarded.code() {
            return self.settle(slot);
        }
        let packet = self.unbatch(slot);
        self.send(slot.port, packet);
    }

    /// Sends frames that have been run on their way.
    #[inline(always)]
    fn file(&mut self, frames: Range<usize>) {
        if let Some(trial) = self.trial.filter(|trial| !trial.steering.inner_ports.is_empty()) {
            self.escape_flags(trial, frames.clone());
        }
        self.sort(frames);
    }

    /// Flags those of production's frames that the next switch would otherwise take for flagged ones.
    #[inline(never)]
    fn escape_flags(&mut self, trial: &Trial, frames: Range<usize>) {
        let (slots, buffer) = self.worker.batch.parts_mut();
        for slot in slots[frames].iter_mut().filter(|slot| slot.fate == Fate::Forwarded.code()) {
            let room = &mut buffer[slot.start as usize - flag::LENGTH..(slot.start + slot.length) as usize];
            if flag::is_needed(&room[flag::LENGTH..], Version::PRODUCTION) && trial.is_inner(slot.port) {
                flag::add(room, Version::PRODUCTION);
                (slot.start, slot.length) = (slot.start - flag::LENGTH as u32, slot.length + flag::LENGTH as u32);
            }
        }
    }

    /// Does `work` on a packet with this ticket, as the version that runs it.
    pub fn with_ticket(&mut self, ticket: Ticket, work: impl FnOnce(&mut Forwarder<'_>)) {
        let usual = std::mem::replace(&mut self.worker.versions.ticket, ticket);
        match self.trial.zip(ticket.test) {
            None => work(self),
            Some((trial, test)) => {
                let pipeline = &*trial.tests[test].pipeline;
                let reading = &pipeline.state.readers.enter_waiting(self.worker.number);
                self.worker.change_seats(test);
                self.say(format_args!("version {}", trial.tests[test].version));
                work(&mut Forwarder { worker: self.worker, pipeline, reading, mark: self.mark, trial: self.trial });
                self.worker.change_seats(test);
            }
        }
        self.worker.versions.ticket = usual;
    }

    /// Notes a frame that is about to be sent, and gives it its flag. Returns whether it is still to be posted.
    pub fn lets_out(&mut self, trial: &Trial, port: u32, packet: &mut Packet) -> bool {
        let is_shadow = self.worker.versions.is_shadowing();
        let Worker { versions: Versions { ticket, course, .. }, strays, drops, shared, .. } = &mut *self.worker;
        course.iter_mut().for_each(|course| course.note_sent(port, &packet.bytes));
        let is_for_controller = [shared.options.cpu_port, self.pipeline.cpu_port].contains(&Some(port));
        if ticket.test.is_some() && is_for_controller && strays.gathered.is_none() {
            if self.pipeline.ledger.punted.0.try_send(packet.bytes.clone()).is_err() && !is_shadow {
                drops.add(DropReason::ControllerBusy, 1);
            }
            return false;
        }
        if !is_shadow && trial.is_inner(port) && flag::is_needed(&packet.bytes, ticket.flag) {
            packet.bytes.splice(..0, [0; flag::LENGTH]);
            flag::add(&mut packet.bytes, ticket.flag);
        }
        !is_shadow
    }

    /// Notes a drop for the version in hand. Returns whether it is one of the switch's too.
    pub fn counts_drop(&mut self, reason: DropReason) -> bool {
        self.pipeline.ledger.add(self.worker.number, Count::Dropped, 1);
        self.worker.versions.course.iter_mut().for_each(|course| course.note_dropped(reason));
        !self.worker.versions.is_shadowing()
    }
}

impl Worker {
    #[inline(always)]
    fn pick_by_count(&mut self, trial: &Trial, mut next: usize) -> Option<(usize, Version)> {
        loop {
            let (before, version) = self.versions.sampler.pick_among(self.batch.len() - next, &trial.bounds)?;
            if !self.strays.is_from_controller(self.batch.slots()[next + before].port) {
                return Some((next + before, version));
            }
            next += before + 1;
        }
    }

    /// Swaps the executor with a test version's. The time and a trace stay with the worker.
    fn change_seats(&mut self, test: usize) {
        let (own, other) = (&mut self.executor, &mut self.versions.seats[test].executor);
        std::mem::swap(own, other);
        own.context.now = other.context.now;
        // Headers are observed in production's terms.
        own.tracer = other.tracer.take_if(|tracer| tracer.emitted.is_none()).or(own.tracer.take());
    }
}
