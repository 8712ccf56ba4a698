// Hash and Checksum give the published check values for "123456789", however the text is cut up. Hash pads at the
// start.
#include "../psa_head.p4"

header h_t { bit<72> text; bit<32> crc32; bit<8> scaled; bit<16> identity; bit<32> in_parts; bit<16> ones; }
struct headers { h_t h; }

control In(INGRESS_PARAMS) {
    Hash<bit<32>>(PSA_HashAlgorithm_t.CRC32) crc32;
    Hash<bit<8>>(PSA_HashAlgorithm_t.CRC16) crc16;
    Hash<bit<16>>(PSA_HashAlgorithm_t.IDENTITY) identity;
    Checksum<bit<32>>(PSA_HashAlgorithm_t.CRC32) in_parts;
    Checksum<bit<16>>(PSA_HashAlgorithm_t.ONES_COMPLEMENT16) ones;
    apply {
        hdr.h.crc32 = crc32.get_hash(hdr.h.text);
        hdr.h.scaled = crc16.get_hash(8w100, { hdr.h.text }, 8w10);
        hdr.h.identity = identity.get_hash({ hdr.h.text[7:0], 4w0xf });
        in_parts.update(hdr.h.crc32);
        in_parts.clear();
        in_parts.update(hdr.h.text[71:60]);
        in_parts.update({ hdr.h.text[59:8], hdr.h.text[7:0] });
        hdr.h.in_parts = in_parts.get();
        ones.update(hdr.h.text);
        hdr.h.ones = ones.get();
        send_to_port(ostd, (PortId_t) 32w0);
    }
}

#include "../psa_tail.p4"
