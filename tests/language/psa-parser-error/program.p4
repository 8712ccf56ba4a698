// A parser's error reaches its control, in ingress and in egress.
#include "../psa_head.p4"
#define OWN_EGRESS

header h_t { bit<16> value; }
struct headers { h_t h; }

control In(INGRESS_PARAMS) {
    apply { send_to_port(ostd, istd.parser_error == error.PacketTooShort ? (PortId_t) 32w1 : (PortId_t) 32w0); }
}

control Out(EGRESS_PARAMS) {
    apply { if (istd.parser_error == error.PacketTooShort) { hdr.h = { 0xeeee }; } }
}

#include "../psa_tail.p4"
