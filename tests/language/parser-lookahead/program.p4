// lookahead reads without moving on; advance and extract(_) move on without keeping; length counts the whole packet.
#include "../v1model_head.p4"
#define OWN_PARSER

header h_t { bit<4> high; bit<4> skip; bit<8> peeked; bit<8> length; }
struct headers { h_t h; }
struct metadata {}

struct peek_t { bit<4> high; bit<4> low; bit<8> next; }

parser Parse(PARSER_PARAMS) {
    state start {
        transition select(packet.lookahead<bit<4>>()) {
            0xf: strip;
            default: main;
        }
    }
    state strip {
        packet.extract<h_t>(_);
        transition main;
    }
    state main {
        packet.extract(hdr.h);
        packet.advance((bit<32>) hdr.h.skip * 8);
        hdr.h.peeked = packet.lookahead<peek_t>().next;
        hdr.h.length = (bit<8>) packet.length();
        transition accept;
    }
}

control In(CONTROL_PARAMS) { apply {} }

#include "../v1model_tail.p4"
