// A filter in a wire: what enters port 1 leaves by port 2, and the other way round, unless a rule denies it.
// IPv4 that no rule permits is dropped. Everything else, such as ARP, passes.
//
//   p4switch test program.p4 packets.stf --entries entries.txt
//   sudo p4switch -i 1@veth1 -i 2@veth2 --entries entries.txt program.p4

#include <v1model.p4>

const bit<16> TYPE_IPV4 = 0x0800;
const bit<8> TCP = 6;
const bit<8> UDP = 17;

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

header Ipv4Options {
    varbit<320> bytes;
}

// TCP and UDP both start like this.
struct Ports {
    bit<16> source;
    bit<16> destination;
}

struct Headers {
    Ethernet ethernet;
    Ipv4 ipv4;
    Ipv4Options options;
}

// Metadata starts as 0, so packets without ports match rules for port 0.
struct Metadata {
    Ports ports;
}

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
        verify(headers.ipv4.header_words >= 5, error.HeaderTooShort);
        packet.extract(headers.options, ((bit<32>)headers.ipv4.header_words - 5) * 32);
        // Only a packet's first fragment has the ports.
        transition select(headers.ipv4.offset, headers.ipv4.protocol) {
            (0, TCP): ports;
            (0, UDP): ports;
            default: accept;
        }
    }

    state ports {
        meta.ports = packet.lookahead<Ports>();
        transition accept;
    }
}

control Filter(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    // One counter for each rule: `counter_read matches HANDLE`.
    direct_counter(CounterType.packets_and_bytes) matches;

    action permit() { }

    action deny() {
        mark_to_drop(standard);
    }

    table rules {
        key = {
            headers.ipv4.source : ternary;
            headers.ipv4.destination : ternary;
            headers.ipv4.protocol : ternary;
            meta.ports.source : range;
            meta.ports.destination : range;
        }
        actions = { permit; deny; }
        default_action = deny;
        counters = matches;
        size = 65536;
    }

    apply {
        standard.egress_spec = standard.ingress_port == 1 ? 9w2 : 9w1;
        if (standard.parser_error != error.NoError) {
            deny();
        } else if (headers.ipv4.isValid()) {
            rules.apply();
        }
    }
}

control NoEgress(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    apply { }
}

control NoChecksum(inout Headers headers, inout Metadata meta) {
    apply { }
}

control Deparse(packet_out packet, in Headers headers) {
    apply {
        packet.emit(headers);
    }
}

V1Switch(Parse(), NoChecksum(), Filter(), NoEgress(), NoChecksum(), Deparse()) main;
