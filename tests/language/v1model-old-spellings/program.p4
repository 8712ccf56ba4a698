// The deprecated externs still work.
#include "../v1model_head.p4"
#define OWN_EGRESS

header h_t { bit<8> op; bit<8> kept; bit<16> sum; }
struct headers { h_t h; }
struct metadata { bit<8> kept; }

control In(CONTROL_PARAMS) {
    Checksum16() checksum;
    apply {
        hdr.h.sum = checksum.get({ hdr.h.op, 8w1 });
        hdr.h.kept = meta.kept;
        if (std.instance_type == 0) {
            meta.kept = 0x77;
            switch (hdr.h.op) {
                1: { mark_to_drop(); }
                2: { resubmit({ meta.kept }); }
                3: { clone3(CloneType.I2E, 1, { meta.kept }); }
            }
        }
    }
}

control Out(CONTROL_PARAMS) {
    apply {
        if (std.instance_type == 1) { hdr.h.kept = meta.kept; }
        if (std.instance_type == 0 && hdr.h.op == 4) {
            hdr.h.op = 0;
            recirculate({ meta.kept });
        }
    }
}

#include "../v1model_tail.p4"
