//! The limits and the fill of each port's queues, which all workers share. The packets themselves stay with the worker
//! that queued them, and so each flow keeps its order.

use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

#[derive(Default)]
pub struct Queues {
    settings: Mutex<Settings>,
    has_rates: AtomicBool,
}

#[derive(Default)]
struct Settings {
    /// In the order set: a later one overrides an earlier one.
    depths: Vec<(Scope, u64)>,
    rates: Vec<(Scope, u64)>,
    gauges: BTreeMap<(u32, u32), Arc<Gauge>>,
}

/// A port and a priority, or all of either.
type Scope = (Option<u32>, Option<u32>);

/// One queue.
#[derive(Default)]
pub(crate) struct Gauge {
    capacity: AtomicU64,
    /// Nanoseconds from one packet to the next, or 0 for no limit.
    interval: AtomicU64,
    depth: AtomicU64,
    last_departure: AtomicU64,
}

/// How full one queue is, in packets.
#[derive(Clone, Copy, Debug)]
pub struct QueueLoad {
    pub port: u32,
    pub priority: u32,
    pub waiting: u64,
    pub capacity: u64,
}

const DEFAULT_DEPTH: u64 = 64;
/// Bounds the memory that a queue can take.
const GREATEST_DEPTH: u64 = 1 << 20;

impl Queues {
    /// Sets how many packets may wait, for one port or all, and one priority or all.
    pub fn set_depth(&self, port: Option<u32>, priority: Option<u32>, packets: u64) {
        self.change(|settings| set(&mut settings.depths, (port, priority), packets.min(GREATEST_DEPTH)));
    }

    /// Sets how fast packets may leave; 0 lifts the limit.
    pub fn set_rate(&self, port: Option<u32>, priority: Option<u32>, packets_per_second: u64) {
        self.change(|settings| set(&mut settings.rates, (port, priority), packets_per_second));
    }

    /// Of every queue that a port has had.
    pub fn loads(&self) -> Vec<QueueLoad> {
        let load = |(&(port, priority), gauge): (&(u32, u32), &Arc<Gauge>)| QueueLoad {
            port,
            priority,
            waiting: gauge.depth.load(Relaxed),
            capacity: gauge.capacity.load(Relaxed),
        };
        self.settings.lock().gauges.iter().map(load).collect()
    }

    /// For when the clock is set. No packet may be waiting.
    pub(crate) fn forget_departures(&self) {
        self.settings.lock().gauges.values().for_each(|gauge| gauge.last_departure.store(0, Relaxed));
    }

    pub(crate) fn has_rates(&self) -> bool {
        self.has_rates.load(Relaxed)
    }

    pub(crate) fn gauge(&self, port: u32, priority: u32) -> Arc<Gauge> {
        let mut settings = self.settings.lock();
        let gauge = settings.gauges.entry((port, priority)).or_default().clone();
        settings.configure(port, priority, &gauge);
        gauge
    }

    fn change(&self, change: impl FnOnce(&mut Settings)) {
        let mut settings = self.settings.lock();
        change(&mut settings);
        settings.gauges.iter().for_each(|(&(port, priority), gauge)| settings.configure(port, priority, gauge));
        self.has_rates.store(settings.rates.iter().any(|&(_, rate)| rate > 0), Relaxed);
    }
}

fn covers(outer: Scope, inner: Scope) -> bool {
    (outer.0.is_none() || outer.0 == inner.0) && (outer.1.is_none() || outer.1 == inner.1)
}

fn set(rules: &mut Vec<(Scope, u64)>, scope: Scope, value: u64) {
    rules.retain(|&(earlier, _)| !covers(scope, earlier));
    rules.push((scope, value));
}

impl Settings {
    fn configure(&self, port: u32, priority: u32, gauge: &Gauge) {
        let value = |rules: &[(Scope, u64)]| {
            rules.iter().rfind(|rule| covers(rule.0, (Some(port), Some(priority)))).map(|rule| rule.1)
        };
        gauge.capacity.store(value(&self.depths).unwrap_or(DEFAULT_DEPTH), Relaxed);
        gauge
            .interval
            .store(value(&self.rates).and_then(|rate| 1_000_000_000u64.checked_div(rate)).unwrap_or(0), Relaxed);
    }
}

impl Gauge {
    pub fn is_limited(&self) -> bool {
        self.interval.load(Relaxed) > 0
    }

    /// Takes a place in the queue, unless it is full. Returns how many are ahead, and the earliest time to leave.
    pub fn admit(&self, now: u64) -> Option<(u64, u64)> {
        let ahead = self
            .depth
            .try_update(Relaxed, Relaxed, |depth| (depth < self.capacity.load(Relaxed)).then_some(depth + 1))
            .ok()?;
        let next = |last: u64| if last == 0 { now } else { now.max(last + self.interval.load(Relaxed)) };
        Some((ahead, next(self.last_departure.update(Relaxed, Relaxed, |last| next(last).max(1)))))
    }

    /// Gives a place up, and returns how many are left waiting.
    pub fn release(&self) -> u64 {
        self.depth.fetch_sub(1, Relaxed) - 1
    }
}
