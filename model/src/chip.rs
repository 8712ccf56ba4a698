//! A run-to-completion chip. The built-in figures are ours: the paper gives only its bandwidth and its off-chip memory.

use crate::{Error, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::path::Path;

/// Times are in cycles. `cycles` is how long a request keeps a part busy, and `latency` how much later it is answered.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Chip {
    pub name: String,
    pub megahertz: u64,
    pub dispatcher: Dispatcher,
    pub cores: Cores,
    pub engines: Engines,
    pub on_chip: Banks,
    pub off_chip: Banks,
    pub reorder: Reorder,
    pub traffic_manager: TrafficManager,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct Dispatcher {
    pub cycles: u64,
    pub queue: u64,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct Cores {
    pub count: u64,
    pub instruction_cycles: u64,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct Engines {
    pub count: u64,
    pub cycles: u64,
    pub latency: u64,
    pub queue: u64,
    /// The most fragments in all.
    pub mapping_entries: u64,
    /// How many reads, one after another, a search takes.
    pub exact_reads: u64,
    pub lpm_reads: u64,
    pub ternary_reads: u64,
}

/// All but `banks` describe one bank.
#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct Banks {
    pub banks: u64,
    pub bytes: u64,
    /// What it reads or writes in `cycles`.
    pub word_bytes: u64,
    pub cycles: u64,
    pub latency: u64,
    pub queue: u64,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct Reorder {
    /// The most packets between the dispatcher and the traffic manager.
    pub window: u64,
    /// Flows are hashed to queues, and each queue keeps its order.
    pub flow_queues: u64,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct TrafficManager {
    pub gigabits: u64,
    pub latency: u64,
    pub queue: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Memory {
    OnChip,
    OffChip,
}

impl Default for Chip {
    fn default() -> Self {
        Self {
            name: "built-in".into(),
            megahertz: 1000,
            dispatcher: Dispatcher { cycles: 1, queue: 1024 },
            cores: Cores { count: 1024, instruction_cycles: 2 },
            engines: Engines {
                count: 8,
                cycles: 2,
                latency: 10,
                queue: 32,
                mapping_entries: 256,
                exact_reads: 1,
                lpm_reads: 3,
                ternary_reads: 4,
            },
            on_chip: Banks { banks: 32, bytes: 2 << 20, word_bytes: 32, cycles: 2, latency: 20, queue: 16 },
            off_chip: Banks { banks: 32, bytes: 256 << 20, word_bytes: 64, cycles: 16, latency: 200, queue: 32 },
            reorder: Reorder { window: 2048, flow_queues: 1024 },
            traffic_manager: TrafficManager { gigabits: 1200, latency: 100, queue: 4096 },
        }
    }
}

impl Chip {
    pub fn from_path(path: &Path) -> Result<Self> {
        crate::read_file(path, Self::from_json)
    }

    /// What the text leaves out is as in the built-in chip.
    pub fn from_json(text: &str) -> Result<Self> {
        p4switch_ir::text::check_json_size(text).map_err(Error)?;
        let given = serde_json::from_str(text).map_err(|error| Error(format!("not JSON: {error}")))?;
        let mut chip = serde_json::json!(Self { name: "custom".into(), ..Self::default() });
        overlay(&mut chip, given, "")?;
        serde_json::from_value(chip).map_err(|error| Error(error.to_string()))
    }

    pub fn banks(&self, memory: Memory) -> &Banks {
        match memory {
            Memory::OnChip => &self.on_chip,
            Memory::OffChip => &self.off_chip,
        }
    }

    /// Millions a second, of what happens so often in a cycle.
    pub fn millions(&self, each_cycle: f64) -> f64 {
        each_cycle * self.megahertz as f64
    }

    pub fn nanoseconds(&self, cycles: f64) -> f64 {
        cycles * 1000.0 / self.megahertz as f64
    }
}

impl Memory {
    pub const ALL: [Self; 2] = [Self::OnChip, Self::OffChip];

    pub fn name(self) -> &'static str {
        ["on-chip", "off-chip"][self as usize]
    }
}

/// Puts `given` in the place of `usual`, whose shape it must have.
fn overlay(usual: &mut Value, given: Value, path: &str) -> Result<()> {
    let place = if path.is_empty() { "the chip".into() } else { format!("`{path}`") };
    match usual {
        Value::Object(members) => {
            let Value::Object(given) = given else { return Err(Error(format!("{place} must be an object"))) };
            let known = members.keys().cloned().collect::<Vec<_>>().join(", ");
            for (key, value) in given {
                let member =
                    members.get_mut(&key).ok_or_else(|| Error(format!("{place} has no `{key}`; it has {known}")))?;
                overlay(member, value, format!("{path}.{key}").trim_start_matches('.'))?;
            }
            return Ok(());
        }
        Value::String(_) => {
            ensure!(given.is_string(), "{place} must be text");
        }
        _ => {
            let (least, most) = limits(path);
            let fits = given.as_u64().is_some_and(|number| (least..=most).contains(&number));
            ensure!(fits, "{place} is {given}, and must be a whole number from {least} to {most}");
        }
    }
    *usual = given;
    Ok(())
}

fn limits(path: &str) -> (u64, u64) {
    match path.split_once('.').unwrap_or(("", path)) {
        (_, "banks") => (0, 1024),
        ("engines", "count") => (1, 1024),
        (_, "bytes") => (1, 1 << 40),
        (_, "latency") | ("dispatcher", "queue") => (0, 1 << 20),
        (_, "exact_reads" | "lpm_reads" | "ternary_reads") => (1, 256),
        (_, "cycles" | "instruction_cycles") => (1, 1 << 16),
        _ => (1, 1 << 20),
    }
}
