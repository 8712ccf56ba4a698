// A header or a struct that is assigned from its own fields reads them all first.
#include "../v1model_head.p4"

header h_t { bit<8> a; bit<8> b; bit<8> c; }
struct headers { h_t h; }
struct metadata {}

struct pair_t { bit<8> x; bit<8> y; }

control In(CONTROL_PARAMS) {
    apply {
        hdr.h = { hdr.h.b, hdr.h.c, hdr.h.a };
        pair_t p = { hdr.h.a, hdr.h.b };
        p = { y = p.x, x = p.y };
        hdr.h = { a = p.x, b = p.y, c = hdr.h.c + hdr.h.a };
    }
}

#include "../v1model_tail.p4"
