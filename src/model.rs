//! `p4switch model`: a program's speed on a run-to-completion chip, or on this switch.

use crate::chip_flags::{ChipFlags, read_profile};
use p4switch_model::host::Calibration;
use p4switch_model::simulation::Load;
use p4switch_model::study::Setup;
use std::path::PathBuf;
use std::process::ExitCode;

/// Predict a program's speed on a run-to-completion chip or on this switch, and find what limits it
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  p4switch model router.p4 --profile router.profile --html router.html\n  \
                        p4switch model router.p4 --profile router.profile --host")]
pub struct Args {
    #[command(flatten)]
    target: ChipFlags,
    /// Place the tables for this other profile, to see what a change in the traffic costs
    #[arg(long, value_name = "FILE")]
    placed_for: Option<PathBuf>,
    /// Offer this many million packets a second, at random; by default, as many as the chip takes
    #[arg(long, value_name = "MPPS", value_parser = parse_rate)]
    rate: Option<f64>,
    /// How many packets to simulate [default: 200000, or fewer if they are long work]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=100_000_000))]
    packets: Option<u64>,
    /// Take the profile's packets in their true order, with their own flows, entries and locks
    #[arg(long, requires = "profile")]
    replay: bool,
    /// For the simulation's random choices
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Predict `p4switch bench` on this machine instead, after a few seconds of calibration
    #[arg(long, requires = "profile")]
    #[arg(conflicts_with_all = ["chip", "banks", "engines", "offchip", "cache", "placed_for", "rate", "packets", "replay", "seed"])]
    host: bool,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Write the report here too, as a page with charts
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

fn parse_rate(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|rate| (0.001..=1e6).contains(rate)).ok_or("expected a number from 0.001 to 1000000")
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let target = &args.target;
    let (chip, (program, profile)) = (target.chip()?, target.read()?);
    let name = target.program.file_name().unwrap_or_default().to_string_lossy();
    let (text, json, html) = if args.host {
        let prediction = Calibration::run(|| ())?.predict(&profile);
        (prediction.text(&profile), prediction.json(&profile), prediction.html(&profile, &name))
    } else {
        let placed_for = args.placed_for.as_ref().map(|path| read_profile(path, &program)).transpose()?;
        let (wishes, policy) = (target.wishes(&program)?, target.policy());
        let setup = Setup { chip, wishes, policy, traffic: &profile, placed_for: placed_for.as_ref() };
        let packets = args.packets.unwrap_or_else(|| setup.usual_packets());
        let study = setup.study(Load { packets, rate: args.rate, replays: args.replay, seed: args.seed })?;
        (study.text(), study.json(), study.html(&name))
    };
    if let Some(path) = &args.html {
        let inputs = [&target.profile, &target.chip, &args.placed_for].into_iter().flatten().chain([&target.program]);
        crate::compile::write_from(inputs.map(PathBuf::as_path), &[(path, html.into_bytes())])?;
    }
    crate::print(format_args!("{}", if args.json { format!("{json}\n") } else { text }))?;
    Ok(ExitCode::SUCCESS)
}
