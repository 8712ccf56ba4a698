// One of everything that a controller can touch. A packet's first byte picks what to run on the 16-bit key after it,
// and the packet goes back to the controller with a result.
#include <core.p4>
#include <v1model.p4>

#ifdef BROKEN
syntax error
#endif
#ifdef MODULE
#define rules own_rules
#define cells own_cells
#endif

@controller_header("packet_out") header out_t { bit<9> base; bit<7> pad; }
@controller_header("packet_in") header in_t { bit<8> result; bit<9> port; bit<7> pad; }
header request_t { bit<8> op; bit<16> key; }
struct headers_t { out_t from_cpu; in_t to_cpu; request_t request; }
struct meta_t { bit<8> result; }
struct seen_t { bit<16> key; bool is_odd; }
struct pair_t { int<12> number; bool flag; }

parser P(packet_in packet, out headers_t hdr, inout meta_t meta, inout standard_metadata_t std) {
    value_set<bit<16>>(2) special;
    state start {
        packet.extract(hdr.from_cpu);
        packet.extract(hdr.request);
        transition select(hdr.request.key) { special: found; default: accept; }
    }
    state found {
        meta.result = 99;
        transition accept;
    }
}

control I(inout headers_t hdr, inout meta_t meta, inout standard_metadata_t std) {
    direct_counter(CounterType.packets_and_bytes) hits;
    direct_meter<bit<8>>(MeterType.packets) pace;
    counter(3, CounterType.packets_and_bytes) totals;
    meter(2, MeterType.packets) limits;
    register<bit<8>>(3) cells;
    register<pair_t>(1) pairs;
    action_selector(HashAlgorithm.identity, 4, 8) spread;

    action give(bit<8> value) { meta.result = value; }
    action police() { pace.read(meta.result); }
    action fall_back() { meta.result = 77; }

    table hosts {
        key = { hdr.request.key: exact @name("key"); }
        actions = { give; police; @defaultonly fall_back; }
        default_action = fall_back;
        counters = hits;
        meters = pace;
        support_timeout = true;
        size = 3;
    }
    table routes {
#ifdef OTHER_KEY
        key = { hdr.request.op: lpm @name("key"); }
#else
        key = { hdr.request.key: lpm @name("key"); }
#endif
        actions = { give; }
    }
    table rules {
        key = {
#if defined(SPLIT_KEY)
            hdr.request.key[15:4]: ternary @name("high");
            hdr.request.key[3:0]: ternary @name("low");
            hdr.from_cpu.base: optional @name("base");
#elif defined(MODULE)
            hdr.request.key: ternary @name("key");
#else
            hdr.request.key: ternary @name("key");
            hdr.request.key[7:0]: range @name("low");
            hdr.from_cpu.base: optional @name("base");
#endif
        }
        actions = { give; }
    }
    table fixed {
        key = { hdr.request.key: exact @name("key"); }
        actions = { give; }
        const default_action = give(8);
        const entries = { 1: give(9); }
    }
    table paths {
        key = { hdr.request.key[15:8]: exact @name("high"); hdr.request.key[7:0]: selector; }
        actions = { give; }
        implementation = spread;
    }

    apply {
        switch (hdr.request.op) {
            1: { hosts.apply(); }
            2: { routes.apply(); }
            3: { rules.apply(); }
            4: { fixed.apply(); }
            5: { paths.apply(); }
            6: { totals.count((bit<32>) hdr.request.key); }
            7: { limits.execute_meter((bit<32>) hdr.request.key, meta.result); }
            8: { cells.read(meta.result, (bit<32>) hdr.request.key); }
            9: {
                pair_t pair;
                pairs.read(pair, 0);
                meta.result = pair.flag ? (bit<8>) (bit<12>) -pair.number : 0;
            }
            10: {
                digest<seen_t>(1, {hdr.request.key, hdr.request.key[0:0] == 1});
                mark_to_drop(std);
                exit;
            }
            11: { std.mcast_grp = hdr.request.key; }
            12: {
                clone(CloneType.I2E, (bit<32>) hdr.request.key);
                mark_to_drop(std);
                exit;
            }
        }
        std.egress_spec = 255;
    }
}

control E(inout headers_t hdr, inout meta_t meta, inout standard_metadata_t std) {
    apply {
        hdr.to_cpu = {meta.result + (bit<8>) hdr.from_cpu.base + (bit<8>) std.egress_rid, std.ingress_port, 0};
    }
}

control C(inout headers_t hdr, inout meta_t meta) { apply {} }

control D(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.to_cpu);
        packet.emit(hdr.request);
    }
}

V1Switch(P(), C(), I(), E(), C(), D()) main;
