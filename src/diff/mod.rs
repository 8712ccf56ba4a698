//! `p4switch diff`: two programs on one capture, under the differential operator.

mod witness;

use std::collections::HashMap;
use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use p4switch_agent::{Device, DifferenceReport, stf};
use p4switch_ir::{Operator, Program, Share, Steering, Version};
use p4switch_runtime::Clock;
use serde::Serialize;

use crate::capture::{CaptureFlags, Frame};
use crate::comparison_flags::ComparisonFlags;
use crate::engine_flags::EngineFlags;
use crate::program_flags::ProgramFlags;

/// Compare two programs on captures, and write a packet test for each cause of a difference
///
/// A is `prod` and B is `test`, in the report and in `--entries VERSION=FILE`. Both get the same times and random numbers.
/// The exit status is 1 if they differ.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  p4switch diff router.p4 next.p4 --entries routes.txt --pcap 1@in.pcap -o tests")]
pub struct Args {
    /// P4_16 source, BMv2 JSON or a compiled program
    a: PathBuf,
    /// The program to compare with it
    b: PathBuf,
    #[command(flatten)]
    captures: CaptureFlags,
    /// Write the packet tests here, as 1.stf, 2.stf, ...; they expect what A does
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    loading: ProgramFlags,
    #[command(flatten)]
    comparison: ComparisonFlags,
    #[command(flatten)]
    engine: EngineFlags,
}

/// Both programs, and the packets, each with its time by the switch's clock.
struct Comparison<'a> {
    args: &'a Args,
    programs: Vec<Arc<Program>>,
    frames: Vec<Frame>,
}

/// What came of one packet.
struct Result {
    /// By A, with those of its background pipelines since the packet before.
    sent: Vec<(u32, Vec<u8>)>,
    difference: Option<DifferenceReport>,
}

#[derive(Serialize)]
struct Cause {
    cause: String,
    packets: u64,
    /// Counting from 1, in the order of time.
    first_packet: usize,
    example: DifferenceReport,
    /// As STF.
    test: String,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let programs = vec![args.loading.read(&args.a)?, args.loading.read(&args.b)?];
    let mut frames = args.captures.read()?;
    // A packet test moves the clock for each packet. Doing the same here lets one repeat the times exactly.
    let (start, mut before) = (frames.first().map(|first| first.time).unwrap_or_default(), Duration::ZERO);
    for frame in &mut frames {
        before = Duration::from_micros((frame.time - start).as_micros() as u64).max(before) + stf::PACKET_TIME;
        frame.time = before;
    }
    let comparison = Comparison { args: &args, programs, frames };
    let causes = comparison.causes()?;
    let (packets, differing) = (comparison.frames.len(), causes.iter().map(|cause| cause.packets).sum::<u64>());
    let paths =
        Vec::from_iter((1..=causes.len()).map(|number| Some(args.output.as_ref()?.join(format!("{number}.stf")))));
    if let Some(folder) = args.output.as_ref().filter(|_| !causes.is_empty()) {
        std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
        let files =
            paths.iter().flatten().zip(&causes).map(|(path, cause)| (path.as_path(), cause.test.clone().into_bytes()));
        crate::output_file::write_all(&Vec::from_iter(files))?;
    }
    let mut text = String::new();
    if args.json {
        writeln!(text, "{}", serde_json::json!({ "packets": packets, "differing": differing, "causes": causes }))?;
    } else {
        for ((number, Cause { packets, first_packet, example, test, .. }), path) in (1..).zip(&causes).zip(&paths) {
            write!(text, "cause {number}: {}, first packet {first_packet}\n{example:#}", count(*packets, "packet"))?;
            match path {
                Some(path) => writeln!(text, "  packet test: {}\n", path.display())?,
                None => writeln!(text, "  packet test:\n{}", witness::abridged(test))?,
            }
        }
        match differing {
            0 => writeln!(text, "no difference in {}", count(packets as u64, "packet"))?,
            _ => writeln!(
                text,
                "{differing} of {} differ, for {}",
                count(packets as u64, "packet"),
                count(causes.len() as u64, "cause")
            )?,
        }
    }
    crate::print(format_args!("{text}"))?;
    Ok(if causes.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

impl Comparison<'_> {
    /// The most frequent comes first.
    fn causes(&self) -> anyhow::Result<Vec<Cause>> {
        let (mut causes, mut known) = (Vec::<Cause>::new(), HashMap::new());
        self.run(0..self.frames.len(), |position, Result { difference, .. }| {
            let Some(example) = difference else { return };
            let number = *known.entry(example.cause()).or_insert_with_key(|cause| {
                causes.push(Cause {
                    cause: cause.clone(),
                    packets: 0,
                    first_packet: position + 1,
                    example,
                    test: String::new(),
                });
                causes.len() - 1
            });
            causes[number].packets += 1;
        })?;
        for cause in &mut causes {
            cause.test = witness::write(self, cause.first_packet - 1, &cause.example)?;
        }
        causes.sort_by_key(|cause| std::cmp::Reverse(cause.packets));
        Ok(causes)
    }

    /// Runs some of the packets through both programs, from their first state.
    fn run(&self, packets: std::ops::Range<usize>, mut take: impl FnMut(usize, Result)) -> anyhow::Result<()> {
        let Args { engine, loading, comparison, .. } = self.args;
        let device = Device::new(engine.switch_with(Clock::manual())?, engine.device_options()?);
        let (operator, shares) = (Operator::Differential, [(Version(1), Share::WHOLE)].into());
        let steering = Steering { operator, shares, reports_a_second: None, ..comparison.steering() };
        device.load_versions(self.programs.clone(), &steering, &loading.entries)?;
        let (mut now, mut seen) = (Duration::ZERO, 0);
        for (position, Frame { port, time, bytes }) in packets.clone().zip(&self.frames[packets]) {
            let made = device.switch().advance(*time - std::mem::replace(&mut now, *time))?;
            let sent = made
                .into_iter()
                .map(|(_, port, frame)| (port, frame))
                .chain(device.switch().process(*port, bytes))
                .collect();
            let mut reports;
            (reports, seen) = device.differences_after(seen);
            take(position, Result { sent, difference: reports.pop() });
        }
        Ok(())
    }
}

fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
