//! When an idle worker sleeps, and until when.

use super::{TEND_EVERY, Worker};
use rustix::event::{PollFd, PollFlags, Timespec};
use std::time::{Duration, Instant};

/// A link that pushes back gives no sign when it stops, so it is tried again this often.
const RETRY_EVERY: Duration = Duration::from_micros(250);

/// Waking costs a packet tens of microseconds, so a worker polls on for a while after traffic. It polls longer once
/// traffic has twice come back soon after it fell asleep, and so a quiet switch costs nearly nothing.
#[derive(Default)]
pub(super) struct Pace {
    last_busy: Option<Instant>,
    short_gaps: u8,
    has_slept: bool,
}

const BRIEF_POLL: Duration = Duration::from_micros(50);
const LONG_POLL: Duration = Duration::from_millis(8);

impl Pace {
    pub fn should_sleep(&mut self, was_busy: bool, now: Instant) -> bool {
        let idle = self.last_busy.map_or(Duration::MAX, |last| now - last);
        if was_busy {
            if std::mem::take(&mut self.has_slept) {
                self.short_gaps = if idle < LONG_POLL { self.short_gaps.saturating_add(1) } else { 0 };
            }
            self.last_busy = Some(now);
            return false;
        }
        let should_sleep = idle >= if self.short_gaps >= 2 { LONG_POLL } else { BRIEF_POLL };
        if should_sleep {
            self.has_slept = true;
        } else if idle >= BRIEF_POLL {
            // Other switches and hosts may share this core.
            std::thread::yield_now();
        }
        should_sleep
    }
}

impl Worker {
    /// Sleeps until a frame or a request comes, a queued packet is due, or the ports need tending.
    pub(super) fn sleep(&mut self) {
        self.mailbox.rearm();
        if self.step() || self.is_stopping {
            return;
        }
        let now = self.shared.options.clock.now();
        let waits = self.lanes.backlogged.iter().map(|&index| &self.lanes.all[index]).flat_map(|lane| {
            let firsts = lane.queues.iter().filter_map(|queue| queue.waiting.front());
            let due = firsts.map(|first| Duration::from_nanos(first.due.saturating_sub(now))).min();
            if lane.is_stalled() { Some(RETRY_EVERY) } else { due }
        });
        let timeout = Timespec::try_from(waits.fold(TEND_EVERY, Duration::min)).ok();
        let waitables =
            self.lanes.all.iter().filter_map(|lane| lane.channel.waitable()).chain([self.mailbox.waitable()]);
        let mut watched: Vec<_> = waitables.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)).collect();
        _ = rustix::event::poll(&mut watched, timeout.as_ref());
        if watched.iter().any(|fd| fd.revents().intersects(PollFlags::ERR | PollFlags::HUP | PollFlags::NVAL)) {
            self.tend();
        }
    }
}
