// Starts a v1model test. The test then declares `headers`, the control `In` and whichever blocks it says it owns.
#include <core.p4>
#include <v1model.p4>

#define PARSER_PARAMS packet_in packet, out headers hdr, inout metadata meta, inout standard_metadata_t std
#define CONTROL_PARAMS inout headers hdr, inout metadata meta, inout standard_metadata_t std
