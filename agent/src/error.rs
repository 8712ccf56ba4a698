//! The error that every control operation gives, whoever asked for it.

use std::fmt::Display;

use p4switch_runtime::{ControlError, ControlErrorKind};
pub(crate) use tonic::Code;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Says in words what is wrong. P4Runtime clients get the code too.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub(crate) code: Code,
    pub(crate) message: String,
}

impl Error {
    /// Whether the switch cannot be reached, or is busy.
    pub fn is_unavailable(&self) -> bool {
        self.code == Code::Unavailable
    }

    /// Puts where it happened in front.
    pub(crate) fn at(self, place: impl Display) -> Self {
        Self { code: self.code, message: format!("{place}: {}", self.message) }
    }
}

/// Makes an [`Error`] from a code's name and a format string.
macro_rules! error {
    ($code:ident, $($message:tt)+) => {
        $crate::error::Error { code: $crate::error::Code::$code, message: format!($($message)+) }
    };
}

/// Returns an [`Error`].
macro_rules! fail {
    ($($error:tt)+) => {
        return Err($crate::error::error!($($error)+))
    };
}

pub(crate) use {error, fail};

impl From<std::io::Error> for Error {
    fn from(cause: std::io::Error) -> Self {
        error!(InvalidArgument, "{cause}")
    }
}

impl From<ControlError> for Error {
    fn from(error: ControlError) -> Self {
        let code = match error.kind {
            ControlErrorKind::Invalid | ControlErrorKind::Unsupported => Code::InvalidArgument,
            ControlErrorKind::NotFound => Code::NotFound,
            ControlErrorKind::AlreadyExists => Code::AlreadyExists,
            ControlErrorKind::Full => Code::ResourceExhausted,
            ControlErrorKind::Forbidden => Code::PermissionDenied,
            ControlErrorKind::InUse => Code::FailedPrecondition,
            ControlErrorKind::OutOfRange => Code::OutOfRange,
        };
        Self { code, message: error.message }
    }
}
