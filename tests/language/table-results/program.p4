// hit, miss and action_run steer the control, and a table applied twice is looked up twice.
#include "../v1model_head.p4"

header h_t { bit<8> key; bit<8> trail; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    action follow(bit<8> next) { hdr.h.key = next; }
    action stay() {}
    table chain {
        key = { hdr.h.key: exact; }
        actions = { follow; stay; NoAction; }
        const entries = { 1: follow(2); 2: follow(3); 3: stay(); }
    }
    apply {
        bool missed = chain.apply().miss;
        if (!missed && chain.apply().hit) { hdr.h.trail = 0x10; }
        switch (chain.apply().action_run) {
            follow: { hdr.h.trail = hdr.h.trail + 1; }
            stay: { hdr.h.trail = hdr.h.trail + 2; }
            default: { hdr.h.trail = hdr.h.trail + 3; }
        }
    }
}

#include "../v1model_tail.p4"
