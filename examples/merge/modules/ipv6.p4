// An IPv6 router.
#include <core.p4>
#include <v1model.p4>

header Ethernet {
    bit<48> destination;
    bit<48> source;
    bit<16> etherType;
}

header Ipv6 {
    bit<4>   version;
    bit<8>   trafficClass;
    bit<20>  flowLabel;
    bit<16>  payloadLength;
    bit<8>   nextHeader;
    bit<8>   hopLimit;
    bit<128> source;
    bit<128> destination;
}

struct Headers {
    Ethernet link;
    Ipv6     ipv6;
}

struct Nothing { }

parser V6Parser(packet_in wire, out Headers h, inout Nothing m, inout standard_metadata_t sm) {
    state start {
        transition link;
    }

    state link {
        wire.extract(h.link);
        transition select(h.link.etherType) {
            0x86dd: ipv6;
            _: accept;
        }
    }

    state ipv6 {
        wire.extract(h.ipv6);
        transition accept;
    }
}

control NoChecksum(inout Headers h, inout Nothing m) {
    apply { }
}

control V6Ingress(inout Headers h, inout Nothing m, inout standard_metadata_t sm) {
    action discard() {
        mark_to_drop(sm);
    }

    action forward(bit<9> port, bit<48> neighbour) {
        sm.egress_spec = port;
        h.link.source = h.link.destination;
        h.link.destination = neighbour;
        h.ipv6.hopLimit = h.ipv6.hopLimit - 1;
    }

    table prefixes {
        key = { h.ipv6.destination: lpm; }
        actions = { forward; discard; }
        default_action = discard;
        size = 1024;
    }

    apply {
        if (!h.ipv6.isValid()) {
            return;
        }
        if (h.ipv6.hopLimit <= 1) {
            discard();  // It would expire on the next link.
        } else {
            prefixes.apply();
        }
    }
}

control V6Egress(inout Headers h, inout Nothing m, inout standard_metadata_t sm) {
    apply { }
}

control V6Deparser(packet_out wire, in Headers h) {
    apply {
        wire.emit(h.link);
        wire.emit(h.ipv6);
    }
}

V1Switch(V6Parser(), NoChecksum(), V6Ingress(), V6Egress(), NoChecksum(), V6Deparser()) main;
