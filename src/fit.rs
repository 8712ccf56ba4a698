//! `p4switch fit`: whether a program fits an RMT pipeline, and how.

use crate::rmt_flags::MemoryFlags;
use crate::source_flags::SourceFlags;
use p4switch_compiler::rmt::{self, report};
use std::path::PathBuf;
use std::process::ExitCode;

/// Map a program onto an RMT pipeline, or say why it does not fit
#[derive(clap::Args)]
#[command(after_help = "Example:\n  p4switch fit router.p4 --hardware switch.json --html router.html")]
pub struct Args {
    /// P4_16 source, BMv2 JSON or a compiled program
    program: PathBuf,
    /// The switch's description; by default, one of 32 stages
    #[arg(long, value_name = "FILE")]
    hardware: Option<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Write the report here too, as a page that draws the stages and the dependencies
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    source: SourceFlags,
    #[command(flatten)]
    memory: MemoryFlags,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let target = args.memory.target(args.hardware.as_deref())?;
    let outcome = rmt::fit(&args.source.load(&args.program)?, &target);
    if let Some(path) = &args.html {
        let name = args.program.file_name().unwrap_or_default().to_string_lossy();
        let inputs = [args.program.as_path()].into_iter().chain(args.hardware.as_deref());
        crate::compile::write_from(inputs, &[(path, report::html(&name, &outcome, &target).into_bytes())])?;
    }
    if args.json {
        crate::print(format_args!("{}\n", report::json(&outcome, &target)))?;
    }
    let mapping = outcome?;
    mapping.warnings.iter().for_each(|warning| crate::say(format_args!("warning: {warning}")));
    if !args.json {
        crate::print(format_args!("{}", report::text(&mapping, &target)))?;
    }
    Ok(ExitCode::SUCCESS)
}
