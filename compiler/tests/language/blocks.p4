#include <core.p4>
header H { bit<8> kind; }
header V { varbit<64> data; }
struct Headers { H h; H[2] stack; V v; }
struct Pair { bit<8> a; bool b; }
enum bit<8> Kind { first = 1 }
parser Parse<T>(packet_in packet, out T headers);
control Match<T>(inout T headers);
package Switch<T>(Parse<T> parse, Match<T> match, @optional Match<T> spare);

parser Inner(packet_in packet, out H h)(bit<8> stop) {
    state start { packet.extract(h); transition select(h.kind) { stop: accept; default: reject; } }
}
parser Outer(packet_in packet, out Headers headers) {
    value_set<Pair>(4) pairs;
    Inner(0) inner;
    state start {
        inner.apply(packet, headers.h);
        verify(headers.h.kind != 0, error.NoMatch);
        transition select(headers.h.kind, packet.lookahead<bool>()) {
            (1 &&& 0xf, true): more;
            (2 .. 4, _): sized;
            (Kind.first, default): more;
            pairs: accept;
            _: reject;
        }
    }
    state more {
        packet.extract(headers.stack.next);
        packet.extract<H>(_);
        transition select(packet.lookahead<tuple<bit<4>, bit<4>>>()) { (1, 2): more; default: accept; }
    }
    state sized { packet.extract(headers.v, 8 * headers.stack.nextIndex); transition accept; }
}
control Nothing<T>(inout T anything) { apply { } }
control Counted(inout Headers headers)(int step) { apply { headers.h.kind = headers.h.kind + step; } }
control Counted(inout Headers headers)(int step, int times) { apply { } }
control Main(inout Headers headers)(Match<Headers> next) {
    apply {
        next.apply(headers);
        Nothing<H>.apply(headers.h);
        for (bit<8> i = 0, bit<8> j = 9; i < j; i += 1, j -= 1) { if (i == 2) { continue; } }
        for (bit<8> i in 1 .. 3) { break; }
        for (H h in headers.stack) { }
        for (bit<8> i in { 1, 2 }) { }
        switch (headers.h.kind) { 1: 2: { exit; } default: { return; } }
    }
}
Switch(Outer(), Main(Counted(1))) main;

control Reads(in Headers headers) { apply { } }
control Other(inout H h) { apply { } }
control Short() { apply { } }
Switch(Outer(), Reads()) direction; //~ error: this parameter is `in Headers`, where `inout Headers` is expected
Switch(Outer(), Other()) other; //~ error: expected `Match<Headers>`, found `Other`
Switch(Outer(), Short()) short; //~ error: it lacks the parameter `headers`
Switch(Outer(), Outer()) kind; //~ error: found `Outer`
Switch(Outer(), Match<Headers>()) bodiless; //~ error: has no body to instantiate
Short() top; //~ error: an instance of a control is not allowed at the top level
control Concrete()(Short s) { apply { } } //~ error: has a body
control AtRunTime(Match<H> m) { apply { } } //~ error: cannot be of type `Match<H>`

parser NoStart() { state begin { transition accept; } } //~ error: has no state `start`
parser Endless() { state start { transition start; } } //~ error: never reaches
parser Wrong(packet_in packet, inout Headers headers) {
    Short() short; //~ error: an instance of a control is not allowed among a parser's declarations
    action a() { } //~ error: an action is not allowed
    value_set<bit<4>>(1) narrow;
    value_set<H>(1) of_headers; //~ error: cannot hold `H`
    state start {
        packet.extract(headers); //~ error: takes a header, not `Headers`
        packet.extract(headers.v); //~ error: a header of fixed size
        packet.extract(headers.h, 8); //~ error: with a `varbit` field
        packet.lookahead<V>(); //~ error: fixed size
        return; //~ error: `return` is not allowed in a parser state
        transition select(headers.h.kind) {
            (1, 2): accept; //~ error: a value for each of 1 key, found 2
            true: accept; //~ error: expected `bit<8>`
            narrow: accept; //~ error: cannot match
            1 .. headers.h.kind: accept; //~ error: known at compile time
            default: acept; //~ error: did you mean `accept`?
        }
    }
    state whole { transition select(headers.h) { } } //~ error: cannot match a value of type `H`
    state open { } //~ warning: has no transition
    state accept { } //~ error: is built in
    state whole { transition accept; } //~ error: declared twice
}
control Misplaced(packet_out packet, inout Headers headers) {
    Short() short;
    action a() { short.apply(); } //~ error: applying a control is not allowed in an action
    apply {
        Short() late; //~ error: an instantiation is not allowed in an `apply` block
        verify(true, error.NoError); //~ error: only in a parser
        packet.emit(headers.h.kind); //~ error: `emit` takes headers
        break; //~ error: only for the body of a `for` loop
        if (headers.h.kind) { } //~ error: expected `bool`
        for (bool b in false .. true) { } //~ error: a range holds numbers
        for (V v in headers.stack) { } //~ error: expected `V[2]`
        switch (true) { } //~ error: not `bool`
        switch (headers.h.kind) { 1: 1: { } } //~ error: used twice
        switch (headers.h.kind) { default: 1: { } } //~ error: can follow `default`
        switch (headers.h.kind) { headers.h.kind: { } } //~ error: known at compile time
    }
}
// ----
extern X { X(); }
X() main; //~ error: an instance of a package
