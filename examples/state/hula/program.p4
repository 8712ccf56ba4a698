// Load balancing after HULA (Katta et al., SOSR 2016). Probes spread from each rack, and every switch remembers the
// port on which the least loaded path came in. A flow takes that port, and keeps it until it pauses.
//
// One program serves both kinds of switch. Only a top-of-rack switch has an entry in `start_probes`.

#include "../flows.p4"

const bit<32> RACKS = 256;
const bit<32> FLOWLETS = 65536;
const bit<48> FLOWLET_GAP_MICROSECONDS = 500;

control Hula(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    // How many rounds of probes this rack has started.
    register<bit<16>>(1) rounds;
    // For each rack: the best port, with 0 for none, and the load of its path.
    register<bit<9>>(RACKS) best_port;
    register<bit<8>>(RACKS) best_load;
    // For each flow: its port, and when it was last seen.
    register<bit<9>>(FLOWLETS) flowlet_port;
    register<bit<48>>(FLOWLETS) flowlet_time;

    bit<32> rack = 0;

    action drop() { mark_to_drop(standard); }

    // A host's timer sends a probe of rack 0, and the switch makes it its own.
    action start_round(bit<8> own_rack) {
        bit<16> round;
        rounds.read(round, 0);
        rounds.write(0, round + 1);
        headers.probe = { own_rack, 0, round + 1 };
    }
    table start_probes {
        key = { standard.ingress_port : exact; }
        actions = { start_round; drop; }
        default_action = drop;
        size = 4;
    }

    action pass_on(bit<16> group, bit<8> link_load) {
        standard.mcast_grp = group;
        if (link_load > headers.probe.load) {
            headers.probe.load = link_load;
        }
    }
    table spread_probes {
        key = { standard.ingress_port : exact; }
        actions = { pass_on; drop; }
        default_action = drop;
    }

    action to_rack(bit<8> number) { rack = (bit<32>) number; }
    action to_host(bit<9> port) { standard.egress_spec = port; }
    table routes {
        key = { headers.ipv4.destination : lpm; }
        actions = { to_rack; to_host; drop; }
        default_action = drop;
    }

    apply {
        bit<9> port;
        if (headers.probe.isValid()) {
            spread_probes.apply();
            if (headers.probe.rack == 0) {
                start_probes.apply();
                return;
            }
            bit<8> load;
            rack = (bit<32>) headers.probe.rack;
            best_port.read(port, rack);
            best_load.read(load, rack);
            // News of the present path counts even if it is bad, or the path could never be left.
            if (port == 0 || port == standard.ingress_port || headers.probe.load < load) {
                best_port.write(rack, standard.ingress_port);
                best_load.write(rack, headers.probe.load);
            }
        } else if (!headers.ports.isValid()) {
            drop();
        } else {
            switch (routes.apply().action_run) {
                to_rack: {
                    bit<32> flow;
                    bit<48> seen;
                    hash(flow, HashAlgorithm.crc16, 32w0,
                         { headers.ipv4.source, headers.ipv4.destination, headers.ports.source, headers.ports.destination },
                         FLOWLETS);
                    flowlet_port.read(port, flow);
                    flowlet_time.read(seen, flow);
                    flowlet_time.write(flow, standard.ingress_global_timestamp);
                    if (port == 0 || standard.ingress_global_timestamp - seen > FLOWLET_GAP_MICROSECONDS) {
                        best_port.read(port, rack);
                        flowlet_port.write(flow, port);
                    }
                    standard.egress_spec = port;
                    if (port == 0) {
                        drop();
                    }
                }
            }
        }
    }
}

V1Switch(Parse(), NoChecksum(), Hula(), NoEgress(), NoChecksum(), Deparse()) main;
