// A Register starts with its initial value and reads 0 beyond its size. Random stays within its bounds, and a Digest
// changes nothing.
#include "../psa_head.p4"

header h_t { bit<8> index; bit<8> before; bit<8> drawn; }
struct headers { h_t h; }

control In(INGRESS_PARAMS) {
    Register<bit<8>, bit<8>>(2, 0x40) counts;
    Random<bit<8>>(0x50, 0x5f) dice;
    Digest<h_t>() report;
    apply {
        hdr.h.before = counts.read(hdr.h.index);
        counts.write(hdr.h.index, hdr.h.before + 1);
        hdr.h.drawn = dice.read();
        report.pack(hdr.h);
        send_to_port(ostd, (PortId_t) 32w0);
    }
}

#include "../psa_tail.p4"
