// Puts each frame into the VXLAN tunnel that its destination address names.
#include "frame.p4"

control Steer(STEER) {
    action drop() { mark_to_drop(std); }
    action encapsulate(bit<9> port, bit<32> endpoint, bit<24> network) {
        bit<16> entropy;
        hash(entropy, HashAlgorithm.crc16, 16w49152, FIVE_TUPLE, 16w16384);
        bit<16> length = (bit<16>) std.packet_length;
        hdr.outer_ethernet = { 0x020000000100, 0x020000000200, 0x0800 };
        hdr.outer_ipv4 = { 4, 5, 0, length + 36, 0, 0x4000, 64, 17, 0, 0xc0000201, endpoint };
        hdr.outer_udp = { entropy, 4789, length + 16, 0 };
        hdr.vxlan = { 0x08000000, network, 0 };
        std.egress_spec = port;
    }

    table tunnels {
        key = { hdr.ethernet.dst: exact; }
        actions = { encapsulate; drop; }
        default_action = drop();
        size = 65536;
    }

    apply { tunnels.apply(); }
}

MAIN
