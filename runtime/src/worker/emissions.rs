//! Sends the packets that background pipelines make. They pass no queue and no egress.

use super::Worker;
use crate::Batch;
use crate::background::Emission;

impl Worker {
    /// Sends a batch of those that wait, and returns whether there were any.
    pub fn send_emitted(&mut self) -> bool {
        if self.shared.emitted.1.is_empty() {
            return false;
        }
        let shared = self.shared.clone();
        self.emit(shared.emitted.1.try_iter().take(Batch::FRAMES));
        true
    }

    /// As if every port existed. Returns what leaves.
    pub fn gather_emitted(&mut self, emission: Emission) -> Vec<(u32, Vec<u8>)> {
        self.strays.gathered = Some(Vec::new());
        self.emit([emission]);
        self.strays.gathered.take().unwrap_or_default()
    }

    fn emit(&mut self, emissions: impl IntoIterator<Item = Emission>) {
        self.batch.clear();
        for emission in emissions {
            match emission {
                Ok((port, frame)) => self.post_copy(port, &frame),
                Err(reason) => self.drops.add(reason, 1),
            }
        }
        self.lanes.flush(&self.batch, &mut self.drops);
    }
}
