//! The run-to-completion externs on real threads, and the programs that they refuse.

mod refusals;

use p4switch_compiler::{frontend, load};
use p4switch_ir::{Bits, Pattern, Program, TableId};
use p4switch_runtime::*;
use std::os::fd::BorrowedFd;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

const ENGINES: [Engine; 2] = [Engine::Jit, Engine::Interpreter];
const COLLECTOR: u32 = 9;

/// Makes frames from their numbers while any are left, and keeps those that it is sent.
#[derive(Clone)]
struct Wire {
    left: Arc<AtomicU64>,
    frame: fn(u64) -> Vec<u8>,
    sent: Arc<Mutex<Vec<Vec<u8>>>>,
}

impl Channel for Wire {
    fn receive(&mut self, port: u32, batch: &mut Batch, _: &mut Drops) {
        while batch.room() > 0
            && let Ok(number) = self.left.try_update(SeqCst, SeqCst, |left| left.checked_sub(1))
        {
            batch.push(port, &(self.frame)(number));
        }
    }

    fn send(&mut self, frames: Frames<'_>, _: &mut dyn FnMut(usize, DropReason)) -> usize {
        self.sent.lock().unwrap().extend(frames.iter().map(<[u8]>::to_vec));
        frames.len()
    }

    fn waitable(&self) -> Option<BorrowedFd<'_>> {
        None
    }
}

fn program(path: &str, defines: &[&str]) -> Arc<Program> {
    let options = frontend::Options { defines: defines.iter().map(|&it| it.into()).collect(), ..Default::default() };
    Arc::new(load::from_path(Path::new(path), &options).unwrap().program)
}

/// Two workers, either of which may take any frame of the port [`COLLECTOR`].
fn start(engine: Engine, clock: Clock, program: Arc<Program>, frame: fn(u64) -> Vec<u8>) -> (Switch, Wire) {
    let switch = Switch::new(Options { engine, clock, workers: 2, ..Options::default() }).unwrap();
    let wire = Wire { left: Arc::default(), frame, sent: Arc::default() };
    switch.install(switch.compile(program).unwrap());
    switch.add_port(COLLECTOR, "wire", vec![Box::new(wire.clone()), Box::new(wire.clone())]).unwrap();
    switch.start();
    (switch, wire)
}

/// Asking for statistics wakes the workers.
fn wait_until(switch: &Switch, mut is_done: impl FnMut(&Statistics) -> bool) {
    let start = Instant::now();
    while !is_done(&switch.statistics()) {
        assert!(start.elapsed() < Duration::from_secs(120), "stuck at {:?}", switch.statistics());
    }
}

fn count_of(state: &State, fault: Fault) -> u64 {
    state.faults().into_iter().find(|&(other, _)| other == fault).unwrap().1
}

/// One of 16 TCP flows. One packet in seven has a FIN.
fn tcp(number: u64) -> Vec<u8> {
    let mut frame = vec![0; 54];
    (frame[12], frame[14], frame[23]) = (0x08, 0x45, 6);
    (frame[29], frame[47]) = (number as u8 % 16, number.is_multiple_of(7).into());
    frame
}

#[test]
fn the_monitor_reports_every_packet_of_two_workers_exactly_once() {
    for (engine, packets) in ENGINES.into_iter().zip([50_000, 2_000]) {
        let (clock, program) = (Clock::manual(), program("examples/rtc/flow-monitor/program.p4", &["FLOWS=16"]));
        let (switch, wire) = start(engine, clock.clone(), program, tcp);
        wire.left.store(packets, SeqCst);
        let (mut counted, mut bytes) = (0, 0);
        wait_until(&switch, |_| {
            // Flows go idle all the time, so scans race with packets too.
            clock.advance(Duration::from_secs(2));
            for report in wire.sent.lock().unwrap().drain(..) {
                counted += Bits::from_be_bytes(&report[27..35]).saturating_u64();
                bytes += Bits::from_be_bytes(&report[35..]).saturating_u64();
            }
            counted >= packets
        });
        switch.stop();
        let state = switch.pipeline().unwrap().state().clone();
        assert_eq!((counted, bytes, wire.sent.lock().unwrap().len()), (packets, 54 * packets, 0));
        assert_eq!(state.entry_count(TableId(0)), 0);
        assert!(state.faults().iter().all(|&(_, count)| count == 0), "{:?}", state.faults());
    }
}

#[test]
fn packets_and_the_control_plane_write_one_table_at_once() {
    for kind in ["KIND=exact", "KIND=lpm", "KIND=ternary"] {
        let program = program("tests/rtc/hostile.p4", &[kind]);
        let (switch, wire) = start(Engine::Jit, Clock::real(), program, |number| vec![0, number as u8 % 32, 0]);
        let state = switch.pipeline().unwrap().state().clone();
        let call = p4switch_ir::ActionCall { action: 0, arguments: vec![Bits::new(8, 200u8)] };
        let priority = u32::from(kind.ends_with("ternary"));
        let own = Entry { key: vec![Pattern::Exact(Bits::new(8, 200u8))], priority, target: Target::Action(call) };
        wire.left.store(10_000, SeqCst);
        wait_until(&switch, |statistics| {
            for _ in 0..20 {
                state.delete_entry(TableId(0), state.insert_entry(TableId(0), own.clone()).unwrap()).unwrap();
            }
            statistics.ports[0].received.packets == 10_000
        });
        switch.stop();
        assert_eq!(switch.statistics().drops, Drops::default(), "a lookup gave another key's data");
        assert_eq!((state.entries(TableId(0)).count(), count_of(&state, Fault::OutOfMemory)), (32, 0));
    }
}

#[test]
fn endless_loops_and_waits_hold_up_no_pause_reload_or_stop() {
    for engine in ENGINES {
        let program = program("tests/rtc/hostile.p4", &["KIND=exact", "ENDLESS"]);
        let (switch, _) = start(engine, Clock::real(), program.clone(), tcp);
        for _ in 0..2 {
            let state = switch.pipeline().unwrap().state().clone();
            let turns = || state.read_register(p4switch_ir::RegisterId(0), 0).unwrap().saturating_u64();
            // The JIT's loop goes on for longer than a packet's may.
            wait_until(&switch, |_| turns() > if engine == Engine::Jit { 1 << 18 } else { 2000 });
            let paused = state.pause();
            let before = turns();
            switch.statistics();
            assert_eq!(turns(), before);
            drop(paused);
            switch.install(switch.compile(program.clone()).unwrap());
        }
        switch.stop();
        assert_eq!(switch.statistics().drops, Drops::default());
    }
}

#[test]
fn a_reload_keeps_each_flow_with_its_counts() {
    let program = program("examples/rtc/flow-monitor/program.p4", &["FLOWS=3"]);
    let switch = Switch::new(Options { clock: Clock::manual(), ..Options::default() }).unwrap();
    let device = p4switch_agent::Device::new(switch, Default::default());
    let switch = device.switch();
    let send = |numbers: &[u64]| numbers.iter().for_each(|&number| drop(switch.process(1, &tcp(number))));
    let reports = |seconds| {
        let sent = switch.advance(Duration::from_secs_f64(seconds)).unwrap();
        Vec::from_iter(sent.iter().map(|(_, _, report)| (report[17], report[34])))
    };
    device.load(program.clone(), &[]).unwrap();
    // The first flow ends at once, and leaves a gap.
    send(&[0, 1, 2, 2]);
    assert_eq!(reports(0.001), [(0, 1)]);
    assert!(device.reload_program(program, &Default::default()).unwrap().is_done);
    send(&[3, 3, 3, 3, 2]);
    assert_eq!(reports(2.0), [(3, 4), (1, 1), (2, 3)]);
}

#[test]
fn a_deadlock_is_broken_and_counted() {
    let program = program("tests/rtc/hostile.p4", &["KIND=exact"]);
    let (switch, wire) = start(Engine::Jit, Clock::real(), program, |number| vec![1, 0, number as u8 % 2]);
    let state = switch.pipeline().unwrap().state().clone();
    wait_until(&switch, |_| {
        wire.sent.lock().unwrap().clear();
        wire.left.store(1000, SeqCst);
        count_of(&state, Fault::LockTimeout) > 0
    });
}
