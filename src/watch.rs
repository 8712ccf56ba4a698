//! Reloads a program whenever one of its files is saved.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use p4switch_agent::Terms;
use p4switch_compiler::frontend::FilesRead;

/// Looking at the files, and not listening to the kernel, also serves editors that replace them, and shared folders.
const LOOK_EVERY: Duration = Duration::from_millis(100);

pub struct Watcher {
    program: PathBuf,
    files_read: FilesRead,
    stamps: BTreeMap<PathBuf, Option<Stamp>>,
}

/// What changes when a file is saved.
type Stamp = (u64, u64, i64, i64);

impl Watcher {
    pub fn new(program: &Path, files_read: FilesRead) -> Self {
        Self { program: program.into(), files_read, stamps: [(program.into(), stamp(program))].into() }
    }

    /// Runs `reload` once, and logs how it went. Fails only if the switch is gone.
    pub fn attempt(&mut self, terms: &mut Terms, reload: impl Fn(&Terms) -> anyhow::Result<()>) -> anyhow::Result<()> {
        let outcome = reload(terms);
        self.follow();
        match outcome {
            Ok(()) => {
                terms.renames.clear();
                tracing::info!("reloaded {}", self.program.display());
            }
            Err(error) if error.downcast_ref().is_some_and(p4switch_agent::Error::is_unavailable) => return Err(error),
            Err(error) => tracing::error!("{error:#}"),
        }
        Ok(())
    }

    /// Watches the files that have been read by now, too.
    pub fn follow(&mut self) {
        self.files_read
            .paths()
            .into_iter()
            .for_each(|path| _ = self.stamps.entry(path).or_insert_with_key(|it| stamp(it)));
    }

    /// Makes an attempt each time that a file has changed, and all have then been still for a moment.
    pub fn run(mut self, mut terms: Terms, reload: impl Fn(&Terms) -> anyhow::Result<()>) -> anyhow::Result<()> {
        let mut has_changed = false;
        loop {
            std::thread::sleep(LOOK_EVERY);
            let look = |(path, known): (&PathBuf, &mut _)| std::mem::replace(known, stamp(path)) != *known;
            let is_changing = self.stamps.iter_mut().map(look).filter(|&is_new| is_new).count() > 0;
            if std::mem::replace(&mut has_changed, is_changing) && !is_changing {
                self.attempt(&mut terms, &reload)?;
            }
        }
    }
}

fn stamp(path: &Path) -> Option<Stamp> {
    path.metadata().ok().map(|it| (it.ino(), it.size(), it.ctime(), it.ctime_nsec()))
}
