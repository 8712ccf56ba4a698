// A loop in a control that never ends costs only its own packet.
#include "../v1model_head.p4"

header h_t { bit<8> step; bit<8> turns; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    apply {
        for (bit<8> i = 0; i < 4; i = i + hdr.h.step) { hdr.h.turns = hdr.h.turns + 1; }
    }
}

#include "../v1model_tail.p4"
