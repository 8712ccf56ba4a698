// A cached table answers as it would with no cache, whoever changes it.
#include <rtc_model.p4>

header Request {
    bit<8> op;
    bit<8> address;
    bit<8> value;
}

struct Headers { Request request; }
struct Metadata { }

parser Parse(packet_in packet, out Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    state start {
        packet.extract(headers.request);
        transition accept;
    }
}

control Answer(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    action give(bit<8> value) { headers.request.value = value; }

    @cache(2)
    table routes {
        key = { headers.request.address : lpm; }
        actions = { give; }
        default_action = give(0xee);
    }

    @tbl(routes) TableOperation() written;

    apply {
        if (headers.request.op == 1) {
            written.entrySet(headers.request.address, 0, headers.request.value);
        } else if (headers.request.op == 2) {
            written.entryDel(headers.request.address);
        }
        routes.apply();
    }
}

control Unused(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    apply { }
}

control Deparse(packet_out packet, in Headers headers) {
    apply { packet.emit(headers); }
}

RtcSwitch(Foreground(Parse(), Answer(), Unused(), Deparse())) main;
