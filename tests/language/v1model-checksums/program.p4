// Checksums are verified before ingress and computed after egress, when their conditions hold, with or without the
// payload.
#include "../v1model_head.p4"
#define OWN_CHECKSUMS

header h_t { bit<16> a; bit<16> b; bit<16> own; bit<16> whole; }
struct headers { h_t h; }
struct metadata {}

control Verify(inout headers hdr, inout metadata meta) {
    apply {
        verify_checksum(hdr.h.a != 0, { hdr.h.a, hdr.h.b }, hdr.h.own, HashAlgorithm.csum16);
        verify_checksum_with_payload(hdr.h.a != 0, { hdr.h.a }, hdr.h.whole, HashAlgorithm.csum16);
    }
}

control In(CONTROL_PARAMS) {
    apply {
        std.egress_spec = (bit<9>) std.checksum_error;
        hdr.h.b = hdr.h.b + 1;
    }
}

control Compute(inout headers hdr, inout metadata meta) {
    apply {
        update_checksum(hdr.h.isValid() && hdr.h.a != 0, { hdr.h.a, hdr.h.b }, hdr.h.own, HashAlgorithm.csum16);
        update_checksum_with_payload(hdr.h.a != 0, { hdr.h.a }, hdr.h.whole, HashAlgorithm.csum16);
    }
}

#include "../v1model_tail.p4"
