//! `p4switch state`.

use std::process::Command;

use serde_json::Value;

const HULA: &str = "examples/state/hula/program.p4";

fn state(arguments: &[&str]) -> Value {
    let output =
        Command::new(env!("CARGO_BIN_EXE_p4switch")).args(["state", "--json"]).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn short(name: &Value) -> &str {
    name.as_str().unwrap().split_once('.').map_or(name.as_str().unwrap(), |(_, rest)| rest)
}

fn names<'a>(items: &'a Value, key: &str, wanted: impl Into<Value> + Copy) -> Vec<&'a str> {
    list(items).iter().filter(|item| item[key] == wanted.into()).map(|item| short(&item["name"])).collect()
}

#[test]
fn hula_has_two_functions_and_a_core_switch_needs_one() {
    let any = state(&[HULA]);
    assert_eq!(names(&any["registers"], "class", "device-based"), ["best_port", "best_load"]);
    assert_eq!(names(&any["registers"], "reason", "its index comes from a hash"), ["flowlet_port", "flowlet_time"]);
    assert!(list(&any["pruned"]["nodes"]).len() < list(&any["graph"]["nodes"]).len());
    assert_eq!(list(&any["warnings"]), [] as [Value; 0]);
    let [rack, core] =
        ["entries", "core"].map(|it| state(&[HULA, "--entries", &format!("examples/state/hula/{it}.txt")]));
    assert_eq!(names(&rack["registers"], "migrate", false), [""; 0]);
    assert_eq!(names(&core["registers"], "migrate", false), ["rounds"]);
    let functions = list(&core["functions"]).iter().map(|it| (list(&it["state"]).len(), it["reachable"] == true));
    assert_eq!(functions.collect::<std::collections::BTreeSet<_>>(), [(1, false), (4, true)].into());
}

#[test]
fn a_condition_uses_only_the_registers_that_reach_it() {
    let report = state(&[HULA]);
    let conditions = list(&report["graph"]["nodes"]).iter().filter(|node| node["kind"] == "condition");
    let mut uses = Vec::from_iter(conditions.map(|node| Vec::from_iter(list(&node["depends_on"]).iter().map(short))));
    uses.retain(|names| !names.is_empty());
    uses.sort();
    // `port` holds `best_port` on a probe's path, and at first only `flowlet_port` on a flow's.
    assert_eq!(uses, [["best_port", "best_load"], ["best_port", "flowlet_port"], ["flowlet_port", "flowlet_time"]]);
}

#[test]
fn hashpipe_is_one_function_that_needs_every_register() {
    let report = state(&["examples/state/hashpipe/program.p4"]);
    assert_eq!((list(&report["functions"]).len(), names(&report["registers"], "migrate", true).len()), (1, 6));
}

#[test]
fn other_kinds_of_state_are_listed() {
    let report = state(&[super::EVERYTHING]);
    let kinds = ["counters", "meters", "tables", "queues"].map(|kind| names(&report[kind], "migrate", true));
    assert_eq!(kinds, [vec!["ports", "hits"], vec!["rates"], vec!["flows"], vec!["waiting"]]);
}

#[test]
fn each_register_gets_the_warning_in_its_name() {
    for flags in [&[][..], &["-DRTC"]] {
        let report = state(&[&["tests/state/hazards.p4"], flags].concat());
        for name in list(&report["registers"]).iter().map(|register| &register["name"]) {
            let warnings = list(&report["warnings"]).iter().filter(|warning| warning["register"] == *name);
            let kinds = Vec::from_iter(warnings.map(|warning| warning["kind"].as_str().unwrap().replace('-', "_")));
            let kind = if let [kind] = &kinds[..] { kind } else { "none" };
            assert!(kinds.len() < 2 && short(name).starts_with(kind), "{name} has {kinds:?}");
        }
    }
}

/// Each of the optional tables could be followed by any later one, and there are 2 to the 200 paths.
#[test]
fn a_row_of_optional_stateful_tables_keeps_few_edges() {
    let each = |text: &str| String::from_iter((0..200).map(|number| text.replace('#', &number.to_string())));
    let declarations = each(
        "register<bit<8>>(1) r#; action a#() { r#.write(0, 1); } table t# { key = { s.ingress_port: exact; } actions = { a#; } }\n",
    );
    let source = format!(
        "#include \"{}/examples/state/flows.p4\"
         control In(inout Headers h, inout Metadata m, inout standard_metadata_t s) {{ {declarations} apply {{ {} }} }}
         V1Switch(Parse(), NoChecksum(), In(), NoEgress(), NoChecksum(), Deparse()) main;",
        env!("CARGO_MANIFEST_DIR"),
        each("if (h.ipv4.source > #) { t#.apply(); }\n"),
    );
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, source).unwrap();
    let report = state(&[file.path().to_str().unwrap()]);
    assert!(list(&report["pruned"]["edges"]).len() < 200 * 10);
    assert_eq!((list(&report["functions"]).len(), &report["functions"][0]["more_paths"]), (1, &Value::Bool(true)));
}
