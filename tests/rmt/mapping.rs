//! What mappings take. Each figure is worked out in a comment or is plain from the program.

use super::{device, fit, source, table, target};
use p4switch_compiler::rmt::{self, Mapping, Resource, Score, Target};
use p4switch_runtime::Engine;

fn blocks(mapping: &Mapping) -> [u64; 2] {
    [Resource::Sram, Resource::Tcam].map(|memory| mapping.stages.usage.iter().map(|usage| usage[memory]).sum())
}

/// A table with a key of `bits` bits and no action data.
fn sized(name: &str, bits: u32, kind: &str, size: u32) -> String {
    let key = format!("(bit<{bits}>) hdr.h.a: {kind} @name(\"k\")");
    format!("table {name} {{ key = {{ {key}; }} actions = {{ NoAction; }} size = {size}; }}\n")
}

#[test]
fn each_dependency_costs_its_stages_and_cycles() {
    let score = |first, second, body| {
        let Score { stages, cycles } = fit(&source(&[first, second].concat::<str>(), body), &target(&[])).score();
        (stages, cycles)
    };
    let (writes_b, both) = (table("s", "a", "hdr.h.b = v;"), "s.apply(); t.apply();");
    let others = [("b", ""), ("a", "hdr.h.b = v;"), ("c", "hdr.h.a = v;"), ("c", "")].map(|it| table("t", it.0, it.1));
    assert_eq!(score(&*writes_b, &*others[0], both), (2, 14 + 12));
    assert_eq!(score(&writes_b, &others[1], both), (2, 14 + 3));
    assert_eq!(score(&writes_b, &others[2], both), (1, 14 + 1));
    assert_eq!(score(&writes_b, &others[3], "if (s.apply().hit) { t.apply(); }"), (1, 14 + 1));
    assert_eq!(score(&writes_b, &others[3], both), (1, 14));
}

#[test]
fn words_are_packed_up_to_the_factor() {
    let program = source(&sized("t", 60, "exact", 4096), "t.apply();");
    // One 60-bit entry in 80 bits, or four in 240.
    for (packing, expected) in [(1, 4), (3, 3)] {
        assert_eq!(blocks(&fit(&program, &Target { packing, ..target(&[]) })), [expected, 0]);
    }
}

#[test]
fn action_memory_is_for_each_entry_or_up_to_a_cap() {
    let locals = "action set(bit<80> v) { hdr.h.b = v[7:0]; }
        table t { key = { hdr.h.a: ternary; } actions = { set; } size = 32768; }";
    for (action_entries, expected) in [(16384, 16), (u64::MAX, 32)] {
        let target = Target { action_entries, ..target(&[]) };
        assert_eq!(blocks(&fit(&source(locals, "t.apply();"), &target)), [expected, 16]);
    }
}

#[test]
fn a_table_spills_into_tcam_or_spreads() {
    // 108 blocks, where a stage has 106. The last 2,048 entries are two TCAM blocks wide.
    let program = source(&sized("t", 80, "exact", 108 * 1024), "t.apply();");
    let spilled = fit(&program, &target(&[]));
    assert_eq!((spilled.score().stages, blocks(&spilled)), (1, [106, 2]));
    let spread = fit(&program, &Target { may_spill: false, ..target(&[]) });
    assert_eq!((spread.score().stages, blocks(&spread)), (2, [108, 0]));
}

#[test]
fn every_limit_of_a_stage_holds() {
    let action = |name: &str, field: &str| format!("hdr.h.{field} = v + hdr.h.d; count_{name}.count();");
    let counted = |name: &str, field| {
        let table =
            table(name, "a", &action(name, field)).replace("actions", &format!("counters = count_{name}; actions"));
        format!("direct_counter(CounterType.packets) count_{name}; {table}")
    };
    let program = source(&[counted("s", "b"), counted("t", "c")].concat(), "s.apply(); t.apply();");
    assert_eq!(fit(&program, &target(&[])).score().stages, 1);
    for limit in [
        ("stage/SRAMResources/MemoryBlockCount", 3),
        ("stage/SRAMResources/MemoryPortCount", 1),
        ("stage/SRAMMatResources/MatchCrossbarBitWidth", 15),
        ("stage/SRAMMatResources/BlockCount", 1),
        ("stage/ActionCrossbarBitWidth", 31),
        ("stage/PerMATInstructionMemoryCapacity", 1),
    ] {
        assert_eq!(fit(&program, &Target { may_spill: false, ..target(&[limit]) }).score().stages, 2, "{limit:?}");
    }
    let ternary = program.replace("exact", "ternary");
    for limit in [("stage/TCAMMatResources/BlockCount", 1), ("stage/TCAMMatResources/MatchCrossbarBitWidth", 15)] {
        assert_eq!(fit(&ternary, &target(&[limit])).score().stages, 2, "{limit:?}");
    }
}

#[test]
fn ingress_and_egress_share_the_stages() {
    let full = sized("t", 40, "ternary", 32768);
    let egress =
        format!("#define OWN_EGRESS\ncontrol Out(CONTROL_PARAMS) {{ {full} apply {{ t.apply(); }} }}\ncontrol In");
    let mapping = fit(&source(&full, "t.apply();").replace("control In", &egress), &target(&[]));
    assert_eq!((mapping.score().stages, blocks(&mapping)), (2, [0, 32]));
}

#[test]
fn the_search_improves_on_first_fit() {
    // First fit gives the first stage's TCAM to `idle`, and so holds up the chain from `s` to `t`.
    let locals = [sized("idle", 40, "ternary", 32768), table("s", "a", "hdr.h.b = v;"), table("t", "b", "")];
    let program = source(&locals.concat().replace("a: exact", "a: ternary"), "idle.apply(); s.apply(); t.apply();");
    let mapping = fit(&program, &target(&[]));
    assert_eq!([mapping.stages.first_fit, mapping.score(), mapping.stages.lower_bound].map(|it| it.stages), [3, 2, 2]);
}

#[test]
fn an_action_is_split_between_its_memories() {
    let locals = [
        "register<bit<8>>(4) first; register<bit<8>>(4) second;".into(),
        table("set", "a", "first.write(0, v); second.write(0, v);"),
        table("s", "a", "first.read(hdr.h.b, 0);"),
        table("t", "b", "second.read(hdr.h.c, 0);"),
    ];
    let body = "if (hdr.h.d == 1) { set.apply(); } else { s.apply(); t.apply(); }";
    let mapping = fit(&source(&locals.concat(), body), &target(&[]));
    assert_eq!(Vec::from_iter(mapping.stages.memories.iter().map(|placed| placed.stage)), [0, 1]);
    let device = device(rmt::emulate(&mapping), Engine::Jit);
    for command in ["table_add set set_do 0 => 7", "table_add s s_do 0 => 0", "table_add t t_do 7 => 0"] {
        device.run_command(command).unwrap();
    }
    device.switch().process(1, &[0, 0, 0, 1]);
    assert_eq!(device.switch().process(1, &[0, 0, 0, 0]), [(0, vec![0, 7, 7, 0])]);
}

#[test]
fn a_table_too_large_for_the_stage_of_its_counter_spreads_before_it() {
    let locals = "counter(4, CounterType.packets) c; action tally(bit<32> i) { c.count(i); }
        table t { key = { hdr.h.a: ternary; } actions = { tally; } size = 65536; }";
    let mapping = fit(&source(locals, "t.apply();"), &target(&[]));
    assert_eq!((mapping.score().stages, mapping.stages.memories[0].stage), (2, 1));
}

#[test]
fn an_atomic_block_and_a_bounded_loop_take_one_stage() {
    let update = "@atomic { r.read(hdr.h.b, 0); if (hdr.h.b < 9) { r.write(0, hdr.h.b + 1); } }";
    let sum = "for (bit<8> i = 0; i < 4; i = i + 1) { hdr.h.c = hdr.h.c + i; }";
    let unmarked = update.replace("@atomic", "");
    for (body, expected) in [(update, [0, 1, 0, 0]), (&unmarked, [0, 1, 0, 0]), (sum, [0, 0, 6, 0])] {
        let mapping = fit(&source("register<bit<8>>(4) r;", body), &target(&[]));
        assert_eq!(mapping.score().stages, 1);
        assert_eq!(mapping.warnings.iter().any(|it| it.text.contains("taken as one `@atomic`")), body == unmarked);
        let device = device(rmt::emulate(&mapping), Engine::Interpreter);
        device.switch().process(1, &[0; 4]);
        assert_eq!(device.switch().process(1, &[0; 4]), [(0, expected.to_vec())]);
    }
}

#[test]
fn a_loop_counter_leaves_no_trace() {
    let search = "for (bit<8> i in 0 .. 7) { if (hdr.h.a == i + 1) { hdr.h.b = i; break; } }";
    assert_eq!(fit(&source("", search), &target(&[])).score().stages, 1);
}

#[test]
fn arithmetic_in_several_steps_is_warned_of() {
    let warnings = |action| {
        let mapping = fit(&source(&table("t", "a", action), "t.apply();"), &target(&[]));
        mapping.warnings.iter().map(|warning| warning.text.clone()).collect::<String>()
    };
    assert_eq!(warnings("hdr.h.b = hdr.h.b + v; hdr.h.c = hdr.h.d << 1;"), "");
    let chained = warnings("hdr.h.b = hdr.h.b + v; hdr.h.c = (hdr.h.b ^ hdr.h.d) - 1;");
    assert!(chained.contains("`In.t_do` takes 3 operations in a row; a one-step ALU would need 2 more"), "{chained}");
    assert!(warnings("hdr.h.b = hdr.h.b * v;").contains("multiplies"));
}

#[test]
fn narrow_fields_share_a_container_unless_two_tables_write_them_at_once() {
    let program = |second_key| {
        let tables = [table("s", "a", "x = v[2:0]; hdr.h.b = v;"), table("t", second_key, "y = v[2:0];")].concat();
        source(&format!("bit<3> x; bit<3> y; {tables}"), "s.apply(); t.apply(); hdr.h.c = (bit<8>) (x ++ y);")
    };
    // The header, its validity, and the two.
    assert_eq!(fit(&program("b"), &target(&[])).phv_bits(), (32 + 1 + 6, 40));
    assert_eq!(fit(&program("a"), &target(&[])).phv_bits(), (32 + 1 + 6, 48));
}

#[test]
fn parser_entries_are_merged_clustered_and_split() {
    let parse = |select: &str| {
        let parser = format!(
            "#define OWN_PARSER
            parser Parse(PARSER_PARAMS) {{
                state start {{ packet.extract(hdr.h); transition {select} }}
                state more {{ packet.advance(8); transition accept; }}
            }}
            control In"
        );
        let mapping =
            fit(&source("", "").replace("control In", &parser), &target(&[("ParserSpecs/TCAMLookupFieldCount", 2)]));
        (mapping.parser_entries(), mapping.parsers[0].states.len())
    };
    assert_eq!(parse("more;"), (1, 1));
    assert_eq!(parse("select(hdr.h.a) { 4: more; 5: more; 6 .. 7: more; default: accept; }"), (2, 1));
    assert_eq!(parse("select(hdr.h.a, hdr.h.b, hdr.h.c) { (1, 2, 3): more; default: accept; }"), (3, 2));
}

#[test]
fn a_table_holds_the_action_data_that_it_has_room_for() {
    let mapping = fit(&source(&table("t", "a", ""), "t.apply();"), &Target { action_entries: 2, ..target(&[]) });
    let device = device(rmt::emulate(&mapping), Engine::Interpreter);
    for command in ["table_add t t_do 1 => 7", "table_add t t_do 2 => 7", "table_add t t_do 3 => 8"] {
        device.run_command(command).unwrap();
    }
    let refusal = device.run_command("table_add t t_do 4 => 9").unwrap_err().to_string();
    assert!(refusal.contains("its action memory is full, with 2 different"), "{refusal}");
    assert!(device.run_command("table_modify t t_do 0 => 9").is_err());
    for command in ["table_modify t t_do 2 => 9", "table_delete t 2", "table_add t t_do 4 => 10"] {
        device.run_command(command).unwrap();
    }
}
