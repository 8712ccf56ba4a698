//! A control plane that adds and deletes routes of the router example at a steady rate.

use fastrand::Rng;
use p4switch_ir::{Bits, Pattern};
use p4switch_runtime::{Entry, State};
use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

pub const WRITES_A_SECOND: u64 = 100_000;
/// How many of the writer's routes are in the table at a time.
const LIVE_ROUTES: usize = 1000;

#[derive(Default)]
pub struct Achieved {
    writes: u64,
    time: Duration,
}

impl Achieved {
    pub fn rate(&self) -> Option<f64> {
        (self.writes > 0).then(|| self.writes as f64 / self.time.as_secs_f64())
    }
}

/// Writes on another thread while `work` runs, and leaves the table with the entries that it had.
pub fn during<T>(state: &State, achieved: &mut Achieved, work: impl FnOnce() -> T) -> T {
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| write(state, achieved, &is_done));
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        is_done.store(true, Relaxed);
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn write(state: &State, achieved: &mut Achieved, is_done: &AtomicBool) {
    let (table, _) = state.program().tables.iter().find(|(_, table)| table.label.name.ends_with("routes")).unwrap();
    let target = state.entries(table).next().unwrap().1.target;
    let (mut rng, mut rows, start, mut writes) = (Rng::with_seed(3), VecDeque::new(), Instant::now(), 0);
    while !is_done.load(Relaxed) {
        if writes as f64 > start.elapsed().as_secs_f64() * WRITES_A_SECOND as f64 {
            std::thread::sleep(Duration::from_millis(1));
        } else if rows.len() == LIVE_ROUTES {
            state.delete_entry(table, rows.pop_front().unwrap()).unwrap();
            writes += 1;
        } else {
            let key = vec![Pattern::Masked { value: Bits::new(32, rng.u32(..)), mask: Bits::prefix_mask(32, 24) }];
            // A route that is there already is refused, and is no write.
            if let Ok(row) = state.insert_entry(table, Entry { key, priority: 0, target: target.clone() }) {
                rows.push_back(row);
                writes += 1;
            }
        }
    }
    achieved.writes += writes;
    achieved.time += start.elapsed();
    rows.into_iter().for_each(|row| state.delete_entry(table, row).unwrap());
}
