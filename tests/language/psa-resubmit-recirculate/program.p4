// A resubmitted packet is parsed again as it arrived, and a recirculated one as it left. One that does either for ever
// is dropped.
#include "../psa_head.p4"

header h_t { bit<8> op; bit<8> path; bit<8> note; bit<8> changed; bit<8> port; }
struct headers { h_t h; }

control In(INGRESS_PARAMS) {
    apply {
        bool is_new = istd.packet_path == PSA_PacketPath_t.NORMAL;
        hdr.h = { hdr.h.op, path_number(istd.packet_path), meta.note, hdr.h.changed + 1,
                  (bit<8>) (PortIdUint_t) istd.ingress_port };
        meta.note = 1;
        bool loops = hdr.h.op == 2 && is_new || hdr.h.op == 4;
        send_to_port(ostd, loops ? PSA_PORT_RECIRCULATE : (PortId_t) 32w1);
        ostd.resubmit = hdr.h.op == 1 && is_new || hdr.h.op == 3;
    }
}

#include "../psa_tail.p4"
