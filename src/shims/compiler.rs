//! `p4c` and `p4c-bm2-ss`. What they write is our compiled program, inside JSON since the tutorials parse it.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, ensure};
use clap::Parser;
use p4runtime_proto::Format;
use p4switch_agent::p4info;
use p4switch_compiler::envelope;

use crate::compile;
use crate::source_flags::SourceFlags;

/// Compiles P4_16 for p4switch, with p4c's flags
#[derive(Parser)]
#[command(version, args_override_self = true)]
struct Args {
    program: PathBuf,
    /// For p4c a folder, and for p4c-bm2-ss a file
    #[arg(short, long)]
    output: Option<PathBuf>,
    /// P4Info files; each one's format follows its extension
    #[arg(long, value_name = "FILE,...", value_delimiter = ',')]
    p4runtime_files: Vec<PathBuf>,
    /// A P4Info file in the format of --p4runtime-format
    #[arg(long, value_name = "FILE")]
    p4runtime_file: Option<PathBuf>,
    #[arg(long, value_name = "FORMAT", default_value = "binary", value_parser = ["binary", "json", "text"])]
    p4runtime_format: String,
    #[arg(short = 'x', long, visible_alias = "p4v", value_name = "VERSION", default_value = "16")]
    std: String,
    #[arg(short = 'b', long, value_parser = ["bmv2"])]
    target: Option<String>,
    /// The program's own `main` decides
    #[arg(short, long, value_parser = ["v1model", "psa"])]
    arch: Option<String>,
    #[command(flatten)]
    source: SourceFlags,
}

/// They tune p4c's warnings and output, and take no separate value.
const IGNORED: [&str; 5] = ["--W", "--emit-externs", "--debug", "--maxErrorCount=", "-g"];

pub(super) fn run(mut arguments: Vec<OsString>, is_driver: bool) -> anyhow::Result<ExitCode> {
    arguments.retain(|argument| !IGNORED.iter().any(|flag| argument.as_encoded_bytes().starts_with(flag.as_bytes())));
    arguments.insert(1, "-D__TARGET_BMV2__".into());
    let args = Args::parse_from(arguments);
    ensure!(args.std.ends_with("16"), "only P4_16 is compiled; compile P4_14 with p4c, and give the switch its JSON");

    let mut infos = args
        .p4runtime_files
        .iter()
        .map(|path| Ok((path, Format::of_path(path)?)))
        .collect::<anyhow::Result<Vec<_>>>()?;
    let format = match args.p4runtime_format.as_str() {
        "json" => Format::Json,
        "text" => Format::Text,
        _ => Format::Binary,
    };
    infos.extend(args.p4runtime_file.iter().map(|path| (path, format)));

    let program = compile::load(&args.program, &args.source)?;
    let output = if is_driver {
        let folder = args.output.unwrap_or(".".into());
        std::fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
        Some(folder.join(args.program.with_extension("json").file_name().unwrap_or_default()))
    } else {
        args.output
    };
    let mut files =
        Vec::from_iter(output.iter().map(|path| (path.as_path(), envelope::to_json(&program).into_bytes())));
    let info = p4info::generate(&program);
    for (path, format) in infos {
        files.push((path, format.write(&info)?));
    }
    compile::write(&args.program, &files)?;
    Ok(ExitCode::SUCCESS)
}
