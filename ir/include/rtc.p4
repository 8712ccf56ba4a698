// The run-to-completion externs, with which a program learns, counts, scans and reports by itself. A v1model program
// can use them in its own controls. For pipelines that run in the background, include <rtc_model.p4>.
#ifndef _RTC_P4_
#define _RTC_P4_

#ifdef __PSA_P4__
#error <rtc.p4> goes with v1model or <rtc_model.p4>, not with PSA
#endif

#include <v1model.p4>

// Changes the table that `@tbl(name)` names. Each call is atomic, and returns whether it succeeded.
//
// A key is a value, or a struct or tuple with a member for each of the table's keys. For a key that is not exact, a
// member can be a pair: {value, prefix length}, {value, mask}, {low, high}, or for `optional` {value, is given}. A
// table with priorities takes one as a further, last member.
// `act` is a position in the table's list of actions, from 0, and `data` holds that action's parameters.
extern TableOperation {
    TableOperation();
    // Fails if the table is full, or has the key.
    bool entryAdd<KEY_T, DATA_T>(in KEY_T k, in bit<8> act, in DATA_T data);
    // Adds the entry, or replaces the action and data of the one with this key.
    bool entrySet<KEY_T, DATA_T>(in KEY_T k, in bit<8> act, in DATA_T data);
    bool entryDel<KEY_T>(in KEY_T k);
    // `data` is 0 if the entry's action has other parameters. Both are 0 if there is no entry.
    bool entryGet<KEY_T, DATA_T>(in KEY_T k, out bit<8> act, out DATA_T data);
}

// With `@tbl(name) @methods(action = "body", ...)`, runs a body for each entry that has one of those actions. The body
// is an action that takes the entry's key and then its parameters.
// With `@methods("body")` alone, runs the body for each number of a range.
extern Foreach {
    Foreach();
    void apply();
    // The rows or numbers from `start` up to, and without, `end`.
    void apply(in bit<32> start, in bit<32> end);
    void break();
    void continue();
}

// For the body of a Foreach.
extern void break();
extern void continue();

// Holds exactly `depth` values, first in and first out.
extern Queue<T> {
    Queue(bit<32> depth);
    bool push(in T value);
    // `value` is 0 if the queue is empty.
    bool pop(out T value);
    // Waits for a value. Only for a background pipeline.
    bool popWait(out T value);
}

// A lock that a packet still holds at its end is released, and counted.
extern Lock {
    Lock(bit<32> size);
    bool acquire(in bit<32> idx, in bool blocking);
    // Fails unless this packet holds the lock.
    bool release(in bit<32> idx);
}

// Only for a background pipeline.
extern Sleep {
    Sleep();
    void us(in bit<32> value);
    void ms(in bit<32> value);
}

// Cells of 64 bits, on which each call is atomic. The control plane sees a register.
extern Counter {
    Counter(bit<32> size);
    void count(in bit<32> idx, in bit<32> value);
    bit<64> get(in bit<32> idx);
    void set(in bit<32> idx, in bit<64> value);
}

// The row of the entry that the last lookup, table operation or step of a Foreach found, or NO_ROW. Rows count from 0,
// stay below the table's size, and do not change while their entry lives.
extern bit<32> lastRowIndex();
const bit<32> NO_ROW = 0xffffffff;

// The bytes of the frame as it arrived.
extern bit<32> getPktLength();

#endif
