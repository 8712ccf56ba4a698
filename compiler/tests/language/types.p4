#include <core.p4>
typedef bit<8> Byte;
type Byte Id;
type Id Alias;
enum int<4> Signed { minus = -1 }
typedef struct Inner { Byte a; bool b; } Renamed;
header Full { Renamed inner; Id id; Signed s; bit<0> none; bit<4>[2][3] grid; varbit<16> rest; }
header Generic<T> { T value; }
header_union Either { Full full; Generic<Byte> byte; }
struct All { Either[2] stack; tuple<error, Full> pair; Inner[2] array; }
const list<tuple<int, string>> names = { { 1, "one" }, { 2, "two" } };
error { Mine }
match_kind { own }
parser P();
extern X { X(); }

header HoldsError { error e; } //~ error: a header cannot hold `error`
header HoldsHeader { Full f; } //~ error: a header cannot hold `Full`
header_union HoldsByte { Byte b; } //~ error: a header union cannot hold `bit<8>`
struct HoldsInt { int i; //~ error: a struct cannot hold `int`
    P p; } //~ error: a struct cannot hold `P`
struct Twice { Byte a;
    Byte a; } //~ error: `a` is declared twice
struct Recursive { Recursive r; } //~ error: cannot be used in its own declaration
typedef Generic<error> BadArgument; //~ error: the type is for this field
typedef Generic NoArguments; //~ error: needs 1 type argument
typedef Generic<Byte, Byte> TooMany; //~ error: takes 1 type argument, not 2
typedef Byte<Byte> NotGeneric; //~ error: takes 0 type arguments
typedef Full[2][2] Stacks; //~ error: an array cannot hold `Full[2]`
typedef tuple<X> Objects; //~ error: a tuple cannot hold `X`
typedef Byte[-1] Negative; //~ error: must be from 0 to 65536, not -1
typedef int<0> NoBits; //~ error: must be from 1
typedef bit<true> NotANumber; //~ error: must be a number
typedef Btye Misspelt; //~ error: did you mean `Byte`?
typedef names NotAType; //~ error: expected a type, but `names` is a constant
typedef void Nothing; //~ error: `void`
type Inner NewStruct; //~ error: `type` applies to
enum bool OfBool { a = true } //~ error: based on `bit<W>` or `int<W>`
enum bit<2> TooBig { a = 4 } //~ error: does not fit //~ warning: does not fit
enum bit<2> NoValue { a } //~ error: needs a value
enum Valued { a = 1 } //~ error: only an enum with a type
error { Mine } //~ error: `error.Mine` is declared twice
match_kind { exact } //~ error: `exact` is declared twice
typedef Byte Id; //~ error: `Id` is declared twice
const X object = X(); //~ error: a constant cannot be of type `X`
Byte global; //~ error: a variable is not allowed at the top level

// A name whose declaration failed causes no more errors.
void quiet(in Misspelt m, in HoldsInt h) { m.x = h.y; }
// ----
struct S { error e; } //~ error: `#include <core.p4>` declares
// ----
typedef standard_metadata_t Standard; //~ error: it is declared by `#include <v1model.p4>`
