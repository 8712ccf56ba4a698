// An ingress clone is the packet as it arrived, and an egress clone the packet as it was deparsed, even if the
// original is dropped.
#include "../psa_head.p4"
#define OWN_EGRESS

header h_t { bit<8> op; bit<8> path; bit<8> note; bit<8> changed; }
struct headers { h_t h; }

control In(INGRESS_PARAMS) {
    apply {
        meta.note = 1;
        hdr.h.changed = 1;
        ostd.clone = hdr.h.op == 1 || hdr.h.op == 2;
        ostd.clone_session_id = (CloneSessionId_t) 16w7;
        if (hdr.h.op != 2) { send_to_port(ostd, (PortId_t) 32w1); }
    }
}

control Out(EGRESS_PARAMS) {
    apply {
        hdr.h.path = path_number(istd.packet_path);
        hdr.h.note = meta.note;
        hdr.h.changed = hdr.h.changed + 0x10;
        ostd.clone = hdr.h.op == 3 && istd.packet_path != PSA_PacketPath_t.CLONE_E2E;
        ostd.clone_session_id = (CloneSessionId_t) 16w7;
    }
}

#include "../psa_tail.p4"
