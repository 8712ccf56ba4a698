//! `p4switch compile`: any form of program in, a `.bin` file and a P4Info out.

use crate::output_file;
use crate::source_flags::SourceFlags;
use p4runtime_proto::Format;
use p4switch_agent::p4info;
use p4switch_compiler::envelope;
use p4switch_ir::Program;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Compile a program into a file that loads at once, and write its P4Info
#[derive(clap::Args)]
#[command(after_help = "Example:\n  p4switch compile router.p4 -o router.bin --p4info router.txtpb")]
#[command(group = clap::ArgGroup::new("results").required(true).multiple(true))]
pub struct Args {
    /// P4_16 source, BMv2 JSON or a compiled program
    program: PathBuf,
    /// Write the compiled program here; inside a JSON envelope if the name ends in .json
    #[arg(short, long, value_name = "OUT.bin", group = "results")]
    output: Option<PathBuf>,
    /// Write the P4Info here, in the format that the extension names: .txtpb, .txt, .json or .bin
    #[arg(long, value_name = "FILE", group = "results", value_parser = p4info_path)]
    p4info: Option<(PathBuf, Format)>,
    /// Print the compiled program as text
    #[arg(long, group = "results")]
    print: bool,
    #[command(flatten)]
    source: SourceFlags,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let program = load(&args.program, &args.source)?;
    let mut files: Vec<(&Path, Vec<u8>)> = Vec::new();
    if let Some(path) = &args.output {
        let is_json = path.extension().is_some_and(|extension| extension == "json");
        files.push((path, if is_json { envelope::to_json(&program).into_bytes() } else { program.to_bin() }));
    }
    if let Some((path, format)) = &args.p4info {
        anyhow::ensure!(args.output.as_ref() != Some(path), "the program and its P4Info need different files");
        files.push((path, format.write(&p4info::generate(program.production()))?));
    }
    write(&args.program, &files)?;
    if args.print {
        crate::print(format_args!("{program}"))?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Warns of what would keep the program from running, which need not keep it from compiling.
pub fn load(path: &Path, source: &SourceFlags) -> anyhow::Result<Program> {
    let program = source.load(path)?;
    for unsupported in &program.unsupported {
        let place = program.locate(unsupported.at).unwrap_or_else(|| path.display().to_string());
        crate::say(format_args!(
            "warning: {place}: {} is not supported, so the program will not load",
            unsupported.what
        ));
    }
    Ok(program)
}

/// Writes all the files or none, and never over the program itself.
pub fn write(program: &Path, files: &[(&Path, Vec<u8>)]) -> anyhow::Result<()> {
    write_from([program], files)
}

/// As [`write`], for files that were made from several.
pub fn write_from<'a>(inputs: impl IntoIterator<Item = &'a Path>, files: &[(&Path, Vec<u8>)]) -> anyhow::Result<()> {
    let inputs = Vec::from_iter(inputs.into_iter().filter_map(|input| input.canonicalize().ok()));
    if let Some((path, _)) = files.iter().find(|(path, _)| path.canonicalize().is_ok_and(|it| inputs.contains(&it))) {
        let what = if inputs.len() == 1 { "the program itself" } else { "one of the inputs" };
        anyhow::bail!("{} is {what}; name another file to write", path.display());
    }
    output_file::write_all(files)
}

pub fn p4info_path(name: &str) -> Result<(PathBuf, Format), String> {
    Ok((name.into(), Format::of_path(name.as_ref()).map_err(|error| error.to_string())?))
}
