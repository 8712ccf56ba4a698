// A varbit keeps its length through copies and comparisons, and a header may go on after it.
#include "../v1model_head.p4"
#define OWN_PARSER

header varying_t { varbit<96> bytes; bit<8> end; }

header h_t { bit<4> first; bit<4> second; bit<8> same; }
struct headers { h_t h; varying_t a; varying_t b; }
struct metadata {}

parser Parse(PARSER_PARAMS) {
    state start {
        packet.extract(hdr.h);
        packet.extract(hdr.a, (bit<32>) hdr.h.first * 8);
        packet.extract(hdr.b, (bit<32>) hdr.h.second * 8);
        transition accept;
    }
}

control In(CONTROL_PARAMS) {
    apply {
        hdr.h.same = hdr.a.bytes == hdr.b.bytes ? 8w1 : 8w0;
        varbit<96> kept = hdr.a.bytes;
        hdr.a.bytes = hdr.b.bytes;
        hdr.b.bytes = kept;
    }
}

#include "../v1model_tail.p4"
