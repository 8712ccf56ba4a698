//! Turns P4_16 source and BMv2 JSON into programs.

pub mod diagnostics;
pub mod frontend;
pub mod source;
pub mod typed;
