// A frame's first byte chooses what is done with the two after it.
#include <core.p4>
#include <v1model.p4>
#include <rtc.p4>

#ifndef HOSTS
#define HOSTS 4096
#endif

header h_t { bit<8> kind; bit<16> key; }
struct headers { h_t h; }
struct metadata {}

parser P(packet_in packet, out headers hdr, inout metadata meta, inout standard_metadata_t std) {
    state start { packet.extract(hdr.h); transition accept; }
}

control In(inout headers hdr, inout metadata meta, inout standard_metadata_t std) {
    counter(16, CounterType.packets) kinds;
    register<bit<32>>(256) totals;
    Lock(256) guard;
    action go(bit<9> port) { std.egress_spec = port; }
    action drop() { mark_to_drop(std); }

    table hosts { key = { hdr.h.key: exact; } actions = { go; drop; } default_action = drop(); size = HOSTS; }
    @offchip(x4) table routes { key = { hdr.h.key: lpm; } actions = { go; } size = 65536; }
    @offchip @cache(2) table rules { key = { hdr.h.key: ternary; } actions = { go; } size = 8; }
    @linear table classes { key = { hdr.h.kind: exact; } actions = { go; } size = 4; }

    apply {
        kinds.count((bit<32>) hdr.h.kind);
        if (hdr.h.kind == 0) {
            hosts.apply();
        } else if (hdr.h.kind == 1) {
            routes.apply();
        } else if (hdr.h.kind == 2) {
            rules.apply();
        } else {
            bit<32> index = (bit<32>) hdr.h.key[7:0];
            bit<32> total;
            classes.apply();
            guard.acquire(index, true);
            totals.read(total, index);
            totals.write(index, total + 1);
            guard.release(index);
        }
    }
}

control None(inout headers hdr, inout metadata meta) { apply {} }
control Out(inout headers hdr, inout metadata meta, inout standard_metadata_t std) { apply {} }
control D(packet_out packet, in headers hdr) { apply { packet.emit(hdr); } }

V1Switch(P(), None(), In(), Out(), None(), D()) main;
