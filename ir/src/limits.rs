//! The largest program that [`Program::verify`](crate::Program::verify) passes.

/// Bits in a field, a value, a header, a table's whole key or a hash's input.
pub const WIDTH: u32 = 1 << 17;
/// Levels in an expression. [`BodyBuilder`](crate::BodyBuilder) splits deeper ones.
pub const EXPRESSION_DEPTH: usize = 48;
/// Bits in all of a packet's fields together.
pub const PACKET_STATE_BITS: u64 = 1 << 26;
/// Entries in a table, and cells in a register, a counter or a meter.
pub const CELLS: u64 = u32::MAX as u64 - 1;
/// Bytes in all tables, registers, counters, meters, queues and locks together, were they full.
pub const DECLARED_BYTES: u64 = 256 << 30;
/// Threads of all background pipelines together.
pub const BACKGROUND_THREADS: u64 = 64;
/// Bytes in a `.bin` file once it is unpacked.
pub const UNPACKED_BYTES: usize = 256 << 20;
