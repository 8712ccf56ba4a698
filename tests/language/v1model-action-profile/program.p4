// Entries of several tables share the members of a profile.
#include "../v1model_head.p4"

header h_t { bit<8> a; bit<8> b; bit<8> sum; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    action_profile(8) shared;
    action add(bit<8> value) { hdr.h.sum = hdr.h.sum + value; }
    table by_a { key = { hdr.h.a: exact; } actions = { add; } implementation = shared; }
    table by_b { key = { hdr.h.b: exact; } actions = { add; } implementation = shared; }
    apply {
        by_a.apply();
        by_b.apply();
    }
}

#include "../v1model_tail.p4"
