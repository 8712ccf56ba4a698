// Routes IPv4 by table, and sends anything else to the other of ports 1 and 2. It also notes the longest frame that it
// has seen, and the deepest queue.
#include <core.p4>
#include <v1model.p4>

header ethernet_t { bit<48> destination; bit<48> source; bit<16> ether_type; }
header ipv4_t { bit<64> front; bit<8> ttl; bit<8> protocol; bit<16> checksum; bit<32> source; bit<32> destination; }
struct headers_t { ethernet_t ethernet; ipv4_t ipv4; }
struct meta_t {}

parser Parse(packet_in packet, out headers_t hdr, inout meta_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) { 0x0800: ipv4; default: accept; }
    }
    state ipv4 {
        packet.extract(hdr.ipv4);
        transition accept;
    }
}

control Verify(inout headers_t hdr, inout meta_t meta) { apply {} }

control Route(inout headers_t hdr, inout meta_t meta, inout standard_metadata_t std) {
    action drop() { mark_to_drop(std); }
    action forward(bit<9> port, bit<48> next_hop) {
        std.egress_spec = port;
        hdr.ethernet.destination = next_hop;
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
    }
    table routes {
        key = { hdr.ipv4.destination: lpm; }
        actions = { forward; drop; }
        default_action = drop;
    }
    apply {
        if (hdr.ipv4.isValid()) {
            routes.apply();
        } else {
            std.egress_spec = std.ingress_port ^ 3;
        }
    }
}

control Observe(inout headers_t hdr, inout meta_t meta, inout standard_metadata_t std) {
    register<bit<32>>(1) longest;
    register<bit<19>>(1) deepest;
    apply {
        bit<32> length;
        bit<19> depth;
        longest.read(length, 0);
        deepest.read(depth, 0);
        longest.write(0, std.packet_length > length ? std.packet_length : length);
        deepest.write(0, std.enq_qdepth > depth ? std.enq_qdepth : depth);
    }
}

control Update(inout headers_t hdr, inout meta_t meta) {
    apply {
        update_checksum(hdr.ipv4.isValid(),
            {hdr.ipv4.front, hdr.ipv4.ttl, hdr.ipv4.protocol, hdr.ipv4.source, hdr.ipv4.destination},
            hdr.ipv4.checksum, HashAlgorithm.csum16);
    }
}

control Deparse(packet_out packet, in headers_t hdr) { apply { packet.emit(hdr); } }

V1Switch(Parse(), Verify(), Route(), Observe(), Update(), Deparse()) main;
