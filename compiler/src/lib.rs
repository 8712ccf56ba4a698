//! Turns P4_16 source and BMv2 JSON into programs.

pub mod diagnostics;
pub mod frontend;
mod limits;
mod lint;
pub mod source;
pub mod syntax;
pub mod typed;
mod types;
