//! `p4switch replay`: captures in, a capture for each port out.

use crate::capture::{self, CaptureFlags, Frame};
use crate::engine_flags::EngineFlags;
use crate::program_flags::ProgramFlags;
use anyhow::Context;
use p4switch_agent::Device;
use p4switch_runtime::Clock;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::ExitCode;

/// Run captures through a program, and write a capture for each port that sends
///
/// The program's clock follows the captures' times, so meters and timestamps give the same result on every run.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  p4switch replay router.p4 --entries routes.txt --pcap 1@in.pcap -o out")]
pub struct Args {
    /// P4_16 source, BMv2 JSON or a compiled program
    program: PathBuf,
    #[command(flatten)]
    captures: CaptureFlags,
    /// The folder for the captures, which are named by port: 1.pcap, 2.pcap, ...
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Print the counts as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    loading: ProgramFlags,
    #[command(flatten)]
    engine: EngineFlags,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let device = Device::new(args.engine.switch_with(Clock::manual())?, args.engine.device_options()?);
    device.load(args.loading.read(&args.program)?, &args.loading.entries)?;
    let frames = args.captures.read()?;
    let mut sent: BTreeMap<u32, Vec<Frame>> = BTreeMap::new();
    let mut previous = frames.first().map(|first| first.time).unwrap_or_default();
    for &Frame { port, time, ref bytes } in &frames {
        let before = std::mem::replace(&mut previous, time);
        for (after, port, bytes) in device.switch().advance(time - before)? {
            sent.entry(port).or_default().push(Frame { port, time: before + after, bytes });
        }
        for (port, bytes) in device.switch().process(port, bytes) {
            sent.entry(port).or_default().push(Frame { port, time, bytes });
        }
    }

    std::fs::create_dir_all(&args.output).with_context(|| format!("cannot make {}", args.output.display()))?;
    let paths: Vec<PathBuf> = sent.keys().map(|port| args.output.join(format!("{port}.pcap"))).collect();
    let files = paths.iter().zip(sent.values()).map(|(path, frames)| Ok((path.as_path(), capture::encode(frames)?)));
    crate::output_file::write_all(&files.collect::<anyhow::Result<Vec<_>>>()?)?;
    for entry in args.output.read_dir()?.flatten().map(|entry| entry.path()).filter(|path| !paths.contains(path)) {
        if entry.file_name().and_then(|name| name.to_str()?.strip_suffix(".pcap")?.parse::<u32>().ok()).is_some() {
            crate::say(format_args!(
                "warning: {} is left from an earlier run; that port sent nothing in this one",
                entry.display()
            ));
        }
    }

    let sent = sent.iter().map(|(&port, frames)| (port, frames.len() as u64)).collect();
    let tally =
        crate::tally::Tally { packets: frames.len() as u64, seconds: None, sent, drops: device.statistics().drops };
    tally.print(args.json)?;
    Ok(ExitCode::SUCCESS)
}
