// A firewall between an inside on port 1 and an outside on port 2. TCP and UDP come in only on connections that were
// opened from inside. Everything else passes.

#include "../flows.p4"

#ifndef CONNECTIONS
#define CONNECTIONS 65536
#endif
const bit<9> INSIDE = 1;
const bit<9> OUTSIDE = 2;

control Firewall(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    // The inside address and port, then the outside ones. A newer connection takes an older one's slot.
    register<bit<96>>(CONNECTIONS) connections;
    counter(3, CounterType.packets) arrivals;

    apply {
        bool is_leaving = standard.ingress_port == INSIDE;
        standard.egress_spec = is_leaving ? OUTSIDE : INSIDE;
        arrivals.count((bit<32>) standard.ingress_port);
        if (!headers.ports.isValid()) {
            return;
        }
        bit<48> from = headers.ipv4.source ++ headers.ports.source;
        bit<48> to = headers.ipv4.destination ++ headers.ports.destination;
        bit<96> connection = is_leaving ? from ++ to : to ++ from;
        bit<32> slot;
        hash(slot, HashAlgorithm.crc32, 32w0, { connection }, (bit<32>) CONNECTIONS);
        if (is_leaving) {
            connections.write(slot, connection);
        } else {
            bit<96> known;
            connections.read(known, slot);
            if (known != connection) {
                mark_to_drop(standard);
            }
        }
    }
}

V1Switch(Parse(), NoChecksum(), Firewall(), NoEgress(), NoChecksum(), Deparse()) main;
