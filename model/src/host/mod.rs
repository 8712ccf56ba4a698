//! The speed of a program on this switch: one worker, in memory, as `p4switch bench` measures it.
//!
//! A packet's time is the sum of what it does, each thing at a price. Calibration finds the prices on this machine, by
//! timing small programs of its own and fitting.

mod costs;
mod fit;
mod probes;
mod report;

use crate::profile::Profile;
use crate::{Error, Result};
use costs::{Amounts, Payer};
use p4switch_runtime::{Options, Pipeline, Profiler, Switch};
use std::sync::Arc;

pub struct Calibration {
    /// In nanoseconds, for each [`costs::Cost`].
    prices: Amounts,
    /// The median error of the fit on the programs that it was made from.
    pub error: f64,
}

pub struct Prediction {
    /// Nanoseconds for each packet, the most first.
    shares: Vec<(Payer, f64)>,
    calibration_error: f64,
}

/// Each program is timed this often, at different moments, and its best time counts.
const ROUNDS: usize = 9;
/// Short enough that few are interrupted.
const LAP_PACKETS: u64 = 2048;
const FEWEST_PACKETS: u64 = 1 << 16;

impl Calibration {
    /// Takes a few seconds. `between_rounds` is for whoever wants to time something else under the same conditions.
    pub fn run(mut between_rounds: impl FnMut()) -> Result<Self> {
        let probes = probes::all()?;
        let mut times = vec![f64::INFINITY; probes.len()];
        // A debug build only shows that it works.
        for _ in 0..if cfg!(debug_assertions) { 1 } else { ROUNDS } {
            for (probe, best) in probes.iter().zip(&mut times) {
                let frames: Vec<_> = probe.frames.iter().map(|frame| (0, &frame[..])).collect();
                *best = best.min(measure(&probe.pipeline, &frames)?);
            }
            between_rounds();
        }
        let samples: Vec<_> = probes.iter().map(|probe| costs::total(&probe.profile)).zip(times).collect();
        let prices = fit::prices(&samples);
        let errors = samples.iter().map(|(amounts, time)| (fit::dot(amounts, &prices) / time - 1.0).abs());
        Ok(Self { prices, error: median(errors.collect()) })
    }

    pub fn predict(&self, profile: &Profile) -> Prediction {
        let mut shares: Vec<_> =
            costs::by_payer(profile).into_iter().map(|(payer, it)| (payer, fit::dot(&it, &self.prices))).collect();
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        Prediction { shares, calibration_error: self.error }
    }
}

impl Prediction {
    /// For each packet.
    pub fn nanoseconds(&self) -> f64 {
        self.shares.iter().map(|share| share.1).sum()
    }
}

/// The nanoseconds that one worker takes for a packet, in the median lap of a short run.
pub fn measure(pipeline: &Arc<Pipeline>, frames: &[(u32, &[u8])]) -> Result<f64> {
    let switch = Switch::new(Options::default()).map_err(|cause| Error(format!("cannot make a switch: {cause}")))?;
    switch.install(pipeline.clone());
    let packets = if cfg!(debug_assertions) { 4 * LAP_PACKETS } else { FEWEST_PACKETS.max(3 * frames.len() as u64) };
    let laps = switch.laps_in_memory(frames, packets, LAP_PACKETS).map_err(|cause| Error(cause.to_string()))?;
    // The first pass fills the caches.
    Ok(1e9 * median(laps[laps.len() / 3..].to_vec()))
}

/// The profile of some frames on a stopped switch, or `None` if that has no program.
pub fn profile(switch: &Switch, frames: &[(u32, &[u8])]) -> Option<Profile> {
    let profiler = Profiler::new(switch)?;
    profiler.during(|| frames.iter().for_each(|&(port, frame)| _ = switch.process(port, frame)));
    Some(profiler.finish())
}

pub fn median(mut numbers: Vec<f64>) -> f64 {
    numbers.sort_by(f64::total_cmp);
    let middle = |position: usize| numbers.get(position).copied().unwrap_or(f64::NAN);
    middle(numbers.len() / 2).midpoint(middle(numbers.len().saturating_sub(1) / 2))
}
