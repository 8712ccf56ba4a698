// A DirectCounter counts only when an action of its table calls it.
#include "../psa_head.p4"

header h_t { bit<8> key; }
struct headers { h_t h; }

control In(INGRESS_PARAMS) {
    Counter<bit<32>, bit<8>>(2, PSA_CounterType_t.PACKETS_AND_BYTES) indexed;
    DirectCounter<bit<32>>(PSA_CounterType_t.PACKETS) direct;
    action counted() { direct.count(); }
    table lookup { key = { hdr.h.key: exact; } actions = { counted; NoAction; } psa_direct_counter = direct; }
    apply {
        indexed.count(hdr.h.key);
        lookup.apply();
    }
}

#include "../psa_tail.p4"
