//! Migration between two switches, and what is left when one of the three dies.

use std::cell::RefCell;
use std::fmt::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use fastrand::Rng;
use p4switch_agent::client::{Migrated, Migration};
use p4switch_compiler::load;

use super::{EVERYTHING, Live, program};

const REGISTERS: usize = 8;
const TABLES: usize = 5;

fn migrate(source: &Live, target: &Live) -> Migrated {
    source.client.migrate(&target.client, Migration::default(), &|_| ()).unwrap()
}

/// Registers behind entries, behind modes that entries or a register set, and behind a clone and a resubmit.
fn random_program(rng: &mut Rng) -> String {
    let mut unused = Vec::from_iter(0..REGISTERS);
    let mut access = |rng: &mut Rng| {
        let (r, index) = (unused.pop().unwrap_or(rng.usize(..REGISTERS)), rng.choice(["h.p.key", "m.mode"]).unwrap());
        format!(
            "r{r}.read(m.value, (bit<32>) {index}); h.p.sum = h.p.sum * 3 + m.value; r{r}.write((bit<32>) {index}, m.value + h.p.key + 1);"
        )
    };
    let condition = |rng: &mut Rng| match rng.u8(..6) {
        0 => format!("m.mode != {}", rng.u8(..2)),
        1 => format!("m.mode + m.flag == {} && h.p.key < 3", rng.u8(1..5)),
        2 => format!("m.flag == {}", rng.u8(1..3)),
        3 => format!("m.mode == {} || m.value == 5", rng.u8(1..4)),
        _ => format!("m.mode == {}", rng.u8(1..4)),
    };
    let (mut tables, mut ingress) = (String::new(), String::new());
    for t in 0..TABLES {
        let stateful = if rng.bool() { access(rng) } else { "exit;".into() };
        let actions = format!("action a{t}() {{ {stateful} }} action b{t}(bit<8> mode) {{ m.mode = mode; }}");
        writeln!(tables, "{actions} table t{t} {{ key = {{ h.p.key: exact; }} actions = {{ a{t}; b{t}; }} }}").unwrap();
        ingress += &match rng.u8(..5) {
            0 => format!("if (t{t}.apply().hit) {{ {} }}\n", access(rng)),
            1 => format!("switch (t{t}.apply().action_run) {{ b{t}: {{ {} }} }}\n", access(rng)),
            2 => format!("if ({}) {{ t{t}.apply(); }}\n", condition(rng)),
            _ => format!("t{t}.apply(); if ({}) {{ {} }}\n", condition(rng), access(rng)),
        };
    }
    let ending = rng.choice([
        "",
        "clone(CloneType.I2E, 1); m.flag = 1;",
        "if (s.instance_type == 0) { m.mode = 3; resubmit_preserving_field_list(1); } m.mode = 3;",
    ]);
    let (first, last) =
        (format!("if (m.mode == 3) {{ {} }}", access(rng)), format!("if (m.flag == 0) {{ {} }}", access(rng)));
    let registers = String::from_iter((0..REGISTERS).map(|r| format!("register<bit<8>>(4) r{r};\n")));
    format!(
        "#include <v1model.p4>
         header P {{ bit<8> key; bit<8> sum; }} struct H {{ P p; }}
         struct M {{ @field_list(1) bit<8> mode; bit<8> flag; bit<8> value; }}
         {registers} register<bit<8>>(1) flag;
         parser Parse(packet_in b, out H h, inout M m, inout standard_metadata_t s) {{ state start {{ b.extract(h.p); transition accept; }} }}
         control In(inout H h, inout M m, inout standard_metadata_t s) {{
             {tables} apply {{ s.egress_spec = 1; flag.read(m.flag, 0); {first} {ingress} {} }}
         }}
         control Out(inout H h, inout M m, inout standard_metadata_t s) {{ apply {{ {last} }} }}
         control No(inout H h, inout M m) {{ apply {{ }} }}
         control Deparse(packet_out b, in H h) {{ apply {{ b.emit(h); }} }}
         V1Switch(Parse(), No(), In(), Out(), No(), Deparse()) main;",
        ending.unwrap()
    )
}

fn random_entries(rng: &mut Rng) -> String {
    let mut entries = format!("mirroring_add 1 2\nregister_write flag 0 {}\n", rng.u8(..3));
    for (t, key) in (0..TABLES).flat_map(|t| (0..4).map(move |key| (t, key))) {
        match rng.u8(..24) {
            0 => writeln!(entries, "table_add t{t} a{t} {key} =>").unwrap(),
            1 | 2 => writeln!(entries, "table_add t{t} b{t} {key} => {}", rng.u8(..4)).unwrap(),
            3 if key == 0 => writeln!(entries, "table_set_default t{t} b{t} {}", rng.u8(..4)).unwrap(),
            _ => {}
        }
    }
    entries
}

#[test]
fn what_the_analysis_names_is_enough_for_the_same_packets() {
    let seeds = std::env::var("P4SWITCH_SEEDS").map_or(64, |seeds| seeds.parse().unwrap());
    let (mut moved, mut left) = (0, 0);
    for seed in 0..seeds {
        let mut rng = Rng::with_seed(seed);
        let (text, entries) = (random_program(&mut rng), random_entries(&mut rng));
        let program =
            Arc::new(load::from_bytes("random.p4".as_ref(), text.as_bytes(), &Default::default()).unwrap().program);
        let (source, target) =
            (Live::new(&program, &entries), Live::new(&program, if rng.bool() { &entries } else { "" }));
        // No register that is left behind is like the target's.
        for (r, cell) in (0..REGISTERS).flat_map(|r| (0..4).map(move |cell| (r, cell))) {
            source.run(&format!("register_write r{r} {cell} {}", rng.u8(1..)));
        }
        let packets = Vec::from_iter((0..60).map(|_| [rng.u8(..4), rng.u8(..)]));
        let run = |live: &Live, packets: &[[u8; 2]]| {
            Vec::from_iter(packets.iter().map(|it| live.device.switch().process(0, it)))
        };
        run(&source, &packets[..20]);
        let migrated = migrate(&source, &target);
        assert_eq!(run(&source, &packets[20..]), run(&target, &packets[20..]), "seed {seed}:\n{text}\n{entries}");
        for (_, name) in &migrated.left_behind {
            assert!(target.run(&format!("register_read {name}")).ends_with("0, 0, 0, 0\n"), "{name} has moved");
        }
        (moved, left) = (moved + REGISTERS - migrated.left_behind.len(), left + migrated.left_behind.len());
    }
    assert!(moved > left / 3 && left > moved / 3, "{moved} registers moved, and {left} did not");
}

#[test]
fn what_changes_during_a_migration_arrives_too() {
    let (source, target, rng) =
        (Live::used(), Live::new(&program(EVERYTHING, &[]), ""), RefCell::new(Rng::with_seed(3)));
    let traffic = |_| (0..200).for_each(|_| drop(source.send(3, rng.borrow_mut().u16(..40))));
    let migrated = source.client.migrate(&target.client, Migration::default(), &traffic).unwrap();
    assert!(migrated.report.is_done && migrated.rounds.last() > Some(&40), "{migrated:?}");
    assert_eq!(source.dump(), target.dump());
    assert_eq!(source.future(), target.future());
}

#[test]
fn a_target_with_entries_keeps_them_and_gets_their_counts() {
    let (source, target) = (Live::used(), Live::new(&program(EVERYTHING, &[]), "table_add hosts forward 3 => 9"));
    assert!(!migrate(&source, &target).has_moved_configuration);
    assert_eq!(
        target.run("counter_read hits 0").split_once('=').unwrap().1,
        source.run("counter_read hits 2").split_once('=').unwrap().1
    );
    assert_eq!(target.run("table_dump flows"), source.run("table_dump flows"));
    assert_eq!(target.send(1, 3), [(9, vec![0, 3, 0, 2])]);
}

#[test]
fn whoever_dies_part_way_the_source_is_whole_and_the_target_untouched() {
    for victim in ["source", "target", "migrator"] {
        let (mut source, mut target) = (Live::used(), Live::used());
        target.send(1, 500);
        let before = [source.dump(), target.dump()];
        let server = match victim {
            "source" => source.server.take(),
            "target" => target.server.take(),
            _ => None,
        };
        let server = RefCell::new(server);
        let die = |_| drop(server.take().unwrap_or_else(|| std::panic::resume_unwind(Box::new(()))));
        let outcome =
            catch_unwind(AssertUnwindSafe(|| source.client.migrate(&target.client, Migration::default(), &die)));
        assert!(!matches!(outcome, Ok(Ok(_))), "it went on without the {victim}");
        assert_eq!([source.dump(), target.dump()], before);
        assert_eq!(source.future(), Live::used().future());
    }
}

#[test]
fn the_source_lets_its_packets_go_if_the_migrator_dies_during_the_pause() {
    let (source, target) = (Live::used(), Live::new(&program(EVERYTHING, &[]), ""));
    let migration =
        Migration { cut_over: Some(Box::new(|| std::panic::resume_unwind(Box::new(())))), ..Default::default() };
    assert!(catch_unwind(AssertUnwindSafe(|| source.client.migrate(&target.client, migration, &|_| ()))).is_err());
    assert_eq!(source.future(), target.future());
}
