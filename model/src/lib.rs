//! Places a program's tables on a run-to-completion chip, and predicts its speed there and on this switch.
#![doc(hidden)]

mod charts;
pub mod chip;
pub mod host;
pub mod packing;
pub mod place;
pub mod profile;
pub mod simulation;
pub mod study;
mod text;

/// The input is at fault, and the text says how.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

pub type Result<T> = std::result::Result<T, Error>;

/// Returns an [`Error`] unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error(format!($($message)+)));
        }
    };
}
pub(crate) use ensure;

/// Reads a text file with `parse`, and names the file in any error.
fn read_file<T>(path: &std::path::Path, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    let text = p4switch_ir::text::read(path).map_err(|error| Error(error.to_string()))?;
    parse(&text).map_err(|Error(cause)| Error(format!("{}: {cause}", path.display())))
}
