// random stays within its bounds, both of which are included.
#include "../v1model_head.p4"

header h_t { bit<8> low; bit<8> high; bit<8> drawn; int<8> signed; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    apply {
        random(hdr.h.drawn, hdr.h.low, hdr.h.high);
        random(hdr.h.signed, -8s16, -8s1);
    }
}

#include "../v1model_tail.p4"
