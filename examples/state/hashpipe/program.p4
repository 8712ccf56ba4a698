// Finds the heaviest senders, after HashPipe (Sivaraman et al., SOSR 2017). A packet's sender always takes its slot in
// the first stage. Whoever was there moves on, and in each later stage the lighter of two moves on, until the last one
// falls off the end.

#include "../flows.p4"

#ifndef SLOTS
#define SLOTS 1  // So few that the test can follow every eviction.
#endif

struct Tally {
    bit<32> sender;
    bit<32> packets;
}

control Stage(inout Tally carried)(bit<8> salt, bool always_takes) {
    register<bit<32>>(SLOTS) senders;
    register<bit<32>>(SLOTS) counts;

    apply {
        bit<32> slot;
        Tally held;
        hash(slot, HashAlgorithm.crc32, 32w0, { salt, carried.sender }, (bit<32>) SLOTS);
        senders.read(held.sender, slot);
        counts.read(held.packets, slot);
        if (held.sender == carried.sender) {
            counts.write(slot, held.packets + carried.packets);
            carried.packets = 0;
        } else if (always_takes || held.packets < carried.packets) {
            senders.write(slot, carried.sender);
            counts.write(slot, carried.packets);
            carried = held;
        }
    }
}

control HashPipe(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    Stage(1, true) first;
    Stage(2, false) second;
    Stage(3, false) third;

    apply {
        standard.egress_spec = standard.ingress_port == 1 ? 9w2 : 9w1;
        if (headers.ipv4.isValid()) {
            Tally carried = { headers.ipv4.source, 1 };
            first.apply(carried);
            if (carried.packets != 0) {
                second.apply(carried);
            }
            if (carried.packets != 0) {
                third.apply(carried);
            }
        }
    }
}

V1Switch(Parse(), NoChecksum(), HashPipe(), NoEgress(), NoChecksum(), Deparse()) main;
