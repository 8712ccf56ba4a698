// An IPv4 router that lets TCP in only on connections that were opened from inside.
#include <core.p4>
#include <v1model.p4>

#define CONNECTIONS 4096

const bit<16> ETHERTYPE_IPV4 = 0x0800;
const bit<8> PROTOCOL_TCP = 6;

typedef bit<48> mac_t;
typedef bit<9> port_t;

header ethernet_t {
    mac_t   dst;
    mac_t   src;
    bit<16> type;
}

header ipv4_t {
    bit<4>  version;
    bit<4>  ihl;
    bit<8>  tos;
    bit<16> length;
    bit<16> id;
    bit<16> fragment;
    bit<8>  ttl;
    bit<8>  protocol;
    bit<16> checksum;
    bit<32> src;
    bit<32> dst;
}

header tcp_t {
    bit<16> src_port;
    bit<16> dst_port;
    bit<32> sequence;
    bit<32> acknowledged;
    bit<14> offset_and_flags;
    bit<1>  syn;
    bit<1>  fin;
    bit<16> window;
    bit<16> checksum;
    bit<16> urgent;
}

struct headers_t {
    ethernet_t ethernet;
    ipv4_t     ipv4;
    tcp_t      tcp;
}

struct metadata_t { }

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.type) {
            ETHERTYPE_IPV4: parse_ipv4;
            default: accept;
        }
    }

    state parse_ipv4 {
        packet.extract(hdr.ipv4);
        transition select(hdr.ipv4.protocol) {
            PROTOCOL_TCP: parse_tcp;
            default: accept;
        }
    }

    state parse_tcp {
        packet.extract(hdr.tcp);
        transition accept;
    }
}

control Verify(inout headers_t hdr, inout metadata_t meta) {
    apply { }
}

control Forward(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    // A cell for each hash of a connection, which is 1 once the connection is open.
    register<bit<1>>(CONNECTIONS) opened;

    action drop() {
        mark_to_drop(std);
    }

    action route(port_t port, mac_t next_hop) {
        std.egress_spec = port;
        hdr.ethernet.src = hdr.ethernet.dst;
        hdr.ethernet.dst = next_hop;
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
    }

    table routes {
        key = { hdr.ipv4.dst: lpm; }
        actions = { route; drop; }
        default_action = drop;
        size = 1024;
    }

    table outside_ports {
        key = { std.ingress_port: exact; }
        actions = { NoAction; }
        size = 64;
    }

    apply {
        if (hdr.ipv4.isValid()) {
            routes.apply();
        }
        if (hdr.tcp.isValid()) {
            // Both directions of a connection get the same cell.
            bit<32> cell;
            hash(cell, HashAlgorithm.crc32, 32w0,
                 { hdr.ipv4.src ^ hdr.ipv4.dst, hdr.tcp.src_port ^ hdr.tcp.dst_port }, (bit<32>) CONNECTIONS);
            bool is_inbound = outside_ports.apply().hit;
            bit<1> is_open;
            @atomic {
                opened.read(is_open, cell);
                is_open = is_inbound ? is_open : is_open | hdr.tcp.syn;
                opened.write(cell, is_open);
            }
            if (is_inbound && is_open == 0) {
                drop();  // Nobody inside asked for it.
            }
        }
    }
}

control Send(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply { }
}

control Update(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum(
            hdr.ipv4.isValid(),
            { hdr.ipv4.version, hdr.ipv4.ihl, hdr.ipv4.tos, hdr.ipv4.length, hdr.ipv4.id, hdr.ipv4.fragment,
              hdr.ipv4.ttl, hdr.ipv4.protocol, hdr.ipv4.src, hdr.ipv4.dst },
            hdr.ipv4.checksum,
            HashAlgorithm.csum16);
    }
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr);
    }
}

V1Switch(Parse(), Verify(), Forward(), Send(), Update(), Deparse()) main;
