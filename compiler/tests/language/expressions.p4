#include <core.p4>
enum bit<8> E { a = 1 }
enum Plain { x }
type bit<8> Id;
header H { bit<8> first; bit<8> second; }
header_union U { H h; }
struct S { H h; H[2] stack; U u; tuple<bit<8>, bool> pair; }
extern X { X(); }

void fine(inout bit<8> b, inout int<8> i, inout E e, inout Id id, inout S s, in bool c) {
    b = e + 1 - (b << e) * (b / 3) % b;
    b = (c ? 1 : 2) + 3;
    i = (int<8>)((int)b + 1);
    e = (E)(b & 1);
    id = id == 3 ? (Id)b : id;
    b[3:0] = (b ++ i)[11:8];
    b[b +: 2] = 1;
    b |+|= 1;
    s.h = c ? { 1, 2 } : { second = 1, first = 2 };
    s.stack = { s.h, ... };
    s.u = {#};
    s.stack[b].first = s.pair[0];
    s.stack.push_front(1);
    s.u.setInvalid();
    if (s.h == { 1, 2 } && s.u.isValid() && s.stack != ...) { s.h.setValid(); }
}

void wrong(inout bit<8> b, inout bit<16> w, inout int<8> i, inout E e, inout Id id, inout S s, in bool c, X x) {
    b = w; //~ error: expected `bit<8>`, found `bit<16>`
    e = 1; //~ error: cast it: `(E) ...`
    b = b + w; //~ error: operands of one type, not `bit<8>` and `bit<16>`
    b = b + c; //~ error: `+` is not defined on `bool`
    id = id + 1; //~ error: cast it to the type that it is based on
    i = i / 2; //~ error: not defined on signed numbers
    b = b << i; //~ error: must be unsigned
    b = 1 << b; //~ error: as in `32w1`
    b = (c ? 1 : 2) / 2; //~ error: an `int` must be known at compile time
    b = b ++ 1; //~ error: `++` is not defined on `int`
    w = (bit<16>)i; //~ error: use two to change both
    b = (bit<8>)Plain.x; //~ error: cannot cast `Plain` to `bit<8>`
    b = c ? b : w; //~ error: `?:` needs operands of one type
    b = b ? b : b; //~ error: expected `bool`
    b = !b; //~ error: expected `bool`
    b = b[8:1]; //~ error: has no bit 8
    b = b[0:7]; //~ error: `[7:0]`
    b = b[b:0]; //~ error: must be a constant
    b = b[0]; //~ error: a slice takes bits
    b = s.pair[b]; //~ error: a constant below 2
    b = s.h.frist; //~ error: did you mean `first`?
    b = E.b; //~ error: `E` has no member `b`
    b = error.NoMach; //~ error: did you mean `NoMatch`?
    b = H; //~ error: expected a value, but `H` is a type
    b = _; //~ error: `_` is only for
    b = this; //~ error: abstract method
    b = s.stack.last.first; //~ error: only in a parser
    b = {#}; //~ error: found an invalid header
    b = { 1 }; //~ error: found a list of values
    b = s.h.setValid(); //~ error: gives no value
    s.h = { 1 }; //~ error: needs 2 values, not 1
    s.h = { first = 1 }; //~ error: `second` of `H` has no value
    s.h = { first = 1, first = 2 }; //~ error: declared twice
    s.h = { ..., 1 }; //~ error: must come last
    s.h.setvalid(); //~ error: did you mean `setValid`?
    s.u.setValid(); //~ error: has no method `setValid`
    s.stack.pop_front(b); //~ error: known at compile time
    if (s.h.isValid) { } //~ error: write `isValid()`
    s.h.isValid(1); //~ error: takes 0 arguments
    e += 1; //~ error: expected `E`, found `bit<8>`
    c = true; //~ error: it is an `in` parameter
    E.a = e; //~ error: it is a constant
    if (x == x) { } //~ error: cannot be compared
    if (... == ...) { } //~ error: cannot tell which type
}
