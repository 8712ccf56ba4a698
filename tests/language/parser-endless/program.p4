// A parser that loops without reading costs only its own packet.
#include "../v1model_head.p4"
#define OWN_PARSER

header h_t { bit<8> spin; }
struct headers { h_t h; }
struct metadata {}

parser Parse(PARSER_PARAMS) {
    state start {
        packet.extract(hdr.h);
        transition spin;
    }
    state spin {
        transition select(hdr.h.spin) {
            0: accept;
            default: spin;
        }
    }
}

control In(CONTROL_PARAMS) { apply {} }

#include "../v1model_tail.p4"
