//! The differential operator. Production runs a packet as usual, and each test version then runs its own copy with the
//! same time and the same random numbers. Its copies pass no queue: each waits for production's copy for the same port,
//! and sees the depths that it saw.

use super::forward::Forwarder;
use super::versions::Ticket;
use crate::DropReason;
use crate::arch::{Packet, Queueing};
use crate::trial::{Comparison, Count, Course, Judge, Trial};
use p4switch_ir::Version;

/// A test version that runs away rests for this many times as long as it took, which bounds what it costs production.
const REST: u64 = 20;

impl Forwarder<'_> {
    pub fn compare(&mut self, trial: &Trial, position: usize, flag: Version) {
        let worker = &mut *self.worker;
        let (slot, now) = (worker.batch.slots()[position], worker.executor.context.now);
        let mut comparison = worker.versions.spare.take().unwrap_or_default();
        worker.batch.bytes(slot).clone_into(&mut comparison.frame);
        (comparison.port, comparison.waiting) = (slot.port, 0);
        comparison.production.clear();
        comparison.tests.resize_with(trial.tests.len(), Box::default);
        for (course, seat) in comparison.tests.iter_mut().zip(&worker.versions.seats) {
            course.clear();
            course.is_skipped = now < seat.rests_until;
        }
        if worker.lanes.backlogged.is_empty() {
            // What is still open lost its packets with a port that was removed.
            worker.versions.open.clear();
        }
        worker.versions.comparisons += 1;
        let ticket = Ticket { flag, test: None, comparison: Some(worker.versions.comparisons) };
        let start = |it: &mut Forwarder<'_>| it.forward_by_stages(position);
        self.advance(trial, comparison, ticket, start, start);
    }

    /// Lets a packet that has left its queue go on, as the version whose it is.
    pub fn depart_with(&mut self, trial: &Trial, ticket: Ticket, packet: Packet, queueing: Queueing) {
        let depart = |it: &mut Forwarder<'_>| it.depart(packet, queueing);
        let Some(mut comparison) = ticket.comparison.and_then(|number| self.worker.versions.open.remove(&number))
        else {
            return self.with_ticket(ticket, depart);
        };
        comparison.waiting -= 1;
        self.advance(trial, comparison, ticket, depart, |it| {
            let Some(course) = &mut it.worker.versions.course else { return };
            if let Some(position) = course.parked.iter().position(|&(port, _)| port == queueing.port) {
                let (_, packet) = course.parked.remove(position);
                it.depart(packet, queueing);
            }
        });
    }

    /// Keeps the copy of a test version that is being compared out of the queues.
    pub fn park(&mut self, queueing: Queueing, packet: Packet) {
        let course = self.worker.versions.course.get_or_insert_default();
        let take =
            |ports: &mut Vec<u32>| ports.iter().position(|&port| port == queueing.port).map(|at| ports.remove(at));
        if take(&mut course.queued).is_some() {
            course.parked.push((queueing.port, packet));
        } else if take(&mut course.refused).is_some() {
            self.drop_packet(packet, DropReason::QueueFull);
        } else {
            self.pipeline.driver.depart(packet, queueing, &mut self.work());
        }
    }

    /// Has each version do its next step, and gives the verdict once production has no copy left in a queue.
    fn advance(
        &mut self,
        trial: &Trial,
        mut comparison: Comparison,
        ticket: Ticket,
        production: impl FnOnce(&mut Forwarder<'_>),
        test: impl Fn(&mut Forwarder<'_>),
    ) {
        let seed = self.worker.executor.context.rng.u64(..);
        comparison.production.queued.clear();
        comparison.production.refused.clear();
        comparison.production = self.record(ticket, comparison.production, seed, production);
        comparison.waiting += comparison.production.queued.len();
        let run_test = |(position, mut course): (usize, Box<Course>)| {
            // Waiting for a test version's controller would hold production up.
            course.is_skipped |= trial.tests[position].pipeline.state.readers.is_paused();
            if course.is_skipped {
                return course;
            }
            course.queued.clone_from(&comparison.production.queued);
            course.refused.clone_from(&comparison.production.refused);
            self.record(Ticket { test: Some(position), ..ticket }, course, seed, &test)
        };
        comparison.tests = comparison.tests.into_iter().enumerate().map(run_test).collect();
        match ticket.comparison.filter(|_| comparison.waiting > 0) {
            Some(number) => _ = self.worker.versions.open.insert(number, comparison),
            None => {
                (0..trial.tests.len()).for_each(|position| self.conclude(trial, &mut comparison, position));
                self.worker.versions.spare = Some(comparison);
            }
        }
    }

    fn record(
        &mut self,
        ticket: Ticket,
        course: Box<Course>,
        seed: u64,
        work: impl FnOnce(&mut Forwarder<'_>),
    ) -> Box<Course> {
        self.worker.versions.course = Some(course);
        self.with_ticket(ticket, |it| {
            it.worker.executor.context.rng.seed(seed);
            work(it);
        });
        self.worker.versions.course.take().unwrap_or_default()
    }

    fn conclude(&mut self, trial: &Trial, comparison: &mut Comparison, position: usize) {
        let (worker, pipeline) = (&mut *self.worker, &trial.tests[position].pipeline);
        let count = |count| pipeline.ledger.add(worker.number, count, 1);
        if comparison.tests[position].is_skipped {
            return count(Count::Skipped);
        }
        let (now, findings) = (worker.executor.context.now, &worker.shared.findings);
        let judge = Judge { trial, findings, production: (self.pipeline, self.reading), now };
        let verdict = judge.judge(comparison, position, &pipeline.state.readers.enter_waiting(worker.number));
        [Count::Packets, Count::Compared].into_iter().chain(verdict.map(Count::Differing)).for_each(count);
        if comparison.tests[position].ran_away_from(&comparison.production) {
            worker.versions.seats[position].rests_until =
                now + REST * worker.shared.options.clock.now().saturating_sub(now);
        }
    }
}
