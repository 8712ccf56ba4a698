// The flow monitor's rival, with as many slots. A flow has one slot, and a packet that finds another flow there evicts
// and reports it. The report takes the packet's place, and no other packet leaves.
#include "../../../examples/rtc/flows.p4"

control Monitor(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    register<Flow>(FLOWS) owners;
    Counter(FLOWS) packets;

    apply {
        bit<32> slot;
        Flow owner;
        hash(slot, HashAlgorithm.crc32, 32w0, meta.flow, (bit<32>) FLOWS);
        owners.read(owner, slot);
        mark_to_drop(standard);
        if (owner != meta.flow && packets.get(slot) > 0) {
            standard.egress_spec = COLLECTOR;
            packets.set(slot, 0);
        }
        owners.write(slot, meta.flow);
        packets.count(slot, 1);
    }
}

RtcSwitch(Foreground(Parse(), Monitor(), NoEgress(), Deparse())) main;
