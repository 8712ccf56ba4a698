// A small table in front of a large one. A background pipeline copies in the entries that packets had to go to the
// large table for, and when the cache is full, evicts the entry with the fewest hits.
//
// An entry that the control plane changes in `hosts` stays in the cache as it was, until it is evicted.

#include "../flows.p4"

const bit<32> CACHED = 2;

Counter(CACHED) hits;
Queue<bit<32>>(256) missed;

control Route(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    action forward(bit<9> port) {
        standard.egress_spec = port;
    }

    table cache {
        key = { headers.ipv4.destination : exact; }
        actions = { forward; }
        size = CACHED;
    }

    @offchip(x4)
    table hosts {
        key = { headers.ipv4.destination : exact; }
        actions = { forward; }
        size = 1000000;
    }

    apply {
        mark_to_drop(standard);
        if (!headers.ipv4.isValid()) {
            return;
        }
        if (cache.apply().hit) {
            hits.count(lastRowIndex(), 1);
        } else if (hosts.apply().hit) {
            missed.push(headers.ipv4.destination);
        }
    }
}

control Refill(inout Report report, inout background_metadata_t meta) {
    bit<32> coldest = 0;
    bit<64> fewest = 0xffffffffffffffff;

    action weigh(bit<32> address, bit<9> port) {
        if (hits.get(lastRowIndex()) < fewest) {
            fewest = hits.get(lastRowIndex());
            coldest = address;
        }
    }

    @tbl(cache) @methods(forward = "weigh") Foreach() cached;
    @tbl(cache) TableOperation() cache_entries;
    @tbl(hosts) TableOperation() host_entries;

    apply {
        bit<32> address;
        bit<8> act;
        bit<9> port;
        missed.popWait(address);
        if (host_entries.entryGet(address, act, port) && !cache_entries.entrySet(address, act, port)) {
            cached.apply();
            cache_entries.entryDel(coldest);
            hits.set(lastRowIndex(), 0);
            cache_entries.entryAdd(address, act, port);
        }
    }
}

RtcSwitch(Foreground(Parse(), Route(), NoEgress(), Deparse()), Pipeline(Refill(), Send())) main;
