#include <core.p4>
#include "include/once.p4"
#define WHERE "include/once.p4"
#include WHERE
#define HOLDS(condition) const bool JOIN(holds_, __LINE__) = static_assert(condition);
#define JOIN(a, b) JOIN_NOW(a, b)
#define JOIN_NOW(a, b) a ## b
HOLDS(FROM_INCLUDE == 7)

#define TEXT(x) #x
#define EXPANDED_TEXT(x) TEXT(x)
#define FOUR 4
HOLDS(TEXT(FOUR  +   1) == "FOUR + 1")
HOLDS(EXPANDED_TEXT(FOUR) == "4")
HOLDS(TEXT("a") == "\"a\"")
HOLDS(JOIN(FOUR, w0xf) == 4w15)
HOLDS(JOIN_NOW(, 5) + JOIN_NOW(6, ) == 11)

// A paste that makes no single token keeps both.
struct S { bit<8> field; }
const S s = { 3 };
#define MEMBER(name) s.##name
HOLDS(MEMBER(field) == 3)

#define SECOND(a, b, ...) b
#define FORWARD(...) SECOND(__VA_ARGS__)
#define NAMED(rest...) SECOND(rest)
#define OPTIONAL(first, ...) SECOND(first, ## __VA_ARGS__, 9)
#define PLUS_ONE_IF_ANY(...) (1 __VA_OPT__(+ 1))
HOLDS(FORWARD(1, 2, 3, 4) == 2 && NAMED((1, 1), 5) == 5)
HOLDS(OPTIONAL(1) == 9 && OPTIONAL(1, 2) == 2)
HOLDS(PLUS_ONE_IF_ANY() == 1 && PLUS_ONE_IF_ANY(x) == 2)

// A macro does not expand inside itself, and a function-like one not without arguments.
const int itself = 1;
const int TWICE = 10;
#define itself (itself + 1)
#define TWICE(x) (2 * \
                  (x))
#define INDIRECT TWICE
HOLDS(itself == 2 && TWICE == 10 && TWICE(TWICE(itself)) == 8 && INDIRECT(3) == 6)

#if defined(FOUR) && !defined UNSET && FOUR * 2 == 010 && (1 | 2 == 2) == 1 && 256 >> 4 == 0x10UL && (0 && 1 / 0) == 0
const int branch = 1;
#elif 1 / 0
#else
a lone " and a lone ' are nothing here
#  if nested
#  endif
#endif
#undef FOUR
#ifdef FOUR
#error not reached
#elif UNSET ? 0 : -1 < 0
HOLDS(branch == 1)
#else
#error not reached
#endif
// ----
#define N 1
#define N 1
#define N 2 //~ warning: the macro `N` is redefined
#warning look here //~ warning: #warning look here
#inclde <core.p4> //~ warning: did you mean `include`?
#error first //~ error: #error first
#error second //~ error: #error second
// ----
#define SET(variable) variable = true
control c() { apply { bit<8> x;
    SET(x); //~ error: this comes from the macro `SET`
} }
// ----
#include <v1modle.p4> //~ error: did you mean `v1model.p4`?
// ----
#include “core.p4” //~ error: curly double quote (U+201C)
// ----
#if 1 //~ error: no `#endif`
// ----
#endif //~ error: without an `#if`
// ----
#if 0
#else
#else //~ error: `#else` after `#else`
// ----
#if 1 / 0 //~ error: divides by zero
// ----
#if (1 //~ error: expected `)`
// ----
#define F(a, 1) a //~ error: expected parameter names
// ----
#define F(a) ## a //~ error: needs a token on each side
// ----
#define F(a, b) a
F(1) //~ error: takes 2 arguments, not 1
// ----
#define F(a) a
F(1 //~ error: have no `)`
