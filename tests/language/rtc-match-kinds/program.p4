// TableOperation and Foreach on keys that are not exact.
#include "../v1model_head.p4"
#include <rtc.p4>

header h_t { bit<8> op; bit<8> a; bit<8> a2; bit<8> b; bit<8> b2; bit<8> c; bit<8> c2; bit<8> priority; bit<8> x; }
struct headers { h_t h; }
struct metadata {}
struct pair_t { bit<8> value; bit<8> extent; }
struct maybe_t { bit<8> value; bool is_given; }
struct rule_t { pair_t a; pair_t b; maybe_t c; bit<8> priority; }

control In(CONTROL_PARAMS) {
    action give(bit<8> x) { hdr.h.x = x; }
    table routes { key = { hdr.h.a : lpm; } actions = { give; } }
    table rules { key = { hdr.h.a : ternary; hdr.h.b : range; hdr.h.c : optional; } actions = { give; } }
    @tbl(routes) TableOperation() route_entries;
    @tbl(rules) TableOperation() rule_entries;

    action take_route(pair_t prefix, bit<8> x) {
        hdr.h = { 0, prefix.value, prefix.extent, 0, 0, 0, 0, 0, x };
        route_entries.entryDel(prefix);
        break();
    }
    action take_rule(rule_t rule, bit<8> x) {
        hdr.h = { 0, rule.a.value, rule.a.extent, rule.b.value, rule.b.extent, rule.c.value,
                  (bit<8>) (bit<1>) rule.c.is_given, rule.priority, x };
        rule_entries.entryDel(rule);
        break();
    }
    @tbl(routes) @methods(give = "take_route") Foreach() first_route;
    @tbl(rules) @methods(give = "take_rule") Foreach() first_rule;

    apply {
        rule_t rule = { { hdr.h.a, hdr.h.a2 }, { hdr.h.b, hdr.h.b2 }, { hdr.h.c, hdr.h.c2 != 0 }, hdr.h.priority };
        bit<8> act;
        std.egress_spec = 1;
        switch (hdr.h.op) {
            0: { routes.apply(); std.egress_spec = 0; }
            1: { route_entries.entryAdd(hdr.h.a, 0, hdr.h.x); }
            2: { route_entries.entryAdd({ hdr.h.a, hdr.h.a2 }, 0, hdr.h.x); }
            3: { first_route.apply(); std.egress_spec = 0; }
            4: { rules.apply(); std.egress_spec = 0; }
            5: { rule_entries.entryAdd({ hdr.h.a, hdr.h.b, hdr.h.c }, 0, hdr.h.x); }
            6: { rule_entries.entryAdd(rule, 0, hdr.h.x); }
            7: { first_rule.apply(); std.egress_spec = 0; }
            8: { rule_entries.entryGet({ hdr.h.a, hdr.h.b, hdr.h.c }, act, hdr.h.x); std.egress_spec = 0; }
        }
    }
}

#include "../v1model_tail.p4"
