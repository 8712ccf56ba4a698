//! Seeded programs with tables, branches, exits and registers, on hardware of seeded size. Each that fits must treat
//! packets as it does unmapped. `P4SWITCH_SEEDS=5000` runs more.

use super::{compile, device, source, target};
use fastrand::Rng;
use p4switch_compiler::rmt::{self, Cause};
use p4switch_runtime::Engine;
use std::fmt::Write;

const REGISTERS: usize = 6;

struct Generator {
    random: Rng,
    locals: String,
    tables: usize,
}

impl Generator {
    fn field(&mut self) -> &'static str {
        self.random.choice(["hdr.h.a", "hdr.h.b", "hdr.h.c", "hdr.h.d", "x", "y"]).unwrap()
    }

    /// Values stay below 4, so that entries often match.
    fn statement(&mut self, data: &str) -> String {
        let (into, from, register) = (self.field(), self.field(), self.random.usize(..REGISTERS));
        match self.random.u8(..21) {
            0..=5 => format!("{into} = {data};"),
            6..=9 => format!("{into} = ({from} + {data}) & 3;"),
            10 => format!("{into}[0:0] = {from}[1:1];"),
            11 => format!("if ({from} == {data}) {{ {into} = 1; }}"),
            12 => format!("if ({from} == {data}) {{ exit; }}"),
            13 => format!("assert({from} + {into} != 6);"),
            14 | 15 => format!("r{register}.read({into}, (bit<32>) {from});"),
            16 | 17 => format!("r{register}.write((bit<32>) {from}, {data});"),
            18 => format!("r{register}.read({into}, 0); r{register}.write(0, ({into} + 1) & 3);"),
            19 => format!("r{register}.read({into}, 2); if ({into} < {from}) {{ r{register}.write(2, {data}); }}"),
            _ => format!(
                "@atomic {{ r{register}.read({into}, 1); if ({into} < 3) {{ r{register}.write(1, {from}); }} }}"
            ),
        }
    }

    fn table(&mut self) -> String {
        self.tables += 1;
        let name = format!("t{}", self.tables);
        for action in ["p", "q"] {
            let body: String = (0..self.random.usize(..4)).map(|_| self.statement("v")).collect();
            _ = writeln!(self.locals, "action {name}{action}(bit<8> v) {{ {body} }}");
        }
        let (key, kind) = (self.field(), ["exact", "ternary"][self.random.usize(..2)]);
        let (data, size) = (self.random.u8(..4), 4 << self.random.u32(..12));
        _ = writeln!(
            self.locals,
            "table {name} {{ key = {{ {key}: {kind}; }} actions = {{ {name}p; {name}q; }} size = {size};
                entries = {{ 0: {name}p({data}); 1: {name}q(2); 2: {name}p(3); }} }}"
        );
        name
    }

    fn block(&mut self, depth: u32) -> String {
        let statements: String = (0..self.random.usize(1..4)).map(|_| self.part(depth)).collect();
        format!("{{ {statements} }}\n")
    }

    fn part(&mut self, depth: u32) -> String {
        match self.random.u8(..if depth == 0 { 3 } else { 8 }) {
            0 | 1 => format!("{}.apply();", self.table()),
            2 => self.statement("1") + &self.statement("2"),
            3 | 4 => format!("if ({} < 2) {} else {}", self.field(), self.block(depth - 1), self.block(depth - 1)),
            5 => format!("if ({}.apply().hit) {}", self.table(), self.block(depth - 1)),
            6 => {
                format!("for (bit<8> i in 0 .. 2) {{ if ({} == i) {{ {} = i; break; }} }}", self.field(), self.field())
            }
            _ => {
                let (table, first, second) = (self.table(), self.block(depth - 1), self.block(depth - 1));
                format!("switch ({table}.apply().action_run) {{ {table}q: {first} default: {second} }}")
            }
        }
    }
}

#[test]
fn programs_that_fit_treat_packets_as_before() {
    let seeds = std::env::var("P4SWITCH_SEEDS").map_or(60, |seeds| seeds.parse().unwrap());
    let mut fitting = 0;
    for seed in 0..seeds {
        let registers: String = (0..REGISTERS).map(|number| format!("register<bit<8>>(3) r{number};")).collect();
        let mut generator =
            Generator { random: Rng::with_seed(seed), locals: registers + "bit<8> x; bit<8> y;", tables: 0 };
        let body = generator.block(2);
        let (text, mut random) = (source(&generator.locals, &body), generator.random);
        let target = target(&[
            ("stage/SRAMResources/MemoryBlockCount", random.u64(2..12)),
            ("stage/TCAMMatResources/BlockCount", random.u64(1..4)),
            ("stage/SRAMMatResources/BlockCount", random.u64(1..4)),
            ("stage/ActionCrossbarBitWidth", random.u64(32..200)),
            ("DependencyDelayInCycleLength/successor_dependency", random.u64(0..6)),
            ("DependencyDelayInCycleLength/reverse_match_dependency", random.u64(0..6)),
        ]);
        let program = compile(&text);
        let mapping = match rmt::fit(&program, &target) {
            Ok(mapping) => mapping,
            Err(misfit) => {
                assert_ne!(misfit.cause, Cause::Internal, "seed {seed}: {misfit}\n{text}");
                continue;
            }
        };
        fitting += 1;
        let (bound, found) = (mapping.stages.lower_bound, mapping.score());
        assert!(bound.stages <= found.stages && bound.cycles <= found.cycles, "seed {seed}: {bound:?}, {found:?}");
        assert!(found.stages <= mapping.stages.first_fit.stages, "seed {seed}");
        let engine = if seed % 8 == 0 { Engine::Jit } else { Engine::Interpreter };
        let (plain, staged) = (device(program, Engine::Interpreter), device(rmt::emulate(&mapping), engine));
        for _ in 0..40 {
            let packet = [0; 4].map(|_| random.u8(..4));
            let [expected, sent] = [&plain, &staged].map(|device| device.switch().process(1, &packet));
            assert_eq!(sent, expected, "seed {seed}, packet {packet:?}\n{text}");
        }
    }
    assert!(fitting * 4 > seeds, "only {fitting} of {seeds} programs fit");
}
