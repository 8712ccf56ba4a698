// As in BMv2, packet_length in egress counts the headers that ingress made valid or invalid.
#include "../v1model_head.p4"
#define OWN_EGRESS

header h_t { bit<8> op; bit<8> port; bit<8> arrived; bit<8> queued; }
struct headers { h_t h; h_t added; }
struct metadata {}

control In(CONTROL_PARAMS) {
    apply {
        if (hdr.h.op == 1) { hdr.added.setValid(); }
        if (hdr.h.op == 2) { hdr.added = { 1, 2, 3, 4 }; hdr.added.setInvalid(); }
        hdr.h.port = (bit<8>) std.ingress_port;
        hdr.h.arrived = (bit<8>) std.packet_length;
    }
}

control Out(CONTROL_PARAMS) {
    apply { hdr.h.queued = (bit<8>) std.packet_length; }
}

#include "../v1model_tail.p4"
