// Among ternary entries that match, STF's larger priority wins.
#include "../v1model_head.p4"

header h_t { bit<16> a; bit<8> found; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    action set(bit<8> value) { hdr.h.found = value; }
    table lookup {
        key = { hdr.h.a: ternary; }
        actions = { set; }
        default_action = set(0xdd);
    }
    apply { lookup.apply(); }
}

#include "../v1model_tail.p4"
