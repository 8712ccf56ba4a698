// The longest prefix wins, on a key that is not whole bytes.
#include "../v1model_head.p4"

header h_t { bit<3> vrf; bit<13> address; bit<8> found; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    action set(bit<8> value) { hdr.h.found = value; }
    table lookup {
        key = { hdr.h.vrf: exact; hdr.h.address: lpm; }
        actions = { set; }
        default_action = set(0xdd);
    }
    apply { lookup.apply(); }
}

#include "../v1model_tail.p4"
