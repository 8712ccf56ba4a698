// Counts each flow's packets in a register cell, and spreads them over two ports by that count.
#include "frame.p4"

const bit<32> CELLS = 1 << 20;

control Steer(STEER) {
    register<bit<32>>(CELLS) seen;

    apply {
        bit<32> cell;
        bit<32> count;
        hash(cell, HashAlgorithm.crc32, 32w0, FIVE_TUPLE, CELLS);
        seen.read(count, cell);
        seen.write(cell, count + 1);
        std.egress_spec = 1 + (bit<9>) count[6:6];
    }
}

MAIN
