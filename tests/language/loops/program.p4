// All three kinds of for, with break and continue, and a range that ends at its type's largest value.
#include "../v1model_head.p4"

header h_t { bit<8> n; bit<8> odd_sum; bit<8> turns; bit<8> listed; bit<8> nested; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    apply {
        for (bit<8> i = 0; i < hdr.h.n; i = i + 1) {
            if (i == 8) { break; }
            if (i[0:0] == 0) { continue; }
            hdr.h.odd_sum = hdr.h.odd_sum + i;
        }
        for (bit<4> i in hdr.h.n[3:0] .. 15) { hdr.h.turns = hdr.h.turns + 1; }
        for (bit<8> item in (list<bit<8>>) { 1, 2, 3 }) { hdr.h.listed = hdr.h.listed * 4 + item; }
        for (int<8> i in -1 .. 1) {
            for (bit<8> j in 1 .. hdr.h.n) {
                if (j == 3) { break; }
                hdr.h.nested = hdr.h.nested + 1;
            }
        }
    }
}

#include "../v1model_tail.p4"
