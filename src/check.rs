//! `p4switch check`: a P4 program's errors and warnings, whatever its architecture.

use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use p4switch_compiler::diagnostics::Diagnostic;
use p4switch_compiler::frontend;
use p4switch_compiler::source::{Sources, Span};
use serde_json::{Value, json};

use crate::source_flags::SourceFlags;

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
    let text = p4switch_ir::text::read(&args.file)?;
    let checked = frontend::check(&args.file, &text, &args.source.options());
    let ok = checked.is_ok();
    if args.json {
        let diagnostics: Vec<Value> =
            checked.diagnostics.iter().map(|found| to_json(found, &checked.sources)).collect();
        writeln!(std::io::stdout(), "{:#}", json!({ "ok": ok, "diagnostics": diagnostics }))?;
    } else {
        let mut stderr = std::io::stderr();
        let color = stderr.is_terminal() && std::env::var_os("NO_COLOR").is_none();
        for diagnostic in &checked.diagnostics {
            writeln!(stderr, "{}\n", diagnostic.render(&checked.sources, color))?;
        }
    }
    Ok(if ok { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn to_json(diagnostic: &Diagnostic, sources: &Sources) -> Value {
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
