//! Entry files: text commands, or the tutorials' `sN-runtime.json`.

mod json;
mod modules;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use p4switch_ir::{Version, text};

use crate::commands::{self, Output};
use crate::device::{Device, Programs};
use crate::error::{Error, Result, error};
pub use modules::{EntryOutcome, EntryResult};
pub(crate) use modules::{load_all, load_files};

/// How much text is decoded at a time.
const PART: u64 = 256 * 1024;

/// Carries out `FILE` for every version, or `VERSION=FILE` for one. It stops at the first fault, and the error names its
/// line.
pub(crate) fn load(device: &Device, programs: &mut Programs, argument: &Path) -> Result<()> {
    let is_test =
        |error: Error, version: Version| if version.is_test() { error.at(format_args!("`{version}`")) } else { error };
    if let Some((version, path)) = owner_of(argument).and_then(|(owner, path)| Some((owner.parse().ok()?, path))) {
        let loaded = load_file(device, programs.of(version)?, path, false).map_err(|error| is_test(error, version));
        return loaded.and_then(|()| programs.target().map(|target| target.lead()));
    }
    load_file(device, programs, argument, false)?;
    let target = programs.target()?;
    target.lead();
    let mut others = target.trial.iter_mut().flat_map(|trial| trial.independent());
    others.try_for_each(|(version, programs)| {
        load_file(device, programs, argument, true).map_err(|error| is_test(error, version))
    })
}

/// Splits `OWNER=FILE`, unless a file has that very name.
pub fn owner_of(argument: &Path) -> Option<(&str, &Path)> {
    argument.to_str()?.split_once('=').filter(|_| !argument.exists()).map(|(owner, path)| (owner, Path::new(path)))
}

/// A file of either form. When it `is_repeated`, its commands for the whole switch have been run.
fn load_file(device: &Device, programs: &mut Programs, path: &Path, is_repeated: bool) -> Result<()> {
    let unreadable = |cause: io::Error| error!(InvalidArgument, "cannot read {}: {cause}", path.display());
    let mut file = BufReader::new(File::open(path).map_err(unreadable)?);
    let mut part = next_part(&mut file, true).map_err(unreadable)?;
    if part.trim_start().starts_with('{') {
        return json::load(&mut programs.target()?.pipeline, path, &part);
    }
    let mut number = 0;
    while !part.is_empty() {
        for line in part.lines() {
            number += 1;
            if is_repeated && commands::is_for_switch(line) {
                continue;
            }
            let result = commands::run(device, programs, line, &mut Output(None));
            if result.is_err() || line.trim_start().starts_with(char::is_alphabetic) {
                programs
                    .target()?
                    .pipeline
                    .record(number, result.map_err(|error| at_line(error, path, number, line)))?;
            }
        }
        part = next_part(&mut file, false).map_err(unreadable)?;
    }
    Ok(())
}

/// Whole lines, so that a large file takes little memory. JSON and UTF-16 cannot be cut so, and come in one part.
fn next_part(file: &mut impl BufRead, is_first: bool) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.take(PART).read_to_end(&mut bytes)?;
    let is_whole = is_first && (bytes.contains(&0) || text::decode(&bytes).trim_start().starts_with('{'));
    let mut rest = file.take(text::MAX_FILE_BYTES);
    if is_whole { rest.read_to_end(&mut bytes) } else { rest.read_until(b'\n', &mut bytes) }?;
    if rest.limit() == 0 {
        return Err(io::Error::other(format!(
            "it goes on for more than {} MB in one piece",
            text::MAX_FILE_BYTES >> 20
        )));
    }
    Ok(text::decode(&bytes))
}

/// Says where a fault is.
pub(crate) fn at_line(error: Error, path: &Path, number: usize, line: &str) -> Error {
    explain(error, line).at(format_args!("{}:{number}", path.display()))
}

/// A character that only looks right is the likelier cause of a fault in its line, so it is named instead.
pub(crate) fn explain(error: Error, line: &str) -> Error {
    let lookalike = text::find_lookalike(line.split('#').next().unwrap_or_default());
    lookalike.map_or(error, |character| error!(InvalidArgument, "this line has {character}"))
}
