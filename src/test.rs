//! `p4switch test`: runs a packet test in process.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use p4switch_agent::Device;
use p4switch_agent::stf::{self, Report};
use p4switch_ir::Program;
use p4switch_runtime::Clock;

use crate::engine_flags::EngineFlags;
use crate::program_flags::ProgramFlags;

/// Run a packet test, written in p4c's STF language
#[derive(clap::Args)]
#[command(after_help = "Example:\n  p4switch test router.p4 packets.stf --entries routes.txt")]
pub struct Args {
    /// P4_16 source, BMv2 JSON or a compiled program
    program: PathBuf,
    /// Packets to send, and those to expect
    #[arg(value_name = "FILE.stf")]
    test: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    loading: ProgramFlags,
    #[command(flatten)]
    engine: EngineFlags,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let program = args.loading.read(&args.program)?;
    let mut report = attempt(&args, &program, false)?;
    if !report.failures.is_empty() {
        // Only the interpreter can tell which headers a packet has. Its account stands if it fails in the same way.
        let detailed = attempt(&args, &program, true)?;
        let headings =
            |report: &Report| Vec::from_iter(report.failures.iter().map(|it| it.lines().next().map(str::to_owned)));
        if headings(&detailed) == headings(&report) {
            report = detailed;
        }
    }
    let Report { packets_in, packets_out, failures, output, .. } = report;
    if args.json {
        let passed = failures.is_empty();
        let json = serde_json::json!({ "passed": passed, "packets_in": packets_in, "packets_out": packets_out, "failures": failures });
        crate::print(format_args!("{json}\n"))?;
    } else {
        failures.iter().for_each(|failure| crate::say(format_args!("error: {failure}")));
        let verdict = if failures.is_empty() { "passed" } else { "FAILED" };
        crate::print(format_args!("{output}{verdict}: {packets_in} packets in, {packets_out} out\n"))?;
    }
    Ok(if failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn attempt(args: &Args, program: &Arc<Program>, name_fields: bool) -> anyhow::Result<Report> {
    let device = Device::new(args.engine.switch_with(Clock::manual())?, args.engine.device_options()?);
    if name_fields {
        device.switch().set_trace(None);
    }
    device.load(program.clone(), &args.loading.entries)?;
    Ok(stf::run(&device, &args.test, name_fields)?)
}
