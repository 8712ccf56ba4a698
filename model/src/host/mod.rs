//! The speed of a program on this switch: one worker, in memory, as `p4switch bench` measures it.
//!
//! A packet's time is the sum of what it does, each thing at a price. Calibration finds the prices on this machine, by
//! timing small programs of its own and fitting.

mod costs;
mod fit;
mod probes;
mod recipe;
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

/// Each program is timed this often, at different moments, and the median counts. On a shared processor the best time
/// would be luck, and far from what a long run reaches.
const ROUNDS: usize = 21;
const LAP_PACKETS: u64 = 2048;
const FEWEST_PACKETS: u64 = 1 << 15;

impl Calibration {
    /// Takes some tens of seconds. `between_rounds` is for whoever wants to time something else under the same conditions.
    pub fn run(mut between_rounds: impl FnMut()) -> Result<Self> {
        let probes = probes::all()?;
        let mut times = vec![Vec::new(); probes.len()];
        // A debug build only shows that it works.
        for _ in 0..if cfg!(debug_assertions) { 1 } else { ROUNDS } {
            for (probe, times) in probes.iter().zip(&mut times) {
                let frames: Vec<_> = probe.frames.iter().map(|frame| (0, &frame[..])).collect();
                times.push(measure(&probe.pipeline, &frames)?);
            }
            between_rounds();
        }
        let samples: Vec<_> =
            probes.iter().map(|probe| costs::total(&probe.profile)).zip(times.into_iter().map(median)).collect();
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

/// The nanoseconds that one worker takes for a packet, in a short run.
fn measure(pipeline: &Arc<Pipeline>, frames: &[(u32, &[u8])]) -> Result<f64> {
    let switch = Switch::new(Options::default()).map_err(|cause| Error(format!("cannot make a switch: {cause}")))?;
    switch.install(pipeline.clone());
    let packets = if cfg!(debug_assertions) { 4 * LAP_PACKETS } else { FEWEST_PACKETS.max(2 * frames.len() as u64) };
    let laps = switch.laps_in_memory(frames, packets, LAP_PACKETS).map_err(|cause| Error(cause.to_string()))?;
    // The first pass fills the caches.
    let warm = &laps[(frames.len() / LAP_PACKETS as usize + 1).min(laps.len() / 2)..];
    Ok(1e9 * warm.iter().sum::<f64>() / warm.len() as f64)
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
