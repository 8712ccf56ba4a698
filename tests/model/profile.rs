use super::*;
use p4switch_agent::server::Server;
use p4switch_agent::{Device, DeviceOptions};
use p4switch_runtime::{Options, Switch};
use serde_json::json;
use std::sync::Arc;
use std::time::Duration;

const STORED: &str = "tests/formats/kinds-v1.profile";

#[test]
fn a_capture_gives_exact_counts_of_paths_entries_and_cells() {
    let hosts = [(0, 8), (0, 8), (0, 7), (0, 8), (0, 9)];
    let routes = [(1, 0x1234), (1, 0x1235), (1, 0x1236), (1, 0x1299), (1, 0x1288), (1, 5)];
    let others = [(2, 0x101), (2, 0x101), (2, 0x201), (2, 2), (3, 40)];
    let folder = Folder::new();
    let (report, saved) = folder.profile("saved", [&hosts[..], &routes, &others].concat());
    let busiest = |name| {
        let items = named(&report["objects"], name)["busiest"].as_array().unwrap().iter();
        Value::from_iter(items.map(|item| json!([item["index"], item["accesses"]])))
    };
    assert_eq!(busiest("hosts"), json!([[2, 3], [1, 1]]));
    assert_eq!(busiest("routes"), json!([[3, 3], [2, 2], [1, 1]]));
    assert_eq!(busiest("rules"), json!([[2, 2], [1, 1]]));
    assert_eq!(busiest("kinds"), json!([[1, 6], [0, 5], [2, 4], [3, 1]]));
    assert_eq!(busiest("totals"), json!([[40, 2]]));
    assert_eq!(busiest("guard"), json!([[40, 2]]));
    assert_eq!((&report["codepath_count"], number(&report["codepaths"][0]["probability"])), (&json!(6), 6.0 / 16.0));

    let (_, text) = run(&["profile", PROGRAM, "--show", &saved]);
    let line = text.lines().find(|line| line.contains("table In.routes: hit, In.go")).expect(&text);
    assert!(line.contains("program.p4:35") && line.contains("routes.apply();"), "{text}");
}

#[test]
fn a_live_switch_is_sampled_and_loses_nothing() {
    let program = p4switch_compiler::load::from_path(PROGRAM.as_ref(), &Default::default()).unwrap().program;
    let device = Arc::new(Device::new(
        Switch::new(Options { workers: 2, ..Options::default() }).unwrap(),
        DeviceOptions::default(),
    ));
    device.load(program.into(), &[ENTRIES.into()]).unwrap();
    let (server, listener) =
        (Server::new(device.clone()).unwrap(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let address = listener.local_addr().unwrap().to_string();
    server.serve_commands(listener).unwrap();
    device.switch().start();
    assert_refused(&["profile", PROGRAM, "--addr", &address, "--seconds", "0.1"], "no packet came");
    assert_refused(&["profile", "examples/router/program.p4", "--addr", &address], "of another program");

    let report = std::thread::scope(|scope| {
        let taking =
            scope.spawn(|| json(&["profile", PROGRAM, "--addr", &address, "--seconds", "60", "--packets", "20"]));
        while !taking.is_finished() {
            assert_eq!(device.switch().process(0, &frame(0, 8)), [(1, frame(0, 8))]);
            std::thread::sleep(Duration::from_millis(1));
        }
        taking.join().unwrap()
    });
    assert!(number(&report["packets"]) >= 20.0);
    assert_eq!(named(&report["objects"], "hosts")["busiest"][0]["accesses"], report["packets"]);
}

#[test]
fn the_stored_version_opens_whole() {
    let text = std::fs::read_to_string(STORED).unwrap();
    let profile = p4switch_model::profile::from_json(&text).unwrap();
    let again: Value = serde_json::from_str(&p4switch_model::profile::to_json(&profile)).unwrap();
    assert_eq!(again, serde_json::from_str::<Value>(&text).unwrap());
    let (status, said) = run(&["model", PROGRAM, "--profile", STORED, "--replay", "--packets", "1000"]);
    assert_eq!(status, 0, "{said}");
}

#[test]
fn a_foreign_or_damaged_profile_is_refused() {
    let (folder, text) = (Folder::new(), std::fs::read_to_string(STORED).unwrap());
    assert_refused(&["place", "examples/router/program.p4", "--profile", STORED], "of another program: that one has");
    assert_refused(&["place", PROGRAM, "--profile", ENTRIES], "not a p4switch profile");
    assert_refused(&["place", PROGRAM, "--profile", &folder.file("cut", &text[..900])], "damaged");
    let changes = [
        ("/version", json!(2), "format version 2"),
        ("/codepaths/0/steps/0", json!(9999), "codepath 0 names a step"),
        ("/codepaths/0/probability", json!(0.99), "add up to"),
        ("/steps/0/block", json!(99), "step 0 names a block"),
        ("/sequence/0/items", json!([]), "packet 0 does not fit"),
        ("/objects/0/accesses", json!(0), "fewer accesses"),
        ("/objects/0/name", json!("other"), "no counts for"),
    ];
    for (pointer, value, cause) in changes {
        let mut profile: Value = serde_json::from_str(&text).unwrap();
        *profile.pointer_mut(pointer).unwrap() = value;
        assert_refused(&["model", PROGRAM, "--profile", &folder.file("changed", profile.to_string())], cause);
    }
}

#[test]
fn a_profile_outlives_annotations_and_warns_of_other_code() {
    let (folder, source) = (Folder::new(), std::fs::read_to_string(PROGRAM).unwrap());
    let (_, saved) = folder.profile("saved", [(0, 7)]);
    let said = |from, to| run(&["place", &folder.file("edited.p4", source.replace(from, to)), "--profile", &saved]);
    let (status, text) = said("table hosts", "\n@offchip @cache table hosts");
    assert!(status == 0 && text.contains("hosts@cache") && !text.contains("warning"), "{text}");
    let (status, text) = said("total + 1", "total + 2");
    assert!(status == 0 && text.contains("code was different"), "{text}");
}
