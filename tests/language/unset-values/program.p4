// What the language leaves open is as in BMv2: metadata starts as 0, and so does a header that setValid makes valid.
#include "../v1model_head.p4"

header h_t { bit<8> a; bit<8> b; }
struct headers { h_t h; h_t kept; }
struct metadata { bit<8> unset; }

control In(CONTROL_PARAMS) {
    apply {
        hdr.kept = hdr.h;
        hdr.kept.setValid();
        hdr.h.setInvalid();
        hdr.h.setValid();
        hdr.h.b = meta.unset + 1;
        meta.unset = 0x55;
    }
}

#include "../v1model_tail.p4"
