//! `p4switch bench`: the packet rate of a program, in memory.

use crate::capture::CaptureFlags;
use crate::engine_flags::EngineFlags;
use crate::program_flags::ProgramFlags;
use crate::tally::Tally;
use p4switch_agent::Device;
use std::path::PathBuf;
use std::process::ExitCode;

/// Loop captures through the switch's own workers, and measure the rate
///
/// Each frame is copied into a fresh buffer, as a port would. The time leaves out loading.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  p4switch bench router.p4 --entries routes.txt --pcap 1@in.pcap --packets 100000000"
)]
pub struct Args {
    /// P4_16 source, BMv2 JSON or a compiled program
    program: PathBuf,
    #[command(flatten)]
    captures: CaptureFlags,
    /// How many packets to run
    #[arg(long, value_name = "N", default_value_t = 10_000_000)]
    packets: u64,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    loading: ProgramFlags,
    #[command(flatten)]
    engine: EngineFlags,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let device = Device::new(args.engine.switch()?, args.engine.device_options()?);
    device.load(args.loading.read(&args.program)?, &args.loading.entries)?;
    let captured = args.captures.read()?;
    anyhow::ensure!(!captured.is_empty(), "the captures hold no packets");
    let frames: Vec<_> = captured.iter().map(|frame| (frame.port, &frame.bytes[..])).collect();
    let elapsed = device.switch().run_in_memory(&frames, args.packets)?;
    Tally::timed(device.statistics(), elapsed).print(args.json)?;
    Ok(ExitCode::SUCCESS)
}
