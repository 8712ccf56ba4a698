#include <core.p4>
struct Box<T> { T value; }
extern Cell<T> {
    Cell(T initial);
    Cell(int size, T initial);
    T get();
    void set(in T value);
    void set(in T value, @optional in bool quietly, in bit<8> times);
    R convert<R>();
}
extern void log<T>(string format, in T values);
extern void by(in bit<8> small);
extern void by(in bit<16> large);
@deprecated("use `log`") extern void print();
T first<T, U>(in T a, in U b) { T copy = a; return copy; }
T open<T>(in Box<T> box) { return box.value; }
void split(in bit<16> whole, out bit<8> high, out bit<8> low, in bool swap = false) { high = whole[15:8]; low = 0; }

control fine(inout bit<8> x) {
    Cell(8w0) inferred;
    Cell<bit<16>>(4, 0) given;
    Cell(8w0) many[2];
    apply {
        x = first(x, { true, 8w1 }) + open({ x }) + first<bit<8>, _>(1, x) + many[1].get();
        x = inferred.convert();
        inferred.set(1);
        given.set(times = 2, value = 1);
        split(given.get(), x, _);
        split(low = x, high = _, whole = 1, swap = true);
        by(small = 1);
        by(large = 1);
        log("x is " ++ "{}", { x });
        print(); //~ warning: use `log`
    }
}

control wrong(inout bit<8> x, in bit<8> fixed) {
    Cell(8w0) cell;
    Cell(x) late; //~ error: known at compile time
    Cell(0) unsized; //~ error: cannot infer a width
    Cell<bit<8>>() none; //~ error: no `Cell` can be called with these arguments
    Cell<bit<8>> variable; //~ error: to make an instance, write `Cell<bit<8>>() variable`
    Box<bit<8>>() box; //~ error: cannot be instantiated
    apply {
        split(1, x); //~ error: needs an argument for its parameter `low`
        split(1, x, x, true, 5); //~ error: takes 4 arguments, not 5
        split(1, x, low = x); //~ error: either all arguments have names, or none
        split(whole = 1, hihg = x, low = x); //~ error: did you mean `high`?
        split(1, fixed, x); //~ error: `fixed` cannot be written to
        split(1, x + 1, x); //~ error: not a variable or a part of one
        split(_, x, x); //~ error: only for an `out` argument
        split(x, x, x); //~ error: the parameter `whole`
        by(1); //~ error: more than one `by`
        cell.convert(); //~ error: cannot infer the type `R`
        cell.sett(1); //~ error: did you mean `set`?
        log<bit<8>, bit<8>>("", x); //~ error: takes 1 type argument, not 2
        log("", { a = x }); //~ error: cannot infer which struct
        log("", cell); //~ error: cannot have a direction
        x(); //~ error: `x` is a variable
        splt(); //~ error: did you mean `split`?
    }
}

bit<8> partial(in bool c) { if (c) { return 1; } } //~ error: does not return a value on every path
bit<8> bare() { return; } //~ error: must return `bit<8>`
void valued() { return 1; } //~ error: no value can be returned
void recursive() { recursive(); } //~ error: its own declaration
int unbounded() { return 1; } //~ error: cannot return `int`
void exits() { exit; } //~ error: `exit` is not allowed in a function
void acts() { NoAction(); } //~ error: calling an action is not allowed in a function
bool compares<T>(in T a) { return a == a; } //~ error: cannot be compared
void defaulted(out bit<8> x = 1) { } //~ error: cannot have a default value
void optional(@optional in bit<8> x) { } //~ error: cannot be `@optional`
void directed(in string s) { } //~ error: cannot have a direction
action late(bit<8> data, in bit<8> x) { } //~ error: must come last
action object(Cell<bit<8>> cell) { } //~ error: cannot be of type `Cell<bit<8>>`
extern void by(in bit<32> small); //~ warning: no call can tell
extern Twins { void f(in bit a); void f(in bool a); } //~ error: no call can tell
extern Typed { void Typed(); } //~ error: a constructor has no return type
extern Untyped { f(); } //~ error: needs a return type
extern Directed { Directed(in bit x); } //~ error: cannot have a direction
// ----
extern Visitor<T> {
    Visitor();
    void run();
    abstract T visit(in T value, @optional out bool stop);
    @optional abstract void done();
}
extern Plain { Plain(); void touch(); }
control c() {
    bit<8> total = 0;
    Visitor<bit<8>>() whole = {
        Plain() helper;
        bit<8> visit(in bit<8> value) { helper.touch(); this.run(); return value + total; }
    };
    Visitor<bit<8>>() missing; //~ error: must define the abstract method `visit`
    Visitor<bit<8>>() other = { bit<8> visit(in bit<4> value) { return 0; } }; //~ error: differs from the abstract
    Visitor<bit<8>>() extra = { void run() { } }; //~ error: no abstract method `run`
    Plain() plain = { }; //~ error: has no abstract methods
    apply { }
}
