// An IPv4 router that also carries packets through tunnels. It puts them in by their destination, switches them by
// their label, and takes them out at the far end.
#include <core.p4>
#include <v1model.p4>

const bit<16> TYPE_IP = 0x800;
const bit<16> TYPE_TUNNEL = 0x88b5;

header eth_h {
    bit<48> dmac;
    bit<48> smac;
    bit<16> next;
}

header tunnel_h {
    bit<16> next;   // The EtherType of what is carried.
    bit<16> label;
}

header ip_h {
    bit<4>  ver;
    bit<4>  words;
    bit<8>  service;
    bit<16> total;
    bit<16> ident;
    bit<16> frag;
    bit<8>  hops;
    bit<8>  proto;
    bit<16> sum;
    bit<32> from;
    bit<32> to;
}

struct packet_t {
    eth_h    eth;
    tunnel_h tunnel;
    ip_h     ip;
}

struct empty_t { }

parser TunnelParser(packet_in b, out packet_t p, inout empty_t m, inout standard_metadata_t sm) {
    state start {
        b.extract(p.eth);
        transition select(p.eth.next) {
            TYPE_TUNNEL: in_tunnel;
            TYPE_IP: ip;
            default: accept;
        }
    }

    state in_tunnel {
        b.extract(p.tunnel);
        transition select(p.tunnel.next) {
            TYPE_IP: ip;
            default: accept;
        }
    }

    state ip {
        b.extract(p.ip);
        transition accept;
    }
}

control TunnelVerify(inout packet_t p, inout empty_t m) {
    apply { }
}

control TunnelIngress(inout packet_t p, inout empty_t m, inout standard_metadata_t sm) {
    action discard() {
        mark_to_drop(sm);
    }

    action to_neighbour(bit<9> out_port, bit<48> mac) {
        sm.egress_spec = out_port;
        p.eth.smac = p.eth.dmac;
        p.eth.dmac = mac;
        p.ip.hops = p.ip.hops - 1;
    }

    table fib {
        key = { p.ip.to: lpm; }
        actions = { discard; to_neighbour; }
        default_action = discard();
        size = 1024;
    }

    action enter(bit<16> label) {
        p.tunnel = { p.eth.next, label };
        p.eth.next = TYPE_TUNNEL;
    }

    table entrances {
        key = { p.ip.to: lpm; }
        actions = { enter; NoAction; }
        size = 256;
    }

    action pass_on(bit<9> out_port) {
        sm.egress_spec = out_port;
    }

    action leave(bit<9> out_port, bit<48> mac) {
        sm.egress_spec = out_port;
        p.eth.dmac = mac;
        p.eth.next = p.tunnel.next;
        p.tunnel.setInvalid();
    }

    table labels {
        key = { p.tunnel.label: exact; }
        actions = { pass_on; leave; discard; }
        default_action = discard();
        size = 256;
    }

    apply {
        if (p.ip.isValid() && !p.tunnel.isValid()) {
            fib.apply();
            entrances.apply();
        }
        // A tunnel's label counts for more than any route.
        if (p.tunnel.isValid()) {
            labels.apply();
        }
    }
}

control TunnelEgress(inout packet_t p, inout empty_t m, inout standard_metadata_t sm) {
    apply { }
}

control TunnelChecksum(inout packet_t p, inout empty_t m) {
    apply {
        update_checksum(
            p.ip.isValid(),
            { p.ip.ver, p.ip.words, p.ip.service, p.ip.total, p.ip.ident, p.ip.frag, p.ip.hops, p.ip.proto,
              p.ip.from, p.ip.to },
            p.ip.sum,
            HashAlgorithm.csum16);
    }
}

control TunnelDeparser(packet_out b, in packet_t p) {
    apply {
        b.emit(p.eth);
        b.emit(p.tunnel);
        b.emit(p.ip);
    }
}

V1Switch(TunnelParser(), TunnelVerify(), TunnelIngress(), TunnelEgress(), TunnelChecksum(), TunnelDeparser()) main;
