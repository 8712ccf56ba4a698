// The frame of the calibration's programs. Each defines LOCALS and BODY, and may define CHECKSUMS and EGRESS.
#include <core.p4>
#include <v1model.p4>
#include <rtc.p4>

#ifndef CHECKSUMS
#define CHECKSUMS
#endif
#ifndef EGRESS
#define EGRESS
#endif

header Link { bit<48> to; bit<48> from; bit<16> kind; }
header Net { bit<32> a; bit<32> b; bit<8> hops; bit<8> kind; bit<16> sum; bit<32> from; bit<32> to; }
header Pair { bit<16> a; bit<16> b; }
header Label { bit<64> a; bit<32> b; }

struct Headers { Link outer_link; Net outer_net; Link link; Label label; Net net; Pair ports; Pair[5] pairs; }
struct Notes { bit<32> x; }

parser Parse(packet_in packet, out Headers h, inout Notes m, inout standard_metadata_t s) {
    state start { packet.extract(h.link); transition select(h.link.kind) { 0x0800: net; default: accept; } }
    state net { packet.extract(h.net); transition select(h.net.kind) { 17: ports; default: accept; } }
#ifdef PAIRS
    state ports { packet.extract(h.ports); transition pairs; }
    state pairs { packet.extract(h.pairs.next); transition select(h.pairs.last.a) { 0: pairs; default: accept; } }
#else
    state ports { packet.extract(h.ports); transition accept; }
#endif
}

#define TABLE(name, keys) table name { key = { keys } actions = { go; note; } size = 262144; }
#define TUPLE { h.net.from, h.net.to, h.net.kind, h.ports.a, h.ports.b }

control Work(inout Headers h, inout Notes m, inout standard_metadata_t s) {
    action go(bit<9> port) { s.egress_spec = port; }
    action note(bit<32> x) { m.x = x; }
    LOCALS
    apply {
        s.egress_spec = 1 + (bit<9>) h.ports.b[1:0];
        BODY
    }
}

control Sums(inout Headers h, inout Notes m) { apply { CHECKSUMS } }
control Unchecked(inout Headers h, inout Notes m) { apply { } }
control Out(inout Headers h, inout Notes m, inout standard_metadata_t s) { apply { EGRESS } }
control Deparse(packet_out packet, in Headers h) { apply { packet.emit(h); } }

V1Switch(Parse(), Unchecked(), Work(), Out(), Sums(), Deparse()) main;
