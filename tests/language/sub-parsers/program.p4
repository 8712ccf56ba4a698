// A sub-parser extracts into its caller's headers and returns; if it rejects, so does its caller.
#include "../v1model_head.p4"
#define OWN_PARSER

header h_t { bit<8> value; }
struct headers { h_t first; h_t second; }
struct metadata { bit<8> sum; }

error { Forbidden }

parser Item(packet_in packet, out h_t item, inout bit<8> sum)(bit<8> forbidden) {
    bit<8> twice = 0;
    state start {
        packet.extract(item);
        verify(item.value != forbidden, error.Forbidden);
        twice = twice + item.value * 2;
        sum = sum + twice;
        transition accept;
    }
}

parser Parse(PARSER_PARAMS) {
    Item(0xff) item;
    state start {
        item.apply(packet, hdr.first, meta.sum);
        item.apply(packet, hdr.second, meta.sum);
        meta.sum = meta.sum + 0x80;
        transition accept;
    }
}

control In(CONTROL_PARAMS) {
    apply {
        hdr.first.value = meta.sum;
        if (std.parser_error == error.Forbidden) { std.egress_spec = 1; }
    }
}

#include "../v1model_tail.p4"
