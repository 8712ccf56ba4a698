// Operands, arguments and fields are evaluated from the left, and && and || stop early.
#include "../v1model_head.p4"

header h_t { bit<8> x; bit<8> sum; bit<8> compound; bit<8> named; bit<8> calls; bit<8> fields; }
struct headers { h_t h; }
struct metadata {}
struct two { bit<8> first; bit<8> second; }

bit<8> bump(inout bit<8> value) {
    value = value + 1;
    return value;
}

bit<8> pair(in bit<8> high, in bit<8> low) { return high << 4 | low; }

control In(CONTROL_PARAMS) {
    apply {
        hdr.h.sum = hdr.h.x + bump(hdr.h.x) * 16;
        hdr.h.compound += bump(hdr.h.compound);
        hdr.h.named = pair(low = hdr.h.x, high = bump(hdr.h.x));
        if (hdr.h.x == 3 && bump(hdr.h.calls) == 1 || bump(hdr.h.calls) == 0xff) { hdr.h.calls[7:4] = 0xf; }
        two written = { second = bump(hdr.h.fields), first = bump(hdr.h.fields) };
        hdr.h.fields = pair(written.first, written.second);
    }
}

#include "../v1model_tail.p4"
