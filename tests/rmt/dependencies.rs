//! The table dependency graph.

use super::{compile, source, table};
use p4switch_ir::UnitId;
use p4switch_ir::dependencies::{DependencyGraph, UnitKind};

#[track_caller]
fn check(locals: &[String], body: &str, expected: &[&str]) {
    let program = compile(&source(&locals.concat(), body));
    let (ingress, _) = program.architecture.as_ref().unwrap().blocks()[2];
    let graph = DependencyGraph::of(&program, ingress);
    let name = |unit: UnitId| match graph.units[unit].kind {
        UnitKind::Table(table) => program.tables[table].label.name.trim_start_matches("In."),
        UnitKind::Condition => "if",
        UnitKind::Code => "code",
    };
    let found = graph.dependencies.iter().map(|it| format!("{} {} {}", name(it.from), it.kind.name(), name(it.to)));
    let mut found: Vec<_> = found.collect();
    found.sort();
    assert_eq!(found, expected);
}

#[test]
fn each_kind_is_found() {
    let both = "s.apply(); t.apply();";
    check(&[table("s", "a", "hdr.h.b = v;"), table("t", "b", "")], both, &["s match t"]);
    check(&[table("s", "a", "hdr.h.b = v;"), table("t", "a", "hdr.h.b = v;")], both, &["s action t"]);
    check(&[table("s", "a", "hdr.h.b = v;"), table("t", "a", "hdr.h.c = hdr.h.b;")], both, &["s action t"]);
    check(&[table("s", "a", ""), table("t", "b", "hdr.h.a = v;")], both, &["s reverse-match t"]);
    check(&[table("s", "a", ""), table("t", "b", "")], "if (s.apply().hit) { t.apply(); }", &["s successor t"]);
    check(&[table("s", "a", "exit;"), table("t", "b", "")], both, &["s successor t"]);
    check(&[table("s", "a", "hdr.h.b = v;"), table("t", "c", "hdr.h.d = v;")], both, &[]);
}

#[test]
fn tables_on_different_paths_share_only_memory() {
    let register = "register<bit<8>>(4) r;".to_owned();
    let tables = [register, table("s", "a", "r.read(hdr.h.b, 0);"), table("t", "b", "hdr.h.b = v; r.write(0, v);")];
    let body = "if (hdr.h.c == 1) { s.apply(); } else { t.apply(); }";
    check(&tables, body, &["if successor s", "if successor t", "s stateful t"]);
}

#[test]
fn a_temporary_that_each_action_fills_first_joins_nothing() {
    let uses = |field: &str| format!("x = v + 1; hdr.h.{field} = x;");
    check(
        &["bit<8> x;".into(), table("s", "a", &uses("b")), table("t", "a", &uses("c"))],
        "s.apply(); t.apply();",
        &[],
    );
}

#[test]
fn an_atomic_block_is_one_unit() {
    let block = "r.read(x, 0); if (x < 9) { r.write(0, x + 1); }";
    let locals = ["register<bit<8>>(4) r; bit<8> x;".to_owned()];
    check(&locals, &format!("@atomic {{ {block} }}"), &[]);
    check(&locals, block, &["code action code", "code match if", "code stateful code", "if successor code"]);
}

#[test]
fn a_loop_makes_dependencies_both_ways() {
    let tables = [table("s", "a", "hdr.h.b = v;"), table("t", "b", "hdr.h.a = v;")];
    let expected = ["if successor s", "if successor t", "s action s", "s match t", "t action t", "t match s"];
    check(&tables, "for (; hdr.h.c != 0;) { s.apply(); t.apply(); }", &expected);
}
