// Merged from these modules, which run in this order: firewall, tunnel, qos.

// firewall:
// An IPv4 router that lets TCP in only on connections that were opened from inside.

// tunnel:
// An IPv4 router that also carries packets through tunnels. It puts them in by their destination, switches them by
// their label, and takes them out at the far end.

// qos:
// An IPv4 router that marks each packet's class of service by its protocol.

#include <core.p4>
#include <v1model.p4>

#define CONNECTIONS 4096

const bit<16> ETHERTYPE_IPV4 = 0x0800;
const bit<8> PROTOCOL_TCP = 6;

const bit<16> TYPE_IP = 0x800;
const bit<16> TYPE_TUNNEL = 0x88b5;

typedef bit<48> mac_t;
typedef bit<9> port_t;

header ethernet_t {
    mac_t   dst;
    mac_t   src;
    bit<16> type;
}

header ipv4_t {
    bit<4>  version;
    bit<4>  ihl;
    bit<6>  dscp;
    bit<2>  ecn;  // It belongs to the endpoints, so marking leaves it alone.
    bit<16> length;
    bit<16> id;
    bit<3>  flags;
    bit<13> frag_offset;
    bit<8>  ttl;
    bit<8>  protocol;
    bit<16> checksum;
    bit<32> src;
    bit<32> dst;
}

header tcp_t {
    bit<16> src_port;
    bit<16> dst_port;
    bit<32> sequence;
    bit<32> acknowledged;
    bit<14> offset_and_flags;
    bit<1>  syn;
    bit<1>  fin;
    bit<16> window;
    bit<16> checksum;
    bit<16> urgent;
}

header tunnel_h {
    bit<16> next;  // The EtherType of what is carried.
    bit<16> label;
}

struct headers_t {
    ethernet_t ethernet;
    tunnel_h   tunnel;
    ipv4_t     ipv4;
    tcp_t      tcp;
}

struct metadata_t { }

parser Parse(packet_in packet,
             out headers_t hdr,
             inout metadata_t meta,
             inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.type) {
            ETHERTYPE_IPV4: parse_ipv4;
            TYPE_TUNNEL: in_tunnel;
            default: accept;
        }
    }

    state parse_ipv4 {
        packet.extract(hdr.ipv4);
        transition select(hdr.ipv4.protocol) {
            PROTOCOL_TCP: parse_tcp;
            default: accept;
        }
    }

    state parse_tcp {
        packet.extract(hdr.tcp);
        transition accept;
    }

    state in_tunnel {
        packet.extract(hdr.tunnel);
        transition select(hdr.tunnel.next) {
            TYPE_IP: parse_ipv4;
            default: accept;
        }
    }
}

control Verify(inout headers_t hdr, inout metadata_t meta) {
    apply { }
}

control Marker(inout ipv4_t ipv4) {
    action mark(bit<6> dscp) {
        ipv4.dscp = dscp;
    }

    table classes {
        key = {
            ipv4.protocol: exact;
        }
        actions = {
            mark;
            NoAction;
        }
        size = 256;
    }

    apply {
        classes.apply();
    }
}

control Forward(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    // A cell for each hash of a connection, which is 1 once the connection is open.
    register<bit<1>>(CONNECTIONS) opened;

    action drop() {
        mark_to_drop(std);
    }

    action route(port_t port, mac_t next_hop) {
        std.egress_spec = port;
        hdr.ethernet.src = hdr.ethernet.dst;
        hdr.ethernet.dst = next_hop;
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
    }

    table routes {
        key = {
            hdr.ipv4.dst: lpm;
        }
        actions = {
            route;
            drop;
        }
        default_action = drop;
        size = 1024;
    }

    table outside_ports {
        key = {
            std.ingress_port: exact;
        }
        actions = {
            NoAction;
        }
        size = 64;
    }

    // From tunnel
    @name(".TunnelIngress.enter")
    action enter(bit<16> label) {
        hdr.tunnel = { hdr.ethernet.type, label };
        hdr.ethernet.type = TYPE_TUNNEL;
    }

    @name(".TunnelIngress.entrances")
    table entrances {
        key = {
            hdr.ipv4.dst: lpm @name("p.ip.to");
        }
        actions = {
            enter;
            NoAction;
        }
        size = 256;
    }

    @name(".TunnelIngress.pass_on")
    action pass_on(bit<9> out_port) {
        std.egress_spec = out_port;
    }

    @name(".TunnelIngress.leave")
    action leave(bit<9> out_port, bit<48> mac) {
        std.egress_spec = out_port;
        hdr.ethernet.dst = mac;
        hdr.ethernet.type = hdr.tunnel.next;
        hdr.tunnel.setInvalid();
    }

    @name(".TunnelIngress.labels")
    table labels {
        key = {
            hdr.tunnel.label: exact @name("p.tunnel.label");
        }
        actions = {
            pass_on;
            leave;
            drop;
        }
        default_action = drop();
        size = 256;
    }

    // From qos
    @name(".QosIngress.marker")
    Marker() marker;

    apply {
        // firewall
        if (hdr.ipv4.isValid()) {
            routes.apply();
        }
        if (hdr.tcp.isValid()) {
            // Both directions of a connection get the same cell.
            bit<32> cell;
            hash(
                cell,
                HashAlgorithm.crc32,
                32w0,
                { hdr.ipv4.src ^ hdr.ipv4.dst, hdr.tcp.src_port ^ hdr.tcp.dst_port },
                (bit<32>) CONNECTIONS);
            bool is_inbound = outside_ports.apply().hit;
            bit<1> is_open;
            @atomic {
                opened.read(is_open, cell);
                is_open = is_inbound ? is_open : is_open | hdr.tcp.syn;
                opened.write(cell, is_open);
            }
            if (is_inbound && is_open == 0) {
                drop();  // Nobody inside asked for it.
            }
        }

        // tunnel
        if (hdr.ipv4.isValid() && !hdr.tunnel.isValid()) {
            entrances.apply();
        }
        // A tunnel's label counts for more than any route.
        if (hdr.tunnel.isValid()) {
            labels.apply();
        }

        // qos
        if (hdr.ipv4.isValid()) {
            marker.apply(hdr.ipv4);
        }
    }
}

control Send(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply { }
}

control Update(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum(
            hdr.ipv4.isValid(),
            { hdr.ipv4.version, hdr.ipv4.ihl, hdr.ipv4.dscp, hdr.ipv4.ecn, hdr.ipv4.length,
              hdr.ipv4.id, hdr.ipv4.flags, hdr.ipv4.frag_offset, hdr.ipv4.ttl, hdr.ipv4.protocol,
              hdr.ipv4.src, hdr.ipv4.dst },
            hdr.ipv4.checksum,
            HashAlgorithm.csum16);
    }
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.ethernet);
        packet.emit(hdr.tunnel);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.tcp);
    }
}

V1Switch(Parse(), Verify(), Forward(), Send(), Update(), Deparse()) main;

/* The modules' own control-plane names, by which their entry files and controllers still work.

   module firewall
     table Forward.routes
     table Forward.outside_ports
     action Forward.route
     action Forward.drop
     action NoAction
     register Forward.opened
   module tunnel
     table TunnelIngress.fib = Forward.routes (p.ip.to)
     table TunnelIngress.entrances
     table TunnelIngress.labels
     action TunnelIngress.discard = Forward.drop
     action TunnelIngress.to_neighbour = Forward.route (out_port, mac)
     action TunnelIngress.enter
     action NoAction
     action TunnelIngress.pass_on
     action TunnelIngress.leave
   module qos
     table QosIngress.ipv4_routes = Forward.routes (hdr.ipv4.dst_addr)
     table QosIngress.marker.classes
     action QosIngress.set_next_hop = Forward.route (port, address)
     action QosIngress.drop = Forward.drop
     action QosIngress.marker.mark
     action NoAction
*/
