// A group makes a copy for each port of each node, and each copy goes through egress on its own.
#include "../v1model_head.p4"
#define OWN_EGRESS

header h_t { bit<8> group; bit<8> port; bit<8> rid; bit<8> kind; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    apply { std.mcast_grp = (bit<16>) hdr.h.group; }
}

control Out(CONTROL_PARAMS) {
    apply {
        hdr.h = { hdr.h.group, (bit<8>) std.egress_port, (bit<8>) std.egress_rid, (bit<8>) std.instance_type };
        if (std.egress_port == 4) { mark_to_drop(std); }
    }
}

#include "../v1model_tail.p4"
