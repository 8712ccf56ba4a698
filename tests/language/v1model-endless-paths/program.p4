// A packet that resubmits, recirculates or clones itself for ever is dropped, and the next one is served.
#include "../v1model_head.p4"
#define OWN_EGRESS

header h_t { bit<8> op; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    apply { if (hdr.h.op == 1) { resubmit_preserving_field_list(0); } }
}

control Out(CONTROL_PARAMS) {
    apply {
        if (hdr.h.op == 2 || hdr.h.op == 4) { recirculate_preserving_field_list(0); }
        if (hdr.h.op == 3 || hdr.h.op == 4) { clone(CloneType.E2E, 1); }
        if (hdr.h.op == 3) { mark_to_drop(std); }
    }
}

#include "../v1model_tail.p4"
