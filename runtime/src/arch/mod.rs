//! The architectures' drivers. Each says in which order the blocks run, as routines for the engines, and steers the
//! packets that are copied, sent round again or queued.

mod psa;
mod v1model;

use crate::routine::{Plan, SavedLayout};
use crate::{DropReason, Options, State};
use p4switch_ir::{Architecture, FieldId, Program};
use std::collections::VecDeque;
use std::ops::{Deref, DerefMut};

pub(crate) trait Driver: Send + Sync {
    /// Starts a packet from `port` that may have to queue, and so cannot take the whole way in one routine.
    fn arrive(&self, port: u32, packet: Packet, work: &mut Work<'_>);

    /// Takes a packet that a routine yielded at `point`.
    fn resume(&self, point: u8, packet: Packet, work: &mut Work<'_>);

    /// Takes a packet that has left the queue of its egress port, or had no need to wait in it.
    fn depart(&self, packet: Packet, queueing: Queueing, work: &mut Work<'_>);
}

pub(crate) fn driver(program: &Program, options: &Options) -> (Box<dyn Driver>, Plan) {
    match program.architecture.as_ref().expect("a verified program has an architecture") {
        Architecture::V1Model(description) => v1model::driver(program, description, options),
        Architecture::Psa(description) => psa::driver(program, description, options),
    }
}

/// A packet outside a batch. It is boxed because it moves from job to job just after its fields were written, and
/// copying those would wait for the writes.
#[derive(Default)]
pub(crate) struct Packet(Box<Contents>);

#[derive(Default)]
pub(crate) struct Contents {
    pub bytes: Vec<u8>,
    pub saved: Vec<u64>,
    /// Where its payload starts, if it is parsed.
    pub cursor: usize,
    /// How many routines it and the packets that it is a copy of have been through.
    pub passes: u32,
}

impl Packet {
    /// One that is not parsed, and has every field 0.
    pub fn blank(spare: &mut Vec<Self>, bytes: &[u8], layout: &SavedLayout) -> Self {
        let mut packet = spare.pop().unwrap_or_default();
        bytes.clone_into(&mut packet.bytes);
        packet.saved.clear();
        packet.saved.resize(layout.words, 0);
        (packet.cursor, packet.passes) = (0, 0);
        packet
    }
}

impl Deref for Packet {
    type Target = Contents;

    fn deref(&self) -> &Contents {
        &self.0
    }
}

impl DerefMut for Packet {
    fn deref_mut(&mut self) -> &mut Contents {
        &mut self.0
    }
}

/// What happened to a packet in its queue. Times are in nanoseconds.
#[derive(Clone, Copy)]
pub(crate) struct Queueing {
    pub port: u32,
    pub priority: u32,
    pub enqueued_at: u64,
    pub depth_at_enqueue: u64,
    pub depth_at_dequeue: u64,
}

pub(crate) enum Job {
    Run {
        routine: usize,
        packet: Packet,
    },
    /// Goes back to the driver, once the jobs before it are done.
    Resume {
        point: u8,
        packet: Packet,
    },
    Enqueue {
        port: u32,
        priority: u32,
        packet: Packet,
    },
    Send {
        port: u32,
        packet: Packet,
    },
    Drop {
        reason: DropReason,
        packet: Packet,
    },
}

/// What a driver works with. Jobs are done in the order added.
pub(crate) struct Work<'a> {
    pub state: &'a State,
    pub layout: &'a SavedLayout,
    pub now: u64,
    /// The packet as [`Step::KeepOriginal`](crate::routine::Step::KeepOriginal) last saw it.
    pub original: &'a [u8],
    pub jobs: &'a mut VecDeque<Job>,
    /// Packets whose buffers can be used again.
    pub spare: &'a mut Vec<Packet>,
}

/// More than this many spare packets are freed, so that a burst does not pin its memory.
const MOST_SPARE: usize = 1024;

pub(crate) fn recycle(spare: &mut Vec<Packet>, packet: Packet) {
    if spare.len() < MOST_SPARE {
        spare.push(packet);
    }
}

impl Work<'_> {
    fn get(&self, packet: &Packet, field: FieldId) -> u64 {
        packet.saved[self.layout.place(field).start]
    }

    fn set(&self, packet: &mut Packet, field: FieldId, value: u64) {
        packet.saved[self.layout.place(field).start] = self.layout.fit(field, value);
    }

    /// Copies fields, each pair of one width, from one packet to another.
    fn carry(&self, from: &Packet, to: &mut Packet, pairs: impl IntoIterator<Item = (FieldId, FieldId)>) {
        for (source, destination) in pairs {
            to.saved[self.layout.place(destination)].copy_from_slice(&from.saved[self.layout.place(source)]);
        }
    }

    /// A [blank](Packet::blank) descendant of `parent`.
    fn blank(&mut self, parent: &Packet, bytes: &[u8]) -> Packet {
        let mut packet = Packet::blank(self.spare, bytes, self.layout);
        packet.passes = parent.passes;
        packet
    }

    fn copy(&mut self, original: &Packet) -> Packet {
        let mut packet = self.spare.pop().unwrap_or_default();
        packet.bytes.clone_from(&original.bytes);
        packet.saved.clone_from(&original.saved);
        (packet.cursor, packet.passes) = (original.cursor, original.passes);
        packet
    }

    fn run(&mut self, routine: usize, packet: Packet) {
        self.jobs.push_back(Job::Run { routine, packet });
    }

    fn discard(&mut self, packet: Packet) {
        recycle(self.spare, packet);
    }

    fn drop_packet(&mut self, packet: Packet, reason: DropReason) {
        self.jobs.push_back(Job::Drop { reason, packet });
    }

    /// Queues a copy of `packet` for each member of a group, with its instance in the field `instance`.
    fn multicast(&mut self, packet: Packet, group: u64, priority: u32, instance: FieldId) {
        let copies = self.state.replicate(group, |replica| {
            let mut packet = self.copy(&packet);
            self.set(&mut packet, instance, replica.instance.into());
            self.jobs.push_back(Job::Enqueue { port: replica.port, priority, packet });
        });
        if copies == 0 { self.drop_packet(packet, DropReason::EmptyGroup) } else { self.discard(packet) }
    }
}
