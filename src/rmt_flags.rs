//! The flags that describe an RMT switch, and how its memory may be used.

use p4switch_compiler::rmt::{Hardware, Target};
use std::path::{Path, PathBuf};

/// For the commands that run a program.
#[derive(clap::Args)]
#[command(next_help_heading = "RMT")]
pub struct RmtFlags {
    /// Run stage by stage, within the limits of an RMT switch; by default, one of 32 stages
    #[arg(long, value_name = "HARDWARE.json", num_args = 0..=1, require_equals = true)]
    rmt: Option<Option<PathBuf>>,
    #[command(flatten)]
    memory: MemoryFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "RMT")]
pub struct MemoryFlags {
    /// Join up to N SRAM blocks to pack entries into their words [default: 4]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=16))]
    packing: Option<u32>,
    /// The most action entries that a table has in one stage, or `all` for one to each entry [default: 16384]
    #[arg(long, value_name = "N|all", value_parser = action_entries)]
    action_entries: Option<u64>,
    /// Keep exact tables out of TCAM
    #[arg(long)]
    no_spill: bool,
}

impl RmtFlags {
    pub fn target(&self) -> anyhow::Result<Option<Target>> {
        self.memory.target_if(self.rmt.as_ref().map(Option::as_deref), "--rmt")
    }
}

impl MemoryFlags {
    /// With no file, the built-in hardware.
    pub fn target(&self, hardware: Option<&Path>) -> anyhow::Result<Target> {
        let mut target = Target::new(hardware.map(Hardware::from_path).transpose()?.unwrap_or_default());
        target.packing = self.packing.unwrap_or(target.packing);
        target.action_entries = self.action_entries.unwrap_or(target.action_entries);
        target.may_spill = !self.no_spill;
        Ok(target)
    }

    /// For a command that maps only if it is given `flag`.
    pub fn target_if(&self, hardware: Option<Option<&Path>>, flag: &str) -> anyhow::Result<Option<Target>> {
        if hardware.is_none() && (self.packing.is_some() || self.action_entries.is_some() || self.no_spill) {
            crate::misuse(&format!("--packing, --action-entries and --no-spill need {flag}"));
        }
        hardware.map(|hardware| self.target(hardware)).transpose()
    }
}

fn action_entries(text: &str) -> Result<u64, &'static str> {
    let number = if text == "all" { Some(u64::MAX) } else { text.parse().ok().filter(|&number| number > 0) };
    number.ok_or("expected a number above 0, or `all`")
}
