#include <core.p4>
header H { bit<8> f; }
struct Headers { H first; H second; H[2] stack; }
struct S { bit<8> a; bit<8> b; }
extern void fill(out bit<8> x);
extern void change(inout bit<8> x);

bit<8> variables(in bool c, out bit<8> result) {
    bit<8> never; bit<8> maybe; bit<8> filled; bit<8> changed; bit<8> looped; bit<8> left; S s;
    result = result + 1; //~ warning: `result` starts without a value
    result = never; //~ warning: read before anything is written
    result = never;
    if (c) { maybe = 1; }
    if (c) { left = 1; return left; }
    fill(filled);
    change(changed); //~ warning: `changed`
    s.a = maybe + filled;
    result = s.a;
    result = s.b; //~ warning: `s`
    result = left; //~ warning: `left`
    for (bit<8> i in 0 .. 1) { if (i == 1) { result = looped; } looped = i; }
    return result;
}

parser p(packet_in packet, out Headers headers) {
    state start {
        packet.extract(headers.first);
        transition select(headers.first.f) { 0: early; 1: extracts; default: either; }
    }
    state early { transition select(headers.second.f) { default: accept; } } //~ warning: read from a header that cannot
    state extracts { packet.extract(headers.second); packet.extract(headers.stack.next); transition either; }
    state either { transition select(headers.second.f, headers.stack.last.f) { default: accept; } }
}

control c(inout Headers headers) {
    bit<8> by_action;
    bit<8> by_nothing;
    action set() { by_action = 1; headers.second.setValid(); }
    table t { actions = { set; } }
    apply {
        H local;
        local.f = 1; //~ warning: written to a header that cannot be valid
        H assigned;
        assigned = headers.first;
        headers.first.setInvalid();
        headers.second.setInvalid();
        assigned.f = headers.first.f; //~ warning: cannot be valid
        headers.first.setInvalid();
        if (headers.first.isValid()) { assigned.f = headers.first.f; }
        t.apply();
        headers.second.f = by_action;
        headers.second.f = by_nothing; //~ warning: `by_nothing`
        @noWarn("uninitialized-use") { bit<8> quiet; headers.second.f = quiet; }
    }
}
