//! Programs that do not fit, and what is said of them.

use super::{Changes, compile, source, table, target};
use p4switch_compiler::rmt::{self, Cause};

#[track_caller]
fn check(source: &str, changes: Changes<'_>, cause: Cause, expected: &[&str]) {
    let misfit = rmt::fit(&compile(source), &target(changes)).map(drop).unwrap_err();
    let message = misfit.to_string();
    assert!(misfit.cause == cause && expected.iter().all(|part| message.contains(part)), "{message}");
}

#[test]
fn a_long_chain_is_told_link_by_link() {
    let tables = [table("s", "a", "hdr.h.b = v;"), table("t", "b", "hdr.h.c = v;"), table("u", "a", "hdr.h.c = v;")];
    let expected = [
        "takes 3 stages, and the pipeline has 2: 1 too many",
        "test.p4:9:1: stage 1: `In.t` matches on `hdr.h.b`, which `In.s` writes\n      | t.apply();",
        "test.p4:10:1: stage 2: `In.u` acts on `hdr.h.c`, which `In.t` writes",
        "help: break the chain",
    ];
    let program = source(&tables.concat(), "s.apply();\nt.apply();\nu.apply();");
    check(&program, &[("TotalStages", 2)], Cause::Dependencies, &expected);
}

#[test]
fn a_memory_or_a_table_is_touched_once() {
    let register = "register<bit<8>>(4) r;";
    let twice = "the register `In.r` is touched twice on one path";
    let tables = format!("{register}\n{}{}", table("s", "a", "r.read(hdr.h.b, 0);"), table("t", "a", "r.write(0, v);"));
    check(&source(&tables, "s.apply(); t.apply();"), &[], Cause::TouchedTwice, &[twice, "p4:5:", "p4:6:", "@atomic"]);
    check(&source(register, "r.read(hdr.h.b, 0); r.write(1, 2);"), &[], Cause::TouchedTwice, &[twice, "another index"]);
    let between = format!("{register}{}", table("t", "b", "hdr.h.b = v;"));
    check(&source(&between, "r.read(hdr.h.b, 0); t.apply(); r.write(0, hdr.h.b);"), &[], Cause::TouchedTwice, &[twice]);
    let moved = "r.read(hdr.h.b, (bit<32>) hdr.h.b); r.write((bit<32>) hdr.h.b, 2);";
    check(&source(register, moved), &[], Cause::TouchedTwice, &["another index"]);
    check(&source(&table("t", "a", ""), "t.apply(); t.apply();"), &[], Cause::TouchedTwice, &["applied twice"]);
}

#[test]
fn memories_used_in_opposite_orders_make_a_circle() {
    let copy = |from: &str, to: &str| format!("{{ {from}.read(hdr.h.b, 0); {to}.write(0, hdr.h.b); }}");
    let body = format!("if (hdr.h.a == 0) {} else {}", copy("x", "y"), copy("y", "x"));
    let expected = ["a later stage than itself", "for the register `In.x`", "for the register `In.y`"];
    check(&source("register<bit<8>>(4) x; register<bit<8>>(4) y;", &body), &[], Cause::Dependencies, &expected);
}

#[test]
fn a_resource_that_runs_out_is_named_with_the_amount() {
    let large = |size| format!("table t {{ key = {{ hdr.h.a: ternary; }} actions = {{ NoAction; }} size = {size}; }}");
    let expected = ["at least 520 TCAM blocks, and the pipeline has 512: 8 too many", "`In.t` needs at least 520"];
    check(&source(&large(520 * 2048), "t.apply();"), &[], Cause::Pipeline, &expected);
    check(&source(&large(4_000_000_000u32), "t.apply();"), &[], Cause::Pipeline, &["1953125 TCAM blocks"]);
    let late = source(&large(500 * 2048), "hdr.h.a = 1; t.apply();");
    check(&late, &[], Cause::Pipeline, &["to stages 1 to 31, which have 496: 4 too many"]);
    let register = source("register<bit<80>>(110 * 1024) r;", "r.write(0, 1);");
    check(&register, &[], Cause::Stage, &["`In.r` and its users need 110 SRAM blocks in one stage, which has 106: 4"]);
    let narrow = [("stage/TCAMMatResources/MatchCrossbarBitWidth", 5)];
    check(&source(&large(1), "t.apply();"), &narrow, Cause::Stage, &["8 ternary crossbar bits", "3 too many"]);
    let wide = source("", "").replace("bit<8> d;", "bit<4096> d;");
    check(&wide, &[], Cause::Phv, &["4121 bits, and the PHV has 4096: 25 too many", "`hdr.h` takes 4121 bits"]);
    check(
        &source("", ""),
        &[("ParserSpecs/TCAMLength", 0)],
        Cause::Parser,
        &["`Parse` needs 1 TCAM entr", "1 too many"],
    );
}

#[test]
fn what_no_stage_can_do_is_named() {
    let endless = source("", "for (; hdr.h.a != 0;) { hdr.h.a = hdr.h.a - 1; }");
    check(&endless, &[], Cause::Unsupported, &["a loop has no constant bound", "test.p4:5:"]);
    let long = source("", "for (bit<32> i in 0 .. 1000000) { hdr.h.a = hdr.h.a + 1; }");
    check(&long, &[], Cause::Unsupported, &["too often"]);
    let monitor = std::path::Path::new(super::ROOT).join("examples/rtc/learning-bridge/program.p4");
    let program = p4switch_compiler::load::from_path(&monitor, &Default::default()).unwrap().program;
    let message = rmt::fit(&program, &target(&[])).map(drop).unwrap_err().to_string();
    assert!(
        message.contains("entrySet` is a run-to-completion extern") && message.contains("program.p4:"),
        "{message}"
    );
}
