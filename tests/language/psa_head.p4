// Starts a PSA test. The test then declares `headers`, the control `In` and whichever blocks it says it owns.
#include <core.p4>
#include <psa.p4>

struct metadata { bit<8> note; }

#define INGRESS_PARAMS inout headers hdr, inout metadata meta, \
    in psa_ingress_input_metadata_t istd, inout psa_ingress_output_metadata_t ostd
#define EGRESS_PARAMS inout headers hdr, inout metadata meta, \
    in psa_egress_input_metadata_t istd, inout psa_egress_output_metadata_t ostd

bit<8> path_number(in PSA_PacketPath_t path) {
    switch (path) {
        PSA_PacketPath_t.NORMAL_UNICAST: { return 1; }
        PSA_PacketPath_t.NORMAL_MULTICAST: { return 2; }
        PSA_PacketPath_t.CLONE_I2E: { return 3; }
        PSA_PacketPath_t.CLONE_E2E: { return 4; }
        PSA_PacketPath_t.RESUBMIT: { return 5; }
        PSA_PacketPath_t.RECIRCULATE: { return 6; }
    }
    return 0;
}
