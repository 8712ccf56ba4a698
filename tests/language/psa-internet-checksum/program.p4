// InternetChecksum sums from scratch, updates a sum as RFC 1624 does, and hands its state on.
#include "../psa_head.p4"

header h_t { bit<16> a; bit<16> b; bit<16> sum; bit<16> fresh; bit<16> state_of_a; }
struct headers { h_t h; }

control In(INGRESS_PARAMS) {
    InternetChecksum() checksum;
    apply {
        checksum.subtract({ hdr.h.sum, hdr.h.b });
        hdr.h.b = 0x3285;
        checksum.add(hdr.h.b);
        hdr.h.sum = checksum.get();

        checksum.clear();
        checksum.add(hdr.h.a);
        hdr.h.state_of_a = checksum.get_state();
        checksum.add(16w0x1234);
        checksum.set_state(hdr.h.state_of_a);
        checksum.add(hdr.h.b);
        hdr.h.fresh = checksum.get();
        send_to_port(ostd, (PortId_t) 32w0);
    }
}

#include "../psa_tail.p4"
