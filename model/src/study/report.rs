//! A study as text and as JSON.

use super::{Study, culprits};
use crate::simulation::{Latency, PartKind, Tally};
use crate::text::{Grid, counted, figure, percent};
use serde_json::{Value, json};

const MOST_LISTED: usize = 4;

impl Study<'_> {
    pub fn text(&self) -> String {
        let advice = self.advice_grid().map_or(format!("  {NO_ADVICE}\n"), |grid| grid.to_string());
        format!(
            "{}\n\nUtilisation\n{}\nLatency, in nanoseconds\n{}\nWhat would help\n{advice}",
            self.summary().join("\n"),
            self.parts_grid(),
            self.latency_grid(),
        )
    }

    pub fn json(&self) -> Value {
        let (outcome, bottleneck) = (&self.outcome, self.outcome.bottleneck());
        let parts = outcome.parts.iter().map(|part| {
            json!({
                "name": self.setup.part_name(part.kind),
                "utilisation": part.most(),
                "mean": part.mean(),
                "each": part.utilisations,
                "queue_full": part.held_back,
            })
        });
        let curve = self
            .curve
            .iter()
            .map(|(share, at)| json!({ "offered_mpps": share * self.capacity, "latency_ns": at.latency }));
        json!({
            "chip": self.setup.chip.name,
            "seed": self.load.seed,
            "replayed": self.load.replays,
            "offered_mpps": self.load.rate,
            "throughput_mpps": outcome.throughput,
            "throughput_gbps": outcome.gigabits,
            "capacity_mpps": self.capacity,
            "latency_ns": outcome.latency,
            "packets": outcome.tally,
            "parts": parts.collect::<Vec<_>>(),
            "bottleneck": {
                "part": self.setup.part_name(bottleneck.kind),
                "index": bottleneck.busiest(),
                "utilisation": bottleneck.most(),
                "objects": culprits(&self.deployment, outcome).iter().map(|it| &it.name).collect::<Vec<_>>(),
            },
            "advice": self.advice,
            "curve": curve.collect::<Vec<_>>(),
            "placement": crate::place::report::json(&self.deployment, &self.setup.chip),
        })
    }

    /// In sentences.
    pub(super) fn summary(&self) -> [String; 3] {
        let (outcome, part) = (&self.outcome, self.outcome.bottleneck());
        let offered = self.load.rate.map_or(String::new(), |rate| {
            format!(", of {} million offered; it can take {} million", figure(rate), figure(self.capacity))
        });
        let (chip, rate, gigabits) = (&self.setup.chip.name, figure(outcome.throughput), figure(outcome.gigabits));
        let (name, busiest) = (self.setup.part_name(part.kind), part.busiest());
        let detail = match part.kind {
            PartKind::Banks(_) | PartKind::Engines => {
                let served = listed(culprits(&self.deployment, outcome).into_iter().map(|it| &it.name));
                format!(
                    "number {busiest}, which serves {served}, is {} busy, and the mean is {}",
                    percent(part.most()),
                    percent(part.mean())
                )
            }
            _ => format!("{} busy", percent(part.most())),
        };
        let Tally { offered: packets, sent, dropped_by_program, dropped_at_input, lock_timeouts, .. } = outcome.tally;
        let deadlocks = if lock_timeouts > 0 {
            format!(" Locks caused {}.", counted(lock_timeouts, "deadlock"))
        } else {
            String::new()
        };
        [
            format!("The {chip} chip handles {rate} million packets a second ({gigabits} Gbit/s sent){offered}."),
            format!("The bottleneck is the {name}: {detail}."),
            format!(
                "Of {}, {sent} were sent, the program dropped {dropped_by_program}, and {dropped_at_input} found the input full.{deadlocks}",
                counted(packets, "packet")
            ),
        ]
    }

    pub(super) fn parts_grid(&self) -> Grid {
        let rows = self.outcome.parts.iter().map(|part| {
            let figures = [part.least(), part.mean(), part.most()].map(percent);
            [self.setup.part_name(part.kind)]
                .into_iter()
                .chain(figures)
                .chain([part.held_back.map(percent).unwrap_or_default()])
                .collect()
        });
        Grid::new(&["part", ">least", ">mean", ">most", ">queue full"], rows)
    }

    pub(super) fn latency_grid(&self) -> Grid {
        let row = |load: String, Latency { mean, p50, p90, p99, p999, max }: Latency| {
            [load].into_iter().chain([mean, p50, p90, p99, p999, max].map(|time| format!("{time:.0}"))).collect()
        };
        let curve = self.curve.iter().map(|(share, at)| row(format!("{:.0}% of capacity", 100.0 * share), at.latency));
        let own = row(if self.load.rate.is_some() { "as offered" } else { "saturated" }.into(), self.outcome.latency);
        Grid::new(&["load", ">mean", ">50%", ">90%", ">99%", ">99.9%", ">most"], curve.chain([own]))
    }

    pub(super) fn advice_grid(&self) -> Option<Grid> {
        let rows = self.advice.iter().map(|advice| vec![format!("{:.2}x", advice.gain), advice.change.clone()]);
        (!self.advice.is_empty()).then(|| Grid::new(&[">gain", "change"], rows))
    }
}

pub(super) const NO_ADVICE: &str = "No single change that was tried gains 3%: another part is nearly as busy.";

pub(super) fn listed<'a>(names: impl ExactSizeIterator<Item = &'a String>) -> String {
    let more = names.len().checked_sub(MOST_LISTED).filter(|&more| more > 0).map(|more| format!(" and {more} more"));
    names.take(MOST_LISTED).cloned().collect::<Vec<_>>().join(", ") + &more.unwrap_or_default()
}
