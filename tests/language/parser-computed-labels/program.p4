// The labels of a select may be computed, and so may an int.
#include "../v1model_head.p4"
#define OWN_PARSER

header h_t { bit<8> key; bit<8> low; bit<8> high; bit<40> chosen; }
struct headers { h_t h; }
struct metadata {}

parser Parse(PARSER_PARAMS) {
    state start {
        packet.extract(hdr.h);
        transition select(hdr.h.key) {
            hdr.h.low: one;
            5: two;
            3 .. 8: three;
            hdr.h.high &&& 0x0f: four;
            default: accept;
        }
    }
    state one { hdr.h.chosen = 1; transition accept; }
    state two { hdr.h.chosen = 2; transition accept; }
    state three { hdr.h.chosen = 3; transition accept; }
    state four { hdr.h.chosen = (hdr.h.key > 0x80 ? 0x100000 : 4) * 0x10000; transition accept; }
}

control In(CONTROL_PARAMS) { apply {} }

#include "../v1model_tail.p4"
