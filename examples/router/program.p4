// An IPv4 router: the longest matching prefix gives the port and the next hop.
// It answers no ARP, so hosts need a static neighbour entry for their gateway.
//
//   p4switch test program.p4 packets.stf --entries entries.txt
//   sudo p4switch -i 1@veth1 -i 2@veth2 --entries entries.txt program.p4

#include <v1model.p4>

const bit<16> TYPE_IPV4 = 0x0800;

error { Ipv4OptionsNotSupported }

header Ethernet {
    bit<48> destination;
    bit<48> source;
    bit<16> type;
}

header Ipv4 {
    bit<4>  version;
    bit<4>  header_words;
    bit<8>  service;
    bit<16> length;
    bit<16> id;
    bit<3>  flags;
    bit<13> offset;
    bit<8>  ttl;
    bit<8>  protocol;
    bit<16> checksum;
    bit<32> source;
    bit<32> destination;
}

struct Headers {
    Ethernet ethernet;
    Ipv4 ipv4;
}

struct Metadata { }

// What the checksum covers: every field but itself.
#define SUMMED(ip) { ip.version, ip.header_words, ip.service, ip.length, ip.id, ip.flags, ip.offset, \
                     ip.ttl, ip.protocol, ip.source, ip.destination }

parser Parse(packet_in packet, out Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    state start {
        packet.extract(headers.ethernet);
        transition select(headers.ethernet.type) {
            TYPE_IPV4: ipv4;
            default: accept;
        }
    }

    state ipv4 {
        packet.extract(headers.ipv4);
        verify(headers.ipv4.header_words == 5, error.Ipv4OptionsNotSupported);
        transition accept;
    }
}

control Verify(inout Headers headers, inout Metadata meta) {
    apply {
        verify_checksum(headers.ipv4.isValid(), SUMMED(headers.ipv4), headers.ipv4.checksum, HashAlgorithm.csum16);
    }
}

control Route(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    action drop() {
        mark_to_drop(standard);
    }

    action forward(bit<9> port, bit<48> own_address, bit<48> next_hop) {
        standard.egress_spec = port;
        headers.ethernet.source = own_address;
        headers.ethernet.destination = next_hop;
        headers.ipv4.ttl = headers.ipv4.ttl - 1;
    }

    table routes {
        key = { headers.ipv4.destination : lpm; }
        actions = { forward; drop; }
        default_action = drop;
        size = 1 << 20;
    }

    apply {
        // v1model drops nothing by itself: a failed parser or checksum only leaves a mark.
        bool is_sound = standard.parser_error == error.NoError && standard.checksum_error == 0;
        if (is_sound && headers.ipv4.isValid() && headers.ipv4.ttl > 1) {
            routes.apply();
        } else {
            drop();
        }
    }
}

control NoEgress(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    apply { }
}

control Update(inout Headers headers, inout Metadata meta) {
    apply {
        update_checksum(headers.ipv4.isValid(), SUMMED(headers.ipv4), headers.ipv4.checksum, HashAlgorithm.csum16);
    }
}

control Deparse(packet_out packet, in Headers headers) {
    apply {
        packet.emit(headers);
    }
}

V1Switch(Parse(), Verify(), Route(), NoEgress(), Update(), Deparse()) main;
