//! Writes files so that a failure leaves the old ones whole.

use anyhow::Context;
use rustix::fs::{AtFlags, CWD, Mode, OFlags};
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::TempPath;

/// Replaces no file until all are written out beside their targets.
pub fn write_all(files: &[(&Path, Vec<u8>)]) -> anyhow::Result<()> {
    let staged = files.iter().map(|(path, bytes)| stage(path, |file| Ok(file.write_all(bytes)?)));
    staged.collect::<anyhow::Result<Vec<_>>>()?.into_iter().flatten().try_for_each(replace)
}

/// For contents that come a part at a time. The file is replaced only if `fill` succeeds.
pub fn write_with(path: &Path, fill: impl FnOnce(&mut File) -> anyhow::Result<()>) -> anyhow::Result<()> {
    stage(path, fill)?.into_iter().try_for_each(replace)
}

/// New contents, and the file that they are to replace.
struct Staged {
    file: File,
    /// Where the file system allows, the file has none until it is whole, and so not even a kill leaves it behind.
    name: Option<TempPath>,
    target: PathBuf,
}

const OWN_FILES: &str = "/proc/self/fd";

impl Staged {
    fn beside(target: PathBuf, mode: u32) -> io::Result<Self> {
        let (folder, flags) = (folder_of(&target), OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC);
        let (file, name) = match rustix::fs::open(folder, flags, Mode::from_raw_mode(mode)) {
            Ok(file) if Path::new(OWN_FILES).exists() => (file.into(), None),
            _ => {
                let named = tempfile::Builder::new().permissions(PermissionsExt::from_mode(mode)).tempfile_in(folder);
                // The error would otherwise name the temporary file.
                let (file, name) = named.map_err(|error| io::Error::from(error.kind()))?.into_parts();
                (file, Some(name))
            }
        };
        Ok(Self { file, name, target })
    }
}

fn replace(Staged { file, name, target }: Staged) -> anyhow::Result<()> {
    let own = format!("{OWN_FILES}/{}", file.as_raw_fd());
    let link = |name: &Path| Ok(rustix::fs::linkat(CWD, &own, CWD, name, AtFlags::SYMLINK_FOLLOW)?);
    let christen = || tempfile::Builder::new().make_in(folder_of(&target), link).map(|named| named.into_temp_path());
    let replaced = name.map_or_else(christen, Ok).and_then(|name| Ok(name.persist(&target)?));
    replaced.with_context(|| failed(&target))
}

/// A device or a pipe is written at once instead.
fn stage(path: &Path, fill: impl FnOnce(&mut File) -> anyhow::Result<()>) -> anyhow::Result<Option<Staged>> {
    let write = || {
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return fill(&mut File::create(path)?).map(|()| None);
        }
        let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        let mut staged = Staged::beside(target, existing.map_or(0o666, |existing| existing.permissions().mode()))?;
        fill(&mut staged.file)?;
        staged.file.sync_all()?;
        Ok(Some(staged))
    };
    write().with_context(|| failed(path))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

fn failed(path: &Path) -> String {
    format!("cannot write {}", path.display())
}
