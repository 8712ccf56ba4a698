// Headers hold structs, booleans and fields of no width, and a header expression can be emitted.
#include "../v1model_head.p4"
#define OWN_DEPARSER

struct inner_t { bit<6> x; bit<6> y; }

header h_t { bool flag; bit<0> nothing; inner_t inner; int<3> small; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    apply {
        hdr.h.flag = !hdr.h.flag;
        hdr.h.inner = { hdr.h.inner.y, hdr.h.inner.x };
        hdr.h.small = hdr.h.small - 1;
    }
}

control Deparse(packet_out packet, in headers hdr) {
    apply {
        packet.emit(hdr.h);
        if (hdr.h.flag) { packet.emit((h_t) { false, 0, { 0, 0x3f }, 0 }); }
    }
}

#include "../v1model_tail.p4"
