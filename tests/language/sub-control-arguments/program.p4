// One control with a table is applied to the same field twice, once with a later argument that changes that field.
#include "../v1model_head.p4"

header h_t { bit<8> a; }
struct headers { h_t h; }
struct metadata {}

bit<8> bump(inout bit<8> value) {
    value = value + 0x40;
    return 2;
}

control Add(inout bit<8> target, in bit<8> amount) {
    action add() { target = target + amount; }
    table always { actions = { add; } default_action = add(); }
    apply { always.apply(); }
}

control In(CONTROL_PARAMS) {
    Add() adder;
    apply {
        adder.apply(hdr.h.a, 1);
        // `target` is copied in before `bump` runs, and copied out over what it wrote.
        adder.apply(hdr.h.a, bump(hdr.h.a));
    }
}

#include "../v1model_tail.p4"
