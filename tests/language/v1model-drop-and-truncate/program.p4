// mark_to_drop drops in either control unless it is undone; truncate shortens what leaves; a failed assert drops;
// digest and log_msg change nothing.
#include "../v1model_head.p4"
#define OWN_EGRESS

header h_t { bit<8> op; }
struct headers { h_t h; }
struct metadata {}

struct report_t { bit<8> op; bit<9> port; }

control In(CONTROL_PARAMS) {
    apply {
        std.egress_spec = 1;
        switch (hdr.h.op) {
            1: { mark_to_drop(std); }
            2: { std.mcast_grp = 1; mark_to_drop(std); std.egress_spec = 2; }
            4: { truncate(3); }
            5: { digest<report_t>(1, { hdr.h.op, std.ingress_port }); log_msg("op {} in {}", { hdr.h.op, hdr.h }); }
        }
        assert(hdr.h.op != 6);
        assume(hdr.h.op != 7);
    }
}

control Out(CONTROL_PARAMS) {
    apply { if (hdr.h.op == 3) { mark_to_drop(std); } }
}

#include "../v1model_tail.p4"
