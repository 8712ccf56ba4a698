//! Why a change to the state was refused. Nothing has changed when one is returned.

/// The message names the table or the extern, and the cause.
#[derive(Clone, PartialEq, Debug, thiserror::Error)]
#[error("{message}")]
pub struct ControlError {
    pub kind: ControlErrorKind,
    pub message: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum ControlErrorKind {
    Invalid,
    NotFound,
    AlreadyExists,
    /// There is no room, or no memory.
    Full,
    /// The program declares it constant, or restricts the action.
    Forbidden,
    /// An entry or a group still refers to it.
    InUse,
    OutOfRange,
    /// The program uses something that p4switch cannot run.
    Unsupported,
}

impl ControlErrorKind {
    /// An error about the thing that is a `kind` with this `name`.
    pub(crate) fn of(self, kind: &str, name: &str, cause: impl std::fmt::Display) -> ControlError {
        ControlError { kind: self, message: format!("{kind} `{name}`: {cause}") }
    }
}

pub(super) fn check_index(kind: &str, name: &str, index: u64, size: u64) -> Result<usize, ControlError> {
    if index < size {
        return Ok(index as usize);
    }
    Err(ControlErrorKind::OutOfRange.of(kind, name, format!("index {index} is beyond its {size} cells")))
}
