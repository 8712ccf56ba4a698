// Unsigned operators wrap, saturate and shift as the specification says.
#include "../v1model_head.p4"

header h_t {
    bit<8> a; bit<8> b; bit<8> sum; bit<8> difference; bit<8> product; bit<8> clamped_sum;
    bit<8> clamped_difference; bit<8> left; bit<8> right; bit<8> negated; bit<8> mixed; bit<8> order;
    bit<8> quotient; bit<8> remainder;
}
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    apply {
        bit<8> a = hdr.h.a;
        bit<8> b = hdr.h.b;
        bit<8> order = 2w0 ++ (bit<1>) (a < b) ++ (bit<1>) (a <= b) ++ (bit<1>) (a > b) ++ (bit<1>) (a >= b)
            ++ (bit<1>) (a == b) ++ (bit<1>) (a != b);
        hdr.h = { a, b, a + b, a - b, a * b, a |+| b, a |-| b, a << b, a >> b, -a, (a & b) | (~a ^ 0x0f), order,
                  a / 7, a % 7 };
    }
}

#include "../v1model_tail.p4"
