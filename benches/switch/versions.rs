//! What test versions cost the router, in instructions. Valgrind counts the worker's, in compiled code too.

use crate::rig::entry_file;
use crate::workloads::{self, Workload};
use p4switch_agent::{Device, DeviceOptions, Joining};
use p4switch_runtime::{Options, Switch};
use std::process::Command;

/// Set for the process that is counted, to a scenario's position and a number of passes over the frames.
const COUNTED: &str = "P4SWITCH_COUNTED_SCENARIO";

/// Each with its commands, once a copy of the router follows production, and the passes that it is counted over.
const SCENARIOS: [(&str, &str, u64); 9] = [
    ("alone", "version_rollback test", 24),
    ("canary, no traffic", "", 24),
    ("canary, 1% of packets", "version_share test 1%", 24),
    ("canary, 50% of packets", "version_share test 50%", 4),
    ("canary, 1% of flows", "version_share test 1% flows", 8),
    ("canary, a rule", "version_match test ipv4.source=0.0.0.0/7", 8),
    ("canary, 1%, inner ports", "version_share test 1%\nversion_inner_ports 1", 8),
    ("diff, 1% of packets", "version_operator diff\nversion_share test 1%", 8),
    ("diff, all packets", "version_operator diff\nversion_share test 100%", 1),
];

/// `cargo bench --bench switch -- versions [SCENARIO]`.
pub fn report() {
    if let Some((scenario, passes)) = std::env::var(COUNTED).ok().as_deref().and_then(|it| it.split_once(' ')) {
        return forward(SCENARIOS[scenario.parse::<usize>().unwrap()].1, passes.parse().unwrap());
    }
    let wanted =
        std::env::args().skip_while(|argument| argument != "versions").nth(1).filter(|it| !it.starts_with('-'));
    let mut alone = None;
    println!("{:28}{:>14}{:>10}", "", "instructions", "more");
    for (position, &(name, _, passes)) in SCENARIOS.iter().enumerate() {
        if position == 0 || wanted.as_ref().is_none_or(|wanted| name.contains(wanted)) {
            let each = count(position, passes) / (passes * workloads::FRAMES as u64) as f64;
            assert!(each > 1.0, "valgrind did not find the worker's loop");
            println!("{name:28}{each:>14.2}{:>9.2}%", 100.0 * (each / *alone.get_or_insert(each) - 1.0));
        }
    }
}

fn count(scenario: usize, passes: u64) -> f64 {
    let mut valgrind = Command::new("valgrind");
    valgrind.args([
        "--tool=callgrind",
        "--callgrind-out-file=/dev/null",
        "--smc-check=all-non-file",
        "--fair-sched=yes",
        // Loading takes a number of instructions that varies from run to run.
        "--toggle-collect=*Worker::run",
    ]);
    valgrind.arg(std::env::current_exe().unwrap()).arg("versions").env(COUNTED, format!("{scenario} {passes}"));
    let output = valgrind.output().expect("this benchmark needs valgrind");
    let said = String::from_utf8_lossy(&output.stderr);
    let collected = said.lines().find_map(|line| line.split_once("Collected :")?.1.trim().parse().ok());
    collected.filter(|_| output.status.success()).unwrap_or_else(|| panic!("{said}"))
}

fn forward(commands: &str, passes: u64) {
    let Workload { source, entries, frames } = workloads::router();
    let (device, program) =
        (Device::new(Switch::new(Options::default()).unwrap(), DeviceOptions::default()), source.compile());
    device.load(program.clone(), &[entry_file(entries).path().into()]).unwrap();
    device.add_version(program, &Joining { follows: true, ..Joining::default() }).unwrap();
    commands.lines().for_each(|command| drop(device.run_command(command).unwrap()));
    let packets = passes * frames.len() as u64;
    device.switch().run_in_memory(&Vec::from_iter(frames.iter().map(|frame| (0, &frame[..]))), packets).unwrap();
    assert_eq!(device.statistics().ports.iter().map(|port| port.sent.packets).sum::<u64>(), packets);
    let versions = device.version_status().unwrap().versions;
    assert!(versions.iter().skip(1).all(|test| test.differing == 0 && (test.packets > 0) != commands.is_empty()));
}
