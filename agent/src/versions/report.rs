//! What the operator sees of a trial. The field names are those of the JSON.

use std::collections::BTreeMap;
use std::fmt;

use p4switch_ir::{Operator, Share, Version};
use p4switch_runtime::{Difference, Outcome};
use serde::{Deserialize, Serialize};

use crate::device::{Device, Programs};
use crate::error::Result;
use crate::values::{hex, spell};

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Status {
    /// `canary` or `diff`.
    pub operator: String,
    /// `packets` or `flows`.
    pub sampling: String,
    pub versions: Vec<VersionStatus>,
    /// Each a version, then its conditions.
    pub rules: Vec<String>,
    pub inner_ports: Vec<u32>,
    pub compared: Vec<String>,
    pub ignored: Vec<String>,
    pub reports_a_second: Option<u32>,
}

/// The counts are exact, and start when the version's program first has company.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct VersionStatus {
    pub name: String,
    pub device_id: u64,
    pub source: String,
    /// From 0 to 1.
    pub share: f64,
    pub follows: bool,
    /// Production's tables that it cannot follow, how many writes it refused, and why the last.
    pub tables_not_followed: Vec<String>,
    pub writes_refused: u64,
    pub last_refusal: Option<String>,
    pub packets: u64,
    pub dropped: u64,
    pub compared: u64,
    pub skipped: u64,
    pub differing: u64,
    /// `differing`, by kind.
    pub differences: BTreeMap<String, u64>,
}

/// Bytes are in hex.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct DifferenceReport {
    pub version: String,
    /// `drop`, `copies`, `ports`, `bytes` or `fields`.
    pub kind: String,
    pub port: u32,
    pub packet: String,
    pub fields: Vec<FieldReport>,
    pub prod: OutcomeReport,
    pub test: OutcomeReport,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct FieldReport {
    pub name: String,
    pub prod: String,
    pub test: String,
    /// Where each last gave it a value.
    pub prod_at: Option<String>,
    pub test_at: Option<String>,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct OutcomeReport {
    pub copies: usize,
    /// The first of them, each a port and a frame.
    pub sent: Vec<(u32, String)>,
    pub dropped: Option<String>,
    /// Its first lookup that is not like the other's.
    pub parts_at: Option<String>,
    pub path: Vec<String>,
}

impl Device {
    pub fn version_status(&self) -> Result<Status> {
        self.status_of(&mut self.programs())
    }

    /// The reports after the first `seen` that are still kept, and how many there have been.
    pub fn differences_after(&self, seen: u64) -> (Vec<DifferenceReport>, u64) {
        let (differences, count) = self.switch().findings().after(seen);
        (differences.iter().map(|difference| DifferenceReport::from(&**difference)).collect(), count)
    }

    pub(crate) fn status_of(&self, programs: &mut Programs) -> Result<Status> {
        let production = programs.tried()?;
        let steering = production.trial().steering.clone();
        let picked =
            steering.shares.values().map(|share| share.parts()).sum::<u64>() as f64 / Share::WHOLE.parts() as f64;
        let status = |(version, loaded): (Version, &crate::p4runtime::Loaded)| {
            let follower = production.trial.as_ref().and_then(|trial| trial.tests.get(&version)?.follower.as_ref());
            let totals = loaded.pipeline.code.totals();
            VersionStatus {
                name: version.to_string(),
                device_id: self.id_at(loaded.faces[0].offset),
                source: loaded.pipeline.program().source_name().into(),
                share: match (version.is_test(), steering.operator) {
                    (true, Operator::Canary) => steering.share_of(version).fraction(),
                    (true, Operator::Differential) => picked,
                    (false, Operator::Canary) => ((1.0 - picked) * 1e9).round() / 1e9,
                    (false, Operator::Differential) => 1.0,
                },
                follows: follower.is_some(),
                tables_not_followed: follower
                    .map(|it| it.tables_left_out(&production.pipeline.state))
                    .unwrap_or_default(),
                writes_refused: follower.map_or(0, |it| it.refused),
                last_refusal: follower.and_then(|it| it.last_refusal.clone()),
                packets: totals.packets,
                dropped: totals.dropped,
                compared: totals.compared,
                skipped: totals.skipped,
                differing: totals.all_differing(),
                differences: totals.differing.iter().map(|(kind, count)| (kind.name().into(), *count)).collect(),
            }
        };
        let rule = |rule: &p4switch_ir::Rule| {
            rule.conditions
                .iter()
                .fold(rule.version.to_string(), |text, (name, it)| format!("{text} {name}={}", spell(it)))
        };
        Ok(Status {
            operator: steering.operator.to_string(),
            sampling: steering.sampling.to_string(),
            versions: production.versions().map(status).collect(),
            rules: steering.rules.iter().map(rule).collect(),
            inner_ports: Vec::from_iter(steering.inner_ports.iter().copied()),
            compared: steering.compared.clone(),
            ignored: steering.ignored.clone(),
            reports_a_second: steering.reports_a_second,
        })
    }
}

impl From<&Difference> for DifferenceReport {
    fn from(Difference { version, kind, port, frame, fields, parting, outcomes }: &Difference) -> Self {
        let outcome = |side: usize| {
            let Outcome { sent, copies, dropped, path } = &outcomes[side];
            OutcomeReport {
                copies: *copies,
                sent: sent.iter().map(|(port, frame)| (*port, hex(frame))).collect(),
                dropped: dropped.map(|reason| reason.name().into()),
                parts_at: parting.as_ref().map(|parting| parting[side].clone().unwrap_or("no further table".into())),
                path: path.lines().map(|line| line.strip_prefix("  ").unwrap_or(line).into()).collect(),
            }
        };
        let field = |it: &p4switch_runtime::FieldDifference| {
            let ([prod, test], [prod_at, test_at]) = (it.values.clone(), it.places.clone());
            FieldReport { name: it.name.clone(), prod, test, prod_at, test_at }
        };
        let (fields, packet) = (fields.iter().map(field).collect(), hex(frame));
        Self {
            version: version.to_string(),
            kind: kind.name().into(),
            port: *port,
            packet,
            fields,
            prod: outcome(0),
            test: outcome(1),
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}, by {}", self.operator, self.sampling)?;
        let counts = ["packets", "dropped", "compared", "differing"].map(|name| format!("{name:>12}")).concat();
        writeln!(out, "{:8}{:>7}{:>9}{counts}  program", "version", "device", "share")?;
        for it in &self.versions {
            let counts =
                [it.packets, it.dropped, it.compared, it.differing].map(|count| format!("{count:>12}")).concat();
            let (share, follows) =
                (format!("{}%", (it.share * 1e9).round() / 1e7), if it.follows { ", follows prod" } else { "" });
            writeln!(out, "{:8}{:>7}{share:>9}{counts}  {}{follows}", it.name, it.device_id, it.source)?;
        }
        self.versions.iter().try_for_each(|version| version.write_notes(out))?;
        self.rules.iter().try_for_each(|rule| writeln!(out, "rule: {rule}"))?;
        let ports = Vec::from_iter(self.inner_ports.iter().map(u32::to_string));
        let lists = [("inner ports", &ports), ("compared", &self.compared), ("ignored", &self.ignored)];
        lists
            .iter()
            .filter(|(_, list)| !list.is_empty())
            .try_for_each(|(name, list)| writeln!(out, "{name}: {}", list.join(" ")))
    }
}

impl VersionStatus {
    /// A line for each thing that its counts do not show.
    pub fn write_notes(&self, out: &mut impl fmt::Write) -> fmt::Result {
        let name = &self.name;
        let kinds =
            self.differences.iter().filter(|(_, count)| **count > 0).map(|(kind, count)| format!("{count} in {kind}"));
        if self.differing > 0 {
            writeln!(out, "{name} differs: {}", Vec::from_iter(kinds).join(", "))?;
        }
        if self.skipped > 0 {
            writeln!(out, "{name} was not given {} packets, so that production could keep up", self.skipped)?;
        }
        for table in &self.tables_not_followed {
            writeln!(out, "{name} cannot follow the table `{table}`: it lacks it, or has other keys")?;
        }
        self.last_refusal.iter().try_for_each(|last| {
            writeln!(out, "{name} refused {} of production's writes; the last: {last}", self.writes_refused)
        })
    }
}

impl DifferenceReport {
    /// What is alike in packets that differ for one reason. It leaves out values, and so ports.
    pub fn cause(&self) -> String {
        let mut cause = match &*self.kind {
            "drop" if self.prod.copies == 0 => format!("{} sends what prod drops", self.version),
            "drop" => format!("{} drops what prod sends", self.version),
            "copies" => format!(
                "{} sends {} copies",
                self.version,
                if self.test.copies > self.prod.copies { "more" } else { "fewer" }
            ),
            "ports" => format!("{} sends to other ports", self.version),
            _ => format!("{} gives other values", self.version),
        };
        if !self.fields.is_empty() {
            cause += &format!(", in {}", Vec::from_iter(self.fields.iter().map(|field| &*field.name)).join(", "));
        }
        if let (Some(prod), Some(test)) = (&self.prod.parts_at, &self.test.parts_at) {
            cause += &format!("\n  their ways part at\n    {:8}{prod}\n    {:8}{test}", "prod", self.version);
        }
        cause
    }
}

/// With `{:#}`, the paths too.
impl fmt::Display for DifferenceReport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}\n  packet from port {}: {}", self.cause(), self.port, abridged(&self.packet))?;
        let at = |place: &Option<String>| place.as_ref().map_or(String::new(), |place| format!(" ({place})"));
        for FieldReport { name, prod, test, prod_at, test_at } in &self.fields {
            writeln!(out, "  {name}: prod {prod}{}, {} {test}{}", at(prod_at), self.version, at(test_at))?;
        }
        for (name, outcome) in [("prod", &self.prod), (&self.version, &self.test)] {
            let ports = Vec::from_iter(outcome.sent.iter().map(|(port, _)| port.to_string())).join(", ");
            match (outcome.copies, &outcome.dropped) {
                (0, Some(reason)) => writeln!(out, "  {name} drops it: {reason}")?,
                (0, None) => writeln!(out, "  {name} sends nothing")?,
                (1, _) => writeln!(out, "  {name} sends it to port {ports}")?,
                (copies, _) => writeln!(
                    out,
                    "  {name} sends {copies} copies, to ports {ports}{}",
                    if copies > outcome.sent.len() { ", ..." } else { "" }
                )?,
            }
            if out.alternate() {
                outcome.path.iter().try_for_each(|line| writeln!(out, "    {line}"))?;
            }
        }
        Ok(())
    }
}

fn abridged(hex: &str) -> String {
    const SHOWN: usize = 64;
    hex.get(..2 * SHOWN)
        .filter(|start| start.len() < hex.len())
        .map_or(hex.into(), |start| format!("{start}... ({} bytes)", hex.len() / 2))
}
