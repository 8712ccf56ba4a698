// Every kind of state, in versions that differ by their macros. Ports 1 to 3 count, push and learn; port 4 pops.
#include <v1model.p4>
#include <rtc.p4>

#ifndef CELLS
#define CELLS 1000
#endif
#ifndef WIDTH
#define WIDTH 16
#endif
#ifndef HOSTS
#define HOSTS hosts
#endif
#ifndef FORWARD
#define FORWARD forward
#endif
#ifndef SIZE
#define SIZE 100
#endif

header Request { bit<16> key; bit<16> answer; }
struct Headers { Request request; }
struct Metadata { }

parser Parse(packet_in packet, out Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    state start { packet.extract(headers.request); transition accept; }
}

control In(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    register<bit<WIDTH>>(CELLS) cells;
    register<bit<100>>(4) wide;
    counter(8, CounterType.packets_and_bytes) ports;
    direct_counter(CounterType.packets) hits;
    meter(4, MeterType.packets) rates;
    action_selector(HashAlgorithm.crc16, 16, 14) paths;
    Queue<bit<16>>(4) waiting;

    action FORWARD(bit<9> port) { standard.egress_spec = port; }
    action seen() { }
    table HOSTS {
        key = { headers.request.key : exact; }
        actions = { FORWARD; }
        counters = hits;
        size = SIZE;
    }
    table rules {
        key = { headers.request.key : ternary; }
        actions = { FORWARD; }
        entries = { 0xf000 &&& 0xf000 : FORWARD(6); 0xe000 &&& 0xf000 : FORWARD(7); }
    }
    table spread {
        key = { headers.request.key : exact; headers.request.answer : selector; }
        actions = { FORWARD; }
        implementation = paths;
    }
    table flows {
        key = { (bit<64>) headers.request.key : exact @name("key"); }
        actions = { seen; }
        size = 64;
    }
    @tbl(flows) TableOperation() learned;

    apply {
        bit<WIDTH> count;
        bit<2> color;
        standard.egress_spec = 1;
        ports.count((bit<32>) standard.ingress_port);
        HOSTS.apply();
        rules.apply();
        spread.apply();
        cells.read(count, (bit<32>) headers.request.key);
        cells.write((bit<32>) headers.request.key, count + 1);
        wide.write(1, 100w1 << 99 | (bit<100>) headers.request.key);
        rates.execute_meter(0, color);
        headers.request.answer = color ++ (bit<14>) count;
        if (standard.ingress_port == 2) {
            waiting.push(headers.request.key);
        } else if (standard.ingress_port == 3 && !learned.entryDel((bit<64>) headers.request.key)) {
            learned.entryAdd((bit<64>) headers.request.key, 0, {});
        } else if (standard.ingress_port == 4) {
            waiting.pop(headers.request.answer);
        }
    }
}

control Out(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) { apply { } }
control NoChecksum(inout Headers headers, inout Metadata meta) { apply { } }
control Deparse(packet_out packet, in Headers headers) { apply { packet.emit(headers); } }

V1Switch(Parse(), NoChecksum(), In(), Out(), NoChecksum(), Deparse()) main;
