// An ActionSelector uses as many bits of its hash as it says, and an ActionProfile holds plain members.
#include "../psa_head.p4"

header h_t { bit<8> key; bit<8> flow; bit<8> found; }
struct headers { h_t h; }

control In(INGRESS_PARAMS) {
    ActionSelector(PSA_HashAlgorithm_t.IDENTITY, 8, 4) paths;
    ActionProfile(8) plain;
    action set(bit<8> value) { hdr.h.found = value; }
    table route { key = { hdr.h.key: exact; hdr.h.flow: selector; } actions = { set; } psa_implementation = paths; }
    table fallback { key = { hdr.h.key: exact; } actions = { set; } psa_implementation = plain; }
    apply {
        if (route.apply().miss) { fallback.apply(); }
        send_to_port(ostd, (PortId_t) 32w0);
    }
}

#include "../psa_tail.p4"
