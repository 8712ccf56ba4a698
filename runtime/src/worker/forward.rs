//! Takes a batch through the program. Most packets run to completion in one routine; the rest are followed, one at a
//! time, through their copies, their further passes and the queues.

use super::Worker;
use super::lanes::Waiting;
use crate::arch::{Job, Packet, Queueing, Work, recycle};
use crate::batch::{Selection, Slot};
use crate::routine::{Fate, Plan};
use crate::sync::Reading;
use crate::{Batch, DropReason, Pipeline, Trial};
use std::ops::Range;

/// How many routines a packet and its ancestors may go through.
const MOST_PASSES: u32 = 1024;
/// How much work one packet may cause at once: a routine costs 1, and 1 more for each kilobyte.
const MOST_WORK: usize = 1 << 16;
/// Copies are sent early once they take this much of the batch's buffer.
const MOST_LODGED: usize = 8 << 20;

/// A worker in the middle of a batch.
pub(super) struct Forwarder<'a> {
    pub worker: &'a mut Worker,
    pub pipeline: &'a Pipeline,
    pub reading: &'a Reading<'a>,
    /// The end of the received frames in the batch's buffer.
    pub mark: usize,
    pub trial: Option<&'a Trial>,
}

impl<'a> Forwarder<'a> {
    pub fn new(
        worker: &'a mut Worker,
        pipeline: &'a Pipeline,
        reading: &'a Reading<'a>,
        trial: Option<&'a Trial>,
    ) -> Self {
        Self { mark: worker.batch.mark(), worker, pipeline, reading, trial }
    }

    pub fn forward_batch(&mut self) {
        let worker = &mut *self.worker;
        worker.executor.prefetch(self.pipeline, &mut worker.batch, self.reading);
        if self.goes_by_stages() {
            return (0..self.worker.batch.len()).for_each(|position| self.forward_by_stages(position));
        }
        let mut next = 0;
        while next < self.worker.batch.len() {
            let worker = &mut *self.worker;
            let frames = Selection::range(next..worker.batch.len());
            let stop = worker.executor.run(self.pipeline, Plan::WHOLE, &mut worker.batch, frames, self.reading);
            let stop = stop.unwrap_or(worker.batch.len());
            self.sort(next..stop);
            next = stop;
        }
    }

    /// Whether packets may have to queue or be traced, and so cannot take the whole way in one routine.
    #[inline]
    pub fn goes_by_stages(&self) -> bool {
        let worker = &*self.worker;
        worker.executor.tracer.is_some() || !worker.lanes.backlogged.is_empty() || worker.shared.queues.has_rates()
    }

    /// Sends frames of the batch that have been run on their way. Only the last may have yielded.
    #[inline]
    pub fn sort(&mut self, frames: Range<usize>) {
        let worker = &mut *self.worker;
        if let &[only] = &worker.batch.slots()[frames.clone()] {
            return self.settle(only);
        }
        worker.lanes.outbox.sort(&worker.batch.slots()[frames], &mut worker.unsorted);
        for position in 0..self.worker.unsorted.len() {
            self.settle(self.worker.unsorted[position]);
        }
        self.worker.unsorted.clear();
    }

    /// Deals with a frame of the batch that did not simply go to a lane.
    pub fn settle(&mut self, slot: Slot) {
        match Fate::from_code(slot.fate) {
            Fate::Forwarded => self.worker.post(slot),
            Fate::Dropped(reason) => self.count_drop(reason),
            Fate::Yielded(point) => {
                let mut packet = self.unbatch(slot);
                packet.saved.copy_from_slice(&self.worker.executor.context.saved);
                packet.cursor = self.worker.executor.context.cursor;
                self.pipeline.driver.resume(point, packet, &mut self.work());
                self.follow();
            }
        }
    }

    /// Lets waiting packets into egress, the highest priority first, for as long as their link takes them. With
    /// `everything`, neither rates nor links hold them.
    pub fn serve_queues(&mut self, everything: bool) {
        for position in 0..self.worker.lanes.backlogged.len() {
            let index = self.worker.lanes.backlogged[position];
            for _ in 0..if everything { usize::MAX } else { Batch::FRAMES } {
                let now = self.worker.executor.context.now;
                let lane = &mut self.worker.lanes.all[index];
                let (port, is_stalled) = (lane.port, lane.is_stalled());
                let next = lane.queues.iter_mut().enumerate().rev().find_map(|(priority, queue)| {
                    let waiting =
                        queue.waiting.pop_front_if(|first| everything || (!is_stalled && first.due <= now))?;
                    Some((priority as u32, queue.gauge.release(), waiting))
                });
                let Some((priority, behind, Waiting { packet, enqueued_at, ahead, is_traced, ticket, .. })) = next
                else {
                    break;
                };
                self.worker
                    .executor
                    .tracer
                    .iter_mut()
                    .for_each(|tracer| tracer.dequeue(port, &packet.bytes, is_traced));
                let queueing =
                    Queueing { port, priority, enqueued_at, depth_at_enqueue: ahead, depth_at_dequeue: behind };
                match self.trial {
                    None => self.depart(packet, queueing),
                    Some(trial) => self.depart_with(trial, ticket, packet, queueing),
                }
                // Sending each at once keeps the backlog in the queue, where the program can see it.
                self.flush();
            }
        }
    }

    pub fn depart(&mut self, packet: Packet, queueing: Queueing) {
        self.pipeline.driver.depart(packet, queueing, &mut self.work());
        self.follow();
    }

    pub fn forward_by_stages(&mut self, position: usize) {
        let slot = self.worker.batch.slots()[position];
        let packet = self.unbatch(slot);
        self.worker.executor.tracer.iter_mut().for_each(|tracer| tracer.arrive(slot.port, &packet.bytes));
        self.pipeline.driver.arrive(slot.port, packet, &mut self.work());
        self.follow();
    }

    /// Does the jobs that one packet has caused.
    fn follow(&mut self) {
        let mut spent = 0;
        while let Some(job) = self.worker.jobs.pop_front() {
            match job {
                Job::Run { routine, mut packet } => {
                    packet.passes += 1;
                    let cost = 1 + packet.bytes.len() / 1024;
                    spent += cost;
                    if packet.passes > MOST_PASSES || spent + cost * self.worker.jobs.len() > MOST_WORK {
                        self.drop_packet(packet, DropReason::CopyLimit);
                    } else if packet.bytes.len() > Batch::LONGEST_FRAME {
                        self.drop_packet(packet, DropReason::TooLong);
                    } else {
                        self.run(routine, packet);
                    }
                }
                Job::Resume { point, packet } => self.pipeline.driver.resume(point, packet, &mut self.work()),
                Job::Enqueue { port, priority, packet } => self.enqueue(port, priority, packet),
                Job::Send { port, packet } => self.send(port, packet),
                Job::Drop { reason, packet } => self.drop_packet(packet, reason),
            }
        }
        self.pipeline.state.rtc.release_all(&mut self.worker.executor.context.locks);
        self.worker.executor.tracer.iter_mut().for_each(|tracer| tracer.finish());
    }

    fn run(&mut self, routine: usize, mut packet: Packet) {
        let Worker { executor, scratch, versions, .. } = &mut *self.worker;
        scratch.clear();
        scratch.push(0, &packet.bytes);
        executor.context.saved.copy_from_slice(&packet.saved);
        executor.context.cursor = packet.cursor;
        versions.course.iter_mut().for_each(|course| course.begin_run(routine, &packet, &mut executor.context));
        executor.run(self.pipeline, routine, scratch, Selection::FIRST, self.reading);
        if let Some(course) = &mut versions.course {
            course.end_run(&mut executor.context, Fate::from_code(scratch.slots()[0].fate));
        }
        let slot = scratch.slots()[0];
        scratch.bytes(slot).clone_into(&mut packet.bytes);
        match Fate::from_code(slot.fate) {
            Fate::Forwarded => self.send(slot.port, packet),
            Fate::Dropped(reason) => self.drop_packet(packet, reason),
            Fate::Yielded(point) => {
                packet.saved.copy_from_slice(&executor.context.saved);
                packet.cursor = executor.context.cursor;
                self.pipeline.driver.resume(point, packet, &mut self.work());
            }
        }
    }

    fn enqueue(&mut self, port: u32, priority: u32, packet: Packet) {
        if priority >= self.worker.shared.options.priority_queues {
            return self.drop_packet(packet, DropReason::NoSuchQueue);
        }
        let now = self.worker.executor.context.now;
        let queueing = Queueing { port, priority, enqueued_at: now, depth_at_enqueue: 0, depth_at_dequeue: 0 };
        if self.worker.versions.is_shadowing() {
            return self.park(queueing, packet);
        }
        let worker = &mut *self.worker;
        let must_wait = |&index: &usize| {
            worker.lanes.backlogged.contains(&index)
                || worker.lanes.all[index].queues[priority as usize].gauge.is_limited()
        };
        let Some(index) = worker.lanes.find(port).filter(must_wait) else {
            return self.pipeline.driver.depart(packet, queueing, &mut self.work());
        };
        let queue = &mut worker.lanes.all[index].queues[priority as usize];
        let admitted = queue.gauge.admit(now);
        worker.versions.course.iter_mut().for_each(|course| course.note_queued(port, admitted.is_some()));
        let Some((ahead, due)) = admitted else { return self.drop_packet(packet, DropReason::QueueFull) };
        let is_traced = worker.executor.tracer.as_ref().is_some_and(|tracer| tracer.is_wanted());
        queue.waiting.push_back(Waiting {
            packet,
            enqueued_at: now,
            ahead,
            due,
            is_traced,
            ticket: worker.versions.ticket,
        });
        worker.lanes.note_backlog(index);
        self.say(format_args!("queued for port {port} behind {ahead} packets"));
    }

    pub fn send(&mut self, port: u32, mut packet: Packet) {
        self.worker.executor.tracer.iter_mut().for_each(|tracer| tracer.sent(port, packet.bytes.len()));
        if self.trial.is_none_or(|trial| self.lets_out(trial, port, &mut packet)) {
            self.worker.post_copy(port, &packet.bytes);
        }
        recycle(&mut self.worker.spare, packet);
        if self.worker.batch.mark() - self.mark > MOST_LODGED {
            self.flush();
        }
    }

    fn flush(&mut self) {
        self.worker.lanes.flush(&self.worker.batch, &mut self.worker.drops);
        self.worker.batch.rewind(self.mark);
    }

    pub fn drop_packet(&mut self, packet: Packet, reason: DropReason) {
        self.worker.executor.tracer.iter_mut().for_each(|tracer| tracer.dropped(reason));
        self.count_drop(reason);
        recycle(&mut self.worker.spare, packet);
    }

    fn count_drop(&mut self, reason: DropReason) {
        if self.trial.is_none() || self.counts_drop(reason) {
            self.worker.drops.add(reason, 1);
        }
    }

    /// A packet with a frame's bytes, and every field 0.
    pub fn unbatch(&mut self, slot: Slot) -> Packet {
        Packet::blank(&mut self.worker.spare, self.worker.batch.bytes(slot), &self.pipeline.plan.saved)
    }

    pub fn say(&mut self, line: std::fmt::Arguments<'_>) {
        self.worker.executor.tracer.iter_mut().for_each(|tracer| tracer.say(format_args!("  {line}")));
    }

    pub fn work(&mut self) -> Work<'_> {
        let Worker { executor, jobs, spare, .. } = &mut *self.worker;
        let (state, layout) = (&*self.pipeline.state, &self.pipeline.plan.saved);
        Work { state, layout, now: executor.context.now, original: &executor.context.original, jobs, spare }
    }
}
