// An Ethernet bridge: a frame goes to the port of its destination address, or to all the others if that is unknown.
//
//   p4switch test program.p4 packets.stf --entries entries.txt
//   sudo p4switch -i 1@veth1 -i 2@veth2 -i 3@veth3 --entries entries.txt program.p4

#include <v1model.p4>

// entries.txt puts every port in this multicast group.
const bit<16> ALL_PORTS = 1;

header Ethernet {
    bit<48> destination;
    bit<48> source;
    bit<16> type;
}

struct Headers {
    Ethernet ethernet;
}

struct Metadata { }

// What the parser does not extract passes through untouched.
parser Parse(packet_in packet, out Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    state start {
        packet.extract(headers.ethernet);
        transition accept;
    }
}

// Ingress runs once for each frame, and chooses where it goes.
control Bridge(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    action forward(bit<9> port) {
        standard.egress_spec = port;
    }

    action flood() {
        standard.mcast_grp = ALL_PORTS;
    }

    table addresses {
        key = { headers.ethernet.destination : exact; }
        actions = { forward; flood; }
        default_action = flood;
        size = 4096;
    }

    apply {
        if (headers.ethernet.isValid()) {
            addresses.apply();
        } else {
            mark_to_drop(standard);
        }
    }
}

// Egress runs once for each copy.
control NeverBack(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    apply {
        if (standard.egress_port == standard.ingress_port) {
            mark_to_drop(standard);
        }
    }
}

control NoChecksum(inout Headers headers, inout Metadata meta) {
    apply { }
}

control Deparse(packet_out packet, in Headers headers) {
    apply {
        packet.emit(headers);
    }
}

V1Switch(Parse(), NoChecksum(), Bridge(), NeverBack(), NoChecksum(), Deparse()) main;
