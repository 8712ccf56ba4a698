//! Reports of packets that a test version treated otherwise than production did.

use crate::DropReason;
use p4switch_ir::Version;
use parking_lot::Mutex;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// The latest reports of a switch.
#[derive(Default)]
pub struct Findings {
    /// With how many there have been.
    latest: Mutex<(VecDeque<Arc<Difference>>, u64)>,
    /// When the reports so far would have ended, had they come evenly at the rate.
    paid_until: AtomicU64,
}

/// Of each pair, production's comes first.
#[derive(Clone, Debug)]
pub struct Difference {
    pub version: Version,
    pub kind: DifferenceKind,
    /// Where the packet arrived, and its bytes.
    pub port: u32,
    pub frame: Vec<u8>,
    pub fields: Vec<FieldDifference>,
    /// The first lookups that are not alike, each with its place; `None` for a version that had no more.
    pub parting: Option<[Option<String>; 2]>,
    pub outcomes: [Outcome; 2],
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Default)]
pub enum DifferenceKind {
    /// One version sent nothing.
    #[default]
    Drop,
    /// They sent different numbers of packets.
    Copies,
    Ports,
    Bytes,
    /// Only fields that were chosen for comparing.
    Fields,
}

#[derive(Clone, Debug)]
pub struct FieldDifference {
    pub name: String,
    pub values: [String; 2],
    /// Where each version last gave it a value, as `file:line`.
    pub places: [Option<String>; 2],
}

/// What one version made of a packet.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// The first frames, each with its port.
    pub sent: Vec<(u32, Vec<u8>)>,
    pub copies: usize,
    pub dropped: Option<DropReason>,
    /// As a trace tells it, with source lines.
    pub path: String,
}

impl DifferenceKind {
    pub const ALL: [Self; 5] = [Self::Drop, Self::Copies, Self::Ports, Self::Bytes, Self::Fields];

    pub fn name(self) -> &'static str {
        ["drop", "copies", "ports", "bytes", "fields"][self as usize]
    }
}

impl Findings {
    /// With 255 test versions, one packet can cause nearly this many.
    const KEPT: usize = 256;
    const SECOND: u64 = 1_000_000_000;

    /// Those that are still kept of the reports after the first `seen`, and how many there have been.
    pub fn after(&self, seen: u64) -> (Vec<Arc<Difference>>, u64) {
        let (latest, count) = &*self.latest.lock();
        let new = count.saturating_sub(seen).min(latest.len() as u64) as usize;
        (latest.range(latest.len() - new..).cloned().collect(), *count)
    }

    /// Whether a report may be made now. A second's worth may come at once.
    pub(crate) fn admits(&self, a_second: Option<u32>, now: u64) -> bool {
        let Some(rate) = a_second else { return true };
        let Some(cost) = Self::SECOND.checked_div(rate.into()) else { return false };
        let pay = |until: u64| Some(until.max(now) + cost).filter(|&until| until <= now + Self::SECOND);
        self.paid_until.try_update(Relaxed, Relaxed, pay).is_ok()
    }

    pub(crate) fn add(&self, difference: Difference) {
        let (latest, count) = &mut *self.latest.lock();
        if latest.len() == Self::KEPT {
            latest.pop_front();
        }
        latest.push_back(difference.into());
        *count += 1;
    }
}
