// Each algorithm gives its published check value for "123456789". Input is padded at its end, and the fields of
// invalid headers are left out.
#include "../v1model_head.p4"

header h_t {
    bit<72> text; bit<32> crc32; bit<16> crc16; bit<32> custom32; bit<16> custom16; bit<16> csum16; bit<16> xor16;
    bit<16> identity; bit<8> scaled; bit<8> no_range; bit<8> random;
}
struct headers { h_t h; h_t absent; }
struct metadata {}

control In(CONTROL_PARAMS) {
    apply {
        hash(hdr.h.crc32, HashAlgorithm.crc32, 1w0, { hdr.h.text }, 64w1 << 32);
        hash(hdr.h.crc16, HashAlgorithm.crc16, 1w0, { hdr.absent.crc16, hdr.h.text }, 32w1 << 16);
        hash(hdr.h.custom32, HashAlgorithm.crc32_custom, 1w0, { hdr.h.text }, 64w1 << 32);
        hash(hdr.h.custom16, HashAlgorithm.crc16_custom, 1w0, { hdr.h.text }, 32w1 << 16);
        hash(hdr.h.csum16, HashAlgorithm.csum16, 1w0, { hdr.h.text }, 32w1 << 16);
        hash(hdr.h.xor16, HashAlgorithm.xor16, 1w0, { hdr.h.text[71:8] }, 32w1 << 16);
        hash(hdr.h.identity, HashAlgorithm.identity, 1w0, { hdr.h.text[7:0], 4w0xf }, 32w1 << 16);
        hash(hdr.h.scaled, HashAlgorithm.crc16, 8w100, { hdr.h.text }, hdr.h.scaled);
        hash(hdr.h.no_range, HashAlgorithm.crc16, 8w100, { hdr.h.text }, hdr.h.no_range);
        hash(hdr.h.random, HashAlgorithm.random, 8w0x70, { hdr.h.text }, 8w16);
    }
}

#include "../v1model_tail.p4"
