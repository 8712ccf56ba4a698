//! Background pipelines. Each of their threads is a [`Task`] that runs a slice at a time, and waits only between
//! slices, where it holds up nothing. A running switch gives each task a thread; a stopped one steps them by its clock.

mod task;

pub(crate) use task::{Emission, Routine};

use crate::Pipeline;
use crossbeam_channel::Sender;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::Duration;
use task::{Task, Wait};

/// On a manual clock, what a pass takes that never waits, so that time goes on.
const BUSY_NANOSECONDS: u64 = 1000;
/// How many slices one move of a manual clock may take.
const MOST_SLICES: u64 = 1 << 20;

#[derive(Default)]
pub(crate) struct Crew {
    stopped: Vec<Task>,
    running: Vec<JoinHandle<Task>>,
    is_stopping: Arc<AtomicBool>,
}

/// Where running tasks leave their packets, for a worker to send.
#[derive(Clone)]
pub(crate) struct Outlet {
    pub emissions: Sender<Emission>,
    pub wake_worker: Arc<dyn Fn() + Send + Sync>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("the background pipelines take more than {MOST_SLICES} steps in this time; let them sleep or wait")]
pub struct TooBusy;

impl Crew {
    /// The tasks' numbers as readers follow those of the `workers`.
    pub fn new(pipeline: &Arc<Pipeline>, workers: usize) -> Self {
        let threads = pipeline.program().background.iter().enumerate();
        let threads = threads.flat_map(|(position, it)| (0..it.threads).map(move |thread| (position, thread)));
        let task = |((position, thread), reader)| Task::new(pipeline.clone(), position, thread, reader);
        Self { stopped: threads.zip(workers..).map(task).collect(), ..Self::default() }
    }

    pub fn start(&mut self, outlet: &Outlet) {
        self.is_stopping.store(false, Relaxed);
        for mut task in self.stopped.drain(..) {
            let (outlet, is_stopping) = (outlet.clone(), self.is_stopping.clone());
            let thread = std::thread::Builder::new().name("background".into()).spawn(move || {
                run(&mut task, &outlet, &is_stopping);
                task
            });
            self.running.push(thread.expect("the system has no thread left for a background pipeline"));
        }
    }

    /// Returns once each task has finished its slice. The worker that takes their packets must still be running.
    pub fn stop(&mut self) {
        self.is_stopping.store(true, Relaxed);
        for thread in self.running.drain(..) {
            thread.thread().unpark();
            self.stopped.push(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
    }

    /// Moves a manual clock on, and runs each stopped task when it is due, the earlier task first where they tie.
    /// Returns what they emit, each with how far the clock had moved.
    pub fn advance(&mut self, clock: &crate::Clock, by: Duration) -> Result<Vec<(Duration, Emission)>, TooBusy> {
        let (mut emitted, mut moved) = (Vec::new(), Duration::ZERO);
        for _ in 0..MOST_SLICES {
            let now = clock.now();
            let due = |task: &Task| Some(Duration::from_nanos(task.due()?.saturating_sub(now)));
            let next = self.stopped.iter_mut().filter_map(|task| Some((due(task)?, task))).min_by_key(|next| next.0);
            let Some((wait, task)) = next.filter(|(wait, _)| *wait <= by - moved) else {
                clock.advance(by - moved);
                return Ok(emitted);
            };
            clock.advance(wait);
            moved += wait;
            emitted.extend(task.run_slice().map(|emission| (moved, emission)));
            if task.wait == Wait::Nothing && !std::mem::take(&mut task.has_waited) {
                task.wait = Wait::Until(clock.now().saturating_add(BUSY_NANOSECONDS));
            }
        }
        Err(TooBusy)
    }
}

fn run(task: &mut Task, outlet: &Outlet, is_stopping: &AtomicBool) {
    while !is_stopping.load(Relaxed) {
        if !task.park()
            && let Some(emission) = task.run_slice()
        {
            // A pipeline that emits faster than the worker sends is held back, so that no report is lost on the way.
            _ = outlet.emissions.send(emission);
            (outlet.wake_worker)();
        }
    }
}
