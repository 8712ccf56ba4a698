//! The loader: every form of a program, and what it says of input that is at fault.

use p4switch_compiler::frontend::Options;
use p4switch_compiler::{envelope, load};
use p4switch_ir::{Op, Program};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

fn language_tests() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/language")
}

fn load(bytes: impl AsRef<[u8]>) -> Result<Program, String> {
    let options = Options { include_dirs: vec![language_tests()], ..Options::default() };
    let loaded = load::from_bytes(Path::new("input"), bytes.as_ref(), &options);
    loaded.map(|loaded| loaded.program).map_err(|error| error.to_string())
}

/// A v1model program. The `declarations` are on line 3, and ingress's `locals` and `body` on lines 5 and 6.
fn v1model(declarations: &str, locals: &str, body: &str) -> String {
    format!(
        "#include <v1model_head.p4>
        header h_t {{ bit<8> a; bit<8> b; }} struct headers {{ h_t h; }} struct metadata {{}}
        {declarations}
        control In(CONTROL_PARAMS) {{
            {locals}
            apply {{ {body} }}
        }}
        #include <v1model_tail.p4>"
    )
}

fn document(test: &str) -> Value {
    serde_json::from_slice(&std::fs::read(language_tests().join(test).join("program.json")).unwrap()).unwrap()
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, expected: &[&str]) {
    let message = load(bytes).map(drop).unwrap_err();
    assert!(expected.iter().all(|part| message.contains(part)), "{message}");
}

#[test]
fn every_form_gives_the_same_program() {
    for text in [v1model("", "", "hdr.h.a = 1;"), document("json-p4-16").to_string()] {
        let program = load(&text).unwrap();
        let utf16: Vec<u8> = "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
        assert_eq!(load(utf16).unwrap(), program);
        assert_eq!(load(program.to_bin()).unwrap(), program);
        assert_eq!(load(envelope::to_json(&program)).unwrap(), program);
    }
}

#[test]
fn the_deepest_type_survives_a_bin_file() {
    let nested: String = (0..60).map(|level| format!("struct s{} {{ s{level} inner; }} ", level + 1)).collect();
    let program = load(v1model(&format!("struct s0 {{ bit<8> x; }} {nested}"), "register<s60>(1) deep;", "")).unwrap();
    assert_eq!(load(program.to_bin()).unwrap(), program);
}

#[test]
fn what_is_no_program_is_refused() {
    assert_refused(" \n", &["input: the file is empty"]);
    assert_refused(b"\x7fELF\x02\x01\x01\0\0\0\0", &["not P4 source"]);
    assert_refused(r#"{"target": "bmv2"}"#, &["not a program"]);
    assert_refused("{\n\"parsers\": [,]}", &["input:2:13", "not valid JSON"]);
    assert_refused("{\u{201c}parsers\u{201d}: []}", &["curly double quote"]);
    assert_refused(format!("{{\"a\": {}", "[".repeat(1_000_000)), &["nested more than"]);
    assert_refused(r#"{"p4switch_envelope": 2, "bin": ""}"#, &["format version 2"]);
    assert_refused(r#"{"p4switch_envelope": 1, "bin": "?"}"#, &["damaged"]);
}

#[test]
fn faults_in_source_name_their_place() {
    let table = |name: &str| format!("{name} {{ actions = {{ NoAction; }} }}");
    let twins = table("@name(\"t\") table a") + &table("@name(\"t\") table b");
    assert_refused(v1model("", &twins, "a.apply(); b.apply();"), &["input:5:", "already has the name `In.t`"]);
    let twins = table("@id(7) table a") + &table("@id(0x02000007) table b");
    assert_refused(v1model("", &twins, "a.apply(); b.apply();"), &["input:5:", "already has the id 0x7"]);
    let shared = "direct_counter(CounterType.packets) c; table a { actions = { NoAction; } counters = c; }
                  table b { actions = { NoAction; } counters = c; }";
    assert_refused(v1model("", shared, "a.apply(); b.apply();"), &["input:6:", "belongs to the table `In.a`"]);
    let computed = "HashAlgorithm which = HashAlgorithm.crc16; hash(hdr.h.a, which, 8w0, { hdr.h.b }, 8w4);";
    assert_refused(v1model("", "", computed), &["input:6:", "must be known when the program is compiled"]);
    assert_refused("#include <core.p4>\nconst bit<8> lonely = 1;\n", &["input:2:", "no `main`"]);
    assert_refused("package Mine();\nMine() main;", &["input:2:", "architecture `Mine` is not supported"]);
}

#[test]
fn what_cannot_run_is_listed_by_name() {
    let declarations = "extern Sketch { Sketch(); bit<8> estimate(); } extern void ring(); match_kind { fuzzy }";
    let locals = "Sketch() sketch; table t { key = { hdr.h.a: fuzzy; } actions = { NoAction; } }";
    let source = load(v1model(declarations, locals, "hdr.h.a = sketch.estimate(); ring(); t.apply();")).unwrap();
    let mut json = document("json-psa");
    json["extern_instances"][3]["attribute_values"][0]["value"] = json!("toeplitz");
    json["actions"][1]["primitives"][0]["op"] = json!("teleport");
    let json = load(json.to_string()).unwrap();
    let listed: Vec<&str> = source.unsupported.iter().chain(&json.unsupported).map(|found| &*found.what).collect();
    let expected = [
        "the extern `Sketch`",
        "the extern function `ring`",
        "the match kind `fuzzy`",
        "the hash algorithm `toeplitz`",
        "the primitive `teleport` in PSA",
    ];
    assert_eq!(listed, expected);
}

/// Each level of `pattern` uses the one below it, which `BELOW` stands for.
fn tower(base: &str, pattern: &str, levels: usize) -> String {
    let level =
        |level: usize| pattern.replace("BELOW", &format!("f{level}")).replace("THIS", &format!("f{}", level + 1));
    (0..levels).map(level).fold(base.to_owned(), |text, level| text + &level)
}

#[test]
fn inlining_is_bounded() {
    let doubling = tower("void f0() {}", "void THIS() { BELOW(); BELOW(); }", 60);
    assert_refused(v1model(&doubling, "", "f60();"), &["too large"]);
    let chain = tower("void f0() {}", "void THIS() { BELOW(); }", 5_000);
    assert_refused(v1model(&chain, "", "f5000();"), &["nested more than"]);
}

#[test]
fn instantiation_is_bounded() {
    let pattern = "control THIS() { BELOW() a; BELOW() b; apply { a.apply(); b.apply(); } }";
    assert_refused(
        v1model(&tower("control f0() { apply {} }", pattern, 60), "f60() top;", "top.apply();"),
        &["too large"],
    );
}

#[test]
fn a_control_works_on_its_callers_fields() {
    let inner = "control Inner(inout headers all, in bit<8> value) {
        action set() { all.h.a = value; }
        table t { key = { all.h.b: exact; } actions = { set; } }
        apply { t.apply(); }
    }";
    let program = load(v1model(inner, "Inner() inner;", "inner.apply(hdr, 1); inner.apply(hdr, 2);")).unwrap();
    let mut written: Vec<&str> =
        program.ops().filter_map(Op::result).map(|field| &*program.fields[field].name).collect();
    written.sort();
    assert_eq!(written, ["hdr.h.a", "value", "value"]);
}

#[test]
fn calculations_have_the_names_that_p4c_gives_them() {
    let hash = |algorithm: &str| format!("hash(hdr.h.a, HashAlgorithm.{algorithm}, 8w0, {{ hdr.h.b }}, 8w4);");
    let locals = format!("action early() {{ {} }} action late() {{ {} }}", hash("crc16"), hash("crc32"));
    let program = load(v1model("", &locals, &format!("{} late(); early();", hash("xor16")))).unwrap();
    let mut named: Vec<String> =
        program.calculations.values().map(|it| format!("{} {:?}", it.name, it.algorithm)).collect();
    named.sort();
    assert_eq!(named, ["calc Crc16", "calc_0 Crc32", "calc_1 Xor16"]);
}

#[test]
fn faults_in_json_name_their_place() {
    for (pointer, value, expected) in [
        ("/__meta__/version/0", json!(3), "at __meta__.version: the format version is 3.24"),
        ("/headers/1/header_type", json!("nope"), "at headers[1] (h).header_type: there is no header type `nope`"),
        ("/header_types/1/fields/0/1", json!(-8), "at header_types[1] (h_t).fields[0][1]: expected a number from 0"),
        (
            "/actions/1/primitives/1/parameters",
            json!([]),
            "at actions[1] (jump).primitives[1].parameters: expected a list of 1",
        ),
        (
            "/pipelines/0/init_table",
            json!("gone"),
            "at pipelines[0] (ingress).init_table: there is no table or conditional",
        ),
        ("/pipelines/0/tables/0/entries/1/match_key/0/key", json!("0x100"), ".key: the value does not fit in 8 bits"),
        ("/pipelines/1/name", json!("exit"), "`pipelines` has none named `egress`"),
    ] {
        let mut json = document("json-p4-16");
        *json.pointer_mut(pointer).unwrap() = value;
        assert_refused(json.to_string(), &[expected]);
    }
}

fn pointers(value: &Value, path: String, all: &mut Vec<String>) {
    match value {
        Value::Object(members) => {
            members.iter().for_each(|(key, member)| pointers(member, format!("{path}/{key}"), all))
        }
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(index, item)| pointers(item, format!("{path}/{index}"), all))
        }
        _ => {}
    }
    all.push(path);
}

#[test]
fn damaged_json_never_panics() {
    let odd = [json!(null), json!(0), json!(131_072), json!(u64::MAX), json!("*"), json!("-0x1"), json!([]), json!({})];
    let mut rng = fastrand::Rng::with_seed(1);
    for test in ["json-p4-14", "json-p4-16", "json-psa"] {
        let (original, mut all) = (document(test), Vec::new());
        pointers(&original, String::new(), &mut all);
        let outcomes = all.iter().map(|pointer| {
            let other = original.pointer(rng.choice(&all).unwrap()).unwrap();
            let mut damaged = original.clone();
            *damaged.pointer_mut(pointer).unwrap() = if rng.bool() { other } else { rng.choice(&odd).unwrap() }.clone();
            load(damaged.to_string())
        });
        let refused = outcomes.filter(Result::is_err).count();
        assert!(refused > all.len() / 2 && refused < all.len(), "{refused} of {}", all.len());
    }
}
