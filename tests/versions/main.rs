//! Versions side by side: in the switch, as exported source, and through the commands.

mod alone;
mod commands;
mod comparing;
mod exported;
mod live;
mod sharing;

use p4switch_agent::{Device, DeviceOptions, VersionStatus};
use p4switch_compiler::compose::{Settings, compose};
use p4switch_compiler::{frontend, load};
use p4switch_ir::{Operator, Program, Steering, Version};
use p4switch_runtime::{Clock, Engine, Options, Switch};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

type Frame = (u32, Vec<u8>);

/// A program with a packet test.
struct Case {
    name: String,
    folder: PathBuf,
    program: Program,
    packets: Vec<Frame>,
}

/// Each recorded case, as source and then as JSON.
static RECORDED: LazyLock<Vec<Case>> = LazyLock::new(|| cases("tests/cases"));
/// The tests of the language and the architectures, but for those with background pipelines.
static LANGUAGE: LazyLock<Vec<Case>> =
    LazyLock::new(|| cases("tests/language").into_iter().filter(|case| case.program.background.is_empty()).collect());

fn cases(top: &str) -> Vec<Case> {
    let mut folders: Vec<_> = std::fs::read_dir(top).unwrap().map(|entry| entry.unwrap().path()).collect();
    folders.sort();
    let paths = folders.iter().flat_map(|folder| ["program.p4", "program.json"].map(|name| folder.join(name)));
    let case = |path: PathBuf| {
        let folder = path.parent().unwrap().to_owned();
        let test = std::fs::read_to_string(folder.join("packets.stf")).unwrap();
        let packets =
            test.lines().filter_map(|line| line.split('#').next()?.strip_prefix("packet ")?.trim().split_once(' '));
        let packets = packets.map(|(port, digits)| (port.parse().unwrap(), bytes(digits))).collect();
        let program = load::from_path(&path, &Default::default()).unwrap().program;
        Case { name: path.display().to_string(), folder, program, packets }
    };
    let cases: Vec<_> = paths.filter(|path| path.exists()).map(case).collect();
    assert!(cases.len() >= 20);
    cases
}

impl Case {
    fn entries(&self, prefix: &str) -> Option<PathBuf> {
        let path = ["entries.txt", "entries.json"]
            .into_iter()
            .map(|name| self.folder.join(name))
            .find(|path| path.exists())?;
        Some(format!("{prefix}{}", path.display()).into())
    }

    fn alone(&self, engine: Engine) -> Device {
        device(engine, self.program.clone(), &Vec::from_iter(self.entries("")))
    }
}

/// The cases composed, with each one's entries.
fn composed(cases: &[&Case], steering: Steering) -> (Program, Vec<PathBuf>) {
    let entries =
        Version::all().zip(cases).filter_map(|(version, case)| case.entries(&format!("{version}="))).collect();
    (merged(cases.iter().map(|case| case.program.clone()).collect(), steering), entries)
}

fn merged(programs: Vec<Program>, steering: Steering) -> Program {
    compose(programs, &Settings { steering, ..Settings::default() }).unwrap().program
}

/// All the cases' packets, each case's in its own order, three times over.
fn mixed_packets(cases: &[&Case], seed: u64) -> Vec<Frame> {
    let mut left: Vec<_> = cases.iter().map(|case| case.packets.iter().cycle().take(3 * case.packets.len())).collect();
    let (mut rng, mut packets) = (fastrand::Rng::with_seed(seed), Vec::new());
    while !left.is_empty() {
        let position = rng.usize(..left.len());
        match left[position].next() {
            Some(packet) => packets.push(packet.clone()),
            None => drop(left.remove(position)),
        }
    }
    packets
}

fn steering(operator: Operator, shares: &[&str]) -> Steering {
    let shares = Version::tests().zip(shares.iter().map(|share| share.parse().unwrap())).collect();
    Steering { operator, shares, reports_a_second: None, ..Steering::default() }
}

fn device(engine: Engine, program: Program, entries: &[PathBuf]) -> Device {
    let switch = Switch::new(Options { engine, clock: Clock::manual(), ..Options::default() }).unwrap();
    let device = Device::new(switch, DeviceOptions::default());
    device.load(Arc::new(program), entries).unwrap_or_else(|error| panic!("{error}"));
    device
}

/// `program.p4`, with macros.
fn variant(defines: &str) -> Program {
    let options =
        frontend::Options { defines: defines.split_whitespace().map(str::to_owned).collect(), ..Default::default() };
    load::from_path(Path::new("tests/versions/program.p4"), &options).unwrap().program
}

/// A frame for it.
fn probe(key: u8) -> Vec<u8> {
    [&[key; 12][..], &[0x88, 0xb5, key], &[0; 7], b"payload"].concat()
}

const MARK: usize = 15;
const SEEN: usize = 16;

fn run(device: &Device, commands: &str) -> String {
    commands.lines().map(|line| device.run_command(line).unwrap_or_else(|error| panic!("{line}: {error}"))).collect()
}

fn versions(device: &Device) -> Vec<VersionStatus> {
    device.version_status().unwrap().versions
}

/// Runs a packet under the canary operator. Returns the position of the version that took it, and what that sent.
fn process(device: &Device, (port, frame): &Frame) -> (usize, Vec<Frame>) {
    let before = versions(device);
    let sent = device.switch().process(*port, frame);
    (versions(device).iter().zip(before).position(|(now, before)| now.packets > before.packets).unwrap(), sent)
}

fn bytes(digits: &str) -> Vec<u8> {
    let digits = digits.replace([' ', '_'], "");
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

/// All pairs of recorded cases, in each mix of source and JSON by turns, and then some threes.
fn groups() -> Vec<Vec<&'static Case>> {
    let (count, mut rng) = (RECORDED.len() / 2, fastrand::Rng::with_seed(5));
    let pairs = (0..count).flat_map(|a| (0..=a).map(move |b| vec![a, b]));
    let threes = (0..count).map(|a| vec![a, (a + 3) % count, (a * 7 + 1) % count]);
    let groups = pairs.chain(threes).map(|mut group| {
        rng.shuffle(&mut group);
        group.into_iter().map(|case| &RECORDED[2 * case + rng.usize(..2)]).collect()
    });
    groups.collect()
}

fn names(group: &[&Case]) -> String {
    Vec::from_iter(group.iter().map(|case| &*case.name)).join(" + ")
}

/// Compiling to native code is slow in a debug build, so it gets every sixth.
fn engine_for(number: usize) -> Engine {
    if number.is_multiple_of(6) { Engine::Jit } else { Engine::Interpreter }
}
