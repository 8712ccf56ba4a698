// The run-to-completion architecture: a foreground pipeline for the packets that arrive, and background pipelines that
// loop on threads of their own. The externs of v1model and of <rtc.p4> work in it.
#ifndef _RTC_MODEL_P4_
#define _RTC_MODEL_P4_

#include <rtc.p4>

// Has this packet go through egress, which it otherwise bypasses. A clone always goes through egress.
extern void useEgress();

package Foreground<H, M>(Parser<H, M> parse, Ingress<H, M> ingress, Egress<H, M> egress, Deparser<H> deparser);

struct background_metadata_t {
    // The port for the packet that the deparser emits. With no valid header there is no packet.
    bit<9> egress_spec;
    // Which of the pipeline's threads this is, from 0, and how many it has.
    bit<32> thread;
    bit<32> threads;
    // Microseconds, on the clock of ingress_global_timestamp. It is read again after each wait.
    bit<48> timestamp;
}

// Each pass starts with all headers invalid.
control BackgroundIngress<H>(inout H hdr, inout background_metadata_t meta);

package Pipeline<H>(BackgroundIngress<H> ingress, Deparser<H> deparser, bit<32> threads = 1);

package RtcSwitch<H, M, H1, H2, H3, H4, H5, H6, H7, H8>(
    Foreground<H, M> foreground,
    @optional Pipeline<H1> background1,
    @optional Pipeline<H2> background2,
    @optional Pipeline<H3> background3,
    @optional Pipeline<H4> background4,
    @optional Pipeline<H5> background5,
    @optional Pipeline<H6> background6,
    @optional Pipeline<H7> background7,
    @optional Pipeline<H8> background8);

#endif
