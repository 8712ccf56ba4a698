// An IPv4 router that marks each packet's class of service by its protocol.
#include <core.p4>
#include <v1model.p4>

header ethernet_t {
    bit<48> dst_addr;
    bit<48> src_addr;
    bit<16> ether_type;
}

header ipv4_t {
    bit<4>  version;
    bit<4>  ihl;
    bit<6>  dscp;
    bit<2>  ecn;  // It belongs to the endpoints, so marking leaves it alone.
    bit<16> total_len;
    bit<16> identification;
    bit<3>  flags;
    bit<13> frag_offset;
    bit<8>  ttl;
    bit<8>  protocol;
    bit<16> hdr_checksum;
    bit<32> src_addr;
    bit<32> dst_addr;
}

struct headers {
    ethernet_t ethernet;
    ipv4_t     ipv4;
}

struct metadata { }

parser NetworkParser(packet_in packet, out ipv4_t ipv4) {
    state start {
        packet.extract(ipv4);
        transition accept;
    }
}

parser QosParser(packet_in packet, out headers hdr, inout metadata meta, inout standard_metadata_t standard_metadata) {
    NetworkParser() network;

    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            16w2048: parse_network;
            default: accept;
        }
    }

    state parse_network {
        network.apply(packet, hdr.ipv4);
        transition accept;
    }
}

control QosVerify(inout headers hdr, inout metadata meta) {
    apply { }
}

control Marker(inout ipv4_t ipv4) {
    action mark(bit<6> dscp) {
        ipv4.dscp = dscp;
    }

    table classes {
        key = { ipv4.protocol: exact; }
        actions = { mark; NoAction; }
        size = 256;
    }

    apply {
        classes.apply();
    }
}

control QosIngress(inout headers hdr, inout metadata meta, inout standard_metadata_t standard_metadata) {
    Marker() marker;

    action drop() {
        mark_to_drop(standard_metadata);
    }

    action set_next_hop(bit<9> port, bit<48> address) {
        standard_metadata.egress_spec = port;
        hdr.ethernet.src_addr = hdr.ethernet.dst_addr;
        hdr.ethernet.dst_addr = address;
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
    }

    table ipv4_routes {
        key = { hdr.ipv4.dst_addr: lpm; }
        actions = { set_next_hop; drop; }
        default_action = drop;
        size = 1024;
    }

    apply {
        if (hdr.ipv4.isValid()) {
            ipv4_routes.apply();
            marker.apply(hdr.ipv4);
        }
    }
}

control QosEgress(inout headers hdr, inout metadata meta, inout standard_metadata_t standard_metadata) {
    apply { }
}

control QosChecksum(inout headers hdr, inout metadata meta) {
    apply {
        update_checksum(
            hdr.ipv4.isValid(),
            { hdr.ipv4.version, hdr.ipv4.ihl, hdr.ipv4.dscp, hdr.ipv4.ecn, hdr.ipv4.total_len,
              hdr.ipv4.identification, hdr.ipv4.flags, hdr.ipv4.frag_offset, hdr.ipv4.ttl, hdr.ipv4.protocol,
              hdr.ipv4.src_addr, hdr.ipv4.dst_addr },
            hdr.ipv4.hdr_checksum,
            HashAlgorithm.csum16);
    }
}

control QosDeparser(packet_out packet, in headers hdr) {
    apply {
        packet.emit(hdr.ethernet);
        packet.emit(hdr.ipv4);
    }
}

V1Switch(QosParser(), QosVerify(), QosIngress(), QosEgress(), QosChecksum(), QosDeparser()) main;
