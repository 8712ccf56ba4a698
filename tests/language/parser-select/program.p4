// select takes the first case that matches: values, masks, ranges (signed too) and several keys at once.
#include "../v1model_head.p4"
#define OWN_PARSER

header h_t { bit<8> a; int<8> b; bit<8> chosen; }
struct headers { h_t h; }
struct metadata {}

parser Parse(PARSER_PARAMS) {
    state start {
        packet.extract(hdr.h);
        transition select(hdr.h.a, hdr.h.b, hdr.h.a == 0x40) {
            (1, 1, _): one;
            (0x10 &&& 0xf0, _, _): two;
            (0x10 .. 0x2f, -2 .. 2, _): three;
            (_, -128, true): four;
            default: accept;
        }
    }
    state one { hdr.h.chosen = 1; transition accept; }
    state two { hdr.h.chosen = 2; transition accept; }
    state three { hdr.h.chosen = 3; transition accept; }
    state four { hdr.h.chosen = 4; transition accept; }
}

control In(CONTROL_PARAMS) { apply {} }

#include "../v1model_tail.p4"
