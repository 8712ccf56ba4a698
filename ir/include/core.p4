// The core library, which every P4_16 program can rely on.
#ifndef _CORE_P4_
#define _CORE_P4_

error {
    NoError,
    PacketTooShort,
    NoMatch,
    StackOutOfBounds,
    HeaderTooShort,
    ParserTimeout,
    ParserInvalidArgument
}

match_kind { exact, ternary, lpm }

// The arriving packet, and a cursor into it. Reading past its end rejects with PacketTooShort.
extern packet_in {
    void extract<T>(out T hdr);
    // For a header with a varbit field. The size must be whole bytes.
    void extract<T>(out T variableSizeHeader, in bit<32> variableFieldSizeInBits);
    // Leaves the cursor where it is.
    T lookahead<T>();
    void advance(in bit<32> sizeInBits);
    // The whole packet's length in bytes.
    bit<32> length();
}

extern packet_out {
    // Appends a header if it is valid, or each header of a stack, a union or a struct.
    void emit<T>(in T hdr);
}

// In a parser: rejects with `toSignal` unless `check` holds.
extern void verify(in bool check, in error toSignal);

// Stops the compilation unless `check` holds.
extern bool static_assert(bool check, string message);
extern bool static_assert(bool check);

@noWarn("unused")
action NoAction() {}

#endif
