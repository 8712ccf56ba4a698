// Sends a numbered, stamped probe from port 1 each millisecond, and counts the frames that come back.

#include <rtc_model.p4>

header Probe {
    bit<48> destination;
    bit<48> source;
    bit<16> type;
    bit<64> sequence;
    bit<48> sent_at;
}

struct Headers {
    Probe probe;
}

struct Metadata { }

Counter(1) sent;
Counter(1) received;

control Generate(inout Headers headers, inout background_metadata_t meta) {
    Sleep() sleep;

    apply {
        sleep.us(1000);
        headers.probe = { 0x020000000002, 0x020000000001, 0x88b5, sent.get(0), meta.timestamp };
        sent.count(0, 1);
        meta.egress_spec = 1;
    }
}

parser Parse(packet_in packet, out Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    state start {
        transition accept;
    }
}

control Receive(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    apply {
        received.count(0, 1);
        mark_to_drop(standard);
    }
}

control NoEgress(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    apply { }
}

control Deparse(packet_out packet, in Headers headers) {
    apply { packet.emit(headers); }
}

RtcSwitch(Foreground(Parse(), Receive(), NoEgress(), Deparse()), Pipeline(Generate(), Deparse())) main;
