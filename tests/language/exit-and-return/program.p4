// return leaves one body. exit ends the whole control, after every call in progress has copied out.
#include "../v1model_head.p4"
#define OWN_EGRESS

header h_t { bit<8> how; bit<8> inner; bit<8> after; bit<8> egress; }
struct headers { h_t h; }
struct metadata {}

control Inner(in bit<8> how, inout bit<8> mark) {
    action stop() { mark = 0x33; exit; }
    action skip() { return; mark = 0xff; }
    table stops {
        key = { how: exact; }
        actions = { stop; skip; }
        const entries = { 3: stop(); }
        default_action = skip();
    }
    apply {
        mark = 0x11;
        if (how == 1) { return; }
        mark = 0x22;
        if (how == 2) { exit; }
        stops.apply();
        mark = mark + 0x22;
    }
}

control In(CONTROL_PARAMS) {
    Inner() inner;
    apply {
        // A slice is passed by copy.
        inner.apply(hdr.h.how, hdr.h.inner[7:0]);
        hdr.h.after = 0xaa;
    }
}

control Out(CONTROL_PARAMS) {
    apply { hdr.h.egress = 0xee; }
}

#include "../v1model_tail.p4"
