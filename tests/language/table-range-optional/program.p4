// Ranges include both ends, an optional key is exact or absent, and of constant entries the first wins.
#include "../v1model_head.p4"

header h_t { bit<8> a; bit<8> b; bit<8> found; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    action set(bit<8> value) { hdr.h.found = value; }
    table lookup {
        key = { hdr.h.a: range; hdr.h.b: optional; }
        actions = { set; }
        default_action = set(0xdd);
        const entries = {
            (0x10 .. 0x20, 1): set(1);
            (0x18 .. 0x30, _): set(2);
            (_, 7): set(3);
        }
    }
    apply { lookup.apply(); }
}

#include "../v1model_tail.p4"
