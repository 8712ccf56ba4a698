// Tuples, structure expressions, default values, and equality of structs and headers.
#include "../v1model_head.p4"

header h_t { bit<8> a; bit<8> b; bit<8> verdicts; }
struct headers { h_t h; }
struct metadata {}

struct inner_t { bit<8> x; bool flag; }
struct outer_t { inner_t inner; h_t h; }

control In(CONTROL_PARAMS) {
    apply {
        tuple<bit<8>, bit<8>> both = { hdr.h.a, hdr.h.b };
        outer_t filled = { inner = { x = both[0], ... }, ... };
        outer_t empty = ...;
        h_t invalid = {#};
        h_t stale = hdr.h;
        stale.setInvalid();
        hdr.h.verdicts[0:0] = (bit<1>) (filled == empty);
        hdr.h.verdicts[1:1] = (bit<1>) (both == { 8w0, 8w2 });
        hdr.h.verdicts[2:2] = (bit<1>) (stale == invalid);
        hdr.h.verdicts[3:3] = (bit<1>) (hdr.h != invalid);
        hdr.h.verdicts[4:4] = (bit<1>) filled.h.isValid();
    }
}

#include "../v1model_tail.p4"
