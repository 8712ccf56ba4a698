// At most one member of a union is valid, in a stack of unions too.
#include "../v1model_head.p4"
#define OWN_PARSER

header short_t { bit<8> kind; }
header long_t { bit<8> kind; bit<8> value; }
header_union option_t { short_t short; long_t long; }

header h_t { bit<8> op; }
struct headers { h_t h; option_t[3] options; }
struct metadata {}

parser Parse(PARSER_PARAMS) {
    state start {
        packet.extract(hdr.h);
        transition option;
    }
    state option {
        transition select(packet.lookahead<bit<8>>()) {
            1: short;
            2: long;
            default: accept;
        }
    }
    state short { packet.extract(hdr.options.next.short); transition option; }
    state long { packet.extract(hdr.options.next.long); transition option; }
}

control In(CONTROL_PARAMS) {
    apply {
        switch (hdr.h.op) {
            1: { hdr.options[0].long.setValid(); hdr.options[0].long.value = 0x77; }
            2: { hdr.options[1].short = { 0x55 }; }
            3: { hdr.options[0] = hdr.options[1]; }
            4: { hdr.options.pop_front(1); }
            5: { hdr.h.op = (hdr.options[1].isValid() ? 8w0x10 : 0) | (hdr.options[2].isValid() ? 8w0x20 : 0); }
        }
    }
}

#include "../v1model_tail.p4"
