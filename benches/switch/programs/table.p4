// One table, whose keys are the macro KEYS.
#include "frame.p4"

control Steer(STEER) {
    action drop() { mark_to_drop(std); }
    action forward(bit<9> port) { std.egress_spec = port; }

    table rules {
        key = { KEYS }
        actions = { forward; drop; }
        default_action = drop();
        size = 1048576;
    }

    apply { rules.apply(); }
}

MAIN
