//! Dependencies between tables, and mapping onto an RMT pipeline.

mod checker;
mod commands;
mod composed;
mod dependencies;
mod hardware;
mod mapping;
mod misfits;
mod random;

use p4switch_agent::{Device, DeviceOptions};
use p4switch_compiler::frontend::Options;
use p4switch_compiler::load;
use p4switch_compiler::rmt::{self, Hardware, Mapping, Target};
use p4switch_ir::Program;
use p4switch_runtime::{self as runtime, Clock, Engine, Switch};
use serde_json::Value;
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

/// Pairs of a JSON pointer and a value. A pointer that starts with `stage/` is into the description of the stages.
type Changes<'a> = &'a [(&'a str, u64)];

/// The example's description of the built-in hardware, with some numbers changed.
fn description(changes: Changes<'_>) -> Value {
    let mut description: Value = serde_json::from_str(include_str!("../../examples/rmt/hardware.json")).unwrap();
    for &(pointer, value) in changes {
        let pointer = format!("/{}", pointer.replace("stage/", "StageDescription/0/"));
        *description.pointer_mut(&pointer).expect(&pointer) = value.into();
    }
    description
}

fn target(changes: Changes<'_>) -> Target {
    Target::new(Hardware::from_json(&description(changes).to_string()).unwrap())
}

#[track_caller]
fn fit(source: &str, target: &Target) -> Mapping {
    rmt::fit(&compile(source), target).unwrap_or_else(|misfit| panic!("{misfit}"))
}

fn device(program: Program, engine: Engine) -> Device {
    let options = runtime::Options { engine, clock: Clock::manual(), ..Default::default() };
    let device = Device::new(Switch::new(options).unwrap(), DeviceOptions::default());
    device.load(program.into(), &[]).unwrap();
    device
}
