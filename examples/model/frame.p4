// What the two programs share. Each adds `control Work(WORK)`, and then `MAIN`.

#include <core.p4>
#include <v1model.p4>

header Ethernet {
    bit<48> destination;
    bit<48> source;
    bit<16> type;
}

header Ipv4 {
    bit<64> unread;
    bit<8>  ttl;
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
    Ipv4     ipv4;
    Ports    ports;
}

struct Metadata {
    bit<32> note;
}

const bit<8> TCP = 6;
const bit<16> ROCE_PORT = 4791;

parser Parse(packet_in packet, out Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    state start {
        packet.extract(headers.ethernet);
        packet.extract(headers.ipv4);
        packet.extract(headers.ports);
        transition accept;
    }
}

#define WORK inout Headers headers, inout Metadata meta, inout standard_metadata_t standard

control NoChecksums(inout Headers headers, inout Metadata meta) { apply { } }
control NoEgress(WORK) { apply { } }
control Deparse(packet_out packet, in Headers headers) { apply { packet.emit(headers); } }

#define MAIN V1Switch(Parse(), NoChecksums(), Work(), NoEgress(), NoChecksums(), Deparse()) main;

// An off-chip table whose entries leave a note.
#define TABLE(name, field, entries) \
    @offchip table name { key = { field: exact; } actions = { note; } size = entries; }
