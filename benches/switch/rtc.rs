//! The figures of the run-to-completion examples. They take a while, and so run only with the name `rtc`.

use crate::footprint::resident_megabytes;
use crate::rig::Source;
use crate::traffic::Flow;
use crate::workloads::scaled;
use fastrand::Rng;
use p4switch_ir::Bits;
use p4switch_runtime::{Clock, Options, Pipeline, State, Switch};
use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

const MONITOR: &str = "examples/rtc/flow-monitor/program.p4";
const COLLECTOR: u32 = 9;
const TRACE_PACKETS: usize = if cfg!(debug_assertions) { 50_000 } else { 2_000_000 };
const TRACE_FLOWS: usize = TRACE_PACKETS / 40;
const TRACE_TIME: Duration = Duration::from_secs(2);
const TOP: usize = 256;

pub fn report() {
    new_flows(std::env::var("P4SWITCH_FLOWS").map_or(scaled(5_000_000), |flows| flows.parse().unwrap()));
    let trace = skewed_trace();
    report_traffic(&trace);
    for slots in [2 * TOP, 4 * TOP, 8 * TOP].into_iter().take(if cfg!(debug_assertions) { 1 } else { 3 }) {
        let [locked, unlocked] = ["LOCK", "NO_LOCK"].map(|define| recall(&trace, space_saving(&trace, slots, define)));
        let plain = recall(&trace, plain_space_saving(&trace, slots));
        println!(
            "rtc/space-saving, {slots} slots: finds {locked} of the largest {TOP} flows with a lock, and {unlocked} \
             without; one thread of Rust finds {plain}"
        );
    }
}

/// One worker fills the monitor. The clock stands still, so no flow ages.
fn new_flows(flows: usize) {
    const AT_A_TIME: usize = 1 << 18;
    let pipeline = compile(&switch(1), MONITOR, &[&format!("FLOWS {flows}")]);
    let (before, mut elapsed) = (resident_megabytes(), Duration::ZERO);
    for first in (0..flows).step_by(AT_A_TIME) {
        elapsed += run(&pipeline, 1, first..flows.min(first + AT_A_TIME));
    }
    let (table, _) = pipeline.program().tables.iter().next().unwrap();
    assert_eq!(pipeline.state().entry_count(table), flows);
    let (rate, megabytes) = (flows as f64 / elapsed.as_secs_f64() / 1e6, resident_megabytes() - before);
    let each = megabytes * 1e6 / flows as f64;
    println!("rtc/monitor: {flows} flows, {rate:.2} million new a second; {megabytes:.0} MB, {each:.0} bytes each");
}

/// Both have a slot for each flow of the trace, and in the end report all that they hold.
fn report_traffic(trace: &[usize]) {
    let replay = |path: &str| {
        let switch = switch(1);
        let pipeline = compile(&switch, path, &[&format!("FLOWS {TRACE_FLOWS}")]);
        switch.install(pipeline.clone());
        let advance = |by| switch.advance(by).unwrap().into_iter().map(|(_, port, frame)| (port, frame));
        let mut sent = Vec::new();
        for &flow in trace {
            let frames = advance(TRACE_TIME / trace.len() as u32).chain(switch.process(1, &frame(flow)));
            sent.extend(frames.filter(|(port, _)| *port == COLLECTOR));
        }
        sent.extend(advance(TRACE_TIME));
        (sent, pipeline)
    };
    let (reports, _) = replay(MONITOR);
    let counted: u64 = reports.iter().map(|(_, report)| Bits::from_be_bytes(&report[27..35]).saturating_u64()).sum();
    assert_eq!(counted, trace.len() as u64);
    let (evictions, rival) = replay("benches/switch/programs/evicting.p4");
    let held = cells(rival.state(), "Monitor.packets").filter(|&packets| packets > 0).count();
    let (ours, theirs) = (reports.len(), evictions.len() + held);
    let saved = 100.0 * (1.0 - ours as f64 / theirs as f64);
    println!("rtc/monitor: {ours} reports against {theirs} with eviction, {saved:.0}% fewer, for {counted} packets");
}

/// Each slot's count and flow, after a run on two workers.
fn space_saving(trace: &[usize], slots: usize, define: &str) -> Vec<(u64, u64)> {
    let pipeline = compile(&switch(2), "examples/rtc/space-saving/program.p4", &[&format!("SLOTS {slots}"), define]);
    run(&pipeline, 2, trace.iter().copied());
    let owners = cells(pipeline.state(), "addresses").map(|addresses| addresses >> 32);
    cells(pipeline.state(), "counts").zip(owners).collect()
}

/// What the algorithm itself makes of the trace.
fn plain_space_saving(trace: &[usize], slots: usize) -> Vec<(u64, u64)> {
    let mut slots = vec![(0, u64::MAX); slots];
    for flow in trace.iter().map(|&flow| flow as u64) {
        let own = slots.iter().position(|slot| slot.1 == flow);
        let chosen = own.or_else(|| (0..slots.len()).min_by_key(|&slot| slots[slot].0)).unwrap();
        slots[chosen] = (slots[chosen].0 + 1, flow);
    }
    slots
}

fn recall(trace: &[usize], slots: Vec<(u64, u64)>) -> usize {
    let mut exact = vec![0; TRACE_FLOWS];
    trace.iter().for_each(|&flow| exact[flow] += 1);
    largest(slots.into_iter()).intersection(&largest(exact.into_iter().zip(0..))).count()
}

fn largest(counts_and_flows: impl Iterator<Item = (u64, u64)>) -> HashSet<u64> {
    let mut ranked = Vec::from_iter(counts_and_flows);
    ranked.sort_unstable();
    ranked.into_iter().rev().take(TOP).map(|(_, flow)| flow).collect()
}

/// Each packet's flow, by Zipf's law with an exponent of about 1.
fn skewed_trace() -> Vec<usize> {
    let mut rng = Rng::with_seed(4);
    (0..TRACE_PACKETS).map(|_| (TRACE_FLOWS as f64).powf(rng.f64()) as usize - 1).collect()
}

/// The flow's number is its source address.
fn frame(flow: usize) -> Vec<u8> {
    Flow { source: flow as u32, ..Flow::random(&mut Rng::with_seed(flow as u64)) }.frame()
}

fn switch(workers: usize) -> Switch {
    Switch::new(Options { workers, clock: Clock::manual(), ..Options::default() }).unwrap()
}

fn compile(switch: &Switch, path: &str, defines: &[&str]) -> Arc<Pipeline> {
    let mut source = Source::file(Path::new(env!("CARGO_MANIFEST_DIR")).join(path));
    defines.iter().for_each(|define| source.text.insert_str(0, &format!("#define {define}\n")));
    switch.compile(source.compile()).unwrap()
}

fn run(pipeline: &Arc<Pipeline>, workers: usize, flows: impl Iterator<Item = usize>) -> Duration {
    let (switch, frames) = (switch(workers), Vec::from_iter(flows.map(frame)));
    switch.install(pipeline.clone());
    switch.run_in_memory(&Vec::from_iter(frames.iter().map(|frame| (1, &frame[..]))), frames.len() as u64).unwrap()
}

fn cells(state: &State, name: &str) -> impl Iterator<Item = u64> {
    let (id, register) = state.program().registers.iter().find(|(_, register)| register.label.name == name).unwrap();
    (0..register.size).map(move |index| state.read_register(id, index).unwrap().saturating_u64())
}
