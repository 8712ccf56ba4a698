// Arguments are copied in, and out from the left, so overlapping ones do not see each other change.
#include "../v1model_head.p4"

header h_t { bit<8> a; bit<8> b; bit<8> c; bit<8> d; }
struct headers { h_t h; }
struct metadata {}

void overlap(inout bit<8> x, in bit<8> y, out bit<8> seen) {
    x = x + 1;
    seen = y;
}

void both(out bit<8> first, out bit<8> second) {
    second = 2;
    first = 1;
}

void leave_invalid(out h_t target) {}

control In(CONTROL_PARAMS) {
    action shadow(inout bit<8> x) {
        x = 0x50;
        // The caller's field is not yet written.
        x = x + hdr.h.d;
    }
    apply {
        overlap(hdr.h.a, hdr.h.a, hdr.h.b);
        both(hdr.h.c, hdr.h.c);
        both(_, _);
        shadow(hdr.h.d);
        if (hdr.h.a == 0) { leave_invalid(hdr.h); }
    }
}

#include "../v1model_tail.p4"
