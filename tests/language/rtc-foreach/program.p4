// Foreach over a table that nothing applies, over some of its rows, and over a range.
#include "../v1model_head.p4"
#include <rtc.p4>

header h_t { bit<8> op; bit<8> start; bit<8> end; bit<64> seen; }
struct headers { h_t h; }
struct metadata {}
struct pair_t { bit<8> first; bit<8> second; }

control In(CONTROL_PARAMS) {
    bit<64> seen = 0;
    action note(in bit<8> value) { seen = seen[55:0] ++ value; }

    action act0(bit<8> value) {}
    action act1(bit<8> first, bit<8> second) {}
    action act2() {}
    table t { key = { hdr.h.start : exact; hdr.h.end : exact; } actions = { act0; act1; act2; } }
    @tbl(t) TableOperation() entries;

    @foreach
    action __for_act0(bit<8> a, bit<8> b, bit<8> value) {
        if (value == 0xcc) {
            continue();
        }
        note(b);
        if (value == 0xbb) {
            break();
        }
        note(value);
    }
    action __for_act1(pair_t key, pair_t data) {
        note((bit<8>) lastRowIndex());
        note(data.second);
        entries.entryDel(key);
    }
    @tbl("t") @methods[act0 = "__for_act0", act1 = "__for_act1"] Foreach() rows;

    @methods("inner") Foreach() inner_range;
    action inner(bit<32> number) {
        if (number == 2) {
            inner_range.break();
        }
        note((bit<8>) number);
    }
    action outer(bit<32> number) {
        inner_range.apply(0, 100);
        note((bit<8>) number);
    }
    @methods(outer) Foreach() outer_range;

    apply {
        switch (hdr.h.op) {
            0: { rows.apply(); }
            1: { rows.apply((bit<32>) hdr.h.start, (bit<32>) hdr.h.end); }
            2: { outer_range.apply((bit<32>) hdr.h.start, (bit<32>) hdr.h.end); }
        }
        hdr.h.seen = seen;
    }
}

#include "../v1model_tail.p4"
