//! `p4switch check`: a P4 program's errors and warnings, whatever its architecture.

use std::path::PathBuf;
use std::process::ExitCode;

use p4switch_compiler::diagnostics::Diagnostic;
use p4switch_compiler::source::{Sources, Span};
use p4switch_compiler::{frontend, merge};
use serde_json::{Value, json};

use crate::source_flags::{self, SourceFlags};

/// Report a P4 program's errors and warnings
#[derive(clap::Args)]
#[command(after_help = "Example:\n  p4switch check -I include -D WITH_IPV6 router.p4")]
pub struct Args {
    /// P4_16 source, for any architecture or none
    #[arg(value_name = "FILE.p4")]
    file: PathBuf,
    #[command(flatten)]
    source: SourceFlags,
    /// Print the diagnostics as JSON, on standard output
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let (diagnostics, sources) =
        match args.source.modules(&args.file)?.map(|it| merge::merge(&it, &args.source.settings())) {
            Some(Ok(merged)) => (merged.all_warnings().cloned().collect(), merged.sources),
            Some(Err(refusal)) => (refusal.errors, refusal.sources),
            None => {
                let checked =
                    frontend::check(&args.file, &p4switch_ir::text::read(&args.file)?, &args.source.options());
                (checked.diagnostics, checked.sources)
            }
        };
    let ok = !diagnostics.iter().any(Diagnostic::is_error);
    if args.json {
        let diagnostics: Vec<Value> = diagnostics.iter().map(|found| to_json(found, &sources)).collect();
        crate::print(format_args!("{:#}\n", json!({ "ok": ok, "diagnostics": diagnostics })))?;
    } else {
        diagnostics.iter().for_each(|diagnostic| source_flags::report(diagnostic, &sources));
    }
    Ok(if ok { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

pub fn to_json(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let placed = |span: Span, message: &str| {
        let location = sources.location(span);
        json!({ "file": location.file, "line": location.line, "column": location.column, "message": message })
    };
    let mut value = placed(diagnostic.span, &diagnostic.message);
    value["severity"] = json!(if diagnostic.is_error() { "error" } else { "warning" });
    value["notes"] = diagnostic.notes.iter().map(|(span, text)| placed(*span, text)).collect();
    value["help"] = json!(diagnostic.help);
    value
}
