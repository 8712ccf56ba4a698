//! `p4switch merge` and `p4switch catalog`, run as a user would run them.

mod cases;
mod catalog;
mod copies;
mod renaming;
mod studies;

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

const EXAMPLES: &str = "examples/merge";

struct Said {
    output: String,
    errors: String,
}

fn p4switch<S: AsRef<std::ffi::OsStr>>(arguments: &[S], status: i32) -> Said {
    let mut command = Command::new(env!("CARGO_BIN_EXE_p4switch"));
    let done = command.args(arguments).output().unwrap();
    let [output, errors] = [done.stdout, done.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert_eq!(done.status.code(), Some(status), "{command:?}:\n{output}{errors}");
    Said { output, errors }
}

/// For a command line without spaces in its words.
fn run(line: &str, status: i32) -> Said {
    p4switch(&line.split_whitespace().collect::<Vec<_>>(), status)
}

fn path_in(folder: &TempDir, name: &str) -> String {
    folder.path().join(name).to_str().unwrap().to_owned()
}

fn write(folder: &TempDir, name: &str, text: &str) -> String {
    let path = path_in(folder, name);
    std::fs::create_dir_all(Path::new(&path).parent().unwrap()).unwrap();
    std::fs::write(&path, text).unwrap();
    path
}

fn read(path: &str) -> String {
    std::fs::read_to_string(path).unwrap_or_else(|error| panic!("{path}: {error}"))
}

fn module(name: &str) -> String {
    format!("{EXAMPLES}/modules/{name}.p4")
}

/// Runs a case study's packet test on `program`, with each module's own entry file.
fn pass_study(study: &str, program: &str) {
    let entries: String =
        study.split('+').map(|name| format!(" --entries {name}={EXAMPLES}/modules/{name}.txt")).collect();
    run(&format!("test {program} {EXAMPLES}/{study}.stf {entries}"), 0);
}
