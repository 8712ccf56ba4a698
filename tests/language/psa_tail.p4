// Ends a PSA test. Both parsers extract `hdr.h`. Each path carries `meta.note`, and adds a number of its own to it.
parser InParse(
    packet_in packet, out headers hdr, inout metadata meta, in psa_ingress_parser_input_metadata_t istd,
    in metadata resubmitted, in metadata recirculated
) {
    state start {
        packet.extract(hdr.h);
        if (istd.packet_path == PSA_PacketPath_t.RESUBMIT) { meta = resubmitted; }
        if (istd.packet_path == PSA_PacketPath_t.RECIRCULATE) { meta = recirculated; }
        transition accept;
    }
}

control InDeparse(
    packet_out packet, out metadata cloned, out metadata resubmitted, out metadata normal,
    inout headers hdr, in metadata meta, in psa_ingress_output_metadata_t istd
) {
    apply {
        if (psa_normal(istd)) { normal.note = meta.note + 0x10; }
        if (psa_clone_i2e(istd)) { cloned.note = meta.note + 0x20; }
        if (psa_resubmit(istd)) { resubmitted.note = meta.note + 0x30; }
        packet.emit(hdr);
    }
}

parser OutParse(
    packet_in packet, out headers hdr, inout metadata meta, in psa_egress_parser_input_metadata_t istd,
    in metadata normal, in metadata from_ingress, in metadata from_egress
) {
    state start {
        packet.extract(hdr.h);
        transition select(istd.packet_path) {
            PSA_PacketPath_t.CLONE_I2E: ingress_clone;
            PSA_PacketPath_t.CLONE_E2E: egress_clone;
            default: original;
        }
    }
    state ingress_clone { meta = from_ingress; transition accept; }
    state egress_clone { meta = from_egress; transition accept; }
    state original { meta = normal; transition accept; }
}

#ifndef OWN_EGRESS
control Out(EGRESS_PARAMS) { apply {} }
#endif

control OutDeparse(
    packet_out packet, out metadata cloned, out metadata recirculated, inout headers hdr, in metadata meta,
    in psa_egress_output_metadata_t istd, in psa_egress_deparser_input_metadata_t edstd
) {
    apply {
        if (psa_clone_e2e(istd)) { cloned.note = meta.note + 0x40; }
        if (psa_recirculate(istd, edstd)) { recirculated.note = meta.note + 0x50; }
        packet.emit(hdr);
    }
}

PSA_Switch(
    IngressPipeline(InParse(), In(), InDeparse()), PacketReplicationEngine(),
    EgressPipeline(OutParse(), Out(), OutDeparse()), BufferingQueueingEngine()
) main;
