//! Times a million routes on their way into and out of a switch: from an entry file, and over gRPC on loopback.
//! The client shares the process, and its time counts.

use std::error::Error;
use std::io::{BufWriter, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;
use std::time::Instant;

use p4runtime_proto::v1::p4_runtime_client::P4RuntimeClient;
use p4runtime_proto::v1::*;
use p4switch_agent::server::Server;
use p4switch_agent::{Device, DeviceOptions};
use p4switch_compiler::load;
use p4switch_runtime::{Options, Switch};
use tokio_stream::StreamExt;

const ROUTES: u32 = 1_000_000;
const BATCH: usize = 1000;
const TABLE: u32 = 0x0200_0001;
const ACTION: u32 = 0x0100_0001;
const PRIMARY: Option<Uint128> = Some(Uint128 { high: 0, low: 1 });

const PROGRAM: &str = "
    #include <v1model.p4>
    header ip_t { bit<48> next_hop; bit<32> destination; }
    struct headers_t { ip_t ip; }
    struct meta_t {}
    parser P(packet_in packet, out headers_t hdr, inout meta_t meta, inout standard_metadata_t std) {
        state start { packet.extract(hdr.ip); transition accept; }
    }
    control I(inout headers_t hdr, inout meta_t meta, inout standard_metadata_t std) {
        @id(1) action forward(bit<9> port, bit<48> next_hop) { std.egress_spec = port; hdr.ip.next_hop = next_hop; }
        @id(1) table routes { key = { hdr.ip.destination: lpm; } actions = { forward; } size = 1 << 20; }
        apply { routes.apply(); }
    }
    control E(inout headers_t hdr, inout meta_t meta, inout standard_metadata_t std) { apply {} }
    control C(inout headers_t hdr, inout meta_t meta) { apply {} }
    control D(packet_out packet, in headers_t hdr) { apply { packet.emit(hdr); } }
    V1Switch(P(), C(), I(), E(), C(), D()) main;";

fn main() -> Result<(), Box<dyn Error>> {
    let program = Arc::new(load::from_bytes("routes.p4".as_ref(), PROGRAM.as_bytes(), &Default::default())?.program);
    let device = Arc::new(Device::new(Switch::new(Options::default())?, DeviceOptions::default()));
    device.switch().start();

    let file = tempfile::NamedTempFile::new()?;
    let mut text = BufWriter::new(&file);
    for (number, address) in routes() {
        writeln!(text, "table_add routes forward {address}/24 => {} 02:00:00:00:00:{:02x}", number % 16, number % 256)?;
    }
    text.flush()?;
    let start = Instant::now();
    device.load(program.clone(), &[file.path().into()])?;
    report("entry file", ROUTES as usize, start);

    device.load(program, &[])?;
    let (server, listener) = (Server::new(device)?, TcpListener::bind("127.0.0.1:0")?);
    let address = format!("http://{}", listener.local_addr()?);
    server.serve(listener, None)?;
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(over_grpc(address))
}

async fn over_grpc(address: String) -> Result<(), Box<dyn Error>> {
    let mut client = P4RuntimeClient::connect(address).await?;
    let bid = stream_message_request::Update::Arbitration(MasterArbitrationUpdate {
        election_id: PRIMARY,
        ..Default::default()
    });
    let requests = tokio_stream::once(StreamMessageRequest { update: Some(bid) }).chain(tokio_stream::pending());
    let mut stream = client.stream_channel(requests).await?.into_inner();
    stream.message().await?;

    for (name, kind) in
        [("insert", update::Type::Insert), ("modify", update::Type::Modify), ("delete", update::Type::Delete)]
    {
        let mut updates =
            routes().map(|route| Update { r#type: kind.into(), entity: Some(entity(entry(route))) }).peekable();
        let start = Instant::now();
        while updates.peek().is_some() {
            let updates = updates.by_ref().take(BATCH).collect();
            client.write(WriteRequest { election_id: PRIMARY, updates, ..Default::default() }).await?;
        }
        report(name, ROUTES as usize, start);

        if kind == update::Type::Insert {
            let (start, mut count) = (Instant::now(), 0);
            let all = ReadRequest { entities: vec![entity(TableEntry::default())], ..Default::default() };
            let mut responses = client.read(all).await?.into_inner();
            while let Some(response) = responses.message().await? {
                count += response.entities.len();
            }
            assert_eq!(count, ROUTES as usize);
            report("read", count, start);
        }
    }
    Ok(())
}

/// Distinct /24 prefixes, scattered over the address space.
fn routes() -> impl Iterator<Item = (u32, Ipv4Addr)> {
    (0..ROUTES).map(|number| (number, Ipv4Addr::from_bits(number.wrapping_mul(0x9e37_79b1) << 8)))
}

fn entry((number, address): (u32, Ipv4Addr)) -> TableEntry {
    let prefix = field_match::FieldMatchType::Lpm(field_match::Lpm { value: address.octets().into(), prefix_len: 24 });
    let arguments = [(1, vec![number as u8 % 16]), (2, vec![2, 0, 0, 0, 0, number as u8])];
    let action = Action {
        action_id: ACTION,
        params: arguments.map(|(param_id, value)| action::Param { param_id, value }).into(),
    };
    TableEntry {
        table_id: TABLE,
        r#match: vec![FieldMatch { field_id: 1, field_match_type: Some(prefix) }],
        action: Some(TableAction { r#type: Some(table_action::Type::Action(action)) }),
        ..TableEntry::default()
    }
}

fn entity(entry: TableEntry) -> Entity {
    Entity { entity: Some(entity::Entity::TableEntry(entry)) }
}

fn report(name: &str, count: usize, start: Instant) {
    let seconds = start.elapsed().as_secs_f64();
    println!("{name:10} {count} entries in {seconds:.2} s: {:.0} a second", count as f64 / seconds);
}
