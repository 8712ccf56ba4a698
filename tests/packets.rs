//! Runs every packet test under `tests/` and `examples/`, on both engines, and stage by stage if it fits.
//!
//! A test is a folder with a `packets.stf`, and perhaps an `entries.txt` or `entries.json`. Its programs are
//! `program.p4` and `program.json`, or with neither of those each `.p4` file in it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Completion, Failed, Trial};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn main() -> ExitCode {
    let mut trials = Vec::new();
    for top in ["tests", "examples"] {
        collect(&Path::new(ROOT).join(top), &mut trials);
    }
    assert!(!trials.is_empty(), "no packet test was found");
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn collect(folder: &Path, trials: &mut Vec<Trial>) {
    let mut children: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    children.sort();
    if folder.join("packets.stf").exists() {
        let mut programs = existing(folder, ["program.p4", "program.json"]);
        if programs.is_empty() {
            programs.extend(children.iter().filter(|path| path.extension() == Some("p4".as_ref())).cloned());
        }
        assert!(!programs.is_empty(), "{} has a packet test and no program", folder.display());
        for (program, engine) in programs.iter().flat_map(|program| ["jit", "interp"].map(|it| (program.clone(), it))) {
            let name = format!("{} {engine}", program.strip_prefix(ROOT).unwrap().display());
            let staged = program.clone();
            trials.push(Trial::test(&name, move || run(&program, &["--engine", engine])));
            trials.push(Trial::ignorable_test(name + " rmt", move || run_in_stages(&staged, engine)));
        }
    }
    children.iter().filter(|child| child.is_dir()).for_each(|child| collect(child, trials));
}

/// A program that does not fit is listed as ignored, with the reason.
fn run_in_stages(program: &Path, engine: &str) -> Result<Completion, Failed> {
    let Err(failure) = run(program, &["--engine", engine, "--rmt"]) else { return Ok(Completion::Completed) };
    let misfit = failure.message().and_then(|said| said.split_once("does not fit: ")?.1.lines().next());
    match misfit.filter(|reason| !reason.contains("the checker")) {
        Some(reason) => Ok(Completion::ignored_with(reason)),
        None => Err(failure),
    }
}

fn run(program: &Path, flags: &[&str]) -> Result<(), Failed> {
    let folder = program.parent().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_p4switch"));
    command.arg("test").arg(program).arg(folder.join("packets.stf")).args(flags);
    for entries in existing(folder, ["entries.txt", "entries.json"]) {
        command.arg("--entries").arg(entries);
    }
    let output = command.output()?;
    if output.status.success() { Ok(()) } else { Err(String::from_utf8_lossy(&output.stderr).into()) }
}

fn existing(folder: &Path, names: [&str; 2]) -> Vec<PathBuf> {
    names.into_iter().map(|name| folder.join(name)).filter(|path| path.exists()).collect()
}
