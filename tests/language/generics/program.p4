// Generic functions, structs and controls, overloads, and default and optional arguments.
#include "../v1model_head.p4"

header h_t { bit<8> a; bit<8> b; bit<16> c; bit<16> d; bit<8> e; bit<8> size; }
struct headers { h_t h; }
struct metadata {}

struct pair<T> { T first; T second; }

pair<T> swapped<T>(in pair<T> p) { return { p.second, p.first }; }

bit<8> scale(in bit<8> x) { return x * 2; }
bit<8> scale(in bit<8> x, in bit<8> by, in bit<8> plus = 1) { return x * by + plus; }

control In(CONTROL_PARAMS) {
    apply {
        pair<bit<8>> narrow = { hdr.h.a, hdr.h.b };
        pair<bit<16>> wide = { hdr.h.c, hdr.h.d };
        narrow = swapped(narrow);
        wide = swapped<bit<16>>(wide);
        hdr.h = { narrow.first, narrow.second, wide.first, wide.second, scale(scale(hdr.h.e), 3),
                  hdr.h.minSizeInBytes() };
    }
}

#include "../v1model_tail.p4"
