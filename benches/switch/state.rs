//! The time of the state analysis, and of a migration and its pause. They run only with the name `state`.

use crate::rig::Source;
use crate::workloads::scaled;
use p4switch_agent::Device;
use p4switch_agent::client::{Client, Migration};
use p4switch_agent::server::Server;
use p4switch_compiler::state::Analysis;
use p4switch_ir::{Bits, RegisterId};
use p4switch_runtime::{Batch, Channel, DropReason, Drops, Frames, Switch};
use std::net::TcpListener;
use std::sync::Arc;
use std::time::{Duration, Instant};

const RUNS: usize = 9;

pub fn report() {
    for tables in [300, 3000] {
        let program = source(&branching_tables(tables)).compile();
        let time = median(|| {
            let start = Instant::now();
            assert!(Analysis::new(&program, None).items.iter().all(|item| item.is_needed));
            start.elapsed()
        });
        println!("state/analysis, {tables} tables: {time:.1?}");
    }
    for rate in [0, 100_000, 1_000_000, 5_000_000] {
        migration(scaled(1_000_000), rate);
    }
}

/// Each table has a register, and a branch on what the one before it read, with a way out after every tenth.
fn branching_tables(tables: usize) -> String {
    let each = |text: &dyn Fn(usize) -> String| String::from_iter((0..tables).map(text));
    let declarations = each(&|n| {
        format!(
            "register<bit<32>>(16) r{n}; bit<32> v{n};
             action a{n}(bit<32> at) {{ r{n}.read(v{n}, at); r{n}.write(at, v{n} + 1); }}
             table t{n} {{ key = {{ h.ipv4.source: exact; }} actions = {{ a{n}; NoAction; }} }}\n"
        )
    });
    let code = each(&|n| {
        let way_out = if n % 10 == 9 { "else { exit; }" } else { "" };
        format!("if (v{} != h.ipv4.destination) {{ t{n}.apply(); }} {way_out}\n", n.saturating_sub(1))
    });
    format!("{declarations} apply {{ {code} }}")
}

/// Between two switches in this process, over loopback, while packets change the source's cells at random.
fn migration(cells: usize, rate: u64) {
    let program = source(&format!(
        "register<bit<32>>({cells}) cells;
         apply {{
             bit<32> at = (bit<32>) h.ethernet.source % {cells}; bit<32> count;
             cells.read(count, at); cells.write(at, count + 1); s.egress_spec = 1;
         }}"
    ))
    .compile();
    let [(from, _from_server, source), (_to, _to_server, target)] = [(); 2].map(|()| {
        let device = Arc::new(Device::new(Switch::new(Default::default()).unwrap(), Default::default()));
        device.load(program.clone(), &[]).unwrap();
        device.switch().start();
        let (server, listener) = (Server::new(device.clone()).unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
        let address = listener.local_addr().unwrap().to_string();
        server.serve_commands(listener).unwrap();
        (device, server, Client::connect(&address, None).unwrap())
    });
    let (state, mut rng) = (from.switch().pipeline().unwrap().state().clone(), fastrand::Rng::with_seed(1));
    let paused = state.pause();
    (0..cells as u64)
        .for_each(|at| state.write_register(RegisterId(0), at, &Bits::new(32, rng.u32(1..1 << 31))).unwrap());
    drop(paused);
    let start = Instant::now();
    from.switch().add_port(1, "paced", vec![Box::new(Paced { start, rate, made: 0, rng })]).unwrap();
    let mut pauses = Vec::new();
    let time = median(|| {
        let migrated = source.migrate(&target, Migration::default(), &|_| ()).unwrap();
        assert!(migrated.report.is_done && migrated.report.findings[0].kept == cells as u64);
        pauses.extend(migrated.pause);
        migrated.time
    });
    let reached = from.statistics().ports[0].received.packets as f64 / start.elapsed().as_secs_f64() / 1e6;
    pauses.sort();
    let (pause, longest) = (pauses[RUNS / 2], pauses[RUNS - 1]);
    println!(
        "state/migration, {cells} cells at {reached:.1} Mpps: {time:.0?}, with a pause of {pause:.1?} (at most {longest:.1?})"
    );
}

/// Frames with random sources, at a rate.
struct Paced {
    start: Instant,
    rate: u64,
    made: u64,
    rng: fastrand::Rng,
}

impl Channel for Paced {
    fn receive(&mut self, port: u32, batch: &mut Batch, _: &mut Drops) {
        let due = (self.start.elapsed().as_secs_f64() * self.rate as f64) as u64;
        let mut frame = [0; 60];
        while self.made < due && batch.room() > 0 {
            self.rng.fill(&mut frame[6..12]);
            batch.push(port, &frame);
            self.made += 1;
        }
    }

    fn send(&mut self, frames: Frames<'_>, _: &mut dyn FnMut(usize, DropReason)) -> usize {
        frames.len()
    }

    fn waitable(&self) -> Option<std::os::fd::BorrowedFd<'_>> {
        None
    }
}

fn source(ingress: &str) -> Source {
    let text = format!(
        "#include \"flows.p4\"
         control In(inout Headers h, inout Metadata m, inout standard_metadata_t s) {{ {ingress} }}
         V1Switch(Parse(), NoChecksum(), In(), NoEgress(), NoChecksum(), Deparse()) main;"
    );
    Source { path: concat!(env!("CARGO_MANIFEST_DIR"), "/examples/state/generated.p4").into(), text }
}

fn median(run: impl FnMut() -> Duration) -> Duration {
    let mut times = Vec::from_iter(std::iter::repeat_with(run).take(RUNS));
    times.sort();
    times[RUNS / 2]
}
