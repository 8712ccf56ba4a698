//! The time that timestamps, meters, queues and idle timeouts go by.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

#[derive(Clone, Debug)]
pub enum Clock {
    /// Real time since a start, plus nanoseconds that wrap.
    Real(Instant, Arc<AtomicU64>),
    /// Nanoseconds that move only when told to, so that tests are exact and never sleep.
    Manual(Arc<AtomicU64>),
}

impl Clock {
    pub fn real() -> Self {
        Self::Real(Instant::now(), Arc::default())
    }

    pub fn manual() -> Self {
        Self::Manual(Arc::default())
    }

    /// Nanoseconds since the start.
    pub fn now(&self) -> u64 {
        match self {
            Self::Real(start, offset) => (start.elapsed().as_nanos() as u64).wrapping_add(offset.load(Relaxed)),
            Self::Manual(now) => now.load(Relaxed),
        }
    }

    /// Lets it go on from another time, earlier or later.
    pub(crate) fn set(&self, now: u64) {
        let (Self::Real(_, word) | Self::Manual(word)) = self;
        word.fetch_add(now.wrapping_sub(self.now()), Relaxed);
    }

    /// Moves a manual clock on. Real time takes no notice.
    pub fn advance(&self, by: Duration) {
        if let Self::Manual(now) = self {
            now.update(Relaxed, Relaxed, |now| now.saturating_add(by.as_nanos().try_into().unwrap_or(u64::MAX)));
        }
    }
}
