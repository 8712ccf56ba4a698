//! How large a program may be. Each limit is far above real use, and keeps time, memory or the stack bounded.

/// All files together, each counted as often as it is included.
pub const MAX_SOURCE_BYTES: usize = 64 << 20;
pub const MAX_INCLUDE_DEPTH: usize = 64;
pub const MAX_INCLUDES: usize = 10_000;
/// After preprocessing; also what macros may produce on the way.
pub const MAX_TOKENS: usize = 4_000_000;
/// Uses of macros inside the arguments of macros, and parentheses in an `#if`.
pub const MAX_MACRO_DEPTH: usize = 200;
pub const MAX_MACRO_PARAMS: usize = 256;
/// Statements, expressions and types inside one another. Each `else if`, and each operator of a chain, is a level.
pub const MAX_NESTING: usize = 1000;
pub const MAX_WIDTH: u32 = 1 << 16;
/// The size of an `int` value.
pub const MAX_INT_BITS: u64 = 1 << 17;
pub const MAX_STRING_BYTES: usize = 1 << 16;
pub const MAX_ARRAY_SIZE: u32 = 1 << 16;
/// Types inside one another, through their names too.
pub const MAX_TYPE_DEPTH: usize = 64;
/// Fields of one type, those of nested types included.
pub const MAX_TYPE_PARTS: usize = 1 << 16;
/// Values that uses of constants, default arguments and `...` copy, in all.
pub const MAX_COPIED_VALUES: usize = 4_000_000;
/// Functions, methods or blocks of one name.
pub const MAX_OVERLOADS: usize = 256;
/// Errors in one run, and warnings likewise.
pub const MAX_DIAGNOSTICS: usize = 100;
