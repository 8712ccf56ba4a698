//! The six case studies of merging: the time to merge, and the cost of the result beside that of its parts.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use p4switch_agent::{Device, DeviceOptions};
use p4switch_compiler::merge::{self, Module, Settings};
use p4switch_compiler::{frontend, rmt};
use p4switch_ir::Program;
use p4switch_runtime::{Options, Switch};

use crate::rig::Source;

const STUDIES: [&str; 6] =
    ["ipv4+ipv6", "firewall+tunnel", "qos+firewall", "tunnel+qos", "firewall+tunnel+qos", "srv6+ndp"];
const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/merge");
/// Each figure is the best of this many, since whatever else the machine does can only add to it.
const ROUNDS: usize = 9;
const PACKETS: u64 = 2_000_000;
const MOST_TIME: Duration = Duration::from_millis(100);

/// Fails if a study takes too long to merge, or costs more than its parts together.
pub fn report() {
    println!("{:22}{:>9}{:>22}{:>18}", "", "merge", "ns a packet", "RMT stages");
    println!("{:22}{:>9}{:>12}{:>10}{:>10}{:>8}", "study", "ms", "merged", "parts", "merged", "parts");
    let missed: Vec<&str> = STUDIES.into_iter().filter(|study| !measure(study)).collect();
    assert!(missed.is_empty(), "{missed:?} miss a bound");
}

fn measure(study: &str) -> bool {
    let file = |name: &str, extension: &str| PathBuf::from(format!("{EXAMPLES}/modules/{name}.{extension}"));
    let sources: Vec<Source> = study.split('+').map(|name| Source::file(file(name, "p4"))).collect();
    let modules: Vec<Module> =
        sources.iter().map(|it| Module::new(&it.path, it.text.clone(), &frontend::Options::default())).collect();
    let merge =
        || merge::merge(&modules, &Settings::default()).unwrap_or_else(|refusal| panic!("{:?}", refusal.errors));
    let merge_time = best(|| {
        let start = Instant::now();
        merge();
        start.elapsed()
    });

    let frames = frames(study);
    let entries = study.split('+').map(|name| format!("{name}={}", file(name, "txt").display()).into());
    let (time, stages) = cost(merge().program.into(), &entries.collect::<Vec<_>>(), &frames);
    let parts = sources
        .iter()
        .zip(study.split('+'))
        .map(|(source, name)| cost(source.compile(), &[file(name, "txt")], &frames));
    let (parts_time, parts_stages) = parts.fold((0.0, 0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
    let milliseconds = merge_time.as_secs_f64() * 1e3;
    println!("{study:22}{milliseconds:9.1}{time:12.1}{parts_time:10.1}{stages:10}{parts_stages:8}");
    merge_time < MOST_TIME && time <= parts_time && stages <= parts_stages
}

/// Nanoseconds a packet, and stages.
fn cost(program: Arc<Program>, entries: &[PathBuf], frames: &[(u32, Vec<u8>)]) -> (f64, usize) {
    let mapping =
        rmt::fit(&program, &rmt::Target::new(rmt::Hardware::default())).unwrap_or_else(|misfit| panic!("{misfit:?}"));
    let device = Device::new(Switch::new(Options::default()).unwrap(), DeviceOptions::default());
    device.load(program, entries).unwrap_or_else(|error| panic!("{error}"));
    let frames: Vec<_> = frames.iter().map(|(port, frame)| (*port, &frame[..])).collect();
    let time = best(|| {
        let switch = Switch::new(Options::default()).unwrap();
        switch.install(device.switch().pipeline().unwrap());
        switch.run_in_memory(&frames, PACKETS).unwrap()
    });
    (time.as_secs_f64() * 1e9 / PACKETS as f64, mapping.score().stages as usize)
}

/// Those that the study's packet test sends, each with its port.
fn frames(study: &str) -> Vec<(u32, Vec<u8>)> {
    let test = Source::file(format!("{EXAMPLES}/{study}.stf").into()).text;
    let frame = |line: &str| {
        let (port, hex) = line.strip_prefix("packet ")?.split_once(' ')?;
        let digits: Vec<u8> = hex.chars().filter_map(|digit| digit.to_digit(16)).map(|digit| digit as u8).collect();
        Some((port.parse().ok()?, digits.chunks_exact(2).map(|pair| pair[0] << 4 | pair[1]).collect()))
    };
    test.lines().filter_map(frame).collect()
}

fn best(mut run: impl FnMut() -> Duration) -> Duration {
    (0..ROUNDS).map(|_| run()).min().unwrap_or_default()
}
