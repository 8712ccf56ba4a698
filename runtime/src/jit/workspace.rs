//! The layout of the memory that each worker gives compiled code, as offsets in bytes.

use crate::Batch;
use p4switch_ir::limits::WIDTH;

/// The address of the [`Environment`](crate::routine::Environment), for helpers.
pub(super) const ENVIRONMENT: usize = 0;
pub(super) const NANOSECONDS: usize = 8;
pub(super) const MICROSECONDS: usize = 16;
/// [`Context::cursor`](crate::routine::Context::cursor).
pub(super) const CURSOR: usize = 24;
/// The address of the saved fields.
pub(super) const SAVED: usize = 32;
/// The address of the worker's bank of counters.
pub(super) const COUNTERS: usize = 40;
pub(super) const HINT_COUNT: usize = 48;

/// The addresses that the batch's lookups will touch. Beyond this many, they overwrite the first ones.
pub(super) const HINTS: usize = 64;
pub(super) const MOST_HINTS: usize = 512;

/// Room for the widest value or header, and for a load that runs past it.
pub(super) const WIDEST: usize = WIDTH as usize / 8 + 64;

/// Never written. The fields of a header that was not extracted are read from here.
pub(super) const ZEROS: usize = HINTS + 8 * MOST_HINTS;
/// The two operands of arithmetic on many words. The result replaces the first.
pub(super) const ARITHMETIC: usize = ZEROS + WIDEST;
/// Emitted headers that cannot stay where they were parsed.
pub(super) const GATHERED: usize = ARITHMETIC + 2 * WIDEST;
/// What is passed to helpers by address. The fields that are kept in memory follow it.
pub(super) const SCRATCH: usize = GATHERED + Batch::LONGEST_FRAME + WIDEST;
