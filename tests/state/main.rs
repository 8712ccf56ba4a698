//! The state analysis, and state on the move: reloads, snapshots and migrations, with their faults.

mod analysis;
mod commands;
mod migration;
mod snapshots;

use std::net::TcpListener;
use std::path::Path;
use std::sync::Arc;

use p4switch_agent::client::Client;
use p4switch_agent::server::Server;
use p4switch_agent::{Device, Terms};
use p4switch_compiler::{frontend, load};
use p4switch_ir::Program;
use p4switch_runtime::{Clock, Engine, Options, Switch};

const EVERYTHING: &str = "tests/state/everything.p4";

/// A switch in this process, with no ports, a manual clock and a server on loopback.
struct Live {
    device: Arc<Device>,
    server: Option<Server>,
    address: String,
    client: Client,
}

fn program(path: &str, defines: &[&str]) -> Arc<Program> {
    let options = frontend::Options { defines: defines.iter().map(|&it| it.into()).collect(), ..Default::default() };
    Arc::new(load::from_path(Path::new(path), &options).unwrap().program)
}

impl Live {
    fn new(program: &Arc<Program>, commands: &str) -> Self {
        let options = Options { engine: Engine::Interpreter, clock: Clock::manual(), ..Options::default() };
        let device = Arc::new(Device::new(Switch::new(options).unwrap(), Default::default()));
        device.load(program.clone(), &[]).unwrap();
        let (server, listener) = (Server::new(device.clone()).unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
        let address = listener.local_addr().unwrap().to_string();
        server.serve_commands(listener).unwrap();
        let live = Self { client: Client::connect(&address, None).unwrap(), server: Some(server), device, address };
        live.run(commands);
        live
    }

    /// `everything.p4` after some use.
    fn used() -> Self {
        let live = Self::new(&program(EVERYTHING, &[]), include_str!("everything.txt"));
        live.device.switch().options().clock.advance(std::time::Duration::from_secs(7));
        for (port, key) in [(1, 1), (1, 3), (2, 3), (2, 900), (3, 20), (3, 21), (3, 22), (3, 20)] {
            live.send(port, key);
        }
        live
    }

    fn run(&self, commands: &str) -> String {
        commands.lines().map(|line| self.device.run_command(line).unwrap_or_else(|it| panic!("{line}: {it}"))).collect()
    }

    fn send(&self, port: u32, key: u16) -> Vec<(u32, Vec<u8>)> {
        self.device.switch().process(port, &[key.to_be_bytes(), [0; 2]].concat())
    }

    /// All that the control plane can see of `everything.p4`.
    fn dump(&self) -> String {
        self.run(
            "table_dump hosts\ntable_dump rules\ntable_dump spread\ntable_dump flows\nact_prof_dump paths\nmc_dump
             mirroring_get 5\nregister_read cells\nregister_read wide\nmeter_get_rates rates 0\ncounter_read hits 0
             counter_read hits 2\ncounter_read ports 1\ncounter_read ports 3\nget_time_elapsed",
        )
    }

    /// What further packets give, which shows the queue and the meter's buckets too.
    fn future(&self) -> Vec<(u32, Vec<u8>)> {
        let packets = [(1, 1), (4, 2), (4, 3), (4, 7), (1, 0xf000), (1, 0xe000), (1, 0x100), (3, 23), (3, 21)];
        packets.into_iter().flat_map(|(port, key)| self.send(port, key)).collect()
    }

    fn snapshot(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.client.snapshot(&mut bytes, &|_| ()).unwrap();
        bytes
    }

    fn restore(&self, mut snapshot: &[u8]) -> p4switch_agent::Result<p4switch_agent::Report> {
        self.device.restore(&mut snapshot, Terms::default())
    }
}
