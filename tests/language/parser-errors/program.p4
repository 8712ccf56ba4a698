// Each way that a parser can fail reaches ingress as its error, with the unread bytes left as payload. switch works on
// an error.
#include "../v1model_head.p4"
#define OWN_PARSER

header byte_t { bit<8> value; }
header options_t { varbit<16> bytes; }

header h_t { bit<8> kind; bit<8> length; }
struct headers { h_t h; byte_t[2] stack; options_t options; }
struct metadata {}

error { Odd }

parser Parse(PARSER_PARAMS) {
    state start {
        packet.extract(hdr.h);
        transition select(hdr.h.kind) {
            0: accept;
            1: fill;
            2: options;
            3: check;
            4: reject;
            5: empty;
        }
    }
    state fill { packet.extract(hdr.stack.next); transition fill; }
    state options { packet.extract(hdr.options, (bit<32>) hdr.h.length); transition accept; }
    state check { verify(hdr.h.length[0:0] == 0, error.Odd); transition accept; }
    state empty { hdr.h.length = hdr.stack.last.value; transition accept; }
}

control In(CONTROL_PARAMS) {
    apply {
        switch (std.parser_error) {
            error.PacketTooShort: { std.egress_spec = 1; }
            error.NoMatch: { std.egress_spec = 2; }
            error.StackOutOfBounds: { std.egress_spec = 3; }
            error.HeaderTooShort: { std.egress_spec = 4; }
            error.ParserInvalidArgument: { std.egress_spec = 6; }
            error.Odd: { std.egress_spec = 7; }
        }
    }
}

#include "../v1model_tail.p4"
