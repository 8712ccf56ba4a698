//! The six case studies, and the ways to name their modules and to load their entries.

use serde_json::Value;
use tempfile::TempDir;

use crate::{EXAMPLES, module, pass_study, path_in, read, run, write};

const STUDIES: [&str; 6] =
    ["ipv4+ipv6", "firewall+tunnel", "qos+firewall", "tunnel+qos", "firewall+tunnel+qos", "srv6+ndp"];
const THREE: &str = "firewall+tunnel+qos";

fn modules(study: &str) -> String {
    study.split('+').map(|name| module(name) + " ").collect()
}

#[test]
fn every_module_is_at_work_in_each_study() {
    let folder = TempDir::new().unwrap();
    for (study, name) in STUDIES.into_iter().flat_map(|study| ["merged.p4", "merged.bin"].map(|name| (study, name))) {
        let merged = path_in(&folder, name);
        run(&format!("merge {} -o {merged}", modules(study)), 0);
        pass_study(study, &merged);
    }
}

#[test]
fn the_result_keeps_every_comment_and_applies_each_table_once() {
    for study in STUDIES {
        let merged = run(&format!("merge {}", modules(study)), 0).output;
        for text in study.split('+').map(|name| read(&module(name))) {
            let mut comments = text.lines().filter_map(|line| line.split_once("// ").map(|(_, comment)| comment));
            assert_eq!(comments.find(|comment| !merged.contains(comment)), None, "{merged}");
        }
        let tables = merged.lines().filter_map(|line| line.trim().strip_prefix("table ")?.strip_suffix(" {"));
        let applications: Vec<usize> =
            tables.map(|table| merged.matches(&format!("{table}.apply()")).count()).collect();
        assert!(applications.len() >= 2 && applications.iter().all(|&count| count == 1), "{merged}");
    }
}

#[test]
fn the_three_modules_work_in_every_order() {
    let folder = TempDir::new().unwrap();
    let merged = path_in(&folder, "merged.p4");
    for order in [
        "firewall+qos+tunnel",
        "tunnel+firewall+qos",
        "tunnel+qos+firewall",
        "qos+firewall+tunnel",
        "qos+tunnel+firewall",
    ] {
        run(&format!("merge {} -o {merged}", modules(order)), 0);
        pass_study(THREE, &format!("{merged} --engine interp"));
    }
}

#[test]
fn the_merged_example_is_what_merge_writes() {
    assert_eq!(run(&format!("merge {}", modules(THREE)), 0).output, read(&format!("{EXAMPLES}/{THREE}.p4")));
}

#[test]
fn a_base_can_include_its_extensions_and_any_command_can_name_them() {
    let folder = TempDir::new().unwrap();
    for study in &STUDIES[..2] {
        let (base, extension) = study.split_once('+').unwrap();
        pass_study(study, &format!("{} --extension {}", module(base), module(extension)));

        let including =
            write(&folder, &format!("{base}.p4"), &format!("#include \"{extension}.p4\"\n{}", read(&module(base))));
        let flags = format!("--merge-includes -I {EXAMPLES}/modules");
        pass_study(study, &format!("{including} {flags}"));
        assert!(run(&format!("merge {including} {flags}"), 0).output.contains(&format!("{base}, {extension}.")));
        assert!(run(&format!("check {including} -I {EXAMPLES}/modules"), 1).errors.contains("declared twice"));

        let list = write(&folder, "lists/all.p4", &format!("#include <{base}.p4>\n#include <{extension}.p4>\n"));
        pass_study(study, &format!("{list} {flags}"));
    }
}

#[test]
fn a_tunnel_overrules_the_firewall_unless_drops_are_final() {
    let folder = TempDir::new().unwrap();
    let inbound = "0200000000fe 020000000003 88b5 0800000a 45000028 00010000 40060000 0a000301 0a000101 \
                   00500fa0 00000001 00000000 501203e8 00000000";
    let program = format!("{} --extension {}", module("firewall"), module("tunnel"));
    let entries =
        ["firewall", "tunnel"].map(|name| format!("--entries {name}={EXAMPLES}/modules/{name}.txt")).join(" ");
    let passes = write(&folder, "passes.stf", &format!("packet 3 {inbound}\nexpect 1 020000000001\n"));
    let warnings = run(&format!("test {program} {passes} {entries}"), 0).errors;
    let warning = warnings
        .split("\n\n")
        .find(|it| it.contains("Nobody inside asked") && it.contains("tunnel can overrule a drop by firewall"));
    for part in ["`std.egress_spec`", "tunnel.p4:", "firewall.p4:", "is_open == 0", "hdr.tunnel.isValid()"] {
        assert!(warning.is_some_and(|warning| warning.contains(part)), "{part}: {warnings}");
    }

    let dropped = write(&folder, "dropped.stf", &format!("packet 3 {inbound}\n"));
    assert!(!run(&format!("test {program} {dropped} {entries} --final-drop"), 0).errors.contains("overrule"));
    run(&format!("test {program} {dropped} {entries} --final-drop=77 --drop-port 77"), 0);
}

#[test]
fn each_entry_has_a_result() {
    let folder = TempDir::new().unwrap();
    let entry = |port| {
        format!(
            r#"{{"table": "TunnelIngress.fib", "match": {{"p.ip.to": ["10.0.{port}.0", 24]}},
                "action_name": "TunnelIngress.to_neighbour", "action_params": {{"mac": "02:00:00:00:00:01", "out_port": 1}}}}"#
        )
    };
    let file = write(&folder, "s1.json", &format!("{{\"table_entries\": [\n{}]}}", [1, 2, 7].map(entry).join(",\n")));
    let (merged, own) = (path_in(&folder, "merged.p4"), format!("{EXAMPLES}/modules/firewall.txt"));
    let command =
        format!("merge {} -o {merged} --entries firewall={own} --entries tunnel={file}", modules("firewall+tunnel"));
    let report: Value = serde_json::from_str(&run(&format!("{command} --json"), 1).output).unwrap();
    let results = report["entries"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| format!("{} {}", it["line"], it["result"].as_str().unwrap()));
    let expected = ["1 loaded", "2 loaded", "5 loaded", "6 loaded", "2 already there", "4 failed", "6 loaded"];
    assert_eq!(results.collect::<Vec<_>>(), expected);
    assert!(run(&command, 1).output.contains("s1.json:4: failed: table `Forward.routes`: it has this key already"));
    assert!(!std::path::Path::new(&merged).exists());

    let program = format!("{} --extension {}", module("firewall"), module("tunnel"));
    let test = format!("test {program} {EXAMPLES}/firewall+tunnel.stf");
    assert!(run(&format!("{test} --entries tunel={own}"), 1).errors.contains("did you mean `tunnel`?"));
    assert!(
        run(&format!("{test} --entries tunnel={own}"), 1).errors.contains("firewall.txt:1: there is no table `routes`")
    );
    run(&format!("{test} --entries {own} --entries {EXAMPLES}/modules/tunnel.txt"), 0);
}

#[test]
fn the_analysers_draw_and_report() {
    let folder = TempDir::new().unwrap();
    for (name, parts) in [
        ("picture.html", &["Parser paths", "Apply paths", "Shared data", "<svg", "overrules the drop"][..]),
        ("picture.svg", &["<svg", "parse_tcp", "labels.apply();"]),
        ("picture.dot", &["digraph", "in_tunnel"]),
    ] {
        let picture = path_in(&folder, name);
        run(&format!("merge {} --picture {picture}", modules(THREE)), 0);
        parts.iter().for_each(|part| assert!(read(&picture).contains(part), "{name}: {part}"));
    }
    let report: Value = serde_json::from_str(&run(&format!("merge {} --json", modules(THREE)), 0).output).unwrap();
    assert_eq!(report["shared_tables"][0]["modules"], serde_json::json!(["firewall", "tunnel", "qos"]));
    assert_eq!(report["verified"]["exhaustive"], true);
    for analyser in ["parser paths", "apply paths", "shared data"] {
        assert!(report["diagnostics"].as_array().unwrap().iter().any(|it| it["analyser"] == analyser), "{analyser}");
    }
}

#[test]
fn a_merged_program_can_be_merged_again_and_no_module_is_overwritten() {
    let folder = TempDir::new().unwrap();
    let first = path_in(&folder, "first.p4");
    run(&format!("merge {} -o {first}", modules("firewall+tunnel")), 0);
    let before = read(&first);
    assert!(run(&format!("merge {first} {} -o {first}", module("qos")), 1).errors.contains("is one of the modules"));
    assert_eq!(read(&first), before);

    let second = path_in(&folder, "second.p4");
    run(&format!("merge {first} {} -o {second}", module("qos")), 0);
    assert_eq!(read(&second).matches("control-plane names").count(), 1);
    assert!(
        run(&format!("merge {first} tests/formats/router-v1.bin"), 1).errors.contains("only P4 source can be merged")
    );
}

#[test]
fn a_module_s_entries_reach_each_composed_version() {
    let folder = TempDir::new().unwrap();
    let (merged, composed) = (path_in(&folder, "merged.p4"), path_in(&folder, "composed.bin"));
    run(&format!("merge {} -o {merged}", modules("firewall+tunnel")), 0);
    run(&format!("compose --canary {merged} {merged} --share 100% -o {composed}"), 0);
    pass_study("firewall+tunnel", &composed);
}
