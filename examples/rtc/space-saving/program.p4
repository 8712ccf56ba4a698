// SpaceSaving: finds the largest flows in a few slots. A flow that has no slot takes the one with the least count, and
// inherits that count. Every second, each slot is reported.
//
// With -DNO_LOCK, threads may race when they replace a flow, which costs a little accuracy and saves the wait.

#include "../flows.p4"

#ifndef SLOTS
#define SLOTS 4
#endif

// A slot's flow is in two Counters, since a register would make each packet atomic even with no lock.
Counter(SLOTS) addresses;
Counter(SLOTS) ports;
Counter(SLOTS) counts;
Lock(1) lock;

void enter() {
#ifndef NO_LOCK
    lock.acquire(0, true);
#endif
}

void leave() {
#ifndef NO_LOCK
    lock.release(0);
#endif
}

bit<64> addresses_of(in Flow flow) {
    return flow.source ++ flow.destination;
}

bit<64> ports_of(in Flow flow) {
    return 24w0 ++ flow.protocol ++ flow.source_port ++ flow.destination_port;
}

control Count(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    bit<32> chosen = 0;
    bit<64> least = 0xffffffffffffffff;

    action visit(bit<32> slot) {
        if (addresses.get(slot) == addresses_of(meta.flow) && ports.get(slot) == ports_of(meta.flow)) {
            chosen = slot;
            break();
        }
        bit<64> count = counts.get(slot);
        if (count < least) {
            least = count;
            chosen = slot;
        }
    }

    @methods("visit") Foreach() slots;

    apply {
        pass_through(standard);
        if (headers.ports.isValid()) {
            enter();
            slots.apply(0, SLOTS);
            addresses.set(chosen, addresses_of(meta.flow));
            ports.set(chosen, ports_of(meta.flow));
            counts.count(chosen, 1);
            leave();
        }
    }
}

control ReportSlots(inout Report report, inout background_metadata_t meta) {
    Counter(1) passes;
    Sleep() sleep;

    apply {
        bit<32> slot = (bit<32>) passes.get(0);
        passes.set(0, slot + 1 == SLOTS ? 64w0 : (bit<64>) slot + 1);
        if (slot == 0) {
            sleep.ms(1000);
        }
        enter();
        bit<128> key = addresses.get(slot) ++ ports.get(slot);
        if (counts.get(slot) > 0) {
            fill(report, { key[127:96], key[95:64], key[39:32], key[31:16], key[15:0] }, counts.get(slot), 0);
        }
        leave();
        meta.egress_spec = COLLECTOR;
    }
}

RtcSwitch(Foreground(Parse(), Count(), NoEgress(), Deparse()), Pipeline(ReportSlots(), Send())) main;
