//! Programs with seeded entries, and frames that are spread evenly over those entries.

use crate::rig::Source;
use crate::traffic::{Flow, Prefix, pick};
use fastrand::Rng;
use std::collections::HashSet;
use std::hash::Hash;
use std::path::Path;

/// Enough that a large table is not served from a few cached lines.
pub const FRAMES: usize = scaled(1 << 17);

pub struct Workload {
    pub source: Source,
    pub entries: Vec<String>,
    pub frames: Vec<Vec<u8>>,
}

/// A debug build only shows that the benchmarks work, so it runs a hundredth.
pub const fn scaled(count: usize) -> usize {
    if cfg!(debug_assertions) { count / 100 } else { count }
}

pub fn exact(count: usize) -> Workload {
    let entry = |mac: &u64, number| format!("table_add rules forward {mac} => {}", port(number));
    keyed(table("hdr.ethernet.dst: exact;"), distinct(count, |rng| rng.u64(..1 << 48)), entry, to_mac)
}

pub fn lpm_ipv4(count: usize) -> Workload {
    keyed(table("hdr.ipv4.dst: lpm;"), distinct(count, Prefix::ipv4), prefix_entry, to_prefix)
}

pub fn lpm_ipv6(count: usize) -> Workload {
    let frame = |prefix: &Prefix, rng: &mut Rng| Flow::random(rng).frame_ipv6(prefix.address(rng));
    keyed(table("hdr.ipv6.dst: lpm;"), distinct(count, Prefix::ipv6), prefix_entry, frame)
}

/// Rules on two subnets and, in most, a destination port.
pub fn ternary(count: usize) -> Workload {
    let subnet =
        |rng: &mut Rng| Prefix::of(rng.u32(..).into(), pick(rng, &[(16, 1), (20, 1), (24, 4), (28, 1), (32, 3)]), 32);
    let service = |rng: &mut Rng| Prefix::of(rng.u128(..1024), pick(rng, &[(0, 3), (16, 7)]), 16);
    let entry = |rule: &[Prefix; 3], number| {
        let key = rule.map(|field| format!("{}&&&{}", field.network, field.mask())).join(" ");
        format!("table_add rules forward {key} => {} {}", port(number), number + 1)
    };
    let frame = |rule: &[Prefix; 3], rng: &mut Rng| {
        let [source, destination, service] = rule.map(|field| field.address(rng) as u32);
        Flow { source, destination, ports: [rng.u16(..), service as u16], ..Flow::random(rng) }.frame()
    };
    let source = table("hdr.ipv4.src: ternary; hdr.ipv4.dst: ternary; hdr.udp.dst: ternary;");
    keyed(source, distinct(count, |rng| [subnet(rng), subnet(rng), service(rng)]), entry, frame)
}

/// Rules on a range of each UDP port, with no other field to tell them apart.
pub fn range(count: usize) -> Workload {
    let span = |rng: &mut Rng| {
        let low = rng.u16(..);
        (low, low.saturating_add(rng.u16(..512)))
    };
    let entry = |rule: &[(u16, u16); 2], number| {
        let key = rule.map(|(low, high)| format!("{low}->{high}")).join(" ");
        format!("table_add rules forward {key} => {} {}", port(number), number + 1)
    };
    let frame = |rule: &[(u16, u16); 2], rng: &mut Rng| {
        Flow { ports: rule.map(|(low, high)| rng.u16(low..=high)), ..Flow::random(rng) }.frame()
    };
    keyed(table("hdr.udp.src: range; hdr.udp.dst: range;"), distinct(count, |rng| [span(rng), span(rng)]), entry, frame)
}

pub fn router() -> Workload {
    keyed(router_source(), distinct(scaled(20_000), Prefix::ipv4), route_entry, to_prefix)
}

pub fn router_source() -> Source {
    Source::file(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/router/program.p4"))
}

/// For the router example, with 256 next hops.
pub fn route_entry(prefix: &Prefix, number: usize) -> String {
    format!("table_add routes forward {}/{} => {} 1 {}", prefix.network, prefix.length, port(number), number % 256)
}

/// Each frame is a flow of its own.
pub fn stateful() -> Workload {
    let frames = frames(|rng| Flow::random(rng).frame());
    Workload { source: source(include_str!("programs/stateful.p4").into()), entries: Vec::new(), frames }
}

pub fn tunnel() -> Workload {
    let entry =
        |mac: &u64, number| format!("table_add tunnels encapsulate {mac} => {} {number} {number}", port(number));
    keyed(source(include_str!("programs/tunnel.p4").into()), distinct(1000, |rng| rng.u64(..1 << 48)), entry, to_mac)
}

/// Every packet goes through all the tables, and hits in each.
pub fn chain(tables: usize) -> Workload {
    let entry = |table: usize, class: usize| {
        let (key, priority) = [("17", ""), ("0/0", ""), ("0&&&0", " 1")][table % 3];
        format!(
            "table_add t{table} mark{table} {class} {key} => {} {}{priority}",
            (class * 5 + table) % 64,
            port(class)
        )
    };
    let entries = (0..tables).flat_map(|table| (0..64).map(move |class| entry(table, class))).collect();
    Workload { source: chain_source(tables), entries, frames: frames(|rng| Flow::random(rng).frame()) }
}

/// Exact, prefix and ternary tables in turn, each keyed on the result of the one before.
pub fn chain_source(tables: usize) -> Source {
    let declaration = |table: usize| {
        let key = ["hdr.ipv4.protocol: exact", "hdr.ipv4.dst: lpm", "hdr.udp.dst: ternary"][table % 3];
        format!(
            "action mark{table}(bit<16> class, bit<9> port) {{
                meta.class = class;
                std.egress_spec = port;
                hdr.udp.src = hdr.udp.src + class;
            }}
            table t{table} {{
                key = {{ meta.class: exact; {key}; }}
                actions = {{ mark{table}; drop; }}
                default_action = drop();
            }}\n"
        )
    };
    let declarations: String = (0..tables).map(declaration).collect();
    let applications: String = (0..tables).map(|table| format!("t{table}.apply();\n")).collect();
    source(format!(
        "#include \"frame.p4\"
        control Steer(STEER) {{
            action drop() {{ mark_to_drop(std); exit; }}
            {declarations}
            apply {{
                meta.class = hdr.udp.dst & 63;
                {applications}
            }}
        }}
        MAIN"
    ))
}

pub fn distinct<K: Copy + Eq + Hash>(count: usize, key: impl Fn(&mut Rng) -> K) -> Vec<K> {
    let (mut rng, mut seen) = (Rng::with_seed(1), HashSet::with_capacity(count));
    std::iter::repeat_with(|| key(&mut rng)).filter(|&key| seen.insert(key)).take(count).collect()
}

fn keyed<K>(
    source: Source,
    keys: Vec<K>,
    entry: impl Fn(&K, usize) -> String,
    frame: impl Fn(&K, &mut Rng) -> Vec<u8>,
) -> Workload {
    let entries = keys.iter().enumerate().map(|(number, key)| entry(key, number)).collect();
    Workload { source, entries, frames: frames(|rng| frame(&keys[rng.usize(..keys.len())], rng)) }
}

fn frames(frame: impl Fn(&mut Rng) -> Vec<u8>) -> Vec<Vec<u8>> {
    let mut rng = Rng::with_seed(2);
    (0..FRAMES).map(|_| frame(&mut rng)).collect()
}

fn table(keys: &str) -> Source {
    source(format!("#define KEYS {keys}\n{}", include_str!("programs/table.p4")))
}

fn source(text: String) -> Source {
    Source { path: Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/switch/programs/generated.p4"), text }
}

fn port(number: usize) -> usize {
    1 + number % 4
}

fn prefix_entry(prefix: &Prefix, number: usize) -> String {
    format!("table_add rules forward {:#x}/{} => {}", prefix.network, prefix.length, port(number))
}

fn to_mac(&mac: &u64, rng: &mut Rng) -> Vec<u8> {
    Flow { mac, ..Flow::random(rng) }.frame()
}

fn to_prefix(prefix: &Prefix, rng: &mut Rng) -> Vec<u8> {
    Flow { destination: prefix.address(rng) as u32, ..Flow::random(rng) }.frame()
}
