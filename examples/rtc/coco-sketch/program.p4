// CocoSketch: a flow has a bucket in each of two arrays. If it owns neither, it adds to the smaller, and takes that one
// over with a chance of one in its count. Summing the buckets that share part of a key then gives an unbiased estimate
// for that part. The control plane reads `owners` and `counts`.

#include "../flows.p4"

#ifndef BUCKETS
#define BUCKETS 4096
#endif

register<Flow>(2 * BUCKETS) owners;
Counter(2 * BUCKETS) counts;

control Sketch(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    apply {
        pass_through(standard);
        if (!headers.ports.isValid()) {
            return;
        }
        bit<32> first;
        bit<32> second;
        hash(first, HashAlgorithm.crc32, 32w0, meta.flow, (bit<32>) BUCKETS);
        hash(second, HashAlgorithm.crc16, (bit<32>) BUCKETS, meta.flow, (bit<32>) BUCKETS);
        Flow first_owner;
        Flow second_owner;
        owners.read(first_owner, first);
        owners.read(second_owner, second);
        if (first_owner == meta.flow || second_owner == meta.flow) {
            counts.count(first_owner == meta.flow ? first : second, 1);
            return;
        }
        bit<32> smaller = counts.get(second) < counts.get(first) ? second : first;
        counts.count(smaller, 1);
        bit<64> draw;
        random(draw, 1, counts.get(smaller));
        if (draw == 1) {
            owners.write(smaller, meta.flow);
        }
    }
}

RtcSwitch(Foreground(Parse(), Sketch(), NoEgress(), Deparse())) main;
