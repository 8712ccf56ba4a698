//! Composed programs, and `compose --hardware`.

use super::commands::{p4switch, report, write};
use super::{ROOT, description, source, table};
use serde_json::{Value, json};
use tempfile::TempDir;

/// Two versions with the same tables `first` and `pivot`. A chain of five leads to `pivot` in one version, and from it
/// in the other.
fn versions(folder: &TempDir) -> [String; 2] {
    let common = table("first", "d", "") + &table("pivot", "a", "hdr.h.b = v;");
    [("a", "first.apply(); CHAIN pivot.apply();"), ("b", "first.apply(); pivot.apply(); CHAIN")].map(|(field, body)| {
        let names = Vec::from_iter((0..5).map(|link| format!("{field}{link}")));
        let locals: String = names.iter().map(|name| table(name, field, &format!("hdr.h.{field} = v;"))).collect();
        let chain: String = names.iter().map(|name| format!("{name}.apply();")).collect();
        let text = source(&(locals + &common), &body.replace("CHAIN", &chain));
        let text = text.replace("#include <", &format!("#include \"{ROOT}/tests/language/")).replace(".p4>", ".p4\"");
        write(folder, &format!("{field}.p4"), &text)
    })
}

#[test]
fn tables_are_shared_as_far_as_the_result_fits() {
    let folder = TempDir::new().unwrap();
    let ([production, test], output) = (versions(&folder), write(&folder, "both.bin", "old"));
    let compose = |stages: u64, status| {
        let hardware = write(&folder, "hardware.json", &description(&[("TotalStages", stages)]).to_string());
        p4switch(&["compose", "--canary", &production, &test, "--hardware", &hardware, "--json", "-o", &output], status)
    };
    assert!(compose(3, 1).1.contains("does not fit: a chain of dependencies"));
    assert_eq!(std::fs::read_to_string(&output).unwrap(), "old");

    let summary = |stages| serde_json::from_str::<Value>(&compose(stages, 0).0).unwrap();
    let shared = |summary: &Value| summary["shared_tables"].as_array().unwrap().len();
    let roomy = summary(32);
    let stages = roomy["fit"]["stages"].as_u64().unwrap();
    assert_eq!((shared(&roomy), &roomy["fit"]["kept_apart"]), (2, &json!([])));
    assert_eq!(report(&[&output], 0)["stages"], stages);

    let short = write(&folder, "short.json", &description(&[("TotalStages", stages - 1)]).to_string());
    let (flag, packets) =
        (format!("--rmt={short}"), write(&folder, "test.stf", "packet 1 00000000\nexpect 0 00000000\n"));
    assert!(p4switch(&["test", &output, &packets, &flag], 1).1.contains("does not fit"));
    let tight = summary(stages - 1);
    assert_eq!((shared(&tight), &tight["fit"]["kept_apart"]), (1, &json!(["In.pivot"])));
    p4switch(&["test", &output, &packets, &flag], 0);
}

#[test]
fn a_differential_test_fits_with_its_comparator() {
    let folder = TempDir::new().unwrap();
    let ([production, test], output) = (versions(&folder), write(&folder, "both.bin", ""));
    p4switch(&["compose", "--diff", &production, &test, "-o", &output], 0);
    assert!(report(&[&output], 0)["memories"].as_array().unwrap().iter().any(|it| it["name"] == "ttc_verdicts"));
}
