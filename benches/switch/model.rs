//! Placement and simulation times, and this switch's predicted rates beside measured ones.

use crate::rig::{self, Source};
use crate::workloads::{self, Workload, scaled};
use fastrand::Rng;
use p4switch_agent::Device;
use p4switch_model::chip::Chip;
use p4switch_model::host::{self, Calibration};
use p4switch_model::packing::{self, Item, Pool, Problem};
use p4switch_model::place::{self, Policy, Wishes};
use p4switch_model::profile;
use p4switch_model::simulation::{Load, simulate};
use p4switch_runtime::{Options, Switch};
use std::path::{Path, PathBuf};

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

/// None of these programs has a part in the calibration.
pub fn prediction() {
    let subjects: Vec<Subject> = with_packet_tests().chain(with_generated_traffic()).collect();
    let mut best = vec![(f64::INFINITY, f64::INFINITY); subjects.len()];
    let measure = || {
        for (subject, (lap, whole)) in subjects.iter().zip(&mut best) {
            *lap = lap.min(host::measure(&subject.device.switch().pipeline().unwrap(), &subject.frames()).unwrap());
            *whole = whole.min(subject.bench(*lap));
        }
    };
    let calibration = Calibration::run(measure).unwrap();
    println!(
        "Millions of packets a second. \"Laps\" is the median of short laps, and \"bench\" a whole run as that command times it."
    );
    println!("{:28}{:>10}{:>10}{:>8}{:>10}{:>8}", "program", "predicted", "bench", "error", "laps", "error");
    let mut errors = [Vec::new(), Vec::new()];
    for (subject, (lap, whole)) in subjects.iter().zip(best) {
        let predicted =
            calibration.predict(&host::profile(subject.device.switch(), &subject.frames()).unwrap()).nanoseconds();
        print!("{:28}{:>10.1}", subject.name, 1e3 / predicted);
        for (measured, errors) in [whole, lap].into_iter().zip(&mut errors) {
            errors.push((measured / predicted - 1.0).abs());
            print!("{:>10.1}{:>+7.0}%", 1e3 / measured, 100.0 * (measured / predicted - 1.0));
        }
        println!();
    }
    let [whole, laps] = errors.map(|errors| 100.0 * host::median(errors));
    println!(
        "Median error: {whole:.1}% against bench, {laps:.1}% against laps; {:.1}% within the calibration",
        100.0 * calibration.error
    );
}

impl Subject {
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

fn with_packet_tests() -> impl Iterator<Item = Subject> {
    let mut folders: Vec<PathBuf> =
        root().join("tests/cases").read_dir().unwrap().map(|it| it.unwrap().path()).collect();
    folders.sort();
    folders.extend(["acl", "bridge"].map(|name| root().join("examples").join(name)));
    folders.into_iter().filter(|folder| folder.is_dir()).map(|folder| {
        let packet = |line: &str| {
            let (port, digits) = line.strip_prefix("packet ")?.split_once(' ')?;
            let digits: Vec<u32> =
                digits.chars().map_while(|it| (it != '#').then_some(it)).filter_map(|it| it.to_digit(16)).collect();
            Some((port.parse().ok()?, digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect()))
        };
        let program = Source::file(folder.join("program.p4")).compile();
        Subject {
            name: folder.file_name().unwrap().to_string_lossy().into(),
            device: rig::load(&Options::default(), program, &folder.join("entries.txt")),
            frames: std::fs::read_to_string(folder.join("packets.stf")).unwrap().lines().filter_map(packet).collect(),
        }
    })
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
