// Signed operators and casts keep the sign.
#include "../v1model_head.p4"

header h_t {
    int<8> a; int<8> b; int<8> clamped_sum; int<8> clamped_difference; int<8> halved; int<16> widened;
    bit<16> unsigned; bit<8> less;
}
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    apply {
        int<8> a = hdr.h.a;
        int<8> b = hdr.h.b;
        hdr.h = { a, b, a |+| b, a |-| b, a >> 1, (int<16>) a * -2, (bit<16>) (bit<8>) a, a < b ? 8w1 : 8w0 };
    }
}

#include "../v1model_tail.p4"
