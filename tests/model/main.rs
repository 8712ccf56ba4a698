//! `profile`, `place` and `model`, as their users run them.

mod place;
mod profile;
mod simulate;

use serde_json::Value;
use std::process::Command;
use tempfile::TempDir;

const PROGRAM: &str = "tests/model/program.p4";
const ENTRIES: &str = "tests/model/entries.txt";

/// The status, and both outputs.
fn run(arguments: &[&str]) -> (i32, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_p4switch")).args(arguments).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[track_caller]
fn json(arguments: &[&str]) -> Value {
    let (status, said) = run(&[arguments, &["--json"]].concat());
    assert_eq!(status, 0, "{said}");
    serde_json::from_str(&said).unwrap_or_else(|error| panic!("{error}: {said}"))
}

#[track_caller]
fn assert_refused(arguments: &[&str], cause: &str) {
    let (status, said) = run(arguments);
    assert!(status == 1 && said.contains(cause), "status {status}: {said}");
}

/// The member of a list whose name ends so.
#[track_caller]
fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    list.as_array().unwrap().iter().find(|it| it["name"].as_str().unwrap().ends_with(name)).expect(name)
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// For `program.p4`.
fn frame(kind: u8, key: u16) -> Vec<u8> {
    [&[kind][..], &key.to_be_bytes(), &[0; 57]].concat()
}

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn file(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        let path = self.0.path().join(name);
        std::fs::write(&path, contents).unwrap();
        path.to_str().unwrap().into()
    }

    /// Profiles `program.p4` on frames of these kinds and keys. Gives the report and the saved file.
    fn profile(&self, name: &str, frames: impl IntoIterator<Item = (u8, u16)>) -> (Value, String) {
        let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
        let mut capture = words(&[0xa1b2c3d4, 0x40002, 0, 0, 65535, 1]);
        capture.extend(frames.into_iter().flat_map(|(kind, key)| [words(&[0, 0, 60, 60]), frame(kind, key)].concat()));
        let (capture, saved) = (format!("0@{}", self.file("in.pcap", capture)), self.file(name, ""));
        (json(&["profile", PROGRAM, "--entries", ENTRIES, "--pcap", &capture, "-o", &saved]), saved)
    }
}
