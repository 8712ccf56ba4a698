// Slices read and write just their bits, nested or at a computed place, and in compound assignments.
#include "../v1model_head.p4"

header h_t { bit<16> a; bit<16> b; bit<8> at; bit<8> picked; }
struct headers { h_t h; }
struct metadata {}

void invert(inout bit<4> nibble) { nibble = ~nibble; }

control In(CONTROL_PARAMS) {
    apply {
        hdr.h.picked = hdr.h.a[hdr.h.at +: 8];
        hdr.h.a[11:4][3:0] = 0xf;
        hdr.h.a[3:0] += 9;
        invert(hdr.h.a[15:12]);
        hdr.h.b[hdr.h.at +: 4] = 0xa;
        hdr.h.at <<= 1;
    }
}

#include "../v1model_tail.p4"
