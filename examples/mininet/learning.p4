// A bridge that its controller teaches: unknown sources are reported in digests, and unknown destinations flooded.
#include <core.p4>
#include <v1model.p4>

const bit<16> ALL_PORTS = 1;

header ethernet_t {
    bit<48> destination;
    bit<48> source;
    bit<16> ether_type;
}

struct headers_t { ethernet_t ethernet; }
struct metadata_t {}

struct station_t {
    bit<48> address;
    bit<9> port;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition accept;
    }
}

control Bridge(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    action report() { digest<station_t>(1, {hdr.ethernet.source, std.ingress_port}); }
    action forward(bit<9> port) { std.egress_spec = port; }
    action flood() { std.mcast_grp = ALL_PORTS; }

    table sources {
        key = { hdr.ethernet.source: exact; }
        actions = { NoAction; report; }
        const default_action = report;
        support_timeout = true;
        size = 4096;
    }

    table destinations {
        key = { hdr.ethernet.destination: exact; }
        actions = { forward; flood; }
        const default_action = flood;
        size = 4096;
    }

    apply {
        sources.apply();
        destinations.apply();
    }
}

control Prune(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {
        if (std.egress_port == std.ingress_port) {
            mark_to_drop(std);
        }
    }
}

control NoChecksums(inout headers_t hdr, inout metadata_t meta) { apply {} }

control Deparse(packet_out packet, in headers_t hdr) {
    apply { packet.emit(hdr.ethernet); }
}

V1Switch(Parse(), NoChecksums(), Bridge(), Prune(), NoChecksums(), Deparse()) main;
