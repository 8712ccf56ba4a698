// Exact keys may be slices, masks and validity, and the default action can change.
#include "../v1model_head.p4"

header h_t { bit<8> a; bit<8> b; bit<8> found; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    action set(bit<8> value) { hdr.h.found = value; }
    table lookup {
        key = { hdr.h.a[3:0]: exact @name("low");
                hdr.h.b & 0xf0: exact @name("high");
                hdr.h.isValid(): exact @name("valid"); }
        actions = { set; }
        default_action = set(0xdd);
    }
    apply { lookup.apply(); }
}

#include "../v1model_tail.p4"
