//! A worker's side of each port: what it is about to send, what has to wait, and its counts.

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
    /// Frames of the present batch.
    pub(super) outgoing: Vec<Slot>,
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
}

/// Beyond this many, frames that a link pushes back on are dropped.
const MOST_STALLED: usize = 4096;
/// Ports below this number are found by index.
const INDEXED: usize = 512;
const NO_LANE: u16 = u16::MAX;

pub(crate) struct Lanes {
    pub all: Vec<Lane>,
    by_port: Box<[u16; INDEXED]>,
    pub(super) receiving: Vec<usize>,
    /// The lanes that have outgoing frames.
    busy: Vec<usize>,
    /// The lanes that have stalled frames or waiting packets.
    pub(super) backlogged: Vec<usize>,
}

impl Default for Lanes {
    fn default() -> Self {
        Self {
            all: Vec::new(),
            by_port: Box::new([NO_LANE; INDEXED]),
            receiving: Vec::new(),
            busy: Vec::new(),
            backlogged: Vec::new(),
        }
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
            outgoing: Vec::new(),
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

    #[inline]
    pub fn find(&self, port: u32) -> Option<usize> {
        match self.by_port.get(port as usize) {
            Some(&lane) => (lane != NO_LANE).then_some(lane.into()),
            None => self.all.iter().position(|lane| lane.port == port),
        }
    }

    /// Lists a frame for the next [`flush`](Self::flush). False if there is no such port.
    #[inline]
    pub(super) fn post(&mut self, slot: Slot) -> bool {
        let Some((index, lane)) = self.find(slot.port).and_then(|index| Some((index, self.all.get_mut(index)?))) else {
            return false;
        };
        if lane.outgoing.is_empty() {
            self.busy.push(index);
        }
        lane.outgoing.push(slot);
        true
    }

    pub(super) fn flush(&mut self, batch: &Batch, drops: &mut Drops) {
        while let Some(index) = self.busy.pop() {
            let lane = &mut self.all[index];
            let outgoing = std::mem::take(&mut lane.outgoing);
            let done = if lane.is_stalled() { 0 } else { lane.send(batch, &outgoing, drops) };
            let (kept, excess) =
                outgoing[done..].split_at((outgoing.len() - done).min(MOST_STALLED - lane.stalled.len()));
            lane.stalled.extend(kept.iter().map(|&slot| batch.bytes(slot).to_vec()));
            drops.add(DropReason::QueueFull, excess.len() as u64);
            let is_held_up = !kept.is_empty();
            lane.outgoing = outgoing;
            lane.outgoing.clear();
            if is_held_up {
                self.note_backlog(index);
            }
        }
    }

    /// Offers each link its stalled frames again.
    pub(super) fn retry(&mut self, scratch: &mut Batch, drops: &mut Drops) {
        for &index in &self.backlogged {
            let lane = &mut self.all[index];
            while lane.is_stalled() {
                scratch.clear();
                lane.stalled.iter().take(8).for_each(|frame| scratch.push(lane.port, frame));
                let done = lane.send(scratch, scratch.slots(), drops);
                lane.stalled.drain(..done);
                if done < scratch.len() {
                    break;
                }
            }
        }
        self.backlogged.retain(|&index| self.all[index].is_backlogged());
    }

    pub(super) fn note_backlog(&mut self, index: usize) {
        if !self.backlogged.contains(&index) {
            self.backlogged.push(index);
        }
    }

    fn reindex(&mut self) {
        self.by_port.fill(NO_LANE);
        for (index, lane) in self.all.iter().enumerate().filter(|(_, lane)| (lane.port as usize) < INDEXED) {
            self.by_port[lane.port as usize] = index as u16;
        }
        self.receiving = (0..self.all.len()).filter(|&index| !self.all[index].channel.only_sends()).collect();
        self.backlogged = (0..self.all.len()).filter(|&index| self.all[index].is_backlogged()).collect();
    }
}

impl Lane {
    pub(super) fn is_stalled(&self) -> bool {
        !self.stalled.is_empty()
    }

    fn is_backlogged(&self) -> bool {
        self.is_stalled() || self.queues.iter().any(|queue| !queue.waiting.is_empty())
    }

    /// Returns how many frames the channel is done with.
    fn send(&mut self, batch: &Batch, slots: &[Slot], drops: &mut Drops) -> usize {
        let mut lost = CounterValue::default();
        let done = self.channel.send(batch.select(slots), &mut |position, reason| {
            drops.add(reason, 1);
            lost.add(1, slots[position].length.into());
        });
        self.sent.add(done as u64 - lost.packets, batch.select(&slots[..done]).total_length() - lost.bytes);
        done
    }
}
