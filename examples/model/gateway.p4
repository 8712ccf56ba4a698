// A gateway whose tables are all off the chip, as in the third case of the P4RTC paper. It looks both ends of a
// packet up in `hosts`, which makes that table twice as busy as any other.

#include "frame.p4"

control Work(WORK) {
    action note(bit<32> value) { meta.note = value; }

    bit<32> host;

    TABLE(hosts, host, 4194304)
    TABLE(sessions, headers.ipv4.destination, 16777216)
    TABLE(tcp_services, headers.ipv4.destination, 1048576)
    TABLE(udp_services, headers.ipv4.destination, 1048576)
    TABLE(storage_targets, headers.ipv4.destination, 1048576)
    TABLE(neighbours, meta.note, 1048576)

    apply {
        host = headers.ipv4.source;
        hosts.apply();
        host = headers.ipv4.destination;
        hosts.apply();
        sessions.apply();
        if (headers.ipv4.protocol == TCP) {
            tcp_services.apply();
        } else if (headers.ports.destination == ROCE_PORT) {
            storage_targets.apply();
        } else {
            udp_services.apply();
        }
        neighbours.apply();
        standard.egress_spec = (bit<9>) meta.note[3:0];
    }
}

MAIN
