// A meter with slow rates marks by its burst sizes: green, then yellow, then red. One that is not set gives green.
#include "../v1model_head.p4"

header h_t { bit<8> key; bit<8> indexed; bit<8> direct; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    meter(2, MeterType.packets) indexed;
    direct_meter<bit<8>>(MeterType.bytes) direct;
    action mark() { direct.read(hdr.h.direct); }
    table lookup { key = { hdr.h.key: exact; } actions = { mark; } meters = direct; default_action = mark(); }
    apply {
        indexed.execute_meter((bit<32>) hdr.h.key, hdr.h.indexed);
        lookup.apply();
    }
}

#include "../v1model_tail.p4"
