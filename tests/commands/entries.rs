//! Entry files, in both forms and as people save them.

use crate::{ROUTER, ROUTER_TEST, ROUTES, p4switch, write};
use tempfile::TempDir;

const JSON: &str = r#"{
  "target": "bmv2",
  "table_entries": [
    {"table": "routes", "default_action": true, "action_name": "drop", "action_params": {}},
    {"table": "routes", "match": {"headers.ipv4.destination": ["10.0.2.0", 24]}, "action_name": "forward",
     "action_params": {"next_hop": "02:00:00:00:02:01", "own_address": 2199023256318, "port": 2}},
    {"table": "routes", "match": {"headers.ipv4.destination": ["10.0.0.0", 8]}, "action_name": "forward",
     "action_params": {"port": [3], "own_address": "02:00:00:00:03:fe", "next_hop": "02:00:00:00:03:01"}}
  ],
  "multicast_group_entries": [{"multicast_group_id": 1, "replicas": [{"egress_port": 1, "instance": 1}]}]
}"#;

fn run(entries: &[u8], status: i32) -> String {
    let folder = TempDir::new().unwrap();
    p4switch(&["test", ROUTER, ROUTER_TEST, "--entries", &write(&folder, "my entries", entries)], status)
}

#[test]
fn both_forms_load_however_they_are_saved() {
    for text in [std::fs::read_to_string(ROUTES).unwrap(), JSON.into()] {
        let windows = format!("\u{feff}{}", text.trim_end().replace('\n', "\r\n\r\n").replace(' ', "\t"));
        run(windows.as_bytes(), 0);
        run(&windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), 0);
    }
}

#[test]
fn a_fault_far_into_a_file_names_its_line() {
    let route = |number: u32| format!("table_add routes forward {number}/32 => 1 2 3\r\n");
    let text = (0..20_000).chain([7]).map(route).collect::<String>();
    let error = run(text.as_bytes(), 1);
    assert!(error.contains("my entries:20001: table") && error.contains("this key already"), "{error}");
}

#[test]
fn a_fault_in_json_names_its_line() {
    for (from, to, expected) in [
        (r#"["10.0.0.0", 8]"#, r#""10.0.0.0""#, ":7: key `headers.ipv4.destination`: expected [VALUE, LENGTH]"),
        (r#", "port": 2"#, "", ":5: action `forward`: expected a value for `port`"),
        ("[3]", "512", ":7: parameter `port`: `512` does not fit in 9 bits"),
        (r#""action_name": "drop", "#, "", ":4: missing field `action_name`"),
        (r#""bmv2","#, r#""bmv2""#, ":3: expected `,` or `}`"),
        (r#""bmv2""#, "“bmv2”", ":2: this line has a curly double quote"),
        ("table_entries", "table_entry", "did you mean `table_entries`?"),
    ] {
        let error = run(JSON.replace(from, to).as_bytes(), 1);
        assert!(error.contains(expected), "{error}");
    }
}
