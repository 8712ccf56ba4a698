//! Each misuse is an error that says what is wrong, and the verifier stands behind the compiler.

use p4switch_compiler::load;
use p4switch_ir::{Intrinsic, Op, Program, QueueId, RegisterId, TableId};
use p4switch_runtime::{Clock, State};
use std::path::Path;

const TABLE: &str = "table t { key = { hdr.h.a : exact; } actions = { set; } }";

fn compile(locals: &str, foreground: &str, background: &str) -> Result<Program, String> {
    let text = format!(
        "#include <rtc_model.p4>
        header h_t {{ bit<8> a; bit<16> b; }} struct H {{ h_t h; }} struct M {{}}
        Sleep() sleep; Queue<bit<8>>(1) queue; Counter(1) cells;
        parser P(packet_in p, out H hdr, inout M m, inout standard_metadata_t s) {{ state start {{ transition accept; }} }}
        control In(inout H hdr, inout M m, inout standard_metadata_t s) {{
            action set(bit<16> b) {{ hdr.h.b = b; }}
            {locals}
            apply {{ {foreground} }}
        }}
        control Out(inout H hdr, inout M m, inout standard_metadata_t s) {{ apply {{}} }}
        control D(packet_out p, in H hdr) {{ apply {{}} }}
        control Back(inout H hdr, inout background_metadata_t m) {{
            action nap() {{ sleep.ms(1); }}
            table naps {{ actions = {{ nap; }} }}
            apply {{ {background} }}
        }}
        RtcSwitch(Foreground(P(), In(), Out(), D()), Pipeline(Back(), D())) main;"
    );
    let loaded = load::from_bytes(Path::new("input"), text.as_bytes(), &Default::default());
    let program = loaded.map_err(|error| error.to_string())?.program;
    State::new(program.clone().into(), 1, Clock::manual()).map_err(|error| error.message)?;
    Ok(program)
}

#[test]
fn misuses_are_refused_by_name() {
    let operation = &*format!("{TABLE} @tbl(t) TableOperation() op;");
    let scan = |methods: &str| format!("{TABLE} action body(bit<8> a) {{}} {methods} Foreach() scan;");
    let with = |property: &str| operation.replacen("actions", &format!("{property} actions"), 1);
    let constant = operation.replacen("set; }", "set; } const entries = { 1 : set(1); }", 1);
    for (locals, foreground, background, expected) in [
        (operation, "op.entryDel(hdr.h.b);", "", "the key of `t` is { bit<8> (exact) }, and this is { bit<16> }"),
        (operation, "op.entryDel({ hdr.h.a, hdr.h.a });", "", "the key of `t`"),
        (operation, "op.entryAdd(hdr.h.a, 0, hdr.h.a);", "", "the action `set` takes { bit<16> }"),
        (operation, "op.entrySet(hdr.h.a, 1, {});", "", "have no action 1"),
        (operation, "op.entryAdd(hdr.h.a, hdr.h.a, hdr.h.a);", "", "no action of `t` takes { bit<8> }"),
        (operation, "bit<8> act; op.entryGet(hdr.h.a, act, hdr.h.a);", "", "no action of `t` takes"),
        (&constant, "op.entryDel(hdr.h.a);", "", "whose entries are constant"),
        (&with("implementation = action_profile(1);"), "op.entryDel(hdr.h.a);", "", "an action profile"),
        ("TableOperation() op;", "", "", "needs the annotation `@tbl(...)`"),
        ("@tbl(nap) TableOperation() op;", "op.entryDel(hdr.h.a);", "", "there is no table `nap`"),
        ("@tbl(naps) TableOperation() op;", "op.entryDel(hdr.h.a);", "", "has no key"),
        (&scan("@tbl(t) @methods(set = body)"), "scan.apply();", "", "then the data { bit<16> }"),
        (&scan("@tbl(t) @methods(get = body)"), "scan.apply();", "", "`get` is not an action of `t`"),
        (&scan("@tbl(t) @methods(set = bod)"), "scan.apply();", "", "there is no action `bod`"),
        (&scan("@methods(body)"), "scan.apply();", "", "needs a range"),
        (&scan("@methods(body)"), "scan.apply(0, 1);", "", "takes a `bit<32>`"),
        ("@methods(body) Foreach() scan; action body() { scan.apply(0, 1); }", "body();", "", "nested more than"),
        ("", "break();", "", "only for the body of a `Foreach`"),
        ("", "sleep.us(1);", "", "`Sleep` waits"),
        ("", "queue.popWait(hdr.h.a);", "", "`popWait` waits"),
        ("", "", "naps.apply();", "cannot wait in a table's action"),
        ("", "", "clone(CloneType.I2E, 1);", "`clone` is for a packet that arrived"),
        (&format!("@linear {}", TABLE.replace("exact", "lpm")), "t.apply();", "", "needs exact keys"),
        (&format!("@offchip(4) {TABLE}"), "t.apply();", "", "such as `x4`"),
        (&format!("@cache(0) {TABLE}"), "t.apply();", "", "`@cache` takes nothing, or a decimal count"),
    ] {
        let message = compile(locals, foreground, background).map(drop).expect_err(expected);
        assert!(message.contains(expected) && message.contains("input:"), "{expected}: {message}");
    }
}

#[test]
fn the_verifier_refuses_intrinsics_and_pipelines_that_do_not_fit() {
    let locals = format!("{TABLE} @tbl(t) TableOperation() op;");
    let program = compile(&locals, "op.entryDel(hdr.h.a); cells.count(0, 1);", "sleep.ms(1);").unwrap();
    assert_eq!(Program::from_bin(&program.to_bin()).unwrap(), program);
    let replace = |program: &mut Program, other| {
        let nodes = program.blocks.values_mut().flat_map(|block| block.body.nodes.values_mut());
        for statement in nodes.flat_map(|node| &mut node.statements) {
            if let Op::Intrinsic { intrinsic: intrinsic @ Intrinsic::DeleteEntry(_), .. } = &mut statement.op {
                *intrinsic = other;
            }
        }
    };
    let changes: [&dyn Fn(&mut Program); 9] = [
        &|program| replace(program, Intrinsic::DeleteEntry(TableId(9))),
        &|program| replace(program, Intrinsic::AddEntry(TableId(0))),
        &|program| replace(program, Intrinsic::GetEntry(TableId(0))),
        &|program| replace(program, Intrinsic::Push(QueueId(1))),
        &|program| program.tables[TableId(0)].entries_are_const = true,
        &|program| program.registers[RegisterId(0)].initial = p4switch_ir::Bits::zero(32),
        &|program| program.background[0].threads = 65,
        &|program| program.background[0].threads = 0,
        &|program| program.background[0].ingress = program.background[0].deparser,
    ];
    for (position, change) in changes.into_iter().enumerate() {
        let mut changed = program.clone();
        change(&mut changed);
        assert!(changed.verify().is_err(), "change {position}");
    }
}
