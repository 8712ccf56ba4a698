//! The commands that need no network, run as a user would run them.

mod entries;
mod limits;
mod stf;

use serde_json::{Value, json};
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

const ROUTER: &str = "examples/router/program.p4";
const ROUTES: &str = "examples/router/entries.txt";
const ROUTER_TEST: &str = "examples/router/packets.stf";

/// What it printed on standard output, or on standard error if `status` is not 0.
fn p4switch(arguments: &[&str], status: i32) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_p4switch")).args(arguments).output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(status), "{arguments:?}: {errors}");
    if status == 0 { String::from_utf8(output.stdout).unwrap() } else { errors }
}

fn write(folder: &TempDir, name: &str, bytes: &[u8]) -> String {
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    path.to_str().unwrap().to_owned()
}

/// A frame to 10.0.SUBNET.1, with a right checksum.
fn frame(subnet: u8, ttl: u8) -> Vec<u8> {
    let mut ip = [0x45, 0, 0, 20, 0, 0, 0, 0, ttl, 17, 0, 0, 10, 0, 0, 1, 10, 0, subnet, 1];
    let sum: u32 = ip.chunks(2).map(|word| u32::from(word[0]) << 8 | u32::from(word[1])).sum();
    ip[10..12].copy_from_slice(&(0xffff - (sum % 0xffff) as u16).to_be_bytes());
    [&[2; 12][..], &[8, 0], &ip].concat()
}

/// Each frame comes a second after the one before it.
fn pcap(magic: u32, link: u32, order: fn(u32) -> [u8; 4], frames: &[Vec<u8>], cut: u32) -> Vec<u8> {
    let version = if order(1)[0] == 1 { [2, 0, 4, 0] } else { [0, 2, 0, 4] };
    let mut file = [order(magic), version, order(0), order(0), order(65535), order(link)].concat();
    for (second, frame) in (1..).zip(frames) {
        file.extend([second, 0, frame.len() as u32, frame.len() as u32 + cut].map(order).concat());
        file.extend(frame);
    }
    file
}

fn plain_pcap(frames: &[Vec<u8>]) -> Vec<u8> {
    pcap(0xa1b2_c3d4, 1, u32::to_le_bytes, frames, 0)
}

fn pcapng(frames: &[Vec<u8>]) -> Vec<u8> {
    let block = |kind: u32, words: &[u32], data: &[u8]| {
        let mut body = [Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes())), data.to_vec()].concat();
        body.resize(body.len().next_multiple_of(4), 0);
        let length = (body.len() as u32 + 12).to_le_bytes();
        [&kind.to_le_bytes()[..], &length, &body, &length].concat()
    };
    let packets = (1..)
        .zip(frames)
        .map(|(second, frame)| block(6, &[0, 0, second * 1_000_000, frame.len() as u32, frame.len() as u32], frame));
    [block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1, !0, !0], &[]), block(1, &[1, 0], &[])]
        .into_iter()
        .chain(packets)
        .flatten()
        .collect()
}

fn replay(folder: &TempDir, capture: &[u8], flags: &[&str], status: i32) -> (String, PathBuf) {
    let (source, output) = (format!("1@{}", write(folder, "in", capture)), folder.path().join("out"));
    let arguments = ["replay", ROUTER, "--entries", ROUTES, "--pcap", &source, "-o", output.to_str().unwrap()];
    (p4switch(&[&arguments, flags].concat(), status), output)
}

#[test]
fn the_demo_traces_a_packet_and_counts_the_rest() {
    let said = p4switch(&["demo", "--packets", "1020"], 0);
    assert!(said.contains("hit, Route.forward(port = 2,") && said.contains("sent to port 2, 60 bytes"), "{said}");
    assert!(said.contains("250 sent to port 4") && said.contains("20 dropped: ingress"), "{said}");
}

#[test]
fn replay_reads_every_kind_of_capture_alike() {
    let frames = [frame(2, 64), frame(2, 1), frame(9, 64)];
    let mut routed = frame(2, 63);
    routed[..12].copy_from_slice(&[2, 0, 0, 0, 2, 1, 2, 0, 0, 0, 2, 0xfe]);
    for capture in [plain_pcap(&frames), pcap(0xa1b2_3c4d, 1, u32::to_be_bytes, &frames, 0), pcapng(&frames)] {
        let folder = TempDir::new().unwrap();
        let (said, output) = replay(&folder, &capture, &["--json"], 0);
        let expected = json!({"packets": 3, "sent": {"2": 1, "3": 1}, "dropped": {"ingress": 1}});
        assert_eq!(serde_json::from_str::<Value>(&said).unwrap(), expected);
        assert_eq!(std::fs::read(output.join("2.pcap")).unwrap()[24..], plain_pcap(&[routed.clone()])[24..]);
    }
}

#[test]
fn several_captures_may_follow_one_flag_or_each_its_own() {
    let folder = TempDir::new().unwrap();
    let [a, b] = [("a", 1), ("b", 2)]
        .map(|(name, subnet)| format!("3@{}", write(&folder, name, &plain_pcap(&[frame(subnet, 64)]))));
    for arguments in [&[ROUTER, "--pcap", &a, &b][..], &["--pcap", &a, "--pcap", &b, ROUTER]] {
        let said = p4switch(&[&["bench", "--entries", ROUTES, "--packets", "2", "--json"], arguments].concat(), 0);
        assert_eq!(serde_json::from_str::<Value>(&said).unwrap()["sent"], json!({"1": 1, "2": 1}));
    }
}

#[test]
fn a_faulty_capture_is_named_and_nothing_is_written() {
    let frames = [frame(2, 64)];
    let faults = [
        (pcap(0xa1b2_c3d4, 113, u32::to_le_bytes, &frames, 0), "LINUX_SLL"),
        (pcap(0xa1b2_c3d4, 1, u32::to_le_bytes, &frames, 6), "cut packet 1 from 40 to 34 bytes"),
        (plain_pcap(&frames)[..50].to_vec(), "cut short"),
        (b"packet 0 00".to_vec(), "neither a pcap nor"),
    ];
    for (capture, cause) in faults {
        let folder = TempDir::new().unwrap();
        let (said, output) = replay(&folder, &capture, &[], 1);
        assert!(said.contains(cause) && !output.exists(), "{said}");
    }
}

#[test]
fn the_trace_gives_source_lines_and_the_reason_for_a_drop() {
    let (said, _) = replay(&TempDir::new().unwrap(), &plain_pcap(&[frame(2, 64)[..20].to_vec()]), &["--trace"], 0);
    let source = std::fs::read_to_string(ROUTER).unwrap();
    let line = 1 + source.lines().position(|line| line.contains("mark_to_drop")).unwrap();
    for part in ["reject with error.PacketTooShort", &format!("program.p4:{line} "), "dropped: ingress"] {
        assert!(said.contains(part), "{said}");
    }
}

#[test]
fn bench_runs_exactly_the_packets_asked_for() {
    let folder = TempDir::new().unwrap();
    let source = format!("1@{}", write(&folder, "in", &plain_pcap(&[frame(1, 64), frame(2, 64), frame(2, 1)])));
    for flags in [["--threads", "1"], ["--threads", "3"], ["--engine", "interp"]] {
        let arguments = ["bench", ROUTER, "--entries", ROUTES, "--pcap", &source, "--packets", "1000", "--json"];
        let report: Value = serde_json::from_str(&p4switch(&[&arguments[..], &flags].concat(), 0)).unwrap();
        assert_eq!((&report["packets"], &report["sent"]), (&json!(1000), &json!({"1": 334, "2": 333})));
    }
}

#[test]
fn a_program_stored_in_each_format_version_runs() {
    let stored = Vec::from_iter(Path::new("tests/formats").read_dir().unwrap().map(|entry| entry.unwrap().path()));
    let programs = Vec::from_iter(stored.iter().filter(|path| path.extension().is_some_and(|it| it == "bin")));
    assert!(!programs.is_empty());
    for program in programs {
        p4switch(&["test", program.to_str().unwrap(), ROUTER_TEST, "--entries", ROUTES], 0);
    }
}

#[test]
fn a_damaged_program_is_refused() {
    let (folder, whole) = (TempDir::new().unwrap(), std::fs::read("tests/formats/router-v1.bin").unwrap());
    let changed = |at: usize| [&whole[..at], &[whole[at] ^ 2], &whole[at + 1..]].concat();
    for (bytes, cause) in
        [(changed(100), "checksum"), (whole[..14].to_vec(), "cut short"), (changed(9), "format version 513")]
    {
        let said = p4switch(&["test", &write(&folder, "damaged.bin", &bytes), ROUTER_TEST], 1);
        assert!(said.contains(cause), "{said}");
    }
}

#[test]
fn a_closed_pipe_changes_neither_the_status_nor_the_files() {
    let folder = TempDir::new().unwrap();
    let output = folder.path().join("out.bin");
    for (program, status) in [("missing.p4", 1), (ROUTER, 0)] {
        let (_, pipe) = std::io::pipe().unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_p4switch"));
        command.args(["compile", program, "--print", "-o"]).arg(&output).stdout(pipe.try_clone().unwrap()).stderr(pipe);
        assert_eq!(command.status().unwrap().code(), Some(status));
    }
    p4switch(&["test", output.to_str().unwrap(), ROUTER_TEST, "--entries", ROUTES], 0);
}

#[test]
fn a_name_stays_text_in_reports_pages_and_traces() {
    let folder = TempDir::new().unwrap();
    let named = "@name(\"<script>\x1b[2J.r\") register<bit<8>>(1) seen; @name(\"<script>\x1b[2J\") table routes";
    let source = std::fs::read_to_string(ROUTER).unwrap().replace("table routes", named);
    let source = source.replace("routes.apply();", "routes.apply(); seen.write(0, 1);");
    let (program, page) = (write(&folder, "named.p4", source.as_bytes()), write(&folder, "page", b""));
    let capture = format!("1@{}", write(&folder, "in", &plain_pcap(&[frame(1, 64)])));
    for flags in [
        &["state", "--whole", "--svg", &page][..],
        &["model", "--packets", "2000", "--offchip", "<script>\x1b[2J.r", "--html", &page],
        &["compile", "--print"],
        &["replay", "--trace", "--pcap", &capture, "-o", folder.path().to_str().unwrap()],
    ] {
        let said = p4switch(&[flags, &[&program]].concat(), 0);
        assert!(said.contains("<script>\u{fffd}[2J") && !said.contains('\x1b'), "{flags:?}: {said}");
        let page = std::fs::read_to_string(&page).unwrap();
        assert!(page.contains("&lt;script&gt;") && !page.contains("<script>\u{fffd}") && !page.contains('\x1b'));
    }
}
