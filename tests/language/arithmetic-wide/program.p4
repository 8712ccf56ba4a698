// Values of 2,048 bits and more carry, borrow, shift and compare across all their words.
#include "../v1model_head.p4"

header h_t { bit<16> amount; bit<16> top; bit<16> middle; bit<8> is_ones; bit<136> square; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    apply {
        bit<4099> below = (4099w1 << hdr.h.amount) - 1;
        hdr.h.top = below[4098:4083];
        bit<2048> half = (bit<2048>) below;
        hdr.h.middle = (half + 2)[1031:1016];
        hdr.h.is_ones = half == ~2048w0 ? 8w1 : 8w0;
        hdr.h.square = hdr.h.square * hdr.h.square;
    }
}

#include "../v1model_tail.p4"
