//! The time that timestamps, meters, queues and idle timeouts go by.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

#[derive(Clone, Debug)]
pub enum Clock {
    /// Real time since a start.
    Real(Instant),
    /// Nanoseconds that move only when told to, so that tests are exact and never sleep.
    Manual(Arc<AtomicU64>),
}

impl Clock {
    pub fn real() -> Self {
        Self::Real(Instant::now())
    }

    pub fn manual() -> Self {
        Self::Manual(Arc::default())
    }

    /// Nanoseconds since the start.
    pub fn now(&self) -> u64 {
        match self {
            Self::Real(start) => start.elapsed().as_nanos() as u64,
            Self::Manual(now) => now.load(Relaxed),
        }
    }

    /// Moves a manual clock on. Real time takes no notice.
    pub fn advance(&self, by: Duration) {
        if let Self::Manual(now) = self {
            now.update(Relaxed, Relaxed, |now| now.saturating_add(by.as_nanos().try_into().unwrap_or(u64::MAX)));
        }
    }
}
