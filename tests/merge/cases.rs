//! Small modules, each pair or three about one rule. The files in `cases/` hold them:
//!
//! | Line | Starts |
//! |---|---|
//! | `=== TITLE` | A case |
//! | `--- NAME.p4` | A module: a whole program, or parts of [`FRAME`], each after its name and a colon; if empty, as in the first case |
//! | `--- flags` | Flags for `merge` |
//! | `--- says`, `--- refuses` | Parts of its warnings or its error, a line each; after `!`, what must not be there |
//! | `--- writes` | Parts of the merged source, likewise, with all spacing taken as one space |
//! | `--- NAME.txt` | A module's entry file |
//! | `--- packets` | A packet test of the result |

use std::path::Path;

use tempfile::TempDir;

use crate::{path_in, read, run, write};

/// A packet starts with two bytes, and leaves by port 0 unless a module says otherwise.
const FRAME: &str = "#include <core.p4>
#include <v1model.p4>
header eth_t { bit<8> dst; bit<8> type; }
$top
struct headers { eth_t eth; $headers }
struct metadata { $meta }
parser P(packet_in pkt, out headers h, inout metadata m, inout standard_metadata_t sm) {
$parser
}
control V(inout headers h, inout metadata m) { apply { } }
control I(inout headers h, inout metadata m, inout standard_metadata_t sm) {
$locals
apply {
$apply
}
}
control E(inout headers h, inout metadata m, inout standard_metadata_t sm) { apply { $egress } }
control C(inout headers h, inout metadata m) { apply { $checksum } }
control D(packet_out pkt, in headers h) { apply {
$emit
} }
V1Switch(P(), V(), I(), E(), C(), D()) main;
";
const PARTS: [&str; 9] = ["top", "headers", "meta", "parser", "locals", "apply", "egress", "checksum", "emit"];

#[test]
fn parsers() {
    check_file("parsers");
}

#[test]
fn headers() {
    check_file("headers");
}

#[test]
fn controls() {
    check_file("controls");
}

#[test]
fn names() {
    check_file("names");
}

#[test]
fn psa() {
    check_file("psa");
}

fn check_file(name: &str) {
    let text = read(&format!("tests/merge/cases/{name}.txt"));
    let cases = text.split("=== ").skip(1).map(|case| case.split_once('\n').unwrap());
    let first = cases.clone().next().expect("the file has a case").1;
    let failed: Vec<&str> =
        cases.filter(|(_, case)| std::panic::catch_unwind(|| check(case, first)).is_err()).map(|it| it.0).collect();
    assert!(failed.is_empty(), "{failed:#?}");
}

fn sections(case: &str) -> Vec<(&str, &str)> {
    case.split("--- ").skip(1).map(|it| it.split_once('\n').unwrap()).collect()
}

fn check(case: &str, first: &str) {
    let folder = TempDir::new().unwrap();
    let (mut sections, usual) = (sections(case), sections(first));
    for (name, text) in sections.iter_mut().filter(|(_, text)| text.is_empty()) {
        *text = usual.iter().find(|(other, _)| other == name).unwrap().1;
    }
    let section = |wanted: &str| sections.iter().find(|(name, _)| *name == wanted).map(|(_, text)| *text);
    let files =
        |kind: &'static str| sections.iter().filter_map(move |(name, text)| Some((name.strip_suffix(kind)?, *text)));
    let modules: Vec<String> =
        files(".p4").map(|(name, text)| write(&folder, &format!("{name}.p4"), &program(text))).collect();
    let merged = path_in(&folder, "merged.p4");
    let command = format!("merge {} -o {merged} {}", modules.join(" "), section("flags").unwrap_or_default());
    if let Some(parts) = section("refuses") {
        require(&run(&command, 1).errors, parts);
        return assert!(!Path::new(&merged).exists());
    }
    require(&run(&command, 0).errors, section("says").unwrap_or_default());
    require(&read(&merged), section("writes").unwrap_or_default());
    let entries =
        files(".txt").map(|(name, text)| format!(" --entries {name}={}", write(&folder, &format!("{name}.txt"), text)));
    let packets = write(&folder, "packets.stf", section("packets").expect("a merge is tested with packets"));
    let test = format!("test {merged} {packets} --engine interp {}", entries.collect::<String>());
    std::panic::catch_unwind(|| run(&test, 0)).unwrap_or_else(|_| panic!("{}", read(&merged)));
}

fn program(text: &str) -> String {
    if text.contains(" main;") {
        return text.into();
    }
    let (mut parts, mut current) = (PARTS.map(|_| String::new()), 0);
    for line in text.lines() {
        let named =
            line.split_once(':').and_then(|(name, rest)| Some((PARTS.iter().position(|it| *it == name)?, rest)));
        let (part, code) = named.unwrap_or((current, line));
        parts[part] += &format!("{code}\n");
        current = part;
    }
    let usual = |name: &str| match name {
        "parser" => "state start { pkt.extract(h.eth); transition accept; }",
        "emit" => "pkt.emit(h);",
        _ => "",
    };
    let filled = |frame: String, (name, code): (&str, String)| {
        frame.replace(&format!("${name}"), if code.is_empty() { usual(name) } else { &code })
    };
    PARTS.into_iter().zip(parts).fold(FRAME.into(), filled)
}

fn require(text: &str, parts: &str) {
    let spaced = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in parts.lines().filter(|part| !part.is_empty()) {
        let (is_wanted, part) = part.strip_prefix("! ").map_or((true, part), |part| (false, part));
        assert_eq!(spaced.contains(part), is_wanted, "`{part}` in:\n{text}");
    }
}
