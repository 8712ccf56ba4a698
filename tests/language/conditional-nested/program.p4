// Nested ?: picks scalars and whole headers, and evaluates only the side that it takes.
#include "../v1model_head.p4"

header h_t { bit<8> a; bit<8> b; bit<8> calls; }
struct headers { h_t h; }
struct metadata {}

bit<8> counted(inout bit<8> calls, in bit<8> value) {
    calls = calls + value;
    return value;
}

control In(CONTROL_PARAMS) {
    apply {
        hdr.h.b = hdr.h.a == 0 ? 8w0xa0 : hdr.h.a < 3 ? (hdr.h.a == 1 ? counted(hdr.h.calls, 1) : 8w0xa2)
                                                      : counted(hdr.h.calls, 0x30);
        h_t other = { 0xee, 0xee, 0xee };
        hdr.h = hdr.h.a == 9 ? other : hdr.h;
    }
}

#include "../v1model_tail.p4"
