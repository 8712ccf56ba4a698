//! Placement and simulation times, and this switch's predicted rates beside measured ones.

use crate::rig::{self, Source};
use crate::workloads::{self, Workload, scaled};
use fastrand::Rng;
use p4switch_agent::Device;
use p4switch_compiler::merge::{self, Module};
use p4switch_ir::Program;
use p4switch_model::chip::Chip;
use p4switch_model::host::{self, Calibration};
use p4switch_model::packing::{self, Item, Pool, Problem};
use p4switch_model::place::{self, Policy, Wishes};
use p4switch_model::profile;
use p4switch_model::simulation::{Load, simulate};
use p4switch_runtime::{Options, Switch};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub fn report() {
    placement();
    simulation();
}

/// Sizes and loads span three powers of ten each, and have nothing to do with each other.
fn placement() {
    println!("200 tables on 64 banks, the worst of {SEEDS} seeds\nmemory used  fragments  over the bound  seconds");
    for (used, most_fragments) in [(0.3, 256), (0.7, 256), (0.9, 256), (0.7, 232), (0.7, 512)] {
        let (mut gap, mut seconds) = (0f64, 0f64);
        for mut rng in (0..SEEDS).map(Rng::with_seed) {
            let item = |_| {
                let (units, load) = (1000f64.powf(1.0 + rng.f64()) as u64, 1e9 * 1000f64.powf(rng.f64()));
                Item {
                    pool: 0,
                    units,
                    unit_bytes: rng.u64(8..64),
                    unit_load: load as u64 / units,
                    most_units_in_a_bank: units,
                }
            };
            let items: Vec<Item> = (0..200).map(item).collect();
            let bytes = items.iter().map(|item| item.units * item.unit_bytes).sum::<u64>() as f64 / 64.0 / used;
            let problem = Problem { pools: vec![Pool { banks: 64, bytes: bytes as u64 }], items, most_fragments };
            let start = cpu_seconds();
            let solution = problem.solve().unwrap();
            seconds = seconds.max(cpu_seconds() - start);
            packing::check(&problem, &solution).unwrap();
            gap = gap.max(solution.load as f64 / solution.bound as f64 - 1.0);
        }
        println!("{:>10.0}%  {most_fragments:>9}  {:>13.2}%  {seconds:>7.2}", 100.0 * used, 100.0 * gap);
    }
}

const SEEDS: u64 = if cfg!(debug_assertions) { 1 } else { 5 };

fn simulation() {
    let (program, chip) = (Source::file(root().join("examples/model/gateway.p4")).compile(), Chip::default());
    let (profile, policy) = (profile::even(&program), Policy { balances_banks: true, balances_engines: true });
    let deployment = place::deploy(&Wishes::of(&program).unwrap(), &profile, &chip, policy).unwrap();
    let (packets, start) = (scaled(1_000_000) as u64, cpu_seconds());
    simulate(&chip, &deployment, &profile, Load { packets, rate: None, replays: false, seed: 1 });
    println!("\n{packets} packets of the gateway example are simulated in {:.2} s", cpu_seconds() - start);
}

struct Subject {
    name: String,
    device: Device,
    frames: Vec<(u32, Vec<u8>)>,
}

/// None of these programs is timed by the calibration. The errors of our own showed which kinds of cost to price, so
/// p4c's samples are the fairer test.
pub fn prediction() {
    let examples = ["acl", "bridge", "router", "state/firewall", "state/hashpipe", "state/hula"];
    let tested = folders("tests/cases").chain(examples.map(|it| root().join("examples").join(it)));
    let mut subjects = Vec::from_iter(tested.map(with_packet_test).chain(merged()).chain(with_generated_traffic()));
    let ours = subjects.len();
    match std::env::var_os("P4C_DIR") {
        Some(p4c) => subjects.extend(samples(Path::new(&p4c))),
        None => eprintln!("p4c's samples are left out: set P4C_DIR to a checkout of p4lang/p4c."),
    }
    let mut times = vec![Vec::new(); subjects.len()];
    let measure = || {
        for (subject, times) in subjects.iter().zip(&mut times) {
            times.push(subject.bench(times.last().copied().unwrap_or(100.0)));
        }
    };
    let calibration = Calibration::run(measure).unwrap();
    println!("The median error within the calibration is {:.1}%.", 100.0 * calibration.error);
    let error = |(subject, times): &(Subject, Vec<f64>)| {
        let profile = host::profile(subject.device.switch(), &subject.frames()).unwrap();
        let predicted = 1e3 / calibration.predict(&profile).nanoseconds();
        let measured = 1e3 / host::median(times.clone());
        let error = 100.0 * (predicted / measured - 1.0);
        println!("{:44}{predicted:>10.2}{measured:>10.2}{error:>+7.0}%", subject.name);
        error.abs()
    };
    let timed = Vec::from_iter(subjects.into_iter().zip(times));
    for set in [&timed[..ours], &timed[ours..]].into_iter().filter(|set| !set.is_empty()) {
        println!("\n{:44}{:>10}{:>10}{:>8}", "millions of packets a second", "predicted", "bench", "error");
        println!("Median error: {:.1}%", host::median(set.iter().map(error).collect()));
    }
}

/// The forty longest of p4c's programs for BMv2 whose tests only send and expect packets.
fn samples(p4c: &Path) -> impl Iterator<Item = Subject> {
    let only_sends = |test: &Path| {
        let text = std::fs::read_to_string(test).unwrap_or_default();
        let commands = Vec::from_iter(text.lines().filter_map(|line| line.split_whitespace().next()));
        let is_plain = |word: &&str| word.starts_with('#') || ["packet", "expect", "wait"].contains(word);
        text.lines().any(|line| line.starts_with("packet ")) && commands.iter().all(is_plain)
    };
    let files = p4c.join("testdata/p4_16_samples").read_dir().unwrap().map(|it| it.unwrap().path());
    let mut programs = Vec::from_iter(
        files.filter(|path| path.to_string_lossy().ends_with("-bmv2.p4") && only_sends(&path.with_extension("stf"))),
    );
    programs.sort_by_key(|path| (std::cmp::Reverse(path.metadata().unwrap().len()), path.clone()));
    programs.into_iter().take(40).map(|path| {
        let name = path.file_stem().unwrap().to_string_lossy().replace("-bmv2", "");
        Subject::new(&name, Source::file(path.clone()).compile(), &[], &path.with_extension("stf"))
    })
}

impl Subject {
    fn new(name: &str, program: Arc<Program>, entries: &[PathBuf], test: &Path) -> Self {
        let packet = |line: &str| {
            let (port, digits) = line.strip_prefix("packet ")?.trim_start().split_once(' ')?;
            let digits: Vec<u32> =
                digits.chars().map_while(|it| (it != '#').then_some(it)).filter_map(|it| it.to_digit(16)).collect();
            Some((port.parse().ok()?, digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect()))
        };
        let device = Device::new(Switch::new(Options::default()).unwrap(), Default::default());
        device.load(program, entries).unwrap();
        let frames = Vec::from_iter(std::fs::read_to_string(test).unwrap().lines().filter_map(packet));
        assert!(!frames.is_empty(), "{name} has no packets");
        Self { name: name.into(), device, frames }
    }

    fn frames(&self) -> Vec<(u32, &[u8])> {
        self.frames.iter().map(|(port, frame)| (*port, &frame[..])).collect()
    }

    /// Nanoseconds for each packet, over a twentieth of a second if they take about `expected`.
    fn bench(&self, expected: f64) -> f64 {
        let (switch, packets) = (Switch::new(Options::default()).unwrap(), (5e7 / expected) as u64);
        switch.install(self.device.switch().pipeline().unwrap());
        1e9 * switch.run_in_memory(&self.frames(), packets).unwrap().as_secs_f64() / packets as f64
    }
}

fn folders(parent: &str) -> impl Iterator<Item = PathBuf> {
    let all =
        std::collections::BTreeSet::from_iter(root().join(parent).read_dir().unwrap().map(|it| it.unwrap().path()));
    all.into_iter().filter(|path| path.is_dir())
}

fn with_packet_test(folder: PathBuf) -> Subject {
    let program = Source::file(folder.join("program.p4")).compile();
    let entries = Vec::from_iter([folder.join("entries.txt")].into_iter().filter(|path| path.exists()));
    Subject::new(&folder.file_name().unwrap().to_string_lossy(), program, &entries, &folder.join("packets.stf"))
}

/// The case studies of merging.
fn merged() -> impl Iterator<Item = Subject> {
    ["firewall+tunnel", "firewall+tunnel+qos", "ipv4+ipv6", "qos+firewall", "srv6+ndp", "tunnel+qos"].into_iter().map(
        |study| {
            let file = |name: &str| root().join("examples/merge").join(name);
            let module = |name| {
                let Source { path, text } = Source::file(file(&format!("modules/{name}.p4")));
                Module::new(&path, text, &Default::default())
            };
            let merged = merge::merge(&Vec::from_iter(study.split('+').map(module)), &Default::default()).ok().unwrap();
            let entries =
                study.split('+').map(|name| format!("{name}={}.txt", file("modules").join(name).display()).into());
            Subject::new(study, merged.program.into(), &Vec::from_iter(entries), &file(&format!("{study}.stf")))
        },
    )
}

fn with_generated_traffic() -> impl Iterator<Item = Subject> {
    let workloads = [
        ("router, 20,000 routes", workloads::router as fn() -> Workload),
        ("a cell for each flow", workloads::stateful),
        ("VXLAN encapsulation", workloads::tunnel),
        ("exact, 200,000", || workloads::exact(scaled(200_000))),
        ("IPv6, 20,000 routes", || workloads::lpm_ipv6(scaled(20_000))),
        ("ternary, 1,000", || workloads::ternary(1000)),
        ("range, 100", || workloads::range(100)),
        ("6 tables in a row", || workloads::chain(6)),
    ];
    workloads.into_iter().map(|(name, workload)| {
        let Workload { source, entries, frames } = workload();
        let device = rig::load(&Options::default(), source.compile(), rig::entry_file(entries).path());
        Subject { name: name.into(), device, frames: frames.into_iter().map(|frame| (0, frame)).collect() }
    })
}

/// Of this thread, to a tick of the scheduler.
fn cpu_seconds() -> f64 {
    let statistics = std::fs::read_to_string("/proc/thread-self/schedstat").unwrap();
    statistics.split(' ').next().unwrap().parse::<f64>().unwrap() / 1e9
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}
