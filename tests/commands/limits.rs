//! The limits that lie beyond the front end, whose own are in `compiler/tests/bad_input.rs`.

use super::*;

fn router_with(folder: &TempDir, from: &str, to: &str) -> String {
    let source = std::fs::read_to_string(ROUTER).unwrap();
    assert!(source.contains(from));
    write(folder, "changed.p4", source.replacen(from, to, 1).as_bytes())
}

#[test]
fn too_much_declared_memory_is_refused_with_its_largest_part() {
    let folder = TempDir::new().unwrap();
    let program = router_with(&folder, "    table routes", "register<bit<4096>>(1 << 30) vast; table routes");
    let said = p4switch(&["test", &program, ROUTER_TEST], 1);
    assert!(said.contains("over the limit of 256 GB") && said.contains("vast` alone takes 512 GB"), "{said}");
}

#[test]
fn json_with_too_many_values_is_refused_by_each_reader() {
    let folder = TempDir::new().unwrap();
    let file = write(&folder, "wide.json", format!("{{\"parsers\": [{}0]}}", "0,".repeat(2_000_000)).as_bytes());
    for command in [&["state"][..], &["place", ROUTER, "--chip"], &["fit", ROUTER, "--hardware"]] {
        let said = p4switch(&[command, &[&file]].concat(), 1);
        assert!(said.contains("wide.json") && said.contains("more values than the limit"), "{said}");
    }
}

#[test]
fn no_way_to_fill_a_group_passes_the_limit_on_replicas() {
    let folder = TempDir::new().unwrap();
    let ports = |count: u32| String::from_iter((0..count).map(|port| format!(" {port}")));
    let full = format!("mc_mgrp_create 1\nmc_node_create 0{}\nmc_node_associate 1 0\n", ports(4096));
    let replicas = Vec::from_iter((0..4097).map(|port| json!({ "egress_port": port, "instance": 1 })));
    let load = |entries: &str, status| {
        p4switch(&["test", ROUTER, "/dev/null", "--entries", &write(&folder, "e", entries.as_bytes())], status)
    };
    load(&full, 0);
    for entries in [
        format!("{full}mc_node_create 1 | 7\nmc_node_associate 1 1"),
        format!("{full}mc_node_update 0{}", ports(4097)),
        json!({ "multicast_group_entries": [{ "multicast_group_id": 1, "replicas": replicas }] }).to_string(),
        json!({ "clone_session_entries": [{ "clone_session_id": 1, "replicas": replicas }] }).to_string(),
    ] {
        assert!(load(&entries, 1).contains("1: 4097 replicas are over the limit of 4096"));
    }
}
