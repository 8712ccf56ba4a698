// switch on bits, on both kinds of enum and on a type, with labels that fall through.
#include "../v1model_head.p4"

enum bit<8> kind_t { A = 0x10, B = 0x20, C = 0x30 }
enum size_t { Small, Large }
type bit<8> port_t;

header h_t { kind_t kind; port_t port; bit<8> by_kind; bit<8> by_size; bit<8> by_bits; }
struct headers { h_t h; }
struct metadata {}

control In(CONTROL_PARAMS) {
    apply {
        size_t size = size_t.Small;
        switch (hdr.h.kind) {
            kind_t.A:
            kind_t.B: { hdr.h.by_kind = 1; }
            kind_t.C: { hdr.h.by_kind = 2; size = size_t.Large; }
            default: { hdr.h.kind = kind_t.A; }
        }
        switch (size) {
            size_t.Large: { hdr.h.by_size = 0xbb; }
        }
        switch ((bit<8>) hdr.h.port) {
            7: { hdr.h.by_bits = 0x77; hdr.h.port = (port_t) 8w8; }
            default: { hdr.h.by_bits = 0xdd; }
        }
    }
}

#include "../v1model_tail.p4"
