// Indexed counters count when they are called, and direct ones on every hit.
#include "../v1model_head.p4"

header h_t { bit<8> key; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    counter(2, CounterType.packets_and_bytes) indexed;
    direct_counter(CounterType.packets_and_bytes) direct;
    action counted() { direct.count(); }
    table lookup { key = { hdr.h.key: exact; } actions = { counted; NoAction; } counters = direct; }
    apply {
        indexed.count((bit<32>) hdr.h.key);
        lookup.apply();
    }
}

#include "../v1model_tail.p4"
