// Counts every flow exactly, with no controller. A flow is reported and forgotten when TCP ends it, or when it has been
// idle for a second.

#include "../flows.p4"

#ifndef FLOWS
#define FLOWS 65536
#endif
const bit<32> STRIPES = 4096;
const bit<32> SCANNERS = 2;
const bit<64> IDLE_MICROSECONDS = 1000000;
const bit<8> FIN_OR_RST = 0x05;

// Each has a cell for each row of the table.
Counter(FLOWS) packets;
Counter(FLOWS) bytes;
Counter(FLOWS) last_seen;
// The packets that found the table full.
Counter(1) untracked;

@tbl("Monitor.flows") TableOperation() entries;
Queue<Flow>(4096) finished;

// A flow's lock keeps its row from being reported and used again while a packet is counted in it.
Lock(STRIPES) locks;

bit<32> stripe_of(in Flow flow) {
    bit<32> stripe;
    hash(stripe, HashAlgorithm.crc32, 32w0, flow, STRIPES);
    return stripe;
}

control Monitor(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    action known() { }

    @offchip
    table flows {
        key = {
            meta.flow.source : exact;
            meta.flow.destination : exact;
            meta.flow.protocol : exact;
            meta.flow.source_port : exact;
            meta.flow.destination_port : exact;
        }
        actions = { known; }
        size = FLOWS;
    }

    apply {
        pass_through(standard);
        if (!headers.ports.isValid()) {
            return;
        }
        bit<32> stripe = stripe_of(meta.flow);
        locks.acquire(stripe, true);
        if (flows.apply().hit || entries.entryAdd(meta.flow, 0, {})) {
            packets.count(lastRowIndex(), 1);
            bytes.count(lastRowIndex(), getPktLength());
            last_seen.set(lastRowIndex(), (bit<64>) standard.ingress_global_timestamp);
        } else {
            untracked.count(0, 1);
        }
        locks.release(stripe);
        // If the queue is full, the scan finds the flow later.
        if (headers.tcp.isValid() && headers.tcp.flags & FIN_OR_RST != 0) {
            finished.push(meta.flow);
        }
    }
}

// Reports and deletes a flow, unless another thread has.
action retire(in Flow flow, inout Report report) {
    bit<32> stripe = stripe_of(flow);
    bit<8> act;
    tuple<> data;
    locks.acquire(stripe, true);
    if (entries.entryGet(flow, act, data)) {
        bit<32> row = lastRowIndex();
        fill(report, flow, packets.get(row), bytes.get(row));
        packets.set(row, 0);
        bytes.set(row, 0);
        entries.entryDel(flow);
    }
    locks.release(stripe);
}

control RetireFinished(inout Report report, inout background_metadata_t meta) {
    apply {
        Flow flow;
        finished.popWait(flow);
        retire(flow, report);
        meta.egress_spec = COLLECTOR;
    }
}

// Each thread scans its share of the rows. A pass sends one report, so the next pass goes on from there.
control RetireIdle(inout Report report, inout background_metadata_t meta) {
    Counter(SCANNERS) next_row;
    Sleep() sleep;

    action visit(Flow flow) {
        if (last_seen.get(lastRowIndex()) + IDLE_MICROSECONDS <= (bit<64>) meta.timestamp) {
            next_row.set(meta.thread, (bit<64>) lastRowIndex() + 1);
            retire(flow, report);
            meta.egress_spec = COLLECTOR;
            exit;
        }
    }

    @tbl("Monitor.flows") @methods(known = "visit") Foreach() scan;

    apply {
        bit<32> share = (FLOWS + SCANNERS - 1) / SCANNERS;
        bit<32> first = meta.thread * share;
        bit<32> next = (bit<32>) next_row.get(meta.thread);
        if (next == 0) {
            sleep.ms(100);
            next = first;
        }
        scan.apply(next, first + share);
        next_row.set(meta.thread, 0);
    }
}

RtcSwitch(
    Foreground(Parse(), Monitor(), NoEgress(), Deparse()),
    Pipeline(RetireFinished(), Send()),
    Pipeline(RetireIdle(), Send(), SCANNERS)) main;
