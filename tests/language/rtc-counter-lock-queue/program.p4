// Counter, Lock, Queue and getPktLength.
#include "../v1model_head.p4"
#include <rtc.p4>

header h_t { bit<8> op; bit<32> index; bit<64> value; bit<8> ok; }
struct headers { h_t h; }
struct metadata {}
struct item_t { bit<32> index; bit<64> value; }

Lock(2) locks;

control In(CONTROL_PARAMS) {
    Counter(2) cells;
    Queue<item_t>(3) queue;

    apply {
        bool ok = false;
        item_t item;
        switch (hdr.h.op) {
            0: { cells.count(hdr.h.index, getPktLength()); hdr.h.value = cells.get(hdr.h.index); }
            1: { cells.set(hdr.h.index, hdr.h.value); }
            2: { ok = queue.push({ hdr.h.index, hdr.h.value }); }
            3: { ok = queue.pop(item); hdr.h.index = item.index; hdr.h.value = item.value; }
            4: { ok = locks.acquire(hdr.h.index, true) && locks.release(hdr.h.index); }
            5: { ok = locks.acquire(hdr.h.index, false); }
            6: { ok = locks.acquire(hdr.h.index, true) && locks.acquire(hdr.h.index, true); }
            7: { ok = locks.release(hdr.h.index); }
            8: { locks.acquire(hdr.h.index, true); mark_to_drop(std); }
            9: { locks.acquire(hdr.h.index, true); }
            10: { locks.acquire(hdr.h.index, true); std.mcast_grp = 7; }
        }
        hdr.h.ok = (bit<8>) (bit<1>) ok;
    }
}

#define OWN_EGRESS
control Out(CONTROL_PARAMS) {
    apply {
        if (hdr.h.op == 9) {
            hdr.h.ok = (bit<8>) (bit<1>) locks.release(hdr.h.index);
        }
    }
}

#include "../v1model_tail.p4"
