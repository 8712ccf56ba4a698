//! Ports without a wire, for measuring the workers themselves.

use crate::{Batch, Channel, DropReason, Drops, Frames, PortError, Switch};
use crossbeam_channel::Sender;
use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Ports with numbers below this take whatever is sent to them.
const SINKS: u32 = 512;

impl Switch {
    /// Feeds `frames`, each with its port, round and round through the workers until `packets` have arrived, and returns
    /// how long that took. Each flow goes to one worker, as from a network card. The switch must be stopped and have no
    /// ports; it is left stopped, with the counts in its [statistics](Self::statistics).
    pub fn run_in_memory(&self, frames: &[(u32, &[u8])], packets: u64) -> Result<Duration, PortError> {
        self.feed(frames, packets, |share| Box::new(share))
    }

    /// As [`run_in_memory`](Self::run_in_memory), and gives the seconds that a packet took in each lap of about `lap`
    /// packets, which leaves out the starting and stopping of the workers.
    pub fn laps_in_memory(&self, frames: &[(u32, &[u8])], packets: u64, lap: u64) -> Result<Vec<f64>, PortError> {
        let laps = Arc::new(Mutex::new(Laps { lap, packets: 0, start: None, times: Vec::new() }));
        self.feed(frames, packets, |share| match share.only_sends() {
            true => Box::new(share),
            false => Box::new(Timed(share, laps.clone())),
        })?;
        Ok(std::mem::take(&mut laps.lock().times))
    }

    fn feed(
        &self,
        frames: &[(u32, &[u8])],
        packets: u64,
        channel: impl Fn(Looped) -> Box<dyn Channel>,
    ) -> Result<Duration, PortError> {
        let workers = self.options().workers;
        let (running, ended) = crossbeam_channel::bounded::<()>(0);
        let idle = || (0..workers).map(|_| Looped::default()).collect::<Vec<_>>();
        let mut ports: BTreeMap<u32, Vec<Looped>> = (0..SINKS).map(|port| (port, idle())).collect();
        for (position, &(port, frame)) in frames.iter().enumerate() {
            let share = &mut ports.entry(port).or_insert_with(idle)[flow_hash(frame) as usize % workers];
            share.push(frame);
            share.left += packets.saturating_sub(position as u64).div_ceil(frames.len() as u64);
            share.running.get_or_insert_with(|| running.clone());
        }
        for (port, shares) in ports {
            self.add_port(port, "memory", shares.into_iter().map(&channel).collect())?;
        }
        drop(running);
        let start = Instant::now();
        self.start();
        _ = ended.recv();
        self.stop();
        Ok(start.elapsed())
    }
}

#[derive(Default)]
struct Looped {
    /// The frames, each starting on a new line, as in the slots of a port's ring.
    lines: Vec<[u8; Batch::CACHE_LINE]>,
    lengths: Vec<u32>,
    /// The next frame, and its first line.
    next: (usize, usize),
    left: u64,
    /// Dropped once no frame is left.
    running: Option<Sender<()>>,
}

impl Looped {
    fn push(&mut self, frame: &[u8]) {
        self.lines
            .extend(frame.chunks(Batch::CACHE_LINE).map(|part| std::array::from_fn(|at| *part.get(at).unwrap_or(&0))));
        self.lengths.push(frame.len() as u32);
    }
}

impl Channel for Looped {
    fn receive(&mut self, port: u32, batch: &mut Batch, _: &mut Drops) {
        while self.left > 0 && batch.room() > 0 {
            let (first, start) = self.next;
            let count = (batch.room() as u64).min(self.left).min((self.lengths.len() - first) as u64) as usize;
            let start = start + batch.extend(port, &self.lengths[first..first + count], &self.lines[start..]);
            self.next = if first + count == self.lengths.len() { (0, 0) } else { (first + count, start) };
            self.left -= count as u64;
        }
        if self.left == 0 {
            self.running = None;
        }
    }

    fn send(&mut self, frames: Frames<'_>, _: &mut dyn FnMut(usize, DropReason)) -> usize {
        frames.len()
    }

    fn waitable(&self) -> Option<BorrowedFd<'_>> {
        None
    }

    fn only_sends(&self) -> bool {
        self.lengths.is_empty()
    }
}

struct Timed(Looped, Arc<Mutex<Laps>>);

struct Laps {
    lap: u64,
    /// Since the start of this lap.
    packets: u64,
    start: Option<Instant>,
    times: Vec<f64>,
}

impl Channel for Timed {
    fn receive(&mut self, port: u32, batch: &mut Batch, drops: &mut Drops) {
        let (mut laps, before) = (self.1.lock(), batch.len());
        if laps.packets >= laps.lap {
            let (now, packets) = (Instant::now(), std::mem::take(&mut laps.packets));
            let time = laps.start.replace(now).map(|start| (now - start).as_secs_f64() / packets as f64);
            laps.times.extend(time);
        }
        self.0.receive(port, batch, drops);
        laps.packets += (batch.len() - before) as u64;
    }

    fn send(&mut self, frames: Frames<'_>, refuse: &mut dyn FnMut(usize, DropReason)) -> usize {
        self.0.send(frames, refuse)
    }

    fn waitable(&self) -> Option<BorrowedFd<'_>> {
        None
    }
}

/// Of the MAC addresses, and of the IP addresses and the TCP or UDP ports where there are any.
pub(crate) fn flow_hash(frame: &[u8]) -> u64 {
    let part = |start: usize, length: usize| frame.get(start..start + length).unwrap_or_default();
    let ports =
        |protocol: usize, start: usize| if matches!(part(protocol, 1), [6 | 17]) { part(start, 4) } else { &[] };
    let flow = match (part(12, 2), part(14, 1)) {
        ([0x08, 0x00], [first]) => [part(26, 8), ports(23, 14 + 4 * usize::from(first & 15))],
        ([0x86, 0xdd], _) => [part(22, 32), ports(20, 54)],
        _ => [&[][..]; 2],
    };
    foldhash::quality::FixedState::default().hash_one((part(0, 12), flow))
}
