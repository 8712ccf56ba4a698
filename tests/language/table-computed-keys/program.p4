// Keys are evaluated in order at each lookup, even if they call functions or index stacks.
#include "../v1model_head.p4"
#define OWN_PARSER

header h_t { bit<8> index; bit<8> found; }
struct headers { h_t h; h_t[2] stack; }
struct metadata {}

bit<8> take(inout bit<8> index) {
    index = index + 1;
    return index;
}

parser Parse(PARSER_PARAMS) {
    state start {
        packet.extract(hdr.h);
        packet.extract(hdr.stack.next);
        packet.extract(hdr.stack.next);
        transition accept;
    }
}

control In(CONTROL_PARAMS) {
    action add(bit<8> value) { hdr.h.found = hdr.h.found + value; }
    table lookup {
        key = {
            hdr.stack[hdr.h.index].found: exact @name("item");
            take(hdr.h.index): exact @name("turn");
        }
        actions = { add; }
        const entries = { (0xaa, 1): add(0x01); (0xbb, 2): add(0x20); }
    }
    apply {
        lookup.apply();
        lookup.apply();
    }
}

#include "../v1model_tail.p4"
