//! P4Info, held against p4c's for the recorded cases, and against the specification for the rest.

use p4runtime_proto::Format;
use p4runtime_proto::config::match_field::{Match, MatchType};
use p4runtime_proto::config::p4_new_type_spec::Representation;
use p4runtime_proto::config::{P4Info, Preamble, Table, action_ref};
use p4switch_agent::p4info;
use p4switch_compiler::load;
use p4switch_ir::Program;
use std::path::{Path, PathBuf};

fn program(path: impl AsRef<Path>) -> Program {
    load::from_path(&Path::new(env!("CARGO_MANIFEST_DIR")).join(path), &Default::default()).unwrap().program
}

fn everything() -> P4Info {
    p4info::generate(&program("tests/p4info.p4"))
}

fn preamble(preamble: &Option<Preamble>) -> &Preamble {
    preamble.as_ref().unwrap()
}

fn table<'a>(info: &'a P4Info, name: &str) -> &'a Table {
    info.tables.iter().find(|table| preamble(&table.preamble).name == name).unwrap()
}

fn sorted(mut info: P4Info) -> P4Info {
    info.tables.sort_by_key(|it| preamble(&it.preamble).id);
    info.actions.sort_by_key(|it| preamble(&it.preamble).id);
    info.counters.sort_by_key(|it| preamble(&it.preamble).id);
    info.registers.sort_by_key(|it| preamble(&it.preamble).id);
    info
}

/// Each recorded case, with the P4Info that p4c made of it.
fn cases() -> Vec<(PathBuf, P4Info)> {
    let folders = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/cases")).unwrap();
    let cases = folders.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).map(|case| {
        let path = case.join("program.p4info.txtpb");
        (case, sorted(Format::of_path(&path).unwrap().read(&std::fs::read(&path).unwrap()).unwrap()))
    });
    let cases: Vec<_> = cases.collect();
    assert!(!cases.is_empty());
    cases
}

#[test]
fn source_gives_what_p4c_gives() {
    for (case, expected) in cases() {
        assert_eq!(sorted(p4info::generate(&program(case.join("program.p4")))), expected, "{}", case.display());
    }
}

#[test]
fn json_gives_p4cs_ids_and_fields() {
    let essentials = |info: &P4Info| -> Vec<_> {
        let of = |table: &Table| {
            let fields: Vec<_> = table.match_fields.iter().map(|it| (it.id, it.name.clone(), it.bitwidth)).collect();
            let actions: Vec<_> = table.action_refs.iter().map(|it| it.id).collect();
            (preamble(&table.preamble).id, table.size, fields, actions, table.initial_default_action.clone())
        };
        info.tables.iter().map(of).collect()
    };
    for (case, expected) in cases() {
        let ours = sorted(p4info::generate(&program(case.join("program.json"))));
        assert_eq!(essentials(&ours), essentials(&expected), "{}", case.display());
    }
}

#[test]
fn a_bin_file_gives_the_same() {
    assert_eq!(p4info::generate(&Program::from_bin(&program("tests/p4info.p4").to_bin()).unwrap()), everything());
}

#[test]
fn names_follow_instances_and_aliases_are_the_shortest() {
    let info = everything();
    let tables = info.tables.iter().map(|it| preamble(&it.preamble));
    let named = tables.chain(info.actions.iter().map(|it| preamble(&it.preamble)));
    let names: Vec<_> = named.map(|it| (it.name.as_str(), it.alias.as_str())).collect();
    let expected = [
        ("In.near.routes", "near.routes"),
        ("In.far.routes", "far.routes"),
        ("In.fixed", "fixed"),
        ("In.near.send", "near.send"),
        ("NoAction", "NoAction"),
        ("In.far.send", "far.send"),
        ("mark", "mark"),
        ("In.called", "called"),
    ];
    assert_eq!(names, expected);
    assert_eq!(info.pkg_info.map(|it| (it.name, it.arch)), Some(("everything".into(), "v1model".into())));
}

#[test]
fn a_table_tells_its_constants_and_resources() {
    let info = everything();
    let fixed = table(&info, "In.fixed");
    let default = fixed.initial_default_action.as_ref().unwrap();
    assert_eq!((preamble(&fixed.preamble).id, fixed.size), (0x0200_0007, 10));
    assert!(fixed.is_const_table && fixed.has_initial_entries);
    assert_eq!(fixed.const_default_action_id, default.action_id);
    assert_eq!(default.arguments.iter().map(|it| (it.param_id, &it.value[..])).collect::<Vec<_>>(), [(1, &[1, 2][..])]);
    assert_eq!(fixed.direct_resource_ids, [preamble(&info.direct_counters[0].preamble).id]);
    assert_eq!(info.direct_counters[0].direct_table_id, 0x0200_0007);
}

#[test]
fn a_selector_key_takes_an_id_but_is_no_match_field() {
    let info = everything();
    let (routes, paths) = (table(&info, "In.near.routes"), &info.action_profiles[0]);
    assert_eq!(routes.match_fields.iter().map(|it| (it.id, &*it.name)).collect::<Vec<_>>(), [(2, "meta.port")]);
    assert_eq!(routes.action_refs[0].scope(), action_ref::Scope::TableOnly);
    assert_eq!(routes.implementation_id, preamble(&paths.preamble).id);
    assert_eq!((paths.with_selector, paths.max_group_size), (true, 4));
    assert_eq!(paths.table_ids, [preamble(&routes.preamble).id]);
}

#[test]
fn annotations_are_passed_on() {
    let info = everything();
    let routes = preamble(&table(&info, "In.near.routes").preamble);
    assert_eq!(routes.annotations, ["@since(2 . 1)"]);
    assert_eq!(routes.structured_annotations[0].name, "owner");
    assert_eq!(routes.doc.as_ref().unwrap().brief, "Where packets go");
    assert_eq!(info.value_sets[0].r#match[0].r#match, Some(Match::MatchType(MatchType::Ternary.into())));
}

#[test]
fn types_are_named_and_defined() {
    let info = everything();
    let params: Vec<_> = info.actions[0].params.iter().map(|it| (it.id, &*it.name, it.bitwidth)).collect();
    assert_eq!(params, [(2, "port", 0), (3, "flow", 16)]);
    let report = &info.controller_packet_metadata[0];
    let fields: Vec<_> = report.metadata.iter().map(|it| (it.id, &*it.name, it.bitwidth)).collect();
    assert_eq!(preamble(&report.preamble).name, "packet_in");
    assert_eq!(fields, [(5, "reason", 8), (2, "origin.port", 0), (3, "origin.pad", 7)]);
    assert_eq!(info.meters[0].index_type_name.as_ref().unwrap().name, "slot_t");
    assert_eq!(preamble(&info.digests[0].preamble).name, "metadata");

    let types = info.type_info.unwrap();
    assert_eq!(types.structs.keys().collect::<Vec<_>>(), ["metadata", "pair_int8"]);
    assert_eq!(types.serializable_enums["reason_t"].members[1].value, [200]);
    assert!(matches!(types.new_types["port_t"].representation, Some(Representation::TranslatedType(_))));
    assert!(matches!(types.new_types["slot_t"].representation, Some(Representation::OriginalType(_))));
}
