#include <core.p4>
enum bit<8> E { a = 5, b = a + 1 }
enum Plain { x, y }
type bit<9> Port;
header H { bit<4> a; int<8> b; }
header V { bit<8> length; varbit<32> data; }
header_union U { H h; V v; }
struct S { H h; bool flag; Plain p; H[2] stack; }
const S defaults = ...;
const S partly = { flag = true, h = { 1, ... }, ... };
const tuple<bit<8>, bool> pair = { 7, true };
const H[2] stack = { { 1, -2 }, {#} };
const Port cpu = 255;

void holds() {
    static_assert(1 + 2 * 3 == 7 && 7 / 2 == 3 && 7 % 2 == 1 && (1 << 100) >> 99 == 2 && -7 >> 1 == -4);
    static_assert(1 | 2 ^ 3 & 4 << 1 + 1 == 3);
    static_assert(8w255 + 1 == 0 && 8w0 - 1 == 255 && 8w16 * 17 == 16 && -8w1 == 255 && ~8w1 == 254);
    static_assert(8s127 + 1 == -128 && 8s0xff == -1 && -8s128 == -128 && 8s0x80 >> 9 == -1 && 8s0xff < 0);
    static_assert(8w250 |+| 10 == 255 && 8w3 |-| 10 == 0 && 8s100 |+| 100 == 127 && 8s0x9c |-| 100 == -128);
    static_assert(8w1 << 8 == 0 && 8w1 << 100000000000000000000000 == 0 && 0w0 + 0 == 0);
    static_assert(4w0xa ++ 4s0xf == 0xaf && 4s0xf ++ 4w0 == -16 && "a" ++ "b" == "ab");
    static_assert(0xabcd[11:4] == 0xbc && (-1)[7:0] == 255 && 16s0xabcd[8 +: 8] == 0xab);
    static_assert((bit<4>)8w0xab == 0xb && (int<16>)8s0xff == -1 && (bit<8>)8s0xff == 255 && (int)8s0xff == -1);
    static_assert((bool)1w1 && !(bool)0 && (bit)true == 1 && (bit<9>)cpu == 255 && cpu == 255);
    static_assert(((bit<2048>)1 << 2047) + ((bit<2048>)1 << 2047) == 0);
    static_assert(E.b == 6 && (E)5 == E.a && E.a ++ E.b == 0x0506 && Plain.x != Plain.y && exact != lpm);
    static_assert((true ? 1 : 2) == 1 && (false || true) && !(false && true));
    static_assert(!defaults.h.isValid() && !defaults.flag && defaults.p == Plain.x && !defaults.stack[1].isValid());
    static_assert(partly.h.isValid() && partly.h.a == 1 && partly.h.b == 0 && partly != defaults);
    static_assert(pair[0] == 7 && pair == { 7, true } && pair != { 7, false } && (H){ ... } != {#});
    static_assert(stack[0].b == -2 && !stack[1].isValid() && stack.size == 2);
    static_assert(H.minSizeInBits() == 12 && H.maxSizeInBytes() == 2 && stack[5].minSizeInBits() == 12);
    static_assert(V.minSizeInBits() == 8 && V.maxSizeInBits() == 40 && U.minSizeInBits() == 12);
    static_assert(stack.maxSizeInBits() == 24 && Port.minSizeInBits() == 9);
}

void fails(in bit<8> x) {
    static_assert(1 == 2); //~ error: this assertion fails
    static_assert(false, "why"); //~ error: this assertion fails: why
    static_assert(x == 1); //~ error: known at compile time
    const bit<8> lost = 256; //~ warning: does not fit `bit<8>`, and becomes 0
    const bit<8> all_ones = -1;
    const bit<8> late = x; //~ error: known at compile time
    bit<8> y = x / 0; //~ error: divides by zero
    y = -8 / 2; //~ error: not defined on negative numbers
    y = x >> -1; //~ error: negative amount
    y = 1 << 1000000; //~ error: above the limit
    y = ~1; //~ error: `~` is not defined on `int`
    y = 1 |+| 2; //~ error: `|+|` is not defined on `int`
    bool b = (bool)2; //~ error: only 0 and 1
    y = S.minSizeInBits(); //~ error: has no size
    y = stack[2].a; //~ error: the index 2 is outside `H[2]`
}
