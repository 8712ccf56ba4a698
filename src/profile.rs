//! `p4switch profile`: how often each path, table, entry, counter and register is used.

use crate::capture::CaptureFlags;
use crate::client_flags::ClientFlags;
use crate::program_flags::ProgramFlags;
use anyhow::{Context, ensure};
use p4switch_agent::{Device, DeviceOptions};
use p4switch_ir::Program;
use p4switch_model::profile::{self, Profile, report};
use p4switch_runtime::{Clock, Engine, Options, Profiler, Switch};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

/// Count how often each path, table, entry, counter and register is used, in captures or on a live switch
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  p4switch profile router.p4 --entries routes.txt --pcap 1@in.pcap -o router.profile\n  \
                        p4switch profile router.p4 --addr 127.0.0.1:9559 --seconds 10 -o router.profile"
)]
#[command(mut_arg("sources", |pcap| pcap.required(false)))]
#[command(group(clap::ArgGroup::new("traffic").args(["sources", "addr", "show"]).required(true)))]
pub struct Args {
    /// P4_16 source, BMv2 JSON or a compiled program
    program: PathBuf,
    #[command(flatten)]
    captures: CaptureFlags,
    /// Sample the packets of the live switch at this address, which must run the program
    #[arg(long, value_name = "HOST:PORT", conflicts_with_all = ["entries", "drop_port", "further"])]
    addr: Option<String>,
    /// For how long to sample
    #[arg(long, value_name = "S", default_value = "5", conflicts_with_all = ["sources", "show"], value_parser = parse_seconds)]
    seconds: Duration,
    /// Print a profile that was saved
    #[arg(long, value_name = "FILE", conflicts_with_all = ["entries", "drop_port", "further", "packets"])]
    show: Option<PathBuf>,
    /// Stop after this many packets, or on a live switch after the burst that reaches them
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    packets: Option<u64>,
    /// Save the profile, for `place` and `model`
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How many paths to print, and how many entries of each table
    #[arg(long, value_name = "N", default_value_t = 5)]
    top: usize,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// The egress_spec that drops a packet
    #[arg(long, value_name = "PORT", default_value_t = Options::default().drop_port)]
    drop_port: u32,
    #[command(flatten)]
    loading: ProgramFlags,
    #[command(flatten)]
    client: ClientFlags,
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected a number from 0.001 to 86400")
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let program = args.loading.read(&args.program)?;
    let profile = match (&args.addr, &args.show) {
        (Some(address), _) => of_switch(&args, address, &program)?,
        (_, Some(path)) => crate::chip_flags::read_profile(path, &program)?,
        _ => of_captures(&args, program)?,
    };
    if let Some(path) = &args.output {
        let inputs = args.captures.paths().chain(&args.loading.entries).chain([&args.program]);
        crate::compile::write_from(inputs.map(PathBuf::as_path), &[(path, profile::to_json(&profile).into_bytes())])?;
    }
    let report =
        if args.json { format!("{}\n", report::json(&profile, args.top)) } else { report::text(&profile, args.top) };
    crate::print(format_args!("{report}"))?;
    Ok(ExitCode::SUCCESS)
}

/// The clock follows the captures' times, as in `replay`.
fn of_captures(args: &Args, program: Arc<Program>) -> anyhow::Result<Profile> {
    let options = Options {
        engine: Engine::Interpreter,
        clock: Clock::manual(),
        drop_port: args.drop_port,
        ..Options::default()
    };
    let device = Device::new(Switch::new(options).context("cannot make a switch")?, DeviceOptions::default());
    device.load(program, &args.loading.entries)?;
    let mut frames = args.captures.read()?;
    frames.truncate(args.packets.map_or(usize::MAX, |packets| packets as usize));
    let mut previous = frames.first().context("the captures hold no packets")?.time;
    let switch = device.switch();
    let profiler = Profiler::new(switch).context("the program did not load")?;
    profiler.during(|| {
        frames.iter().try_for_each(|frame| {
            switch.advance(frame.time - std::mem::replace(&mut previous, frame.time))?;
            switch.process(frame.port, &frame.bytes);
            anyhow::Ok(())
        })
    })?;
    Ok(profiler.finish())
}

fn of_switch(args: &Args, address: &str, program: &Program) -> anyhow::Result<Profile> {
    let client = args.client.connect(address)?;
    let adopt = |taken| profile::adopt(taken, program).with_context(|| format!("the switch at {address}"));
    // An empty profile tells at once whether the switch runs another program.
    adopt(client.profile(Duration::ZERO, 0)?)?;
    let taken = client.profile(args.seconds, args.packets.unwrap_or(u64::MAX))?;
    ensure!(taken.packets > 0, "no packet came to the switch at {address} in {:?}", args.seconds);
    profile::check(&taken)?;
    adopt(taken)
}
