//! Seeded random programs and packets. The JIT must send what the interpreter sends, and both must compute what the
//! compiler's constant evaluator does.
//!
//! `P4SWITCH_SEEDS=500` runs more seeds, and `P4SWITCH_SEEDS=37..38` runs one. `P4SWITCH` names another binary to test,
//! such as a release build. A failure keeps its files, and says where.

mod arithmetic;
mod control;
mod expression;
mod merged;
mod parser;
mod program;
#[path = "../merge/renaming.rs"]
mod renaming;
mod table;
mod value;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use pcap_file::pcap::{PcapPacket, PcapReader, PcapWriter};
use tempfile::TempDir;

const QUICK_SEEDS: Range<u64> = 0..8;

/// The packets in each port's capture.
type Sent = BTreeMap<String, Vec<Vec<u8>>>;

#[test]
fn the_jit_sends_what_the_interpreter_sends() {
    let mut distinct_packets = 0;
    for_each_seed(|seed, folder| {
        let sent = run_on_both_engines(folder, program::generate(seed, false))?;
        distinct_packets += sent.values().flatten().collect::<BTreeSet<_>>().len();
        Ok(())
    });
    assert!(distinct_packets > seeds().count(), "the programs sent next to nothing, so nothing was compared");
}

#[test]
fn both_engines_compute_what_the_constant_evaluator_does() {
    for_each_seed(|seed, folder| {
        let sent = run_on_both_engines(folder, arithmetic::generate(seed))?;
        let verdicts = sent.values().flatten().next().ok_or("nothing was sent")?;
        match (0..arithmetic::EXPRESSIONS).find(|index| verdicts.get(*index) != Some(&1)) {
            Some(wrong) => Err(format!("the engines compute another value for E{wrong}")),
            None => Ok(()),
        }
    });
}

#[test]
fn programs_send_the_same_stage_by_stage() {
    // These programs are far larger than a real pipeline.
    let hardware = include_str!("../../examples/rmt/hardware.json")
        .replace("\"TotalStages\": 32", "\"TotalStages\": 1024")
        .replace("\"Count\": 64", "\"Count\": 2048")
        .replace("\"TCAMLength\": 256", "\"TCAMLength\": 4096")
        .replace("CrossbarBitWidth\": ", "CrossbarBitWidth\": 9");
    let mut fitting = 0;
    for_each_seed(|seed, folder| {
        let (program, packets) = program::generate(seed, true);
        save(folder, &program, &packets);
        std::fs::write(folder.join("hardware.json"), &hardware).unwrap();
        let expected = replay(folder, "interp", &[])?;
        // Compiling so many stages is slow in a debug build.
        for engine in ["interp"].into_iter().chain((seed % 3 == 0).then_some("jit")) {
            match replay(folder, engine, &["--rmt=hardware.json"]) {
                Err(said) if said.contains("does not fit") && !said.contains("the checker") => return Ok(()),
                sent if sent.clone()? != expected => return Err(format!("{engine} sends other packets in stages")),
                _ => {}
            }
        }
        fitting += 1;
        Ok(())
    });
    assert!(fitting * 4 >= seeds().count(), "only {fitting} programs fit, so next to nothing was compared");
}

fn seeds() -> Range<u64> {
    let Ok(given) = std::env::var("P4SWITCH_SEEDS") else { return QUICK_SEEDS };
    let (first, end) = given.split_once("..").unwrap_or(("0", &given));
    first.parse().expect("a first seed")..end.parse().expect("a number of seeds")
}

fn for_each_seed(mut check: impl FnMut(u64, &Path) -> Result<(), String>) {
    let failure = |seed| {
        let folder = TempDir::with_prefix("p4switch-generated-").unwrap();
        let problem = check(seed, folder.path()).err()?;
        Some(format!("seed {seed}, kept in {}: {problem}", folder.keep().display()))
    };
    let failures: Vec<String> = seeds().filter_map(failure).take(10).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// What the program sends, if the engines agree on that.
fn run_on_both_engines(folder: &Path, (program, packets): (String, Vec<Vec<u8>>)) -> Result<Sent, String> {
    save(folder, &program, &packets);
    let (expected, sent) = (replay(folder, "interp", &[])?, replay(folder, "jit", &[])?);
    match expected.keys().chain(sent.keys()).find(|port| expected.get(*port) != sent.get(*port)) {
        Some(port) => Err(format!("the engines differ in {port}")),
        None => Ok(sent),
    }
}

fn save(folder: &Path, program: &str, packets: &[Vec<u8>]) {
    std::fs::write(folder.join("program.p4"), program).unwrap();
    let mut capture = PcapWriter::new(File::create(folder.join("in.pcap")).unwrap()).unwrap();
    for packet in packets {
        capture.write_packet(&PcapPacket::new(Duration::ZERO, packet.len() as u32, packet)).unwrap();
    }
}

fn replay(folder: &Path, engine: &str, flags: &[&str]) -> Result<Sent, String> {
    let output = format!("{engine}{}", flags.len());
    let arguments = ["replay", "program.p4", "--pcap", "0@in.pcap", "-o", &output, "--engine", engine];
    let binary =
        std::path::absolute(std::env::var("P4SWITCH").unwrap_or(env!("CARGO_BIN_EXE_p4switch").into())).unwrap();
    let run = Command::new(binary).args(arguments).args(flags).current_dir(folder).output().unwrap();
    if !run.status.success() {
        let said = String::from_utf8_lossy(&run.stderr);
        let cause = said.find("error: ").or(said.find("panicked")).map_or(&*said, |start| &said[start..]);
        return Err(format!("{engine} ended with {}: {cause:.600}", run.status));
    }
    let mut sent = Sent::new();
    for entry in folder.join(&output).read_dir().unwrap().map(Result::unwrap) {
        let mut capture = PcapReader::new(File::open(entry.path()).unwrap()).unwrap();
        let packets = std::iter::from_fn(|| Some(capture.next_packet()?.unwrap().data.into_owned()));
        sent.insert(entry.file_name().into_string().unwrap(), packets.collect());
    }
    Ok(sent)
}
