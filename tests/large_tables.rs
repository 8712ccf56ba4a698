//! Compiled lookups in tables that are large enough for every path of their indexes, and for prefetching.

use p4switch_compiler::{frontend, load};
use p4switch_ir::{ActionCall, Bits, Pattern, TableId};
use p4switch_runtime::{Entry, Options, Switch, Target};
use std::path::Path;
use std::sync::Arc;

const PROGRAM: &str = "
#include <v1model.p4>
header Probe { bit<WIDTH> key; bit<32> found; }
struct Headers { Probe probe; }
struct Metadata { }
parser Parse(packet_in p, out Headers h, inout Metadata m, inout standard_metadata_t s) {
    state start { p.extract(h.probe); transition accept; }
}
control Find(inout Headers h, inout Metadata m, inout standard_metadata_t s) {
    action found(bit<32> number) { s.egress_spec = number == h.probe.found ? 9w1 : 9w2; }
    table numbers { key = { h.probe.key : KIND; } actions = { found; } size = 1 << 20; }
    apply { s.egress_spec = 3; numbers.apply(); }
}
control Pass(inout Headers h, inout Metadata m, inout standard_metadata_t s) { apply { } }
control Nothing(inout Headers h, inout Metadata m) { apply { } }
control Deparse(packet_out p, in Headers h) { apply { p.emit(h); } }
V1Switch(Parse(), Nothing(), Find(), Pass(), Nothing(), Deparse()) main;
";

#[test]
fn each_key_finds_its_own_entry_and_removed_ones_miss() {
    for (kind, width, entries) in
        [("exact", 48, 70_000), ("exact", 96, 20_000), ("lpm", 32, 12_000), ("ternary", 96, 12_000)]
    {
        let options =
            frontend::Options { defines: vec![format!("KIND={kind}"), format!("WIDTH={width}")], ..Default::default() };
        let program = load::from_bytes(Path::new("program.p4"), PROGRAM.as_bytes(), &options).unwrap().program;
        let switch = Switch::new(Options::default()).unwrap();
        let pipeline = switch.compile(Arc::new(program)).unwrap();
        let mut frames = Vec::new();
        for number in 0..entries {
            let key = Bits::new(width, u128::from(number) * 0x9e37_79b9_7f4a_7c15_f39c_c061);
            let target = Target::Action(ActionCall { action: 0, arguments: vec![Bits::new(32, number)] });
            frames.push([&key.to_be_bytes()[..], &u32::to_be_bytes(number)].concat());
            let row = pipeline
                .state()
                .insert_entry(TableId(0), Entry { key: vec![Pattern::Exact(key)], priority: 0, target })
                .unwrap();
            if number % 10 == 0 {
                pipeline.state().delete_entry(TableId(0), row).unwrap();
            }
        }
        switch.install(pipeline);
        switch.run_in_memory(&Vec::from_iter(frames.iter().map(|frame| (0, &frame[..]))), entries.into()).unwrap();
        let sent = Vec::from_iter(switch.statistics().ports[1..=3].iter().map(|port| port.sent.packets as u32));
        assert_eq!(sent, [entries / 10 * 9, 0, entries / 10], "{kind} on {width} bits");
    }
}
