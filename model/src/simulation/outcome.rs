//! The performance monitor: what a simulation comes to, from the end of its warm-up to its last arrival.

use super::locks::Lock;
use super::{Server, Simulation, TICKS_IN_A_CYCLE};
use crate::chip::Memory;
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Clone, PartialEq, Debug)]
pub struct Outcome {
    /// Millions of packets a second, with those that the program drops.
    pub throughput: f64,
    pub gigabits: f64,
    pub latency: Latency,
    pub parts: Vec<Part>,
    /// Of the whole run.
    pub tally: Tally,
}

/// In nanoseconds, from a packet's arrival until it is sent or the program drops it.
#[derive(Clone, Copy, PartialEq, Debug, Default, Serialize)]
pub struct Latency {
    pub mean: f64,
    pub p50: f64,
    pub p90: f64,
    pub p99: f64,
    pub p999: f64,
    pub max: f64,
}

#[derive(Clone, PartialEq, Debug)]
pub struct Part {
    pub kind: PartKind,
    /// Of each one; for locks, of the busiest index of each `Lock`.
    pub utilisations: Vec<f64>,
    /// The share of requests that found the queue full.
    pub held_back: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum PartKind {
    Dispatcher,
    Cores,
    Engines,
    Banks(Memory),
    /// With its position in the profile's objects.
    Lock(usize),
    Reorder,
    TrafficManager,
}

#[derive(Clone, Copy, PartialEq, Debug, Default, Serialize)]
pub struct Tally {
    pub offered: u64,
    pub sent: u64,
    pub dropped_by_program: u64,
    pub dropped_at_input: u64,
    /// Packets that had to wait for an earlier one of their flow queue.
    pub reordered: u64,
    pub lock_timeouts: u64,
    #[serde(skip)]
    pub(super) dispatched: u64,
    #[serde(skip)]
    pub(super) bytes_sent: f64,
}

/// The counters at one moment.
#[derive(Clone, Default)]
pub(super) struct Reading {
    time: u64,
    tally: Tally,
    /// For each of the parts that every chip has, how long each of them has been busy.
    busy: Vec<Vec<f64>>,
    locks: BTreeMap<Lock, u64>,
}

const PARTS: [PartKind; 7] = [
    PartKind::Dispatcher,
    PartKind::Cores,
    PartKind::Engines,
    PartKind::Banks(Memory::OnChip),
    PartKind::Banks(Memory::OffChip),
    PartKind::Reorder,
    PartKind::TrafficManager,
];

/// A run with fewer packets than this many windows has no steady middle, and is measured whole.
const FEWEST_WINDOWS: u64 = 4;
/// The window fills behind whichever part is this busy, and is not to blame then.
const SATURATED: f64 = 0.85;

impl Simulation<'_> {
    pub(super) fn reading(&self) -> Reading {
        let (chip, now) = (self.chip, self.now);
        let busy = |kind| match kind {
            PartKind::Dispatcher => vec![self.tally.dispatched as f64 * chip.dispatcher.cycles as f64],
            PartKind::Cores => vec![self.core_cycles as f64 / chip.cores.count as f64],
            PartKind::Engines => self.engines.iter().map(|it| it.served as f64 * chip.engines.cycles as f64).collect(),
            PartKind::Banks(memory) => self.banks[memory as usize].iter().map(|it| it.busy_until(now) as f64).collect(),
            PartKind::Reorder => vec![self.window.integral_until(now) / chip.reorder.window as f64],
            _ => {
                vec![(self.traffic_manager.busy_until(now.saturating_mul(TICKS_IN_A_CYCLE)) / TICKS_IN_A_CYCLE) as f64]
            }
        };
        Reading { time: now, tally: self.tally, busy: PARTS.map(busy).into(), locks: self.locks.busy_until(now) }
    }

    pub(super) fn outcome(mut self) -> Outcome {
        let (first, last) = match &self.readings[..] {
            [first, last] if last.tally.dispatched >= FEWEST_WINDOWS * self.chip.reorder.window => {
                (first.clone(), last.clone())
            }
            _ => (Reading::default(), self.reading()),
        };
        let cycles = (last.time - first.time).max(1) as f64;
        let share = |busy: f64| (busy / cycles).min(1.0);
        let parts = PARTS.into_iter().zip(&last.busy).enumerate().map(|(part, (kind, busy))| {
            let before = |one: usize| first.busy.get(part).map_or(0.0, |busy| busy[one]);
            let utilisations = busy.iter().enumerate().map(|(one, busy)| share(busy - before(one))).collect();
            Part { kind, utilisations, held_back: self.held_back(kind) }
        });
        let mut busiest = BTreeMap::<u32, f64>::new();
        for (lock, busy) in &last.locks {
            let most = busiest.entry(lock.0).or_default();
            *most = most.max(share((busy - first.locks.get(lock).unwrap_or(&0)) as f64));
        }
        let locks = busiest.into_iter().map(|(object, most)| Part {
            kind: PartKind::Lock(object as usize),
            utilisations: vec![most],
            held_back: None,
        });
        let done = |tally: &Tally| (tally.sent + tally.dropped_by_program) as f64;
        Outcome {
            throughput: self.chip.millions((done(&last.tally) - done(&first.tally)) / cycles),
            gigabits: 8.0 * (last.tally.bytes_sent - first.tally.bytes_sent) / self.chip.nanoseconds(cycles),
            parts: parts.filter(|part| !part.utilisations.is_empty()).chain(locks).collect(),
            latency: self.latency(),
            tally: self.tally,
        }
    }

    fn held_back(&self, kind: PartKind) -> Option<f64> {
        let of = |servers: &[Server]| servers.iter().fold((0, 0), |sum, it| (sum.0 + it.held_back, sum.1 + it.served));
        let (held_back, all) = match kind {
            PartKind::Dispatcher => (self.tally.dropped_at_input, self.tally.offered),
            PartKind::Engines => self.engines.iter().fold((0, 0), |sum, it| (sum.0 + it.held_back, sum.1 + it.served)),
            PartKind::Banks(memory) => of(&self.banks[memory as usize]),
            PartKind::TrafficManager => of(std::slice::from_ref(&self.traffic_manager)),
            _ => return None,
        };
        Some(held_back as f64 / all.max(1) as f64)
    }

    fn latency(&mut self) -> Latency {
        self.latencies.sort_unstable();
        let Some(last) = self.latencies.len().checked_sub(1) else { return Latency::default() };
        let at = |share: f64| self.chip.nanoseconds(self.latencies[(last as f64 * share).round() as usize] as f64);
        let mean = self.latencies.iter().map(|&cycles| cycles as f64).sum::<f64>() / self.latencies.len() as f64;
        Latency {
            mean: self.chip.nanoseconds(mean),
            p50: at(0.5),
            p90: at(0.9),
            p99: at(0.99),
            p999: at(0.999),
            max: at(1.0),
        }
    }
}

impl Outcome {
    pub fn bottleneck(&self) -> &Part {
        let busiest = |with_window: bool| {
            let parts = self.parts.iter().rev().filter(|part| with_window || part.kind != PartKind::Reorder);
            parts.max_by(|a, b| a.most().total_cmp(&b.most()))
        };
        let window_is_full = self.parts.iter().any(|part| part.kind == PartKind::Reorder && part.most() >= SATURATED);
        busiest(false)
            .filter(|part| part.most() >= SATURATED || !window_is_full)
            .or(busiest(true))
            .unwrap_or(&self.parts[0])
    }
}

impl Part {
    pub fn most(&self) -> f64 {
        self.utilisations.iter().copied().fold(0.0, f64::max)
    }

    pub fn least(&self) -> f64 {
        self.utilisations.iter().copied().fold(1.0, f64::min)
    }

    pub fn mean(&self) -> f64 {
        self.utilisations.iter().sum::<f64>() / self.utilisations.len() as f64
    }

    /// The number of the one that is busiest.
    pub fn busiest(&self) -> usize {
        let most = self.most();
        self.utilisations.iter().position(|&it| it == most).unwrap_or(0)
    }
}
