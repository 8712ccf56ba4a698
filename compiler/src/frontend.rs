//! The front end as one call: P4 source in, a typed tree and diagnostics out.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use crate::diagnostics::{Diagnostic, Diagnostics};
use crate::source::Sources;
use crate::{lint, syntax, typed, types};

/// Enough for every pass to recurse through the deepest tree that the parser allows. Only what is used is backed.
const STACK_BYTES: usize = 256 << 20;

/// What the preprocessor is told.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Searched before the built-in includes.
    pub include_dirs: Vec<PathBuf>,
    /// Each `NAME` or `NAME=VALUE`.
    pub defines: Vec<String>,
    /// Reads no file at all: for source that someone else sent.
    pub builtin_includes_only: bool,
    /// Canonical paths of files whose `#include` is passed over, since they are merged in as modules.
    pub skipped_includes: Vec<PathBuf>,
    pub files_read: FilesRead,
}

/// Gathers the path of every file that is read under these options or a clone of them, whatever comes of it.
#[derive(Clone, Debug, Default)]
pub struct FilesRead(Arc<Mutex<BTreeSet<PathBuf>>>);

impl FilesRead {
    pub fn paths(&self) -> BTreeSet<PathBuf> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn add(&self, path: &Path) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).insert(path.into());
    }
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Checked {
    /// `None` if any diagnostic is an error.
    pub(crate) program: Option<typed::Program>,
    pub diagnostics: Vec<Diagnostic>,
    pub sources: Sources,
}

impl Checked {
    /// Whether there is no error.
    pub fn is_ok(&self) -> bool {
        self.program.is_some()
    }
}

/// Checks `text`, which `path` names in diagnostics and whose folder `#include "..."` searches.
pub fn check(path: &Path, text: &str, options: &Options) -> Checked {
    with_deep_stack(|| {
        let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
        let syntax = syntax::parse(path, text, options, &mut sources, &mut diagnostics);
        let program = (!diagnostics.has_errors()).then(|| types::check(&syntax, &mut diagnostics));
        let program = program.filter(|_| !diagnostics.has_errors());
        program.iter().for_each(|program| lint::check(program, &mut diagnostics));
        Checked { program, diagnostics: diagnostics.into_list(), sources }
    })
}

/// Runs a pass that recurses over a syntax tree or a typed tree, on a stack that is deep enough for any.
pub(crate) fn with_deep_stack<T: Send>(pass: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, pass);
        let outcome = thread.expect("the system has room for one more thread").join();
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
