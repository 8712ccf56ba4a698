//! What merging has to say about the modules, for people and for programs.

use crate::diagnostics::Diagnostic;

/// A warning about how two modules get on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    pub analyser: Analyser,
    pub diagnostic: Diagnostic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Analyser {
    /// Packets that a module parses otherwise than it did alone.
    ParserPaths,
    /// Code that runs for other packets, or in another order.
    ApplyPaths,
    /// Fields that one module writes and another writes or reads.
    SharedData,
}

impl Analyser {
    pub fn name(self) -> &'static str {
        match self {
            Self::ParserPaths => "parser paths",
            Self::ApplyPaths => "apply paths",
            Self::SharedData => "shared data",
        }
    }
}
