#include <core.p4>
header H { bit<8> a; bit<8> b; }
extern Profile { Profile(bit<32> size); }
void function() { }

control fine(inout H h) {
    action set(inout bit<8> target, bit<8> value = 1) { target = value; }
    action other() { set(h.b, 2); }
    table first { actions = { other; } }
    table t {
        key = { h.a : ternary; h.isValid() : exact; first.apply().hit : exact @name("hit"); }
        actions = { set(h.a); @defaultonly other; }
        const default_action = other;
        entries = {
            const priority = 10: (1 &&& 3, true, false) : set(h.a, 5);
            _ : set(h.a);
        }
        size = 2 * 8;
        implementation = Profile(4);
    }
    apply {
        if (t.apply().miss) { t.apply(); }
        switch (t.apply().action_run) { set: other: { } NoAction: { } }
        //~^ error: `NoAction` is not among the table's actions
        switch (first.apply().action_run) { NoAction: { } default: { } }
    }
}

extern bit<8> next();
control reordered() {
    action take(in H h) { }
    table same { actions = { take({ a = next(), b = 1 }); } default_action = take({ b = 1, a = next() }); }
    table other { actions = { take({ a = next(), b = 1 }); } default_action = take({ b = next(), a = 1 }); }
    //~^ error: must be the same
    apply { }
}

control wrong(inout H h) {
    action set(inout bit<8> target, bit<8> value) { }
    action nop() { }
    table empty { } //~ error: needs `actions`
    table twice { actions = { nop; nop; } } //~ error: declared twice
    table sizes { actions = { } size = 1; size = 2; } //~ error: declared twice
    table unbound { actions = { set; } } //~ error: its parameter `target`
    table bound { actions = { set(h.a, 1); } } //~ error: cannot be bound here
    table called { actions = { function; } } //~ error: `function` is a function
    table unlisted { actions = { } default_action = nop; } //~ error: not among the table's actions
    table early { default_action = nop; actions = { nop; } } //~ error: must come after
    table rebound { actions = { set(h.a); } default_action = set(h.b, 1); } //~ error: must be the same
    table late { actions = { set(h.a); } default_action = set(h.a, h.b); } //~ error: known at compile time
    table barred { actions = { @tableonly nop; } default_action = nop; } //~ error: is `@tableonly`
    table sized { actions = { } size = h.a; } //~ error: known at compile time
    table delta { actions = { } priority_delta = 0; } //~ error: above 0
    table keyless { actions = { nop; } entries = { _ : nop; } } //~ error: without a key
    table keys {
        key = {
            h.a : exakt; //~ error: did you mean `exact`?
            h : exact; //~ error: cannot match a value of type `H`
            h.a + 1 : exact; //~ error: has no name for the control plane
        }
        actions = { }
    }
    table prefixes {
        key = { h.a : lpm; }
        actions = { nop; @defaultonly NoAction; }
        const entries = {
            0x10 &&& 0xf0 : nop;
            1 &&& 0x0f : nop; //~ error: matches a prefix
            h.b : nop; //~ error: known at compile time
            (1, 2) : nop; //~ error: each of 1 key
            2 : NoAction; //~ error: is `@defaultonly`
        }
    }
    table same { key = { h.a : exact; } actions = { nop; } entries = { 1 : nop; 1 : nop; } } //~ error: two entries
    table exacts { key = { h.a : exact; } actions = { nop; } entries = { priority = 1: 1 : nop; } } //~ error: have no prio
    table fixed { key = { h.a : ternary; } actions = { nop; } const entries = { priority = 1: 1 : nop; } } //~ error: order
    table second { key = { h.a : ternary; } actions = { nop; } entries = { 1 : nop; priority = 1: 2 : nop; } }
    //~^ error: the first entry needs a priority
    table under { key = { h.a : ternary; } actions = { nop; } entries = { priority = 0: 1 : nop; 2 : nop; } }
    //~^ error: would be -1
    table t { actions = { nop; } }
    action applies() { t.apply(); } //~ error: applying a table is not allowed in an action
    apply {
        t(); //~ error: write `t.apply()`
        bool b = t.apply().hits; //~ error: did you mean `hit`?
        b = t.apply().action_run; //~ error: only for `switch`
        switch (t.apply().action_run) { 1: { } } //~ error: the name of an action
    }
}
// ----
control c() { table t { actions = { } } apply { } } //~ error: it is declared by `#include <core.p4>`
