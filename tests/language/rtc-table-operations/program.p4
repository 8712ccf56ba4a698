// TableOperation on exact keys, and lastRowIndex.
#include "../v1model_head.p4"
#include <RTC.p4>

header h_t { bit<8> op; bit<8> a; bit<16> b; bit<8> act; bit<8> x; bit<72> y; bit<8> ok; bit<8> row; }
struct headers { h_t h; }
struct metadata {}
struct key_t { bit<8> a; bit<16> b; }
struct data_t { bit<8> x; bit<72> y; }

control In(CONTROL_PARAMS) {
    action both(bit<8> x, bit<72> y) { hdr.h.x = x; hdr.h.y = y; }
    action one(bit<8> x) { hdr.h.x = x; }
    action none() { hdr.h.x = 0xee; }
    // It is declared before its table.
    @tbl("t") TableOperation() entries;
    @linear
    table t {
        key = { hdr.h.a : exact; hdr.h.b : exact; }
        actions = { both; one; none; }
        size = 3;
        entries = { const (0xff, 0xffff) : one(0x77); }
    }
    // Its table is in a later control.
    @tbl(stamps) TableOperation() later;

    apply {
        key_t key = { hdr.h.a, hdr.h.b };
        data_t data = { hdr.h.x, hdr.h.y };
        bool ok = false;
        switch (hdr.h.op) {
            0: { ok = t.apply().hit; }
            1: { ok = entries.entryAdd(key, hdr.h.act, data); }
            2: { ok = entries.entrySet({ hdr.h.a, hdr.h.b }, 1, hdr.h.x); }
            3: { ok = entries.entryDel(key); }
            4: { ok = entries.entryGet(key, hdr.h.act, data); hdr.h.x = data.x; hdr.h.y = data.y; }
            5: { ok = later.entryAdd(hdr.h.op, 0, { hdr.h.x }); }
        }
        hdr.h.ok = (bit<8>) (bit<1>) ok;
        hdr.h.row = (bit<8>) lastRowIndex();
    }
}

#define OWN_EGRESS
control Out(CONTROL_PARAMS) {
    action stamp(bit<8> act) { hdr.h.act = act; }
    table stamps { key = { hdr.h.op : exact; } actions = { stamp; } }
    apply { stamps.apply(); }
}

#include "../v1model_tail.p4"
