//! `p4switch shims`: the names by which existing tools start BMv2 and p4c. Each is a link to this program, which then
//! takes the flags of the one that it stands in for.

mod compiler;
mod switch;

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, ensure};

use crate::output_file;

type Shim = fn(Vec<OsString>) -> anyhow::Result<ExitCode>;

const SHIMS: [(&str, Shim); 5] = [
    ("simple_switch_grpc", |arguments| switch::run(arguments, true)),
    ("simple_switch", |arguments| switch::run(arguments, false)),
    ("simple_switch_CLI", switch::run_cli),
    ("p4c", |arguments| compiler::run(arguments, true)),
    ("p4c-bm2-ss", |arguments| compiler::run(arguments, false)),
];

macro_rules! modules {
    ($($path:literal),*) => { [$(($path, include_str!(concat!("../../", $path)))),*] };
}

const PYTHON: [(&str, &str); 4] = modules![
    "python/p4switch_mininet.py",
    "python/p4/__init__.py",
    "python/p4/tmp/__init__.py",
    "python/p4/tmp/p4config_pb2.py"
];

/// Make simple_switch_grpc, simple_switch, simple_switch_CLI, p4c and p4c-bm2-ss, for tools that start those
#[derive(clap::Args)]
#[command(after_help = "Example:\n  p4switch shims ~/p4bin && export PATH=~/p4bin:$PATH PYTHONPATH=~/p4bin/python")]
pub struct Args {
    /// Gets the five names, and in python/ the Mininet class and the tutorials' p4.tmp module
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let (folder, program) = (std::path::absolute(&args.folder)?, std::env::current_exe()?);
    let links = SHIMS.map(|(name, _)| folder.join(name));
    for link in links.iter().filter(|link| link.symlink_metadata().is_ok()) {
        let is_ours = link.read_link().is_ok_and(|target| target.file_name() == program.file_name());
        ensure!(is_ours, "{} exists, and is not a shim; name a folder without it", link.display());
    }
    let packages = folder.join("python/p4/tmp");
    fs::create_dir_all(&packages).with_context(|| format!("cannot make {}", packages.display()))?;
    let modules = PYTHON.map(|(path, text)| (folder.join(path), text));
    output_file::write_all(&modules.each_ref().map(|(path, text)| (path.as_path(), text.as_bytes().to_vec())))?;
    for link in links {
        // It fails if there is no older link, and any other fault shows in the next step.
        let _ = fs::remove_file(&link);
        std::os::unix::fs::symlink(&program, &link).with_context(|| format!("cannot make {}", link.display()))?;
    }
    let quoted = folder.display().to_string().replace('\'', r"'\''");
    crate::print(format_args!(
        "export PATH='{quoted}':\"$PATH\" PYTHONPATH='{quoted}/python'${{PYTHONPATH:+:$PYTHONPATH}}\n"
    ))?;
    Ok(ExitCode::SUCCESS)
}

/// Runs as the tool whose name this program was started by, if it is one of those.
pub fn stand_in() -> Option<anyhow::Result<ExitCode>> {
    let arguments: Vec<_> = std::env::args_os().collect();
    let name = Path::new(arguments.first()?).file_name()?;
    let (_, shim) = SHIMS.iter().find(|(known, _)| name == *known)?;
    Some(shim(arguments))
}
