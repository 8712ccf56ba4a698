use super::*;

#[test]
fn with_no_profile_branches_share_evenly_and_annotations_hold() {
    let report = json(&["place", PROGRAM]);
    assert_eq!(report, json(&["place", PROGRAM]));
    let object = |name| named(&report["objects"], name);
    let accesses =
        ["kinds", "hosts", "routes", "rules@cache", "rules", "totals"].map(|name| number(&object(name)["accesses"]));
    assert_eq!(accesses, [1.0, 0.5, 0.25, 0.125, 0.125 * 0.75, 0.25]);
    assert_eq!(
        ["hosts", "routes", "rules@cache"].map(|name| &object(name)["memory"]),
        ["on_chip", "off_chip", "on_chip"]
    );
    assert_eq!(object("classes")["entries"], 256);
    assert!(number(&report["bound"]) <= number(&report["load"]));

    let in_order = json(&["place", PROGRAM, "--banks", "in-order"]);
    assert_eq!(named(&in_order["objects"], "routes")["fragments"].as_array().unwrap().len(), 4);
    assert!(number(&in_order["load"]) > number(&report["load"]));
}

#[test]
fn the_fewest_mapping_entries_leave_tables_whole() {
    let folder = Folder::new();
    let chip = |entries: u32| folder.file("chip.json", format!(r#"{{"engines": {{"mapping_entries": {entries}}}}}"#));
    let report = json(&["place", PROGRAM, "--chip", &chip(11)]);
    assert!(report["fragments"] == 11 && report["optimal"] == true, "{report}");
    assert_refused(&["place", PROGRAM, "--chip", &chip(9)], "mapping entries are 2 short");
}

#[test]
fn tables_that_cannot_fit_name_the_memory_and_the_shortfall() {
    let folder = Folder::new();
    assert_refused(&["place", PROGRAM, "-DHOSTS=16000000"], "the on-chip memory is 42.8 MiB short");
    json(&["place", PROGRAM, "-DHOSTS=16000000", "--offchip", "hosts"]);
    let small = folder.file("small.json", r#"{"off_chip": {"banks": 4, "bytes": 1024}}"#);
    assert_refused(&["model", PROGRAM, "--chip", &small], "the off-chip memory is 380 KiB short (389208 bytes)");
    let few = folder.file("few.json", r#"{"off_chip": {"banks": 2}}"#);
    assert_refused(&["place", PROGRAM, "--chip", &few], "`In.routes` asks for a group of 4 banks");
    assert_refused(&["place", PROGRAM, "--cache", "totals"], "only a table has a cache");
    assert_refused(&["place", PROGRAM, "--offchip", "nothing"], "no table, counter or register `nothing`");
}

#[test]
fn a_faulty_chip_file_is_refused_with_its_key() {
    let folder = Folder::new();
    let faults = [
        ("{", "not JSON"),
        ("[]", "the chip must be an object"),
        (r#"{"cores": 4}"#, "`cores` must be an object"),
        (r#"{"cores": {"cont": 4}}"#, "`cores` has no `cont`; it has count"),
        (r#"{"cores": {"count": 0}}"#, "`cores.count` is 0, and must be a whole number from 1"),
        (r#"{"on_chip": {"latency": -1.5}}"#, "`on_chip.latency` is -1.5"),
    ];
    for (text, cause) in faults {
        assert_refused(&["place", PROGRAM, "--chip", &folder.file("chip.json", text)], &format!("chip.json: {cause}"));
    }
}

#[test]
fn the_example_chip_is_the_built_in_one() {
    let described: Value = serde_json::from_str(include_str!("../../examples/model/chip.json")).unwrap();
    assert_eq!(described, serde_json::json!(p4switch_model::chip::Chip::default()));
}
