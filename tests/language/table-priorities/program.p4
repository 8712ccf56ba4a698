// Entries take priorities from priority=, in either order, or from BMv2's @priority; the control plane can add to
// those that are not constant.
#include "../v1model_head.p4"

header h_t { bit<8> key; bit<8> largest; bit<8> smallest; bit<8> annotated; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    action set(out bit<8> target, bit<8> value) { target = value; }
    table largest {
        key = { hdr.h.key: ternary; }
        actions = { set(hdr.h.largest); }
        entries = {
            priority=30: 0x10 &&& 0xf0: set(hdr.h.largest, 1);
            const priority=10: 0x01 &&& 0x0f: set(hdr.h.largest, 2);
        }
    }
    table smallest {
        key = { hdr.h.key: ternary; }
        actions = { set(hdr.h.smallest); }
        largest_priority_wins = false;
        entries = {
            priority=30: 0x10 &&& 0xf0: set(hdr.h.smallest, 1);
            priority=10: 0x01 &&& 0x0f: set(hdr.h.smallest, 2);
        }
    }
    table annotated {
        key = { hdr.h.key: ternary; }
        actions = { set(hdr.h.annotated); }
        const entries = {
            0x10 &&& 0xf0: set(hdr.h.annotated, 1) @priority(3);
            0x01 &&& 0x0f: set(hdr.h.annotated, 2) @priority(1);
        }
    }
    apply {
        largest.apply();
        smallest.apply();
        annotated.apply();
    }
}

#include "../v1model_tail.p4"
