// The frame of the calibration's programs. Each defines LOCALS and BODY, and may define the other macros.
#include <core.p4>
#include <v1model.p4>
#include <rtc.p4>

#ifndef CHECKSUMS
#define CHECKSUMS
#endif
#ifndef NET
#define NET 0x0800
#endif
#ifndef EGRESS
#define EGRESS
#endif

header Link { bit<48> to; bit<48> from; bit<16> kind; }
header Net {
#ifdef BITS
    bit<4> version; bit<4> words; bit<6> class; bit<2> signal; bit<16> length; bit<16> id; bit<3> flags; bit<13> offset;
#else
    bit<32> a; bit<32> b;
#endif
    bit<8> hops; bit<8> kind; bit<16> sum; bit<32> from; bit<32> to;
}
header Pair { bit<16> a; bit<16> b; }
header Options { bit<8> kind; varbit<160> rest; }
header Label { bit<64> a; bit<32> b; }

struct Headers {
    Link outer_link; Net outer_net; Link link; Label label; Net net; Pair ports; Pair[5] pairs; Options options;
}
struct Notes { bit<32> x; }

parser Parse(packet_in packet, out Headers h, inout Notes m, inout standard_metadata_t s) {
    state start { packet.extract(h.link); transition select(h.link.kind) { NET: net; default: accept; } }
    state net { packet.extract(h.net); transition select(h.net.kind) { 17: ports; default: accept; } }
#ifdef PAIRS
    state ports { packet.extract(h.ports); transition pairs; }
    state pairs { packet.extract(h.pairs.next); transition select(h.pairs.last.a) { 0: pairs; default: accept; } }
#elif defined(OPTIONS)
    state ports { packet.extract(h.ports); packet.extract(h.options, (bit<32>) h.net.from[1:0] << 5); transition accept; }
#else
    state ports { packet.extract(h.ports); transition accept; }
#endif
}

#define TABLE(name, keys) table name { key = { keys } actions = { go; note; } size = 262144; }
#define REWRITING(name, keys) table name { key = { keys } actions = { route; mark; refuse; NoAction; } }
#define NET_FIELDS { h.net.version, h.net.words, h.net.class, h.net.signal, h.net.length, h.net.id, h.net.flags, \
                     h.net.offset, h.net.hops, h.net.kind, h.net.from, h.net.to }
#define TUPLE { h.net.from, h.net.to, h.net.kind, h.ports.a, h.ports.b }

control Work(inout Headers h, inout Notes m, inout standard_metadata_t s) {
    action go(bit<9> port) { s.egress_spec = port; }
    action note(bit<32> x) { m.x = x; }
#ifdef BITS
    action route(bit<9> port, bit<48> to) { go(port); h.link.from = h.link.to; h.link.to = to; h.net.hops = h.net.hops - 1; }
    action mark(bit<6> class) { h.net.class = class; }
    action refuse() { mark_to_drop(s); }
#endif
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
