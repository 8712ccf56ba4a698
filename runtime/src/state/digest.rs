//! Digests on their way to the control plane.

use super::State;
use crossbeam_channel::{Receiver, Sender};
use p4switch_ir::{Arena, Bits, DigestId, Program};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

#[derive(Clone, PartialEq, Debug)]
pub struct DigestMessage {
    pub digest: DigestId,
    pub values: Vec<Bits>,
}

pub(super) struct Digests {
    enabled: Arena<DigestId, AtomicBool>,
    sender: Sender<DigestMessage>,
    receiver: Receiver<DigestMessage>,
    lost: AtomicU64,
}

/// Beyond this many unread messages, new ones are lost.
const BACKLOG: usize = 4096;

impl Digests {
    pub fn new(program: &Program) -> Self {
        let (sender, receiver) = crossbeam_channel::bounded(if program.digests.is_empty() { 0 } else { BACKLOG });
        Self { enabled: program.digests.map(|_| AtomicBool::new(false)), sender, receiver, lost: AtomicU64::new(0) }
    }
}

impl State {
    /// A digest sends nothing until it is enabled.
    pub fn enable_digest(&self, digest: DigestId, enabled: bool) {
        self.digests.enabled[digest].store(enabled, Relaxed);
        self.note(|| super::Write::Digest(digest, enabled));
    }

    pub(super) fn is_digest_enabled(&self, digest: DigestId) -> bool {
        self.digests.enabled[digest].load(Relaxed)
    }

    /// The channel closes when the state is dropped.
    pub fn digests(&self) -> Receiver<DigestMessage> {
        self.digests.receiver.clone()
    }

    /// How many messages found the channel full.
    pub fn digests_lost(&self) -> u64 {
        self.digests.lost.load(Relaxed)
    }

    pub(crate) fn send_digest(&self, digest: DigestId, values: impl FnOnce() -> Vec<Bits>) {
        let digests = &self.digests;
        if digests.enabled[digest].load(Relaxed)
            && (digests.sender.is_full()
                || digests.sender.try_send(DigestMessage { digest, values: values() }).is_err())
        {
            digests.lost.fetch_add(1, Relaxed);
        }
    }
}
