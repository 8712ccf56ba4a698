//! Each check fails on a program that was broken on purpose.

use std::path::Path;

use p4switch_ir::{Program, View};

use super::{Verified, verify};
use crate::frontend::Options;
use crate::load;

const MODULE: &str = "#include <v1model.p4>
error { Odd }
header eth_t { bit<8> dst; bit<8> type; }
header ip_t { bit<4> version; bit<4> tos; bit<8> ttl; }
struct H { eth_t eth; ip_t ip; }
struct M { }
parser P(packet_in b, out H h, inout M m, inout standard_metadata_t s) {
    state start { b.extract(h.eth); transition select(h.eth.type) { 4 .. 7: ip; default: accept; } }
    state ip { b.extract(h.ip); verify(h.ip.ttl != 1, error.Odd); transition accept; }
}
control Sums(inout H h, inout M m) { apply { } }
control I(inout H h, inout M m, inout standard_metadata_t s) {
    register<bit<8>>(4) seen;
    action to(bit<8> dst) { h.eth.dst = dst; }
    table nat { key = { h.ip.tos: exact; } actions = { to; } }
    action go(bit<9> port) { s.egress_spec = port; h.ip.ttl = h.ip.ttl - 1; }
    table route { key = { h.eth.dst: lpm; } actions = { go; } }
    apply { nat.apply(); route.apply(); h.eth.type = 0; seen.write(0, 1); }
}
control E(inout H h, inout M m, inout standard_metadata_t s) { apply { } }
control D(packet_out b, in H h) { apply { b.emit(h.eth); b.emit(h.ip); } }
V1Switch(P(), Sums(), I(), E(), Sums(), D()) main;";

fn compiled(text: &str) -> Program {
    load::from_bytes(Path::new("module.p4"), text.as_bytes(), &Options::default()).unwrap().program
}

fn verdict(right: &str, wrong: &str) -> Result<(), String> {
    assert!(MODULE.contains(right), "{right}");
    let view = View { module: compiled(MODULE), ..View::default() };
    verify(&view, &compiled(&MODULE.replace(right, wrong)), &mut Verified::default())
}

#[test]
fn other_ways_to_say_the_same_pass() {
    assert_eq!(verdict("4 .. 7: ip;", "4 &&& 0xfc: ip; 9: ip;"), Ok(()));
    assert_eq!(verdict("h.ip.ttl - 1", "h.ip.ttl + 255"), Ok(()));
}

#[test]
fn each_kind_of_fault_is_found() {
    for (right, wrong, fault) in [
        ("4 .. 7", "4 .. 6", "ends before it has extracted `h.ip`"),
        ("b.extract(h.ip);", "b.advance(8); b.extract(h.ip);", "not from the same bytes"),
        ("h.ip.ttl != 1", "h.ip.ttl != 2", "accepts what should fail with `Odd`"),
        ("bit<4> version; bit<4> tos;", "bit<8> tos;", "`h.ip` has lost a field"),
        ("b.emit(h.ip);", "", "`h.ip` is not emitted"),
        ("b.emit(h.eth); b.emit(h.ip);", "b.emit(h.ip); b.emit(h.eth);", "in the other order"),
        ("h.ip.tos: exact", "h.ip.version: exact", "`I.nat` matches on other bits"),
        ("h.ip.ttl - 1", "h.ip.ttl - 2", "`I.go` does something else"),
        ("nat.apply();", "", "`I.nat` is never applied"),
        ("route.apply();", "route.apply(); route.apply();", "from several places"),
        ("nat.apply(); route.apply();", "route.apply(); nat.apply();", "`I.route` is applied before `I.nat`"),
        ("h.eth.type = 0;", "", "`h.eth.type` is never written"),
        ("(4) seen", "(5) seen", "the register `I.seen` is gone"),
    ] {
        let found = verdict(right, wrong);
        assert!(found.as_ref().is_err_and(|found| found.contains(fault)), "{wrong}: {found:?}");
    }
}
