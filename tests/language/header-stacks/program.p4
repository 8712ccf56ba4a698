// Stacks fill in the parser, shift both ways, copy whole, and take indexes that the packet chooses.
#include "../v1model_head.p4"
#define OWN_PARSER

header item_t { bit<1> more; bit<7> value; }

header h_t { bit<8> op; bit<8> index; bit<8> count; }
struct headers { h_t h; item_t[4] stack; }
struct metadata {}

parser Parse(PARSER_PARAMS) {
    state start {
        packet.extract(hdr.h);
        transition item;
    }
    state item {
        packet.extract(hdr.stack.next);
        hdr.h.count = (bit<8>) hdr.stack.lastIndex + 1;
        transition select(hdr.stack.last.more) {
            1: item;
            0: accept;
        }
    }
}

control In(CONTROL_PARAMS) {
    apply {
        switch (hdr.h.op) {
            1: { hdr.stack.push_front(2); hdr.stack[0] = { 1, 0x7f }; }
            2: { hdr.stack.pop_front(1); }
            3: { hdr.stack[hdr.h.index].value = hdr.stack[hdr.h.index + 1].value + 0x10; }
            4: { hdr.stack[hdr.h.index].setInvalid(); }
            5: {
                item_t[4] copy = hdr.stack;
                hdr.stack.pop_front(9);
                hdr.stack[3] = copy[0];
            }
            6: { for (item_t item in hdr.stack) { if (item.isValid()) { hdr.h.index += (bit<8>) item.value; } } }
        }
    }
}

#include "../v1model_tail.p4"
