// The hash of the selector keys picks a member of the entry's group.
#include "../v1model_head.p4"

header h_t { bit<8> key; bit<8> flow; bit<8> found; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    action set(bit<8> value) { hdr.h.found = value; }
    table route {
        key = { hdr.h.key: exact; hdr.h.flow: selector; }
        actions = { set; }
        @name("paths") implementation = action_selector(HashAlgorithm.identity, 8, 8);
    }
    apply { route.apply(); }
}

#include "../v1model_tail.p4"
