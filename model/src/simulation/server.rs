//! A part that serves in order of arrival, behind a finite queue. It needs no events, since service times are known.

use std::collections::VecDeque;

#[derive(Clone)]
pub(super) struct Server {
    depth: usize,
    /// When each request that waits will begin.
    starts: VecDeque<u64>,
    free_at: u64,
    /// With the work that is still to be done.
    work: u64,
    pub served: u64,
    /// Requests that found the queue full.
    pub held_back: u64,
}

impl Server {
    /// `depth` is at least 1.
    pub fn new(depth: u64) -> Self {
        Self { depth: depth as usize, starts: VecDeque::new(), free_at: 0, work: 0, served: 0, held_back: 0 }
    }

    /// When the queue has room for a request, and when it has been served. `now` must never go back.
    pub fn serve(&mut self, now: u64, time: u64) -> (u64, u64) {
        while self.starts.pop_front_if(|start| *start <= now).is_some() {}
        let admitted = self.starts.len().checked_sub(self.depth).map_or(now, |ahead| self.starts[ahead]);
        let start = self.free_at.max(now);
        self.starts.push_back(start);
        (self.free_at, self.work) = (start.saturating_add(time), self.work.saturating_add(time));
        self.served += 1;
        self.held_back += u64::from(admitted > now);
        (admitted, self.free_at)
    }

    pub fn busy_until(&self, now: u64) -> u64 {
        self.work.saturating_sub(self.free_at.saturating_sub(now))
    }
}
