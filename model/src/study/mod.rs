//! A program on a chip: its rate and latency, what limits them, and what would help.

mod advice;
mod html;
mod report;

pub use advice::Advice;

use crate::chip::Chip;
use crate::place::{self, Deployment, Policy, Resident, Wishes};
use crate::profile::Profile;
use crate::simulation::{Load, Outcome, PartKind, simulate};
use crate::{Result, ensure};

#[derive(Clone)]
pub struct Setup<'a> {
    pub chip: Chip,
    pub wishes: Wishes,
    pub policy: Policy,
    pub traffic: &'a Profile,
    /// The traffic that the tables were placed for, if that was another.
    pub placed_for: Option<&'a Profile>,
}

pub struct Study<'a> {
    setup: Setup<'a>,
    load: Load,
    deployment: Deployment,
    pub outcome: Outcome,
    /// With a packet always waiting.
    capacity: f64,
    /// At shares of the capacity.
    curve: Vec<(f64, Outcome)>,
    /// The best first, and changes to the program before changes to the chip.
    pub advice: Vec<Advice>,
}

const USUAL_PACKETS: f64 = 200_000.0;
/// Unless asked for more, a run has about this many accesses at the most.
const USUAL_ACCESSES: f64 = 4e6;
/// The runs that try a change or a rate have this many packets at the most.
const TRIAL_PACKETS: u64 = 50_000;
const CURVE: [f64; 6] = [0.1, 0.3, 0.5, 0.7, 0.85, 0.95];

impl<'a> Setup<'a> {
    /// How many packets give steady figures in a short time.
    pub fn usual_packets(&self) -> u64 {
        let steps = self.traffic.steps.iter().zip(self.traffic.step_rates());
        let accesses: f64 = steps.filter(|(step, _)| step.touch.is_some()).map(|(_, rate)| rate).sum();
        (USUAL_ACCESSES / accesses.max(1.0)).clamp(1000.0, USUAL_PACKETS) as u64
    }

    pub fn study(self, load: Load) -> Result<Study<'a>> {
        ensure!(!load.replays || !self.traffic.sequence.is_empty(), "the profile has no sequence of packets to replay");
        let deployment = self.deploy()?;
        let run = |load| simulate(&self.chip, &deployment, self.traffic, load);
        let trial = Load { packets: load.packets.min(TRIAL_PACKETS).min(self.usual_packets()), rate: None, ..load };
        let (outcome, saturated) = (run(load), run(trial));
        let capacity = if load.rate.is_none() { outcome.throughput } else { saturated.throughput };
        let curve = CURVE.map(|share| (share, run(Load { rate: Some(share * capacity.max(1e-9)), ..trial }))).into();
        let advice = advice::advise(&self, &deployment, &saturated, trial);
        Ok(Study { setup: self, load, deployment, outcome, capacity, curve, advice })
    }

    fn deploy(&self) -> Result<Deployment> {
        place::deploy(&self.wishes, self.placed_for.unwrap_or(self.traffic), &self.chip, self.policy)
    }

    fn part_name(&self, kind: PartKind) -> String {
        match kind {
            PartKind::Dispatcher => "dispatcher".into(),
            PartKind::Cores => "cores".into(),
            PartKind::Engines => "search engines".into(),
            PartKind::Banks(memory) => format!("{} banks", memory.name()),
            PartKind::Lock(object) => format!("lock {}", self.traffic.objects[object].name),
            PartKind::Reorder => "reorder window".into(),
            PartKind::TrafficManager => "traffic manager".into(),
        }
    }
}

/// What the busiest bank or engine serves, if that is the bottleneck: the heaviest first, by the loads of the placement.
fn culprits<'a>(deployment: &'a Deployment, outcome: &Outcome) -> Vec<&'a Resident> {
    let (kind, busiest) = (outcome.bottleneck().kind, outcome.bottleneck().busiest());
    let placed = deployment.residents.iter().zip(&deployment.fragments).zip(&deployment.engines);
    let shares = placed.filter_map(|((resident, fragments), engines)| match kind {
        PartKind::Banks(memory) if resident.memory == memory => {
            let &(_, entries) = fragments.iter().find(|fragment| fragment.0 == busiest)?;
            Some((resident.load() * entries as f64 / resident.entries as f64, resident))
        }
        PartKind::Engines if engines.contains(&busiest) => Some((resident.accesses / engines.len() as f64, resident)),
        _ => None,
    });
    let mut shares: Vec<_> = shares.collect();
    shares.sort_by(|a, b| b.0.total_cmp(&a.0));
    shares.into_iter().map(|(_, resident)| resident).collect()
}
