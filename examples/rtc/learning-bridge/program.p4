// An Ethernet bridge that learns addresses, follows hosts that move, and forgets those that fall silent.
//
//   p4switch test program.p4 packets.stf --entries entries.txt
//   sudo p4switch -i 1@veth1 -i 2@veth2 -i 3@veth3 --entries entries.txt program.p4

#include <rtc_model.p4>

// entries.txt puts every port in this multicast group.
const bit<16> ALL_PORTS = 1;
const bit<32> ADDRESSES = 4096;
const bit<64> AGE_MICROSECONDS = 300 * 1000 * 1000;

header Ethernet {
    bit<48> destination;
    bit<48> source;
    bit<16> type;
}

struct Headers {
    Ethernet ethernet;
}

struct Metadata { }

// For each row of the table, when its host last sent.
Counter(ADDRESSES) last_seen;

parser Parse(packet_in packet, out Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    state start {
        packet.extract(headers.ethernet);
        transition accept;
    }
}

control Bridge(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    action forward(bit<9> port) {
        standard.egress_spec = port;
    }

    action flood() {
        standard.mcast_grp = ALL_PORTS;
    }

    table addresses {
        key = { headers.ethernet.destination : exact; }
        actions = { forward; flood; }
        default_action = flood;
        size = ADDRESSES;
    }

    @tbl(addresses) TableOperation() learned;

    apply {
        // A group address is no sender's.
        if (!headers.ethernet.isValid() || headers.ethernet.source[40:40] == 1) {
            mark_to_drop(standard);
            return;
        }
        if (learned.entrySet(headers.ethernet.source, 0, standard.ingress_port)) {
            last_seen.set(lastRowIndex(), (bit<64>) standard.ingress_global_timestamp);
        }
        addresses.apply();
        useEgress();
    }
}

control NeverBack(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    apply {
        if (standard.egress_port == standard.ingress_port) {
            mark_to_drop(standard);
        }
    }
}

control Age(inout Headers headers, inout background_metadata_t meta) {
    @tbl(addresses) TableOperation() learned;
    Sleep() sleep;

    action check(bit<48> address, bit<9> port) {
        if (last_seen.get(lastRowIndex()) + AGE_MICROSECONDS <= (bit<64>) meta.timestamp) {
            learned.entryDel(address);
        }
    }

    @tbl(addresses) @methods(forward = "check") Foreach() scan;

    apply {
        sleep.ms(10000);
        scan.apply();
    }
}

control Deparse(packet_out packet, in Headers headers) {
    apply {
        packet.emit(headers);
    }
}

RtcSwitch(Foreground(Parse(), Bridge(), NeverBack(), Deparse()), Pipeline(Age(), Deparse())) main;
