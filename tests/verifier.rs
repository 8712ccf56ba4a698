//! The verifier as the safety boundary: a program with a number changed is either refused, or runs the same on both
//! engines.

use p4switch_compiler::load;
use p4switch_ir::Program;
use p4switch_runtime::{Clock, Engine, Options, Switch};
use serde_json::Value;
use std::path::Path;
use std::sync::Arc;

const CASES: [&str; 4] =
    ["mpls-label-switch", "tcp-option-inspector", "vxlan-gateway-recirculate", "bloom-reflexive-firewall"];

fn numbers<'a>(value: &'a mut Value, found: &mut Vec<&'a mut Value>) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| numbers(item, found)),
        Value::Object(fields) => {
            let matters = |name: &str| !matches!(name, "at" | "end_at" | "label" | "schema");
            fields.iter_mut().filter(|(name, _)| matters(name)).for_each(|(_, item)| numbers(item, found));
        }
        Value::Number(_) => found.push(value),
        _ => {}
    }
}

fn outputs(program: &Arc<Program>, engine: Engine, packets: &[Vec<u8>]) -> Option<Vec<(u32, Vec<u8>)>> {
    let switch = Switch::new(Options { engine, clock: Clock::manual(), ..Options::default() }).unwrap();
    switch.install(switch.compile(program.clone()).ok()?);
    Some(packets.iter().flat_map(|packet| switch.process(1, packet)).collect())
}

#[test]
fn a_changed_program_is_refused_or_runs_alike() {
    let rounds = std::env::var("P4SWITCH_MUTATIONS").map_or(40, |rounds| rounds.parse().unwrap());
    let (mut refused, mut ran) = (0, 0);
    for case in CASES {
        let folder = Path::new("tests/cases").join(case);
        let original =
            serde_json::to_value(load::from_path(&folder.join("program.p4"), &Default::default()).unwrap().program)
                .unwrap();
        let stf = std::fs::read_to_string(folder.join("packets.stf")).unwrap();
        let bytes = |hex: &str| {
            Vec::from_iter((0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()))
        };
        let packets = Vec::from_iter(
            stf.lines().filter_map(|line| line.strip_prefix("packet ")?.split(' ').nth(1)).map(bytes).take(6),
        );
        for seed in 0..rounds {
            let (mut rng, mut changed, mut found) = (fastrand::Rng::with_seed(seed), original.clone(), Vec::new());
            numbers(&mut changed, &mut found);
            let number = rng.choice(found).unwrap();
            let old = number.as_u64().unwrap_or(0);
            *number =
                rng.choice([old + 1, old.saturating_sub(1), old + 8, 0, 1 << 20, u32::MAX.into()]).unwrap().into();
            let Some(program) =
                serde_json::from_value(changed).ok().and_then(|it: Program| Program::from_bin(&it.to_bin()).ok())
            else {
                refused += 1;
                continue;
            };
            let program = Arc::new(program);
            assert_eq!(
                outputs(&program, Engine::Jit, &packets),
                outputs(&program, Engine::Interpreter, &packets),
                "{case}, seed {seed}"
            );
            ran += 1;
        }
    }
    assert!(refused > 0 && ran > 0, "{refused} refused, {ran} ran");
}
