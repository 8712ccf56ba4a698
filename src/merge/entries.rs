//! `p4switch merge --entries`: what comes of each entry of the modules' own files.

use std::path::PathBuf;
use std::sync::Arc;

use p4switch_agent::{Device, DeviceOptions, EntryOutcome, EntryResult};
use p4switch_ir::Program;
use p4switch_runtime::{Engine, Options, Switch};
use serde_json::{Value, json};

/// On a switch of its own, with no ports.
pub fn try_on(program: &Program, files: &[PathBuf]) -> anyhow::Result<Vec<EntryResult>> {
    if files.is_empty() {
        return Ok(Vec::new());
    }
    let switch = Switch::new(Options { engine: Engine::Interpreter, ..Options::default() })?;
    let device = Device::new(switch, DeviceOptions::default());
    device.load(Arc::new(program.clone()), &[])?;
    Ok(device.try_entries(files)?)
}

pub fn to_line(result: &EntryResult) -> String {
    let (verdict, cause) = describe(result);
    format!(
        "{}:{}: {verdict}{}\n",
        result.path.display(),
        result.line,
        cause.map(|it| format!(": {it}")).unwrap_or_default()
    )
}

pub fn to_json(result: &EntryResult) -> Value {
    let (verdict, cause) = describe(result);
    json!({ "file": result.path.display().to_string(), "line": result.line, "result": verdict, "error": cause })
}

fn describe(EntryResult { path, line, outcome, .. }: &EntryResult) -> (&'static str, Option<String>) {
    match outcome {
        EntryOutcome::Done => ("loaded", None),
        EntryOutcome::AlreadyThere => ("already there", None),
        EntryOutcome::Failed(error) => {
            ("failed", Some(error.to_string().replacen(&format!("{}:{line}: ", path.display()), "", 1)))
        }
    }
}
