// Packets that churn a table or take locks in both orders, and with ENDLESS, pipelines that never finish a pass.
#include <rtc_model.p4>

header h_t { bit<8> op; bit<8> key; bit<8> order; }
struct headers { h_t h; }
struct metadata {}

Counter(1) turns;
Lock(2) locks;
Queue<bit<8>>(1) never;

parser Parse(packet_in packet, out headers hdr, inout metadata meta, inout standard_metadata_t std) {
    state start { packet.extract(hdr.h); transition accept; }
}

control In(inout headers hdr, inout metadata meta, inout standard_metadata_t std) {
    action check(bit<8> key) { assert(key == hdr.h.key); }
    table t { key = { hdr.h.key : KIND; } actions = { check; } size = 40; }
    @tbl(t) TableOperation() entries;

    apply {
        std.egress_spec = std.ingress_port;
        if (hdr.h.op == 0) {
            t.apply();
            entries.entryDel(hdr.h.key);
            entries.entrySet(hdr.h.key, 0, hdr.h.key);
            assert(lastRowIndex() < 40);
        } else {
            locks.acquire((bit<32>) hdr.h.order, true);
            locks.acquire((bit<32>) (1 - hdr.h.order), true);
        }
    }
}

control Out(inout headers hdr, inout metadata meta, inout standard_metadata_t std) { apply {} }
control Deparse(packet_out packet, in headers hdr) { apply { packet.emit(hdr); } }

control Spin(inout headers hdr, inout background_metadata_t meta) {
    apply { for (bit<8> i = 0; i == 0; i = 0) { turns.count(0, 1); } }
}

control Wait(inout headers hdr, inout background_metadata_t meta) {
    Sleep() sleep;
    apply { if (meta.thread == 0) { never.popWait(hdr.h.key); } else { sleep.ms(0xffffffff); } }
}

RtcSwitch(Foreground(Parse(), In(), Out(), Deparse())
#ifdef ENDLESS
    , Pipeline(Spin(), Deparse()), Pipeline(Wait(), Deparse(), 2)
#endif
) main;
