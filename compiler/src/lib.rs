//! Turns P4_16 source and BMv2 JSON into programs.
#![doc(hidden)]

mod bmv2;
mod codegen;
pub mod compose;
pub mod diagnostics;
pub mod envelope;
pub mod export;
pub mod frontend;
mod limits;
mod lint;
pub mod load;
mod lower;
pub mod merge;
pub mod picture;
pub mod rmt;
pub mod source;
pub mod state;
mod syntax;
mod typed;
mod types;
