// What only the names in scope can tell apart.
#include <core.p4>
typedef bit<8> Byte;
enum bit<8> E { one = 1, }
struct Pair<A, B> { A a; B b; };
extern T make<T>();
extern Loop { Loop(); void break(); void continue(); }

@pragma anything at all ( goes
@free(a < [ b ; "text") @listed[1, "two", true] @keyed[a = 1, b = "x"]
control c(in Byte key, inout Byte state)(Byte type) {
    Loop() loop;
    apply {
        Byte cast = (Byte) - 1;
        Byte difference = (key) - 1;
        bool compared = key < E.one || key > (state);
        Pair<bit<8>, bit<4>> nested = make<Pair<bit<8>, bit<4>>>();
        bit<2 + 2> sum = key[3:0];
        bit<8> bytes[2] = { key[0 +: 8], type };
        state >>= 1;
        state = state >> 1 >= 1 ? 8w0b_1010_1010 : 8w0o17;
        loop.break();
        loop.continue();
        { bit<8> Byte = 1; state = (Byte) - 1; }
    }
}
// ----
// Reading goes on after each error.
header H {
    bit<8> a //~ error: expected `;`, found the keyword `bit`
    bit<8> in; //~ error: expected a name, found the keyword `in`
    bit<8> 3c; //~ error: expected a name
}
control c() {
    table t {
        key = { x exact; } //~ error: expected `:`
        actions = { a; }
    }
    apply {
        x = (1 + ; //~ error: expected an expression
        if (x y) { x = 1; } else { x = 2; } //~ error: expected `)`
        for (x = 0; x < ; x += 1) { } //~ error: expected an expression
        x == 1; //~ error: expected `=` or `(`
        x = 0xfg; //~ error: `g` is not a digit in base 16
        x = 8w; //~ error: no digits
        x = f(1,); //~ error: expected an expression
        x = { a = 1, ..., b = 2 }; //~ error: `...` must come last
        x = “text”; //~ error: curly double quote (U+201C); replace it with a straight
        x = $; //~ error: the character `$`
    }
}
control d() { } //~ error: the control's `apply` block
enum Empty { } //~ error: at least one member
tabel t { } //~ error: did you mean `table`?
void f() { if (x = 1) { } } //~ error: `==` compares
// ----
} //~ error: expected a declaration
// ----
control c() { apply { } //~ error: this `{` has no `}`// ----
// A forgotten brace causes one error, which points at it.
control c() {
    action a() {
        x = 1;
    apply { } //~ error: by the indentation, this `{` has no `}`
}
control d() { apply { } }
// ----
const string s = "no end; //~ error: no closing quote
// ----
/* no end //~ error: no `*/`
// ----
const bit x = 1; //~ error: no-break space (U+00A0)
