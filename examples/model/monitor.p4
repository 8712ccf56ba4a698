// Measures TCP, UDP and RoCEv2 in off-chip tables of their own, as in figure 6 of the P4RTC paper.

#include "frame.p4"

control Work(WORK) {
    action note(bit<32> value) { meta.note = value; }

    TABLE(tcp_senders, headers.ipv4.source, 4194304)
    TABLE(tcp_receivers, headers.ipv4.destination, 4194304)
    TABLE(tcp_windows, headers.ipv4.source, 4194304)
    TABLE(udp_senders, headers.ipv4.source, 4194304)
    TABLE(udp_receivers, headers.ipv4.destination, 4194304)
    TABLE(roce_senders, headers.ipv4.source, 4194304)
    TABLE(roce_receivers, headers.ipv4.destination, 4194304)
    TABLE(roce_pairs, headers.ipv4.source, 4194304)
    TABLE(roce_congestion, headers.ipv4.destination, 4194304)

    apply {
        if (headers.ipv4.protocol == TCP) {
            tcp_senders.apply();
            tcp_receivers.apply();
            tcp_windows.apply();
        } else if (headers.ports.destination == ROCE_PORT) {
            roce_senders.apply();
            roce_receivers.apply();
            roce_pairs.apply();
            roce_congestion.apply();
        } else {
            udp_senders.apply();
            udp_receivers.apply();
        }
        standard.egress_spec = 1;
    }
}

MAIN
