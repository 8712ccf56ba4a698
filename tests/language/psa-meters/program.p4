// Meters give PSA's colours, and never make a packet greener than it arrived.
#include "../psa_head.p4"

header h_t { bit<8> arrives; bit<8> indexed; bit<8> direct; }
struct headers { h_t h; }

bit<8> letter(in PSA_MeterColor_t color) {
    return color == PSA_MeterColor_t.GREEN ? 8w0xa0 : color == PSA_MeterColor_t.YELLOW ? 8w0xa1 : 8w0xa2;
}

control In(INGRESS_PARAMS) {
    Meter<bit<1>>(1, PSA_MeterType_t.PACKETS) indexed;
    DirectMeter(PSA_MeterType_t.PACKETS) direct;
    action mark() { hdr.h.direct = letter(direct.execute()); }
    table lookup { key = { hdr.h.isValid(): exact; } actions = { mark; } psa_direct_meter = direct; }
    apply {
        PSA_MeterColor_t color = PSA_MeterColor_t.GREEN;
        if (hdr.h.arrives == 1) { color = PSA_MeterColor_t.YELLOW; }
        if (hdr.h.arrives == 2) { color = PSA_MeterColor_t.RED; }
        hdr.h.indexed = letter(indexed.execute(0, color));
        lookup.apply();
        send_to_port(ostd, (PortId_t) 32w0);
    }
}

#include "../psa_tail.p4"
