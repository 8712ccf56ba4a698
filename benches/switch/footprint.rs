//! The time and the resident memory that loading routes takes.

use crate::rig;
use crate::traffic::Prefix;
use crate::workloads::{distinct, route_entry, router_source, scaled};
use p4switch_runtime::Options;
use std::sync::Arc;
use std::time::Instant;

const DECLARED: u64 = 1 << 20;

/// With no name on the command line, or with the name `memory`.
pub fn is_wanted() -> bool {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    arguments.iter().all(|it| it == "--bench" || it == "--test") || arguments.iter().any(|it| it == "memory")
}

pub fn report() {
    // The first load also pages in the compiler's own code.
    let (_, _, baseline) = load(10, 10);
    println!("memory/10 routes, 10 declared: the process holds {baseline:.1} MB");
    for routes in [10, scaled(1_000_000)] {
        let (seconds, grown, total) = load(routes, DECLARED);
        println!(
            "memory/{routes} routes, {DECLARED} declared: loaded in {seconds:.3} s; {grown:.1} MB more, {total:.1} MB in all"
        );
    }
    println!();
}

/// The seconds from a compiled program to a full table, the megabytes that this added, and those of the process.
fn load(routes: usize, declared: u64) -> (f64, f64, f64) {
    let prefixes = distinct(routes, Prefix::ipv4).into_iter().enumerate();
    let file = rig::entry_file(prefixes.map(|(number, prefix)| route_entry(&prefix, number)));
    let mut program = Arc::unwrap_or_clone(router_source().compile());
    for table in program.tables.ids().collect::<Vec<_>>() {
        program.tables[table].size = declared;
    }
    let (before, start) = (resident_megabytes(), Instant::now());
    let _device = rig::load(&Options::default(), Arc::new(program), file.path());
    let (seconds, after) = (start.elapsed().as_secs_f64(), resident_megabytes());
    (seconds, after - before, after)
}

pub fn resident_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
    line.trim_end_matches("kB").trim().parse::<f64>().unwrap() * 1024.0 / 1e6
}
