//! `p4switch place`: a program's tables on the banks of a run-to-completion chip.

use crate::chip_flags::ChipFlags;
use p4switch_model::place::{self, report};
use std::process::ExitCode;

/// Spread tables, counters and registers over a run-to-completion chip's banks and search engines
#[derive(clap::Args)]
#[command(after_help = "Example:\n  p4switch place router.p4 --profile router.profile --chip chip.json")]
pub struct Args {
    #[command(flatten)]
    target: ChipFlags,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(Args { target, json }: Args) -> anyhow::Result<ExitCode> {
    let (chip, (program, profile)) = (target.chip()?, target.read()?);
    let deployment = place::deploy(&target.wishes(&program)?, &profile, &chip, target.policy())?;
    let report =
        if json { format!("{}\n", report::json(&deployment, &chip)) } else { report::text(&deployment, &chip) };
    crate::print(format_args!("{report}"))?;
    Ok(ExitCode::SUCCESS)
}
