// What the examples that measure flows share: headers, a parser that finds the five-tuple, and deparsers.

#include <rtc_model.p4>

// Reports leave through this port.
const bit<9> COLLECTOR = 9;

header Ethernet {
    bit<48> destination;
    bit<48> source;
    bit<16> type;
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

header TcpRest {
    bit<72> unread;
    bit<8>  flags;
}

struct Headers {
    Ethernet ethernet;
    Ipv4     ipv4;
    Ports    ports;
    TcpRest  tcp;
}

struct Flow {
    bit<32> source;
    bit<32> destination;
    bit<8>  protocol;
    bit<16> source_port;
    bit<16> destination_port;
}

// The flow means something only if `headers.ports` is valid.
struct Metadata {
    Flow flow;
}

header Record {
    Flow    flow;
    bit<64> packets;
    bit<64> bytes;
}

struct Report {
    Ethernet ethernet;
    Record   record;
}

action fill(out Report report, in Flow flow, in bit<64> packets, in bit<64> bytes) {
    report.ethernet = { 0xffffffffffff, 0x020000000001, 0x88b5 };
    report.record = { flow, packets, bytes };
}

// Joins ports 1 and 2.
action pass_through(inout standard_metadata_t standard) {
    standard.egress_spec = standard.ingress_port == 1 ? 9w2 : 9w1;
}

parser Parse(packet_in packet, out Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    state start {
        packet.extract(headers.ethernet);
        transition select(headers.ethernet.type) { 0x0800: ipv4; default: accept; }
    }
    state ipv4 {
        packet.extract(headers.ipv4);
        transition select(headers.ipv4.words, headers.ipv4.protocol) { (5, 6): ports; (5, 17): ports; default: accept; }
    }
    state ports {
        packet.extract(headers.ports);
        meta.flow = { headers.ipv4.source, headers.ipv4.destination, headers.ipv4.protocol,
                      headers.ports.source, headers.ports.destination };
        transition select(headers.ipv4.protocol) { 6: tcp; default: accept; }
    }
    state tcp {
        packet.extract(headers.tcp);
        transition accept;
    }
}

control NoEgress(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    apply { }
}

control Deparse(packet_out packet, in Headers headers) {
    apply { packet.emit(headers); }
}

control Send(packet_out packet, in Report report) {
    apply { packet.emit(report); }
}
