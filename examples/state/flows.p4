// What these examples share: headers up to the transport's ports, and every block but ingress.

#include <v1model.p4>

const bit<16> IPV4 = 0x0800;
const bit<16> PROBE = 0x88b5;

header Ethernet {
    bit<48> destination;
    bit<48> source;
    bit<16> type;
}

// HULA's: a path from the rack `rack` exists whose busiest link has this load.
header Probe {
    bit<8>  rack;
    bit<8>  load;
    bit<16> round;
}

header Ipv4 {
    bit<4>  version;
    bit<4>  words;
    bit<64> unread;
    bit<8>  protocol;
    bit<16> checksum;
    bit<32> source;
    bit<32> destination;
}

header Ports {
    bit<16> source;
    bit<16> destination;
}

struct Headers {
    Ethernet ethernet;
    Probe    probe;
    Ipv4     ipv4;
    Ports    ports;
}

struct Metadata { }

parser Parse(packet_in packet, out Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    state start {
        packet.extract(headers.ethernet);
        transition select(headers.ethernet.type) { IPV4: ipv4; PROBE: probe; default: accept; }
    }
    state probe {
        packet.extract(headers.probe);
        transition accept;
    }
    state ipv4 {
        packet.extract(headers.ipv4);
        transition select(headers.ipv4.words, headers.ipv4.protocol) { (5, 6): ports; (5, 17): ports; default: accept; }
    }
    state ports {
        packet.extract(headers.ports);
        transition accept;
    }
}

control NoChecksum(inout Headers headers, inout Metadata meta) {
    apply { }
}

control NoEgress(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    apply { }
}

control Deparse(packet_out packet, in Headers headers) {
    apply { packet.emit(headers); }
}
