// An IPv6 router that is an SRv6 endpoint (RFC 8754): a packet for one of its segments goes on to the next.
#include <core.p4>
#include <v1model.p4>

#define MAX_SEGMENTS 4

const bit<16> ETHERTYPE_IPV6 = 0x86dd;
const bit<8> NEXT_ROUTING = 43;

typedef bit<128> address_t;

header ethernet_t {
    bit<48> dst;
    bit<48> src;
    bit<16> type;
}

header ipv6_t {
    bit<4>    version;
    bit<28>   class_and_flow;
    bit<16>   length;
    bit<8>    next;
    bit<8>    hop_limit;
    address_t src;
    address_t dst;
}

header srh_t {
    bit<8>  next;
    bit<8>  length;
    bit<8>  type;
    bit<8>  segments_left;
    bit<8>  last_entry;
    bit<8>  flags;
    bit<16> tag;
}

header segment_t {
    address_t id;
}

struct headers_t {
    ethernet_t              ethernet;
    ipv6_t                  ipv6;
    srh_t                   srh;
    segment_t[MAX_SEGMENTS] segments;
}

struct metadata_t {
    address_t next_segment;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    // Counts down to the segment that is next.
    bit<8> ahead;

    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.type) {
            ETHERTYPE_IPV6: parse_ipv6;
            default: accept;
        }
    }

    state parse_ipv6 {
        packet.extract(hdr.ipv6);
        transition select(hdr.ipv6.next) {
            NEXT_ROUTING: parse_srh;
            default: accept;
        }
    }

    state parse_srh {
        packet.extract(hdr.srh);
        ahead = hdr.srh.segments_left;
        transition select(hdr.srh.type, hdr.srh.segments_left) {
            (4, 1 .. MAX_SEGMENTS): parse_segment;
            default: accept;
        }
    }

    state parse_segment {
        packet.extract(hdr.segments.next);
        meta.next_segment = hdr.segments.last.id;
        ahead = ahead - 1;
        transition select(ahead) {
            0: accept;
            default: parse_segment;
        }
    }
}

control NoChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply { }
}

control Forward(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    action drop() {
        mark_to_drop(std);
    }

    // The behaviour that RFC 8986 calls End.
    action end() {
        hdr.srh.segments_left = hdr.srh.segments_left - 1;
        hdr.ipv6.dst = meta.next_segment;
    }

    table own_segments {
        key = { hdr.ipv6.dst: exact; }
        actions = { end; NoAction; }
        size = 64;
    }

    action route(bit<9> port, bit<48> next_hop) {
        std.egress_spec = port;
        hdr.ethernet.src = hdr.ethernet.dst;
        hdr.ethernet.dst = next_hop;
        hdr.ipv6.hop_limit = hdr.ipv6.hop_limit - 1;
    }

    table routes {
        key = { hdr.ipv6.dst: lpm; }
        actions = { route; drop; }
        default_action = drop;
        size = 1024;
    }

    apply {
        if (hdr.segments[0].isValid()) {
            own_segments.apply();
        }
        if (hdr.ipv6.isValid()) {
            routes.apply();
        }
    }
}

control Send(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply { }
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr);
    }
}

V1Switch(Parse(), NoChecksum(), Forward(), Send(), NoChecksum(), Deparse()) main;
