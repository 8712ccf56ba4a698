// Ends a v1model test with the blocks that it does not own: they extract `hdr.h`, and emit every header.
#ifndef OWN_PARSER
parser Parse(PARSER_PARAMS) {
    state start {
        packet.extract(hdr.h);
        transition accept;
    }
}
#endif

#ifndef OWN_CHECKSUMS
control Verify(inout headers hdr, inout metadata meta) { apply {} }
control Compute(inout headers hdr, inout metadata meta) { apply {} }
#endif

#ifndef OWN_EGRESS
control Out(CONTROL_PARAMS) { apply {} }
#endif

#ifndef OWN_DEPARSER
control Deparse(packet_out packet, in headers hdr) {
    apply { packet.emit(hdr); }
}
#endif

V1Switch(Parse(), Verify(), In(), Out(), Compute(), Deparse()) main;
