//! The one way in for a program: P4 source, BMv2 JSON, a `.bin` file or its JSON envelope, told apart by content.

use crate::diagnostics::Diagnostic;
use crate::frontend::{self, Checked, Options, with_deep_stack};
use crate::{bmv2, envelope, lower, merge};
use p4switch_ir::{Program, text};
use std::path::Path;

/// A verified program. It may still list things as [unsupported](Program::unsupported).
#[derive(Debug)]
pub struct Loaded {
    pub program: Program,
    /// Each ready to print, from `warning:` on.
    pub warnings: Vec<String>,
}

/// Why there is no program. It reads on from `error: `, and may go on with further diagnostics.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct LoadError(String);

pub fn from_path(path: &Path, options: &Options) -> Result<Loaded, LoadError> {
    options.files_read.add(path);
    from_bytes(path, &text::read_bytes(path).map_err(|error| LoadError(error.to_string()))?, options)
}

/// `path` names the program in messages, and its folder is where `#include "..."` looks.
pub fn from_bytes(path: &Path, bytes: &[u8], options: &Options) -> Result<Loaded, LoadError> {
    let named = |cause: String| LoadError(format!("{}: {cause}", path.display()));
    let plain = |program| Loaded { program, warnings: Vec::new() };
    if Program::is_bin(bytes) {
        return Program::from_bin(bytes).map(plain).map_err(|error| named(error.to_string()));
    }
    let text = text::decode(bytes);
    if text.trim().is_empty() {
        return Err(named("the file is empty".into()));
    }
    if text.contains('\0') {
        return Err(named("not P4 source, BMv2 JSON or a compiled p4switch program".into()));
    }
    with_deep_stack(|| {
        if !text.trim_start().starts_with('{') {
            return from_source(path, &text, options);
        }
        let document = bmv2::parse(&text).map_err(|cause| LoadError(format!("{}:{cause}", path.display())))?;
        from_json(&document).map(plain).map_err(named)
    })
}

fn from_json(document: &serde_json::Value) -> Result<Program, String> {
    if let Some(contents) = envelope::open(document) {
        return Program::from_bin(&contents?).map_err(|error| error.to_string());
    }
    if ["parsers", "pipelines", "header_types"].iter().all(|key| document.get(key).is_none()) {
        return Err("this JSON is not a program: it is neither BMv2's nor a p4switch envelope".into());
    }
    let program = bmv2::import(document)?;
    program.verify().map_err(|error| error.to_string())?;
    Ok(program)
}

fn from_source(path: &Path, text: &str, options: &Options) -> Result<Loaded, LoadError> {
    let Checked { program, diagnostics, sources } = frontend::check(path, text, options);
    let render = |diagnostic: &Diagnostic| diagnostic.render(&sources, false);
    let refuse = |errors: Vec<String>| LoadError(errors.join("\n\n").trim_start_matches("error: ").into());
    let Some(typed) = program else {
        return Err(refuse(diagnostics.iter().filter(|found| found.is_error()).map(render).collect()));
    };
    let mut program = lower::lower(&typed, &sources).map_err(|error| refuse(vec![render(&error)]))?;
    program.views = merge::views_from_legend(text, &program);
    program.verify().map_err(|error| LoadError(format!("{}: {error}", path.display())))?;
    Ok(Loaded { program, warnings: diagnostics.iter().map(render).collect() })
}
