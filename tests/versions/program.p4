// Macros make the versions. A packet says where it goes, and leaves with what the program saw of it.
#include <v1model.p4>

header ethernet_t { bit<48> destination; bit<48> source; bit<16> type; }
header probe_t { bit<8> key; bit<8> mark; bit<8> seen; bit<8> depth; bit<32> chance; }
struct headers_t { ethernet_t ethernet; probe_t probe; }
struct meta_t { bit<8> class; }

#ifndef MARK
#define MARK 0
#endif

parser Parse(packet_in packet, out headers_t hdr, inout meta_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.type) { 0x88b5: probe; default: accept; }
    }
    state probe {
        packet.extract(hdr.probe);
#ifdef SPIN
        transition spin;
    }
    state spin {
        transition select(hdr.probe.key) { 0: accept; default: spin; }
#else
        transition accept;
#endif
    }
}

control In(inout headers_t hdr, inout meta_t meta, inout standard_metadata_t std) {
    register<bit<8>>(256) visits;
    counter(1, CounterType.packets) arrivals;
    action forward(bit<9> port) { std.egress_spec = port; }
    action flood(bit<16> group) { std.mcast_grp = group; }
    table routes {
        key = { hdr.probe.key: exact; }
        actions = { forward; flood; }
        default_action = forward(2);
        size = 4;
    }
    apply {
        arrivals.count(0);
        routes.apply();
        visits.read(hdr.probe.seen, (bit<32>) hdr.probe.key);
        visits.write((bit<32>) hdr.probe.key, hdr.probe.seen + 1);
        hdr.probe.mark = MARK;
#ifdef CHANCE
        random(hdr.probe.chance, 0, 0xffffffff);
#endif
#ifdef CLASS
        meta.class = hdr.probe.key;
#endif
#ifdef THIRD
        if (hdr.probe.seen == 2) { mark_to_drop(std); }
#endif
#ifdef DROP
        mark_to_drop(std);
#endif
#ifdef FLOOD
        std.mcast_grp = 1;
#endif
#ifdef ASTRAY
        std.egress_spec = 3;
#endif
    }
}

control Out(inout headers_t hdr, inout meta_t meta, inout standard_metadata_t std) {
    apply {
        hdr.probe.depth = (bit<8>) std.enq_qdepth;
#ifdef LOOP
        recirculate_preserving_field_list(0);
#endif
    }
}

control Sums(inout headers_t hdr, inout meta_t meta) { apply {} }
control Deparse(packet_out packet, in headers_t hdr) { apply { packet.emit(hdr); } }

V1Switch(Parse(), Sums(), In(), Out(), Sums(), Deparse()) main;
