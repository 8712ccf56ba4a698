//! What controls a switch: snapshots, entry files, packet tests and P4Runtime.

use std::net::TcpListener;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use p4runtime_proto::v1::p4_runtime_client::P4RuntimeClient;
use p4runtime_proto::v1::{self, entity::Entity, stream_message_request::Update};
use p4switch_agent::server::Server;
use p4switch_agent::{Device, Terms, stf};
use p4switch_compiler::load;
use p4switch_ir::Program;
use p4switch_runtime::{Clock, Engine, Options, Switch};
use prost::Message;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use crate::in_project;

const SNAPSHOT: &[u8] = include_bytes!("../../tests/formats/everything-v1.snapshot");
const ENTRIES: &str = include_str!("../../tests/state/everything.txt");
/// The magic number and the version.
const SNAPSHOT_START: usize = 12;
/// Stands between the records of a snapshot, in place of their lengths and checksums.
const RECORD_BREAK: &[u8; 4] = b"\xfe\xfd\xfc\xfb";
const PRIMARY: Option<v1::Uint128> = Some(v1::Uint128 { high: 0, low: 1 });

static PROGRAM: LazyLock<Arc<Program>> = LazyLock::new(|| {
    load::from_path(&in_project("tests/state/everything.p4"), &Default::default()).unwrap().program.into()
});

fn device() -> Device {
    let options = Options { engine: Engine::Interpreter, clock: Clock::manual(), ..Options::default() };
    let device = Device::new(Switch::new(options).unwrap(), Default::default());
    device.load(PROGRAM.clone(), &[]).unwrap();
    device
}

/// Whatever state an input has left, packets must run on it and it must carry over whole.
fn exercise(device: &Device) {
    (1..=4).for_each(|port| drop(device.switch().process(port, &[0, 7, 0, port as u8])));
    for command in ["mc_dump", "table_dump spread", "table_dump rules", "act_prof_dump paths"] {
        device.run_command(command).unwrap();
    }
    let report = device.reload_program(PROGRAM.clone(), &Terms::default()).unwrap();
    assert!(report.is_done, "{report}");
}

pub fn snapshot_seeds() -> Vec<Vec<u8>> {
    let mut rest = &SNAPSHOT[SNAPSHOT_START..];
    let records =
        std::iter::from_fn(|| Some(&rest.split_off(..8 + u32::from_le_bytes(*rest.first_chunk()?) as usize)?[8..]));
    vec![Vec::from_iter(records).join(&RECORD_BREAK[..])]
}

/// With valid checksums.
pub fn snapshot(mut records: &[u8]) -> bool {
    let (mut file, mut checksum) = (SNAPSHOT[..SNAPSHOT_START].to_vec(), crc32fast::Hasher::new());
    while !records.is_empty() {
        let length = records.windows(RECORD_BREAK.len()).position(|it| it == RECORD_BREAK).unwrap_or(records.len());
        checksum.update(&records[..length]);
        file.extend([length as u32, checksum.clone().finalize()].map(u32::to_le_bytes).as_flattened());
        file.extend(&records[..length]);
        records = records.get(length + RECORD_BREAK.len()..).unwrap_or_default();
    }
    let device = device();
    let is_taken = device.restore(&mut &file[..], Terms { accepts_all: true, ..Terms::default() }).is_ok();
    exercise(&device);
    is_taken
}

/// An input that might open an interface is passed over.
fn with_file(contents: &[u8], read: impl FnOnce(&Device, &Path) -> bool) -> bool {
    if p4switch_ir::text::decode(contents).to_lowercase().contains("port_add") {
        return false;
    }
    let (file, device) = (tempfile::NamedTempFile::new().unwrap(), device());
    std::fs::write(&file, contents).unwrap();
    let is_taken = read(&device, file.path());
    exercise(&device);
    is_taken
}

pub fn entry_seeds() -> Vec<Vec<u8>> {
    let more =
        "register_write cells 1 0x10\ncounter_reset ports\ntable_modify hosts forward 0 => 7\nset_queue_rate 5 1\n";
    let json = r#"{"table_entries": [{"table": "In.rules", "match": {"headers.request.key": [1, 255]}, "priority": 3,
        "action_name": "In.forward", "action_params": {"port": 1}}], "multicast_group_entries": [{"multicast_group_id": 1,
        "replicas": [{"egress_port": 1, "instance": 1}]}], "clone_session_entries": [{"clone_session_id": 2, "replicas": []}]}"#;
    vec![format!("{ENTRIES}{more}").into(), format!("{ENTRIES}{}", commands_as_comments()).into(), json.into()]
}

/// Gives the fuzzer each command's name to work from.
fn commands_as_comments() -> String {
    device()
        .run_command("help")
        .unwrap()
        .lines()
        .filter(|it| !it.contains("port_add"))
        .map(|it| format!("#{it}\n"))
        .collect()
}

pub fn entries(input: &[u8]) -> bool {
    with_file(input, |device, path| device.load(PROGRAM.clone(), &[path.to_owned()]).is_ok())
}

pub fn stf_seeds() -> Vec<Vec<u8>> {
    let test =
        "add hosts headers.request.key:1 forward(port:2) = A\nadd rules 5 headers.request.key:0x1*** forward(port:3)
        setdefault hosts forward(port:4)\nmirroring_add 1 2\nmc_mgrp_create 1\nregister_write cells 2 3\nadvance 10ms
        packet 1 0001 0000\nexpect 2 0001 ****$\npacket 2 0002 0000\nexpect 4\ncheck_register cells 2 4
        check_counter hits($A) packets == 1\ncheck_faults bad_entry 0\nwait\n";
    vec![test.into()]
}

pub fn stf(input: &[u8]) -> bool {
    with_file(input, |device, path| stf::run(device, path, input.len().is_multiple_of(2)).is_ok())
}

/// A primary controller of a switch on loopback.
struct Controller {
    device: Arc<Device>,
    runtime: tokio::runtime::Runtime,
    stub: P4RuntimeClient<tonic::transport::Channel>,
    _kept:
        (Server, mpsc::Sender<v1::StreamMessageRequest>, std::sync::Mutex<tonic::Streaming<v1::StreamMessageResponse>>),
}

static CONTROLLER: LazyLock<Controller> = LazyLock::new(|| {
    let (device, listener) = (Arc::new(device()), TcpListener::bind("127.0.0.1:0").unwrap());
    let (server, address) = (Server::new(device.clone()).unwrap(), listener.local_addr().unwrap());
    server.serve(listener, None).unwrap();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let (requests, outbox) = mpsc::channel(1);
    let hello = v1::MasterArbitrationUpdate { election_id: PRIMARY, ..Default::default() };
    requests.try_send(v1::StreamMessageRequest { update: Some(Update::Arbitration(hello)) }).unwrap();
    let (stub, responses) = runtime.block_on(async {
        let mut stub = P4RuntimeClient::connect(format!("http://{address}")).await.unwrap();
        let mut responses = stub.stream_channel(ReceiverStream::new(outbox)).await.unwrap().into_inner();
        responses.message().await.unwrap();
        (stub, responses)
    });
    Controller { device, runtime, stub, _kept: (server, requests, responses.into()) }
});

impl Controller {
    fn reset(&self) {
        assert!(self.device.restore(&mut &SNAPSHOT[..], Terms::default()).unwrap().is_done);
    }

    fn read(&self, entities: Vec<v1::Entity>) -> Vec<v1::Entity> {
        self.runtime.block_on(async {
            let mut found = Vec::new();
            if let Ok(responses) = self.stub.clone().read(v1::ReadRequest { entities, ..Default::default() }).await {
                let mut responses = responses.into_inner();
                while let Ok(Some(response)) = responses.message().await {
                    found.extend(response.entities);
                }
            }
            found
        })
    }
}

/// For the first few entities of each kind that the switch has: a modification, a deletion and an insertion.
pub fn request_seeds() -> Vec<Vec<u8>> {
    use v1::packet_replication_engine_entry::Type;
    let replication =
        |kind| Entity::PacketReplicationEngineEntry(v1::PacketReplicationEngineEntry { r#type: Some(kind) });
    let kinds = [
        Entity::TableEntry(Default::default()),
        Entity::ActionProfileMember(Default::default()),
        Entity::ActionProfileGroup(Default::default()),
        Entity::MeterEntry(Default::default()),
        Entity::CounterEntry(Default::default()),
        Entity::RegisterEntry(Default::default()),
        Entity::DirectCounterEntry(v1::DirectCounterEntry { table_entry: Some(Default::default()), data: None }),
        replication(Type::MulticastGroupEntry(Default::default())),
        replication(Type::CloneSessionEntry(Default::default())),
    ];
    CONTROLLER.reset();
    let entities =
        kinds.into_iter().flat_map(|kind| CONTROLLER.read(vec![v1::Entity { entity: Some(kind) }]).into_iter().take(8));
    let request = |entity: v1::Entity| {
        let updates = [2, 3, 1].map(|r#type| v1::Update { r#type, entity: Some(entity.clone()) }).into();
        v1::WriteRequest { updates, ..Default::default() }.encode_to_vec()
    };
    entities.map(request).collect()
}

/// A write, and a read of the same entities.
pub fn requests(input: &[u8]) -> bool {
    let Ok(request) = v1::WriteRequest::decode(input) else { return false };
    let (controller, entities) = (&*CONTROLLER, request.updates.iter().filter_map(|it| it.entity.clone()).collect());
    controller.reset();
    let request = v1::WriteRequest {
        updates: request.updates,
        atomicity: request.atomicity,
        election_id: PRIMARY,
        ..Default::default()
    };
    _ = controller.runtime.block_on(controller.stub.clone().write(request));
    controller.read(entities);
    exercise(&controller.device);
    true
}
