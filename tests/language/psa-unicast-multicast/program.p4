// Ingress drops unless it is told a port or a group, and egress can drop each copy.
#include "../psa_head.p4"
#define OWN_EGRESS

header h_t { bit<8> op; bit<8> path; bit<8> note; bit<8> instance; bit<8> class; }
struct headers { h_t h; }

control In(INGRESS_PARAMS) {
    apply {
        meta.note = (bit<8>) (PortIdUint_t) istd.ingress_port;
        ostd.class_of_service = (ClassOfService_t) 8w1;
        switch (hdr.h.op) {
            1: { send_to_port(ostd, (PortId_t) 32w2); }
            2: { multicast(ostd, (MulticastGroup_t) 32w1); }
            3: { send_to_port(ostd, (PortId_t) 32w2); ingress_drop(ostd); }
        }
    }
}

control Out(EGRESS_PARAMS) {
    apply {
        hdr.h.path = path_number(istd.packet_path);
        hdr.h.note = meta.note;
        hdr.h.instance = (bit<8>) (EgressInstanceUint_t) istd.instance;
        hdr.h.class = (ClassOfServiceUint_t) istd.class_of_service;
        if (istd.egress_port == (PortId_t) 32w4) { egress_drop(ostd); }
    }
}

#include "../psa_tail.p4"
