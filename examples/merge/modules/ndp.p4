// An IPv6 router that answers neighbour solicitations for its own addresses (RFC 4861).
#include <core.p4>
#include <v1model.p4>

const bit<8> ICMPNdp = 58;
const bit<8> SOLICITATION = 135;
const bit<8> ADVERTISEMENT = 136;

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

// A solicitation or an advertisement, with one link-layer address as its option.
header Discovery {
    bit<8>   type;
    bit<8>   code;
    bit<16>  checksum;
    bit<32>  flags;
    bit<128> target;
    bit<8>   optionType;
    bit<8>   optionLength;
    bit<48>  linkAddress;
}

struct Headers {
    Ethernet  link;
    Ipv6      ipv6;
    Discovery discovery;
}

struct Nothing { }

parser NdpParser(packet_in wire, out Headers h, inout Nothing m, inout standard_metadata_t sm) {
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
        transition select(h.ipv6.nextHeader, h.ipv6.payloadLength) {
            (ICMPNdp, 32): icmp;
            _: accept;
        }
    }

    state icmp {
        transition select(wire.lookahead<bit<8>>()) {
            SOLICITATION: solicitation;
            _: accept;
        }
    }

    state solicitation {
        wire.extract(h.discovery);
        transition accept;
    }
}

control NoChecksum(inout Headers h, inout Nothing m) {
    apply { }
}

control NdpIngress(inout Headers h, inout Nothing m, inout standard_metadata_t sm) {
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

    action advertise(bit<48> own) {
        sm.egress_spec = sm.ingress_port;
        h.link.destination = h.link.source;
        h.link.source = own;
        h.ipv6.destination = h.ipv6.source;
        h.ipv6.source = h.discovery.target;
        h.discovery.type = ADVERTISEMENT;
        h.discovery.flags = 0xe0000000;  // From a router, solicited, and overriding.
        h.discovery.optionType = 2;
        h.discovery.linkAddress = own;
    }

    table ownAddresses {
        key = { h.discovery.target: exact; }
        actions = { advertise; NoAction; }
        size = 64;
    }

    apply {
        if (h.discovery.isValid() && ownAddresses.apply().hit) {
            return;
        }
        if (h.ipv6.isValid()) {
            prefixes.apply();
        }
    }
}

control NdpEgress(inout Headers h, inout Nothing m, inout standard_metadata_t sm) {
    apply { }
}

control NdpChecksum(inout Headers h, inout Nothing m) {
    apply {
        update_checksum(
            h.discovery.isValid(),
            { h.ipv6.source, h.ipv6.destination, h.ipv6.payloadLength, 8w0, h.ipv6.nextHeader, h.discovery.type,
              h.discovery.code, h.discovery.flags, h.discovery.target, h.discovery.optionType,
              h.discovery.optionLength, h.discovery.linkAddress },
            h.discovery.checksum,
            HashAlgorithm.csum16);
    }
}

control NdpDeparser(packet_out wire, in Headers h) {
    apply {
        wire.emit(h.link);
        wire.emit(h.ipv6);
        wire.emit(h.discovery);
    }
}

V1Switch(NdpParser(), NoChecksum(), NdpIngress(), NdpEgress(), NdpChecksum(), NdpDeparser()) main;
