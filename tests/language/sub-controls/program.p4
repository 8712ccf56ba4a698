// Each instance has its own tables and constructor arguments, and one instance can be applied to several fields.
#include "../v1model_head.p4"

header h_t { bit<8> a; bit<8> b; bit<8> c; bit<8> d; }
struct headers { h_t h; }
struct metadata {}

control Step(inout bit<8> value);

control Translate(inout bit<8> value)(bit<8> fallback) {
    action set(bit<8> to) { value = to; }
    table map {
        key = { value: exact; }
        actions = { set; }
        default_action = set(fallback);
    }
    apply { map.apply(); }
}

control Twice(inout bit<8> value)(Step step) {
    apply {
        step.apply(value);
        step.apply(value);
    }
}

control Increment(inout bit<8> value) {
    apply { value = value + 1; }
}

control In(CONTROL_PARAMS) {
    Translate(0xe1) first;
    Translate(0xe2) second;
    Twice(second) twice;
    apply {
        first.apply(hdr.h.a);
        first.apply(hdr.h.b);
        twice.apply(hdr.h.c);
        Increment.apply(hdr.h.d);
    }
}

#include "../v1model_tail.p4"
