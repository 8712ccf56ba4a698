//! Mappings that are broken on purpose. The checker catches each, and the emulation follows the mapping all the same.

use super::{device, fit, source, table, target};
use p4switch_compiler::rmt::{self, Mapping, Share};
use p4switch_runtime::Engine;

/// `s` writes the byte that `t` matches on. `t` reads a register, and `u` runs if it hits.
fn sound() -> Mapping {
    let tables =
        [table("s", "a", "hdr.h.b = v;"), table("t", "b", "r.read(hdr.h.c, 0);"), table("u", "a", "hdr.h.d = v;")];
    let locals = format!("register<bit<8>>(4) r; {}", tables.concat());
    fit(&source(&locals, "s.apply(); if (t.apply().hit) { u.apply(); }"), &target(&[]))
}

fn share<'a>(mapping: &'a mut Mapping, name: &str) -> &'a mut Share {
    &mut mapping.stages.tables.iter_mut().find(|table| table.name == format!("In.{name}")).unwrap().shares[0]
}

/// What becomes of a packet of four zeros, on both engines.
fn run(mapping: &Mapping) -> Vec<u8> {
    let [interpreted, compiled] = [Engine::Interpreter, Engine::Jit].map(|engine| {
        let device = device(rmt::emulate(mapping), engine);
        for command in
            ["table_add s s_do 0 => 1", "table_add t t_do 1 => 0", "table_add u u_do 0 => 3", "register_write r 0 2"]
        {
            device.run_command(command).unwrap();
        }
        device.switch().process(1, &[0; 4]).remove(0).1
    });
    assert_eq!(interpreted, compiled);
    compiled
}

#[track_caller]
fn broken(change: impl FnOnce(&mut Mapping), fault: &str) -> Mapping {
    let mut mapping = sound();
    change(&mut mapping);
    let faults = rmt::check(&mapping, &target(&[]));
    assert!(faults.iter().any(|found| found.contains(fault)), "{faults:#?}");
    mapping
}

#[test]
fn two_dependent_tables_in_one_stage_are_caught_and_give_other_packets() {
    assert_eq!(run(&sound()), [0, 1, 2, 3]);
    let fault = "`In.t` in stage 1 matches on `hdr.h.b`, which is written by `In.s` in stage 1";
    assert_eq!(run(&broken(|it| share(it, "s").stage = 1, fault)), [0, 1, 0, 0]);
}

#[test]
fn a_table_before_the_one_that_decides_on_it_never_runs() {
    assert_eq!(run(&broken(|it| share(it, "u").stage = 0, "`In.u` in stage 0 is decided by `In.t`")), [0, 1, 2, 0]);
}

#[test]
fn a_register_in_another_stage_is_out_of_reach() {
    let fault = "`In.r` does not lie in the one stage of `In.t`";
    assert_eq!(run(&broken(|it| it.stages.memories[0].stage = 0, fault)), [0, 1, 0, 3]);
}

#[test]
fn fields_live_in_their_containers() {
    // The header's bytes have the first containers, in order.
    let overlap = |it: &mut Mapping| {
        let d = it.containers[3].slices.remove(0);
        it.containers[1].slices.push(d);
    };
    assert_eq!(run(&broken(overlap, "the fields in container 1 overlap")), [0, 3, 2, 3]);
}

#[test]
fn the_parser_runs_from_its_entries() {
    let mut mapping = sound();
    mapping.parsers[0].states[0].entries.clear();
    assert_eq!(run(&mapping), [0; 4]);
}

#[test]
fn a_table_holds_what_it_was_given() {
    let mapping = broken(|it| share(it, "s").sram.entries = 1, "`In.s` has room for 1 of its 1024 entries");
    let device = device(rmt::emulate(&mapping), Engine::Interpreter);
    device.run_command("table_add s s_do 0 => 1").unwrap();
    assert!(device.run_command("table_add s s_do 1 => 1").unwrap_err().to_string().contains("full"));
}

#[test]
fn every_other_kind_of_fault_is_caught() {
    broken(|it| share(it, "s").stage = 32, "past the last stage");
    broken(|it| _ = it.stages.tables.pop(), "not every part of ingress is placed once");
    broken(|it| share(it, "s").sram.blocks = 0, "the SRAM of `In.s` in stage 0 is too small");
    broken(|it| share(it, "s").actions.entries = 5, "the SRAM of `In.s` in stage 0 is too small");
    broken(|it| share(it, "t").tcam.blocks = 0, "the TCAM of `In.t` in stage 1 is too small");
    broken(|it| share(it, "s").sram.abreast = 5, "over the packing factor");
    broken(|it| share(it, "s").sram.blocks = 106, "stage 0 uses 107 SRAM blocks, and has 106");
    broken(|it| it.stages.memories[0].cells.blocks = 0, "the SRAM of `In.r`");
    broken(|it| it.stages.timing.0[0].stage_starts[1] = 11, "`In.t` starts less than 12 cycles after `In.s`");
    broken(|it| it.stages.timing.0[0].latency -= 1, "after ingress does");
    broken(|it| _ = it.containers.remove(0), "not every bit of `hdr.h.a`");
    broken(|it| it.containers[0].width = 64, "containers of 64 bits are used, and there are 0");
    broken(|it| it.parsers[0].states[0].entries[0].cycles = 300, "`Parse` has 300 TCAM entries");
    let share_a_container = |it: &mut Mapping| {
        let d = it.containers[3].slices.remove(0);
        it.containers[2].width = 16;
        it.containers[2].slices.push(rmt::Slice { offset: 8, ..d });
    };
    broken(share_a_container, "`In.t` and `In.u` write container 2 in stage 1");
}

#[test]
fn a_sound_mapping_is_refused_for_smaller_hardware() {
    for (limit, fault) in [
        ("stage/TCAMMatResources/BlockCount", "TCAM blocks"),
        ("stage/TCAMMatResources/MatchCrossbarBitWidth", "ternary crossbar"),
        ("stage/SRAMMatResources/MatchCrossbarBitWidth", "exact crossbar"),
        ("stage/SRAMMatResources/BlockCount", "match units"),
        ("stage/ActionCrossbarBitWidth", "action crossbar"),
        ("stage/PerMATInstructionMemoryCapacity", "instructions"),
        ("stage/SRAMResources/MemoryPortCount", "stateful memory ports"),
        ("stage/SRAMResources/MemoryPortCount", "action memory ports"),
    ] {
        let faults = rmt::check(&sound(), &target(&[(limit, 0)]));
        assert!(faults.iter().any(|found| found.contains(fault)), "{limit}: {faults:#?}");
    }
    assert!(rmt::check(&sound(), &target(&[("ParserSpecs/MaxExtractableData", 3)]))[0].contains("extracts too much"));
}
