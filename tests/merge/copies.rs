//! A program merged with a copy of itself treats every recorded packet as before.

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::renaming::renamed;
use crate::{path_in, run, write};

/// The language tests of what merging rewrites.
const TOPICS: [&str; 6] = ["/sub-", "/exit", "/header", "/psa-action", "/psa-counters", "/select"];

/// Each has a `program.p4`, and packets with what must come of them.
fn recorded_cases() -> Vec<PathBuf> {
    let folders = |top| Path::new(top).read_dir().unwrap().map(|it| it.unwrap().path());
    let is_telling = |folder: &PathBuf| TOPICS.iter().any(|topic| folder.to_str().unwrap().contains(topic));
    let mut folders: Vec<_> = folders("tests/cases").chain(folders("tests/language").filter(is_telling)).collect();
    folders.retain(|folder| folder.join("program.p4").exists());
    folders.sort();
    assert!(folders.len() > 10);
    folders
}

fn for_each_case(mut check: impl FnMut(PathBuf)) {
    let mut failed = recorded_cases();
    failed.retain(|case| std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| check(case.clone()))).is_err());
    assert!(failed.is_empty(), "{failed:#?}");
}

fn as_one_file(case: &Path) -> String {
    run(&format!("merge {}/program.p4", case.display()), 0).output
}

/// Returns what merging said.
fn pass_with(case: &Path, copy: &str) -> String {
    let (folder, case) = (TempDir::new().unwrap(), case.display());
    let (copy, merged) = (write(&folder, "copy.p4", copy), path_in(&folder, "merged.p4"));
    let said = run(&format!("merge {case}/program.p4 {copy} -o {merged}"), 0).errors;
    let files = ["txt", "json"].map(|kind| format!("{case}/entries.{kind}"));
    let entries: String =
        files.iter().filter(|it| Path::new(it).exists()).map(|it| format!(" --entries {it}")).collect();
    run(&format!("test {merged} {case}/packets.stf --engine interp {entries}"), 0);
    said
}

#[test]
fn with_itself_and_with_a_renamed_copy() {
    for_each_case(|case| {
        let text = as_one_file(&case);
        for copy in [renamed(&text), format!("#include \"{}/program.p4\"", case.canonicalize().unwrap().display())] {
            assert!(pass_with(&case, &copy).contains("is the same program as"));
        }
    });
}

/// Such a copy is not seen to be one, and so is merged part by part. With state of its own it would rightly run twice.
#[test]
fn with_a_copy_that_differs_in_an_annotation() {
    let mut merged = 0;
    for_each_case(|case| {
        let text = as_one_file(&case);
        // The tables of a sub-control that is applied twice are not shared either.
        let applies_twice = case.to_str().unwrap().contains("sub-control");
        if !applies_twice
            && !["register<", "Register<", "Counter<", "Meter<", "counter(", "counter<", "meter(", "meter<"]
                .iter()
                .any(|state| text.contains(state))
        {
            assert!(
                !pass_with(&case, &text.replace("\nparser ", "\n@copy parser ")).contains("is the same program as")
            );
            merged += 1;
        }
    });
    assert!(merged >= 5, "only {merged} cases have no state");
}
