//! `compose` and `diff`, run as a user would run them.

use super::{Program, probe, variant};
use serde_json::{Value, json};
use std::process::Command;
use tempfile::TempDir;

struct Folder(TempDir);

impl Folder {
    /// It has `NAME.bin` for each of these variants, and a capture.
    fn with(variants: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        variants.iter().for_each(|(name, defines)| folder.write(&format!("{name}.bin"), variant(defines).to_bin()));
        let mut capture = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65535, 1].map(u32::to_le_bytes).concat();
        for (second, frame) in (1..).zip([1, 2, 1, 3, 3, 1, 3, 4].map(probe)) {
            capture.extend([second, 7, frame.len() as u32, frame.len() as u32].map(u32::to_le_bytes).concat());
            capture.extend(frame);
        }
        folder.write("in.pcap", capture);
        folder
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), bytes).unwrap();
    }

    /// What it printed on standard output, and then on standard error.
    fn p4switch(&self, arguments: &str, status: i32) -> String {
        let output = Command::new(env!("CARGO_BIN_EXE_p4switch"))
            .current_dir(&self.0)
            .args(arguments.split(' '))
            .output()
            .unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(status), "{arguments}: {text}");
        text
    }

    fn json(&self, arguments: &str, status: i32) -> Value {
        serde_json::from_str(&self.p4switch(&format!("{arguments} --json"), status)).unwrap()
    }
}

#[test]
fn a_composed_program_takes_entries_for_each_version_or_for_all() {
    let folder = Folder::with(&[("a", ""), ("b", "MARK=1")]);
    folder.write("all.txt", "set_queue_depth 9\ntable_add routes forward 1 => 5");
    folder.write("own.txt", "table_add routes forward 3 => 6");
    let summary = folder.json("compose --canary a.bin b.bin --share 50% -o both.bin", 0);
    assert_eq!(
        (&summary["tables"], &summary["shared_tables"][0]["size"]),
        (&json!({ "apart": 2, "merged": 1 }), &json!(8))
    );
    let ids = summary["versions"][1]["ids"].as_array().unwrap();
    assert!(
        ids.iter().any(|it| it["name"] == "In.visits"
            && it["merged_name"] == "In.visits_test"
            && it["merged_id"] != it["id"])
    );
    let entries = "--entries all.txt --entries test=own.txt";
    assert!(folder.p4switch(&format!("state both.bin {entries}"), 0).contains("In.visits"));
    folder
        .p4switch(&format!("compose --canary a.bin b.bin --share 50% {entries} -o both.p4 --entries-out both.txt"), 0);
    for program in [format!("both.bin {entries}"), "both.p4 --entries both.txt".into()] {
        let sent = &folder.json(&format!("replay {program} --pcap 1@in.pcap -o out"), 0)["sent"];
        assert_eq!(*sent, json!({ "2": 4, "5": 3, "6": 1 }), "{program}");
    }
    assert!(
        folder
            .p4switch("replay both.bin --entries test2=own.txt --pcap 1@in.pcap -o out", 1)
            .contains("no version `test2`")
    );
}

#[test]
fn a_stored_composition_still_loads() {
    let program = Program::from_bin(&std::fs::read("tests/formats/composed-v1.bin").unwrap()).unwrap();
    let device = super::device(p4switch_runtime::Engine::Jit, program, &[]);
    let status = device.version_status().unwrap();
    assert_eq!((status.versions[1].share, &*status.sampling, &*status.rules[0]), (0.5, "flows", "test port=2"));
}

#[test]
fn what_cannot_be_composed_is_refused_with_the_reason() {
    let folder = Folder::with(&[("a", ""), ("b", "MARK=1")]);
    let path =
        |name: &str| std::fs::canonicalize(format!("tests/language/{name}/program.p4")).unwrap().display().to_string();
    folder.p4switch("compose --diff a.bin b.bin -o both.bin", 0);
    let refusals = [
        (format!("a.bin {}", path("psa-clones")), "`prod` is for v1model and `test` for psa"),
        (format!("a.bin {}", path("rtc-background")), "`test` has a background pipeline"),
        ("both.bin a.bin".into(), "`prod` is composed already"),
        ("a.bin b.bin --share test2=1%".into(), "there is no version `test2`"),
        ("a.bin b.bin b.bin --share 60% --share test2=41%".into(), "more than 100%"),
        ("a.bin b.bin --match test:ttl=1".into(), "fills no field `ttl`"),
        ("a.bin b.bin --match test:key=256".into(), "does not fit in 8 bits"),
        ("a.bin b.bin --ignore ttl".into(), "field `ttl` to ignore"),
        ("a.bin b.bin --weight rotes=2".into(), "no version has a table `rotes`"),
        ("a.bin b.bin -k 2".into(), "k must be from 0 to 1"),
    ];
    for (arguments, reason) in refusals {
        let said = folder.p4switch(&format!("compose --canary {arguments} -o new.bin"), 1);
        assert!(said.contains(reason) && !folder.0.path().join("new.bin").exists(), "{said}");
    }
    assert!(folder.p4switch("compose --canary a.bin b.bin -o b.bin", 1).contains("one of the inputs"));
    assert!(folder.p4switch(&format!("compose --canary {0} {0} -o new.p4", path("psa-clones")), 1).contains("for PSA"));
    folder.p4switch("compose a.bin b.bin -o new.bin", 2);
}

#[test]
fn diff_groups_by_cause_and_writes_a_test_that_tells_the_programs_apart() {
    let folder = Folder::with(&[("a", ""), ("b", "THIRD"), ("chance", "CHANCE")]);
    folder.write("own.txt", "table_add routes forward 2 => 6");
    assert_eq!(folder.p4switch("diff chance.bin chance.bin --pcap 1@in.pcap", 0), "no difference in 8 packets\n");
    folder.p4switch("diff a.bin chance.bin --cpu-port 1 --pcap 1@in.pcap", 1);
    let result = folder.json("diff a.bin b.bin --entries test=own.txt --pcap 1@in.pcap -o tests", 1);
    let causes = result["causes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| json!([it["example"]["kind"], it["packets"], it["first_packet"]]));
    assert_eq!(json!(Vec::from_iter(causes)), json!([["drop", 2, 6], ["ports", 1, 2]]));
    for test in ["tests/1.stf", "tests/2.stf"] {
        folder.p4switch(&format!("test a.bin {test}"), 0);
        folder.p4switch(&format!("test b.bin {test} --entries own.txt"), 1);
    }
    // The second needs no earlier packet.
    assert_eq!(result["causes"][1]["test"].as_str().unwrap().matches("\npacket ").count(), 1);
}

#[test]
fn an_action_of_both_controls_is_exported_once() {
    let folder = Folder::with(&[]);
    folder.write(
        "both.p4",
        "#include <v1model.p4>
        header h_t { bit<8> n; } struct hs { h_t h; } struct m {}
        action add(inout bit<8> to, bit<8> amount) { to = to + amount; }
        parser P(packet_in p, out hs h, inout m m, inout standard_metadata_t s) {
            state start { p.extract(h.h); transition accept; }
        }
        control C(inout hs h, inout m m) { apply {} }
        control I(inout hs h, inout m m, inout standard_metadata_t s) {
            table first { actions = { add(h.h.n); } default_action = add(h.h.n, 1); }
            apply { s.egress_spec = 2; first.apply(); }
        }
        control E(inout hs h, inout m m, inout standard_metadata_t s) {
            table second { key = { h.h.n: exact; } actions = { add(h.h.n); } }
            apply { second.apply(); }
        }
        control D(packet_out p, in hs h) { apply { p.emit(h.h); } }
        V1Switch(P(), C(), I(), E(), C(), D()) main;",
    );
    folder.write("sums.stf", "table_add second add 2 => 16\npacket 1 01\nexpect 2 12 $");
    folder.p4switch("compose --canary both.p4 both.p4 --weight all=0 -o out.p4", 0);
    folder.p4switch("test out.p4 sums.stf", 0);
}
