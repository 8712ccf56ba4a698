// Counts each flow's packets in three ways that need different locks, and stamps each with a table's two arguments.
#include <v1model.p4>

header Probe { bit<8> flow; bit<32> sequence; bit<32> seen; bit<64> stamp; bit<64> inverse; bit<32> waited; }
struct Headers { Probe probe; }
struct Metadata { }

parser Parse(packet_in packet, out Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    state start { packet.extract(headers.probe); transition accept; }
}

control Count(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    register<bit<32>>(4) per_bucket;
    register<bit<100>>(2) moved;
    register<bit<32>>(1) left;
    register<bit<32>>(1) right;
    counter(1, CounterType.packets) total;

    action stamp(bit<64> value, bit<64> inverse) {
        headers.probe.stamp = value;
        headers.probe.inverse = inverse;
    }
    table stamps {
        key = { headers.probe.flow ++ 24w0 : KIND @name("flow"); }
        actions = { stamp; }
        size = 100000;
    }

    apply {
        // One index, which flows of different workers share.
        bit<32> bucket = (bit<32>) headers.probe.flow[2:1];
        per_bucket.read(headers.probe.seen, bucket);
        stamps.apply();
        per_bucket.write(bucket, headers.probe.seen + 1);

        // Two indexes at once.
        bit<100> a;
        bit<100> b;
        bit<32> side = (bit<32>) headers.probe.flow[0:0];
        moved.read(a, side);
        moved.read(b, 1 - side);
        moved.write(side, a + 1);
        moved.write(1 - side, b + 1);

        // Two registers that only the annotation ties together.
        bit<32> l;
        bit<32> r;
        @atomic {
            left.read(l, 0);
            left.write(0, l + 1);
            right.read(r, 0);
            right.write(0, r + 1);
        }
        total.count(0);
        standard.egress_spec = l == r ? 9w1 : 9w2;
    }
}

control Report(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    apply { headers.probe.waited = (bit<32>) standard.enq_qdepth; }
}

control Nothing(inout Headers headers, inout Metadata meta) { apply { } }
control Deparse(packet_out packet, in Headers headers) { apply { packet.emit(headers); } }

V1Switch(Parse(), Nothing(), Count(), Report(), Nothing(), Deparse()) main;
