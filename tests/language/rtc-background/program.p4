// RtcSwitch: the bypass of egress, and pipelines that wait in loops and calls, keep their variables, and have shares.
#include <rtc_model.p4>

header h_t { bit<8> a; bit<8> b; }
header out_t { bit<8> tag; bit<32> value; bit<16> time; }
struct headers { h_t h; }
struct metadata {}
struct emitted { out_t o; }

Queue<bit<8>>(4) jobs;
Lock(1) lock;

parser Parse(packet_in packet, out headers hdr, inout metadata meta, inout standard_metadata_t std) {
    state start { packet.extract(hdr.h); transition accept; }
}

control In(inout headers hdr, inout metadata meta, inout standard_metadata_t std) {
    apply {
        switch (hdr.h.a) {
            1: { useEgress(); }
            2: { clone(CloneType.I2E, 1); }
            3: { jobs.push(hdr.h.b); mark_to_drop(std); }
        }
    }
}

control Out(inout headers hdr, inout metadata meta, inout standard_metadata_t std) { apply { hdr.h.b = 0xee; } }
control Deparse(packet_out packet, in headers hdr) { apply { packet.emit(hdr); } }
control Send(packet_out packet, in emitted hdr) { apply { packet.emit(hdr); } }

control Work(inout emitted hdr, inout background_metadata_t meta) {
    Sleep() sleep;
    bit<32> sum = 0;
    action nap(inout bit<32> total) { total = total + 1; sleep.ms(1); total = total + 0x100; }
    action napping(bit<32> number) { nap(sum); }
    action adding(bit<32> number) { sum = sum + number; }
    @methods("napping") Foreach() naps;
    @methods("adding") Foreach() adds;

    apply {
        hdr.o = { 0, 0, 0 };
        jobs.popWait(hdr.o.tag);
        switch (hdr.o.tag) {
            1: { naps.apply(0, 3); }
            2: { adds.apply(0, 5000); }
            3: { lock.acquire(0, true); sleep.us(5); }
        }
        hdr.o.value = sum;
        hdr.o.time = (bit<16>) (meta.timestamp >> 10);
        meta.egress_spec = 2;
    }
}

control Shares(inout emitted hdr, inout background_metadata_t meta) {
    Sleep() sleep;
    apply {
        sleep.ms(1000);
        hdr.o = { (bit<8>) meta.thread, meta.threads, 0 };
        meta.egress_spec = 3;
    }
}

Pipeline(Work(), Send()) work;
RtcSwitch(Foreground(Parse(), In(), Out(), Deparse()), work, Pipeline(Shares(), Send(), 2)) main;
