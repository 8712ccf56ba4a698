// Each register's name says which warning it gets, if any.
#include "../../examples/state/flows.p4"
#ifdef RTC
#include <rtc.p4>
#endif

control In(inout Headers headers, inout Metadata meta, inout standard_metadata_t standard) {
    register<bit<16>>(8) none_updated;
    register<bit<16>>(8) none_on_two_paths;
    register<bit<16>>(8) none_reset_first;
    register<bit<16>>(8) accessed_twice_by_reads;
    register<bit<16>>(8) accessed_twice_by_writes;
    register<bit<16>>(8) overwritten_by_write;
    register<bit<16>>(8) overwritten_then_read;
    register<bit<16>>(8) never_written_flag;
    register<bit<16>>(8) never_read_log;
    register<bit<16>>(8) never_used_spare;
#ifdef RTC
    Counter(8) none_locked;
    Counter(8) unlocked_counter;
    Lock(1) lock;
#endif

    apply {
        bit<32> index = (bit<32>) standard.ingress_port;
        bit<32> same = index;
        bit<16> value;
#ifdef RTC
        unlocked_counter.set(index, unlocked_counter.get(index) + 2);
        lock.acquire(0, true);
        none_locked.set(index, none_locked.get(index) + 2);
#endif
        none_updated.read(value, index);
        none_updated.write(index, value + 1);
        if (headers.ipv4.isValid()) {
            none_on_two_paths.read(value, index);
            none_on_two_paths.write(index, 1);
            none_reset_first.write(index, 0);
        } else {
            none_on_two_paths.read(value, 0);
            none_on_two_paths.write(0, 2);
        }
        none_reset_first.read(value, index);
        accessed_twice_by_reads.read(value, 0);
        accessed_twice_by_reads.write(0, value);
        accessed_twice_by_reads.read(value, 1);
        accessed_twice_by_writes.read(value, 0);
        accessed_twice_by_writes.write(0, value);
        accessed_twice_by_writes.write(index, value);
        overwritten_by_write.read(value, index);
        overwritten_by_write.write(index, 1);
        overwritten_by_write.write(same, 2);
        overwritten_then_read.write(index, 1);
        overwritten_then_read.read(value, same);
        never_written_flag.read(value, 0);
        never_read_log.write(0, value);
#ifdef RTC
        lock.release(0);
#endif
    }
}

V1Switch(Parse(), NoChecksum(), In(), NoEgress(), NoChecksum(), Deparse()) main;
