// Registers keep values and structs between packets, work under conditions in actions, and ignore an index beyond
// them.
#define V1MODEL_VERSION 20200408
#include "../v1model_head.p4"

header h_t { bit<8> index; bit<8> add; bit<8> before; bit<8> previous_index; }
struct headers { h_t h; }
struct metadata {}

struct last_t { bit<8> index; bool seen; }

register<last_t, bit<1>>(1) last;

control In(CONTROL_PARAMS) {
    register<bit<8>, bit<8>>(4) totals;
    action accumulate() {
        @atomic {
            totals.read(hdr.h.before, hdr.h.index);
            if (hdr.h.add != 0) { totals.write(hdr.h.index, hdr.h.before + hdr.h.add); }
            else { totals.write(hdr.h.index, 0); }
        }
    }
    table always { actions = { accumulate; } default_action = accumulate(); }
    apply {
        always.apply();
        last_t earlier;
        last.read(earlier, 0);
        if (earlier.seen) { hdr.h.previous_index = earlier.index; }
        last.write(0, { hdr.h.index, true });
    }
}

#include "../v1model_tail.p4"
