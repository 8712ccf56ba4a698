// A value set matches what the control plane put in it, in its turn among the cases.
#include "../v1model_head.p4"
#define OWN_PARSER

header h_t { bit<8> a; bit<8> b; bit<8> chosen; }
struct headers { h_t h; }
struct metadata {}

struct both_t { bit<8> a; bit<8> b; }

parser Parse(PARSER_PARAMS) {
    value_set<bit<8>>(4) singles;
    value_set<both_t>(4) pairs;
    state start {
        packet.extract(hdr.h);
        transition select(hdr.h.a) {
            1: one;
            singles: two;
            3: one;
            default: next;
        }
    }
    state next {
        transition select(hdr.h.a, hdr.h.b) {
            pairs: three;
            default: accept;
        }
    }
    state one { hdr.h.chosen = 1; transition accept; }
    state two { hdr.h.chosen = 2; transition accept; }
    state three { hdr.h.chosen = 3; transition accept; }
}

control In(CONTROL_PARAMS) { apply {} }

#include "../v1model_tail.p4"
