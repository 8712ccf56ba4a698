// One of everything that a P4Info tells.
#define V1MODEL_VERSION 20200408
#include <core.p4>
#include <v1model.p4>

@p4runtime_translation("example.org/port", string) type bit<9> port_t;
type bit<4> slot_t;
enum bit<8> reason_t { Miss = 1, Expired = 200 }
struct pair<T> { T first; bool second; }
struct origin_t { port_t port; bit<7> pad; }

@controller_header("packet_in")
header report_t { @id(5) reason_t reason; origin_t origin; }
struct headers { report_t report; }
struct metadata { port_t port; bit<16> flow; }
struct member_t { @match(ternary) bit<8> kind; }

register<pair<int<8>>, slot_t>(16) pairs;

parser Parse(packet_in packet, out headers hdr, inout metadata meta, inout standard_metadata_t std) {
    value_set<member_t>(4) kinds;
    state start {
        transition select(packet.lookahead<bit<8>>()) {
            kinds: accept;
            default: accept;
        }
    }
}

control Route(inout metadata meta) {
    @max_group_size(4) action_selector(HashAlgorithm.crc16, 64, 16) paths;
    action send(@id(2) port_t port, bit<16> flow) { meta = { port, flow }; }
    @brief("Where packets go") @owner[team = "core"] @since(2 . 1)
    table routes {
        key = { meta.flow: selector; meta.port: exact; }
        actions = { @tableonly send; }
        implementation = paths;
        support_timeout = true;
    }
    apply { routes.apply(); }
}

control In(inout headers hdr, inout metadata meta, inout standard_metadata_t std) {
    Route() near;
    Route() far;
    direct_counter(CounterType.bytes) hits;
    meter<slot_t>(2, MeterType.packets) rates;
    action called() { digest<metadata>(1, meta); }
    @name(".mark") action mark(inout bit<16> target, bit<16> value) { target = value; }
    @id(7) table fixed {
        key = { meta.flow[7:0]: range; }
        actions = { mark(meta.flow); }
        const entries = { 1 .. 2: mark(meta.flow, 1); }
        const default_action = mark(meta.flow, 0x102);
        counters = hits;
        size = 10;
    }
    @hidden table secret { actions = { NoAction; } }
    table unused { actions = { NoAction; } }
    apply {
        near.apply(meta);
        far.apply(meta);
        fixed.apply();
        secret.apply();
        called();
    }
}

control Idle(inout headers hdr, inout metadata meta) { apply {} }
control Out(inout headers hdr, inout metadata meta, inout standard_metadata_t std) { apply {} }
control Deparse(packet_out packet, in headers hdr) { apply {} }

@pkginfo(name = "everything", version = "1")
V1Switch(Parse(), Idle(), In(), Out(), Idle(), Deparse()) main;
