// A resubmitted packet is parsed again as it arrived, and a recirculated one as it left. Each keeps only its field
// list.
#include "../v1model_head.p4"
#define OWN_EGRESS

header h_t { bit<8> op; bit<8> changed; bit<8> kind; bit<24> seen; }
struct headers { h_t h; }
struct metadata { @field_list(1) bit<8> first; @field_list(1, 2) bit<8> second; bit<8> lost; }

control In(CONTROL_PARAMS) {
    apply {
        hdr.h.kind = (bit<8>) std.instance_type;
        hdr.h.seen = meta.first ++ meta.second ++ meta.lost;
        hdr.h.changed = hdr.h.changed + 1;
        if (hdr.h.op == 1 && std.instance_type == 0) { resubmit_preserving_field_list(1); }
        meta = { 0xa1, 0xa2, 0xa3 };
    }
}

control Out(CONTROL_PARAMS) {
    apply { if (hdr.h.op == 2 && hdr.h.changed < 3) { recirculate_preserving_field_list(2); } }
}

#include "../v1model_tail.p4"
