//! Packet rates in memory, compile times and the memory of tables. `cargo bench -- NAME` runs a part.

mod footprint;
mod merge;
mod model;
mod rig;
mod rtc;
mod sharing;
mod state;
mod traffic;
mod versions;
mod workloads;
mod writer;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, SamplingMode, Throughput};
use p4switch_runtime::{Options, Switch};
use rig::{Rig, Source};
use std::cell::LazyCell;
use std::path::Path;
use std::time::Duration;
use workloads::{FRAMES, Workload, scaled};

type Group<'a> = BenchmarkGroup<'a, WallTime>;

fn main() {
    // It comes first, while the heap holds nothing that it could use again.
    if footprint::is_wanted() {
        footprint::report();
    }
    if std::env::args().any(|argument| argument == "rtc") {
        return rtc::report();
    }
    if std::env::args().any(|argument| argument == "state") {
        return state::report();
    }
    if std::env::args().any(|argument| argument == "versions") {
        return versions::report();
    }
    if std::env::args().any(|argument| argument == "sharing") {
        return sharing::report();
    }
    if std::env::args().any(|argument| argument == "merge") {
        return merge::report();
    }
    if std::env::args().any(|argument| argument == "model") {
        return model::report();
    }
    if std::env::args().any(|argument| argument == "prediction") {
        return model::prediction();
    }
    let mut criterion = Criterion::default()
        .sample_size(10)
        .nresamples(2000)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    tables(&mut packet_group(&mut criterion, "tables"));
    programs(&mut packet_group(&mut criterion, "programs"));
    threads(&mut packet_group(&mut criterion, "threads"));
    writes(&mut packet_group(&mut criterion, "writes"));
    compile_times(criterion.benchmark_group("compile").sampling_mode(SamplingMode::Flat));
    criterion.final_summary();
}

fn tables(group: &mut Group<'_>) {
    let kinds = [
        ("exact", workloads::exact as fn(usize) -> Workload, 1_000_000),
        ("lpm-ipv4", workloads::lpm_ipv4, 1_000_000),
        ("lpm-ipv6", workloads::lpm_ipv6, 200_000),
        ("ternary", workloads::ternary, 50_000),
        ("range", workloads::range, 10_000),
    ];
    for (kind, workload, large) in kinds {
        for entries in [100, scaled(large).max(200)] {
            forward(group, &format!("{kind}/{entries}"), 1, || workload(entries));
        }
    }
}

fn programs(group: &mut Group<'_>) {
    forward(group, "stateful", 1, workloads::stateful);
    forward(group, "tunnel", 1, workloads::tunnel);
    forward(group, "50-tables", 1, || workloads::chain(50));
}

fn threads(group: &mut Group<'_>) {
    for (name, workload) in [("router", workloads::router as fn() -> Workload), ("stateful", workloads::stateful)] {
        for workers in [1, 2] {
            forward(group, &format!("{name}/{workers}"), workers, workload);
        }
    }
}

fn writes(group: &mut Group<'_>) {
    let rig = LazyCell::new(|| Rig::new(workloads::router(), 1));
    group.bench_function("router/0", |bencher| bencher.iter_custom(|passes| rig.run(passes)));
    let mut achieved = writer::Achieved::default();
    group.bench_function(format!("router/{}", writer::WRITES_A_SECOND), |bencher| {
        bencher.iter_custom(|passes| writer::during(rig.state(), &mut achieved, || rig.run(passes)));
    });
    if let Some(rate) = achieved.rate() {
        println!("The writer made {rate:.0} writes a second.\n");
    }
}

fn compile_times(group: &mut Group<'_>) {
    let mut sources = vec![("router".to_owned(), workloads::router_source())];
    sources.extend([100, 1000].map(scaled).map(|count| (format!("{count}-tables"), workloads::chain_source(count))));
    match std::env::var_os("P4C_DIR") {
        Some(p4c) => {
            let path = Path::new(&p4c).join("testdata/p4_16_samples/fabric_20190420/fabric.p4");
            sources.push(("fabric".into(), Source::file(path)));
        }
        None => eprintln!("compile/fabric is left out: set P4C_DIR to a checkout of p4lang/p4c."),
    }
    let switch = Switch::new(Options::default()).unwrap();
    for (name, source) in sources {
        group.bench_function(name, |bencher| bencher.iter(|| switch.compile(source.compile()).unwrap()));
    }
}

/// An iteration is one pass over a workload's frames, and an element is a packet.
fn packet_group<'a>(criterion: &'a mut Criterion, name: &str) -> Group<'a> {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(FRAMES as u64));
    group
}

fn forward(group: &mut Group<'_>, name: &str, workers: usize, workload: impl FnOnce() -> Workload) {
    let rig = LazyCell::new(|| Rig::new(workload(), workers));
    group.bench_function(name, |bencher| bencher.iter_custom(|passes| rig.run(passes)));
}
