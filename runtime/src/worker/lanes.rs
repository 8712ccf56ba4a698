//! A worker's side of each port: what it is about to send, what has to wait, and its counts.

use super::outbox::Outbox;
use super::versions::Ticket;
use crate::arch::Packet;
use crate::batch::Slot;
use crate::queues::{Gauge, Queues};
use crate::{Batch, Channel, CounterValue, DropReason, Drops};
use std::collections::VecDeque;
use std::sync::Arc;

pub(crate) struct Lane {
    pub port: u32,
    pub channel: Box<dyn Channel>,
    pub received: CounterValue,
    pub sent: CounterValue,
    /// Frames that have been through egress and that the link pushed back on. They go before any others.
    stalled: VecDeque<Vec<u8>>,
    /// Packets before egress, by priority.
    pub(super) queues: Vec<Queue>,
}

pub(super) struct Queue {
    pub gauge: Arc<Gauge>,
    pub waiting: VecDeque<Waiting>,
}

pub(super) struct Waiting {
    pub packet: Packet,
    pub enqueued_at: u64,
    pub ahead: u64,
    pub due: u64,
    pub is_traced: bool,
    pub ticket: Ticket,
}

/// Beyond this many, frames that a link pushes back on are dropped.
const MOST_STALLED: usize = 4096;

pub(crate) struct Lanes {
    pub all: Vec<Lane>,
    pub(super) outbox: Outbox,
    pub(super) receiving: Vec<usize>,
    /// The lanes that have stalled frames or waiting packets.
    pub(super) backlogged: Vec<usize>,
}

impl Default for Lanes {
    fn default() -> Self {
        Self { all: Vec::new(), outbox: Outbox::new(std::iter::empty()), receiving: Vec::new(), backlogged: Vec::new() }
    }
}

impl Lanes {
    pub fn add(&mut self, port: u32, channel: Box<dyn Channel>, queues: &Queues, priorities: u32) {
        let queue = |priority| Queue { gauge: queues.gauge(port, priority), waiting: VecDeque::new() };
        self.all.push(Lane {
            port,
            channel,
            received: CounterValue::default(),
            sent: CounterValue::default(),
            stalled: VecDeque::new(),
            queues: (0..priorities).map(queue).collect(),
        });
        self.reindex();
    }

    /// Only between batches. What still waits for the port is dropped.
    pub fn remove(&mut self, port: u32, drops: &mut Drops) -> Option<Box<dyn Channel>> {
        let mut lane = self.all.remove(self.find(port)?);
        lane.channel.tend(drops);
        drops.add(DropReason::NoSuchPort, lane.stalled.len() as u64);
        for queue in &lane.queues {
            drops.add(DropReason::NoSuchPort, queue.waiting.len() as u64);
            queue.waiting.iter().for_each(|_| _ = queue.gauge.release());
        }
        self.reindex();
        Some(lane.channel)
    }

    pub fn find(&self, port: u32) -> Option<usize> {
        self.outbox.lane_of(port).or_else(|| self.all.iter().position(|lane| lane.port == port))
    }

    /// Sends what is in the outbox.
    pub(super) fn flush(&mut self, batch: &Batch, drops: &mut Drops) {
        self.outbox.empty(|index, slots, bytes| {
            let lane = &mut self.all[index];
            let done = if lane.is_stalled() { 0 } else { lane.send(batch, slots, bytes, drops) };
            if done < slots.len() {
                let (kept, excess) =
                    slots[done..].split_at((slots.len() - done).min(MOST_STALLED - lane.stalled.len()));
                lane.stalled.extend(kept.iter().map(|&slot| batch.bytes(slot).to_vec()));
                drops.add(DropReason::QueueFull, excess.len() as u64);
                note(&mut self.backlogged, index);
            }
        });
    }

    /// Offers each link its stalled frames again.
    pub(super) fn retry(&mut self, scratch: &mut Batch, drops: &mut Drops) {
        for &index in &self.backlogged {
            let lane = &mut self.all[index];
            while lane.is_stalled() {
                scratch.clear();
                lane.stalled.iter().take(8).for_each(|frame| scratch.push(lane.port, frame));
                let done = lane.send(scratch, scratch.slots(), scratch.total_length(), drops);
                lane.stalled.drain(..done);
                if done < scratch.len() {
                    break;
                }
            }
        }
        self.backlogged.retain(|&index| self.all[index].is_backlogged());
    }

    pub(super) fn note_backlog(&mut self, index: usize) {
        note(&mut self.backlogged, index);
    }

    fn reindex(&mut self) {
        self.outbox = Outbox::new(self.all.iter().map(|lane| lane.port));
        self.receiving = (0..self.all.len()).filter(|&index| !self.all[index].channel.only_sends()).collect();
        self.backlogged = (0..self.all.len()).filter(|&index| self.all[index].is_backlogged()).collect();
    }
}

fn note(lanes: &mut Vec<usize>, index: usize) {
    if !lanes.contains(&index) {
        lanes.push(index);
    }
}

impl Lane {
    pub(super) fn is_stalled(&self) -> bool {
        !self.stalled.is_empty()
    }

    fn is_backlogged(&self) -> bool {
        self.is_stalled() || self.queues.iter().any(|queue| !queue.waiting.is_empty())
    }

    /// `bytes` is the frames' total length. Returns how many of them the channel is done with.
    fn send(&mut self, batch: &Batch, slots: &[Slot], bytes: u64, drops: &mut Drops) -> usize {
        let mut lost = CounterValue::default();
        let done = self.channel.send(batch.select(slots), &mut |position, reason| {
            drops.add(reason, 1);
            lost.add(1, slots[position].length.into());
        });
        let unsent: u64 = slots[done..].iter().map(|slot| u64::from(slot.length)).sum();
        self.sent.add(done as u64 - lost.packets, bytes - unsent - lost.bytes);
        done
    }
}
