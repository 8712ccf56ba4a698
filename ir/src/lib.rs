//! The typed form of a P4 program that every other part of p4switch shares.
#![doc(hidden)]

pub mod text;

mod analysis;
pub mod arch;
mod arena;
mod bits;
mod body;
mod builder;
pub mod dependencies;
mod expr;
mod externs;
mod file;
mod includes;
pub mod limits;
mod print;
pub mod profiling;
mod program;
mod rtc;
mod schema;
mod table;
mod verify;
mod versions;
mod view;

pub use analysis::{Access, Walk};
pub use arch::Architecture;
pub use arena::*;
pub use bits::{Bits, words_for};
pub use body::*;
pub use builder::BodyBuilder;
pub use expr::*;
pub use externs::*;
pub use file::FileError;
pub use includes::builtin_include;
pub use program::*;
pub use rtc::*;
pub use schema::*;
pub use table::*;
pub use verify::VerifyError;
pub use versions::*;
pub use view::View;
