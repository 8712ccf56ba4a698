//! Running workers, with writers at their side and ports that the tests control.

use p4switch_compiler::{frontend, load};
use p4switch_ir::{ActionCall, Bits, CounterId, Pattern, Program, RegisterId, TableId};
use p4switch_runtime::*;
use std::os::fd::BorrowedFd;
use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

const FLOWS: u64 = 8;
const STAMPS: TableId = TableId(0);

/// Makes as many frames as the test allows, and takes as many as it has credit for.
#[derive(Default)]
struct Wire {
    to_make: AtomicU64,
    credit: AtomicUsize,
    sent: Mutex<Vec<Vec<u8>>>,
}

struct End {
    wire: Arc<Wire>,
    /// The worker, and how many there are.
    share: (u64, u64),
    made: u64,
}

impl Channel for End {
    fn receive(&mut self, port: u32, batch: &mut Batch, _: &mut Drops) {
        while batch.room() > 0 && self.wire.to_make.try_update(SeqCst, SeqCst, |left| left.checked_sub(1)).is_ok() {
            let flows = FLOWS / self.share.1;
            let (flow, sequence) = (self.made % flows * self.share.1 + self.share.0, self.made / flows);
            batch.push(port, &[&[flow as u8][..], &(sequence as u32).to_be_bytes(), &[0; 24]].concat());
            self.made += 1;
        }
    }

    fn send(&mut self, frames: Frames<'_>, _: &mut dyn FnMut(usize, DropReason)) -> usize {
        let count =
            self.wire.credit.update(SeqCst, SeqCst, |credit| credit.saturating_sub(frames.len())).min(frames.len());
        self.wire.sent.lock().unwrap().extend(frames.iter().take(count).map(<[u8]>::to_vec));
        count
    }

    fn waitable(&self) -> Option<BorrowedFd<'_>> {
        None
    }
}

fn program(kind: &str) -> Arc<Program> {
    let options = frontend::Options { defines: vec![format!("KIND={kind}")], ..Default::default() };
    Arc::new(load::from_bytes(Path::new("program.p4"), include_bytes!("program.p4"), &options).unwrap().program)
}

fn start(options: Options, kind: &str, credit: usize) -> (Switch, Arc<Wire>) {
    let workers = options.workers as u64;
    let (switch, wire) =
        (Switch::new(options).unwrap(), Arc::new(Wire { credit: credit.into(), ..Default::default() }));
    switch.install(switch.compile(program(kind)).unwrap());
    let ends = (0..workers).map(|worker| Box::new(End { wire: wire.clone(), share: (worker, workers), made: 0 }) as _);
    switch.add_port(1, "wire", ends.collect()).unwrap();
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

fn accounted(statistics: &Statistics) -> u64 {
    statistics.ports[0].sent.packets + statistics.drops.total()
}

fn stamp(value: u64) -> Target {
    Target::Action(ActionCall { action: 0, arguments: vec![Bits::new(64, value), Bits::new(64, !value)] })
}

fn entry(key: u64, value: u64) -> Entry {
    Entry { key: vec![Pattern::Exact(Bits::new(32, key))], priority: 0, target: stamp(value) }
}

fn number(bytes: &[u8]) -> u64 {
    Bits::from_be_bytes(bytes).saturating_u64()
}

fn assert_exact(switch: &Switch, wire: &Wire, packets: u64) {
    assert_eq!(switch.statistics().drops, Drops::default(), "two registers were seen apart");
    let mut next = [0; FLOWS as usize];
    for frame in wire.sent.lock().unwrap().iter() {
        assert_eq!(number(&frame[1..5]), next[frame[0] as usize], "a flow was reordered");
        next[frame[0] as usize] += 1;
        assert_eq!(number(&frame[9..17]), !number(&frame[17..25]), "an entry was torn or missing");
    }
    let pipeline = switch.pipeline().unwrap();
    let cell = |register, index| pipeline.state().read_register(RegisterId(register), index).unwrap().saturating_u64();
    assert_eq!((0..4).map(|bucket| cell(0, bucket)).sum::<u64>(), packets, "an update was lost");
    assert_eq!([cell(1, 0), cell(1, 1), cell(2, 0), cell(3, 0)], [packets; 4], "an update was lost");
    assert_eq!(pipeline.state().read_counter(CounterId(0), 0).unwrap().packets, packets);
}

#[test]
fn two_workers_and_a_writer_stay_exact() {
    use Engine::*;
    for (engine, kind, packets) in
        [(Jit, "exact", 200_000), (Jit, "lpm", 100_000), (Jit, "ternary", 50_000), (Interpreter, "exact", 3_000)]
    {
        let (switch, wire) = start(Options { engine, workers: 2, ..Options::default() }, kind, usize::MAX);
        let pipeline = switch.pipeline().unwrap();
        let state = pipeline.state();
        let rows: Vec<Row> = (0..FLOWS).map(|flow| state.insert_entry(STAMPS, entry(flow << 24, 0)).unwrap()).collect();
        wire.to_make.store(packets, SeqCst);
        let mut step = 0;
        wait_until(&switch, |statistics| {
            for _ in 0..20 {
                step += 1;
                state.modify_entry(STAMPS, rows[step as usize % rows.len()], &stamp(step)).unwrap();
                if let Ok(row) = state.insert_entry(STAMPS, entry(step, step))
                    && step % 2 == 0
                {
                    state.delete_entry(STAMPS, row).unwrap();
                }
            }
            accounted(statistics) == packets
        });
        assert_exact(&switch, &wire, packets);
    }
}

#[test]
fn reloads_under_traffic_lose_no_packet_and_no_count() {
    let (switch, wire) = start(Options { workers: 2, ..Options::default() }, "exact", usize::MAX);
    let device = p4switch_agent::Device::new(switch, Default::default());
    device.load(program("exact"), &[]).unwrap();
    device.switch().pipeline().unwrap().state().set_default_entry(STAMPS, &stamp(7)).unwrap();
    for _ in 0..4 {
        wire.to_make.fetch_add(50_000, SeqCst);
        device.statistics();
        assert!(device.reload_program(program("exact"), &Default::default()).unwrap().is_done);
    }
    wait_until(device.switch(), |statistics| accounted(statistics) == 200_000);
    assert_exact(device.switch(), &wire, 200_000);
}

#[test]
fn a_link_that_pushes_back_fills_the_queue_and_keeps_the_order() {
    let (switch, wire) = start(Options::default(), "exact", 0);
    switch.queues().set_depth(Some(1), None, 10);
    // The first packet has been through egress when the link refuses it; the rest wait before egress.
    for (arriving, total) in [(1, 1), (24, 25)] {
        wire.to_make.store(arriving, SeqCst);
        wait_until(&switch, |statistics| statistics.ports[0].received.packets == total);
    }
    assert_eq!(switch.statistics().drops.get(DropReason::QueueFull), 14);
    wire.credit.store(usize::MAX, SeqCst);
    wait_until(&switch, |statistics| accounted(statistics) == 25);
    let sent = wire.sent.lock().unwrap();
    assert_eq!(Vec::from_iter(sent.iter().map(|frame| frame[0])), [0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2]);
    assert_eq!(Vec::from_iter(sent.iter().map(|frame| number(&frame[25..]))), [0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
}

#[test]
fn a_queue_sends_at_its_rate() {
    let clock = Clock::manual();
    clock.advance(Duration::from_secs(1));
    let (switch, wire) = start(Options { clock: clock.clone(), ..Options::default() }, "exact", usize::MAX);
    switch.queues().set_rate(None, None, 10);
    wire.to_make.store(30, SeqCst);
    for expected in [1, 11, 21] {
        wait_until(&switch, |statistics| {
            statistics.ports[0].received.packets == 30 && accounted(statistics) >= expected
        });
        assert_eq!(switch.statistics().ports[0].sent.packets, expected);
        clock.advance(Duration::from_secs(1));
    }
}
