//! Writes files so that a failure leaves the old ones whole.

use anyhow::Context;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// Replaces no file until all are written out beside their targets.
pub fn write_all(files: &[(&Path, Vec<u8>)]) -> anyhow::Result<()> {
    let staged = files.iter().map(|(path, bytes)| stage(path, |file| Ok(file.write_all(bytes)?)));
    staged.collect::<anyhow::Result<Vec<_>>>()?.into_iter().flatten().try_for_each(replace)
}

/// For contents that come a part at a time. The file is replaced only if `fill` succeeds.
pub fn write_with(path: &Path, fill: impl FnOnce(&mut File) -> anyhow::Result<()>) -> anyhow::Result<()> {
    stage(path, fill)?.into_iter().try_for_each(replace)
}

/// The new contents, and the file that they are to replace.
type Staged = (NamedTempFile, PathBuf);

fn replace((file, target): Staged) -> anyhow::Result<()> {
    file.persist(&target).map(drop).map_err(|error| error.error).with_context(|| failed(&target))
}

/// A device or a pipe is written at once instead.
fn stage(path: &Path, fill: impl FnOnce(&mut File) -> anyhow::Result<()>) -> anyhow::Result<Option<Staged>> {
    let write = || {
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return fill(&mut File::create(path)?).map(|()| None);
        }
        let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().unwrap_or(&target);
        let permissions = existing.map_or(PermissionsExt::from_mode(0o666), |existing| existing.permissions());
        // The error would otherwise name the temporary file.
        let file = tempfile::Builder::new().permissions(permissions).tempfile_in(folder);
        let mut file = file.map_err(|error| io::Error::from(error.kind()))?;
        fill(file.as_file_mut())?;
        file.as_file().sync_all()?;
        Ok(Some((file, target)))
    };
    write().with_context(|| failed(path))
}

fn failed(path: &Path) -> String {
    format!("cannot write {}", path.display())
}
