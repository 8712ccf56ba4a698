//! `p4switch fit` and `--rmt`, as a user runs them.

use super::{ROOT, description};
use p4switch_agent::p4info;
use p4switch_compiler::{load, rmt};
use serde_json::{Value, json};
use std::path::Path;
use std::process::Command;
use tempfile::TempDir;

const BRIDGE: &str = "tests/cases/vlan-flood-bridge";

/// Standard output, and standard error.
#[track_caller]
pub fn p4switch(arguments: &[&str], status: i32) -> (String, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_p4switch")).args(arguments).output().unwrap();
    let [said, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "{arguments:?}: {errors}");
    (said, errors)
}

pub fn write(folder: &TempDir, name: &str, text: &str) -> String {
    std::fs::write(folder.path().join(name), text).unwrap();
    folder.path().join(name).to_str().unwrap().to_owned()
}

pub fn report(arguments: &[&str], status: i32) -> Value {
    serde_json::from_str(&p4switch(&[&["fit", "--json"], arguments].concat(), status).0).unwrap()
}

#[test]
fn all_recorded_cases_but_one_fit_from_source_and_from_json() {
    let cases = Path::new(ROOT).join("tests/cases").read_dir().unwrap().map(|entry| entry.unwrap().path());
    for (case, form) in cases.filter(|path| path.is_dir()).flat_map(|it| ["p4", "json"].map(|form| (it.clone(), form)))
    {
        let fits = !case.ends_with("bloom-reflexive-firewall");
        let report = report(&[&format!("{}/program.{form}", case.display())], (!fits).into());
        assert_eq!((&report["fits"], report["stages"].is_u64()), (&json!(fits), fits), "{}", case.display());
    }
}

#[test]
fn a_pipeline_that_is_too_short_is_refused_by_every_command() {
    let (folder, program) = (TempDir::new().unwrap(), format!("{BRIDGE}/program.p4"));
    let hardware = write(&folder, "short.json", &description(&[("TotalStages", 2)]).to_string());
    let report = report(&[&program, "--hardware", &hardware], 1);
    assert_eq!(
        [&report["fits"], &report["stages"], &report["cause"]],
        [&json!(false), &json!(3), &json!("dependencies")]
    );
    let (flag, test) = (format!("--rmt={hardware}"), format!("{BRIDGE}/packets.stf"));
    let output = folder.path().join("out");
    let captures = ["--pcap", "1@never-read.pcap"];
    for command in [&[][..], &["test", &test], &["bench"], &["replay", "-o", output.to_str().unwrap()]] {
        let (name, rest) = command.split_at(command.len().min(1));
        let captures = if matches!(name, ["bench" | "replay"]) { &captures[..] } else { &[] };
        let (_, errors) = p4switch(&[name, &[&flag, &program], rest, captures].concat(), 1);
        assert!(errors.contains("does not fit: a chain of dependencies takes 3 stages"), "{errors}");
    }
}

#[test]
fn bad_flags_and_files_are_named() {
    let (folder, program) = (TempDir::new().unwrap(), format!("{BRIDGE}/program.p4"));
    let hardware = write(&folder, "bad.json", &description(&[("stage/SRAMResources/MemoryPortWidth", 0)]).to_string());
    let (_, errors) = p4switch(&["fit", &program, "--hardware", &hardware], 1);
    assert!(errors.contains("bad.json: `StageDescription[0].SRAMResources.MemoryPortWidth` must be"), "{errors}");
    p4switch(&["fit", &program, "--packing", "0"], 2);
    assert!(p4switch(&["test", &program, "any.stf", "--no-spill"], 2).1.contains("need --rmt"));
}

#[test]
fn the_trace_shows_stages_and_cycles_and_no_containers() {
    let [program, test, entries] = ["program.p4", "packets.stf", "entries.txt"].map(|file| format!("{BRIDGE}/{file}"));
    let (trace, _) = p4switch(&["test", &program, &test, "--entries", &entries, "--rmt", "--trace"], 0);
    let expected = ["state start, by TCAM entry 0", "stage 0, cycle 0", "stage 1, cycle 14", "table BridgeIngress.fdb"];
    assert!(expected.iter().all(|part| trace.contains(part)) && !trace.contains("$phv"), "{trace}");
}

#[test]
fn names_stay_text_in_the_page() {
    let folder = TempDir::new().unwrap();
    let text = std::fs::read_to_string(format!("{BRIDGE}/program.json")).unwrap();
    let hostile = ["fdb", "ethernet", "vlan"].iter().fold(text, |text, name| text.replace(name, &format!("<q>{name}")));
    let (program, page) = (write(&folder, "<q>.json", &hostile), write(&folder, "page.html", ""));
    let short = description(&[("TotalStages", 1)]).to_string().replace("RMTV1", "<q>");
    for (flags, status) in [(&[][..], 0), (&["--hardware", &write(&folder, "short.json", &short)], 1)] {
        p4switch(&[&["fit", &program, "--html", &page], flags].concat(), status);
        let page = std::fs::read_to_string(&page).unwrap();
        assert!(page.contains("&lt;q&gt;fdb") && !page.contains("<q>"), "{page}");
        assert_eq!(page.contains("<svg"), status == 0);
    }
}

#[test]
fn the_p4info_is_the_same_under_rmt() {
    let folders = ["cases", "language"].map(|top| Path::new(ROOT).join("tests").join(top).read_dir().unwrap());
    let paths = folders.into_iter().flatten().map(|entry| entry.unwrap().path().join("program.p4"));
    let mut compared = 0;
    for path in paths.filter(|path| path.exists()) {
        let program = load::from_path(&path, &Default::default()).unwrap().program;
        if let Ok(mapping) = rmt::fit(&program, &super::target(&[])) {
            assert_eq!(p4info::generate(&rmt::emulate(&mapping)), p4info::generate(&program), "{}", path.display());
            compared += 1;
        }
    }
    assert!(compared > 50);
}
