//! Writes files so that a failure leaves the old ones whole.

use anyhow::Context;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// Replaces no file until all are written out beside their targets.
pub fn write_all(files: &[(&Path, Vec<u8>)]) -> anyhow::Result<()> {
    let failed = |path: &Path| format!("cannot write {}", path.display());
    let staged = files.iter().map(|(path, bytes)| stage(path, bytes).with_context(|| failed(path)));
    for (file, target) in staged.collect::<anyhow::Result<Vec<_>>>()?.into_iter().flatten() {
        file.persist(&target).map_err(|error| error.error).with_context(|| failed(&target))?;
    }
    Ok(())
}

/// The new contents and the file that they are to replace. A device or a pipe is written at once instead.
fn stage(path: &Path, bytes: &[u8]) -> io::Result<Option<(NamedTempFile, PathBuf)>> {
    let existing = path.metadata().ok();
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        return std::fs::write(path, bytes).map(|()| None);
    }
    let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let folder = target.parent().unwrap_or(&target);
    let permissions = existing.map_or(PermissionsExt::from_mode(0o666), |existing| existing.permissions());
    // The error would otherwise name the temporary file.
    let mut file =
        tempfile::Builder::new().permissions(permissions).tempfile_in(folder).map_err(|error| error.kind())?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    Ok(Some((file, target)))
}
