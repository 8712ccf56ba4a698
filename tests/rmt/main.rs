//! Dependencies between tables, and mapping onto an RMT pipeline.

mod dependencies;

use p4switch_compiler::frontend::Options;
use p4switch_compiler::load;
use p4switch_ir::Program;
use std::path::Path;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A v1model program with one header of four bytes, `a` to `d`. Ingress's `locals` start on line 4.
fn source(locals: &str, body: &str) -> String {
    format!(
        "#include <v1model_head.p4>
        header h_t {{ bit<8> a; bit<8> b; bit<8> c; bit<8> d; }} struct headers {{ h_t h; }} struct metadata {{}}
        control In(CONTROL_PARAMS) {{
            {locals}
            apply {{ {body} }}
        }}
        #include <v1model_tail.p4>"
    )
}

/// A table that matches on one byte of the header, and has one action, `NAME_do`.
fn table(name: &str, key: &str, action: &str) -> String {
    format!(
        "action {name}_do(bit<8> v) {{ {action} }} \
         table {name} {{ key = {{ hdr.h.{key}: exact; }} actions = {{ {name}_do; }} }}\n"
    )
}

fn compile(source: &str) -> Program {
    let options = Options { include_dirs: vec![Path::new(ROOT).join("tests/language")], ..Options::default() };
    load::from_bytes(Path::new("test.p4"), source.as_bytes(), &options)
        .unwrap_or_else(|error| panic!("{error}"))
        .program
}
