//! Set-ups that queueing theory has a closed form for. A cycle is a nanosecond.

use super::*;
use crate::place::{self, Policy, Shape, Wish, Wishes};
use p4switch_ir::profiling::{self, Codepath, ObjectKind, Step, Touch, Usage, Work};

/// Nothing takes time but what a test says, the dispatcher's cycle, the engine's, and one on the wire.
fn chip(changes: &str) -> Chip {
    let mut chip = Chip::from_json(changes).unwrap();
    (chip.cores.instruction_cycles, chip.engines.cycles, chip.engines.latency) = (1, 1, 0);
    (chip.traffic_manager.latency, chip.reorder.flow_queues) = (0, 1 << 16);
    chip
}

/// So many operations, then perhaps an access to the one object.
type Stretch = (u32, Option<How>);

/// Each codepath comes with its probability.
fn profile(codepaths: &[(f64, &[Stretch])]) -> Profile {
    let mut steps = Vec::new();
    let mut step = |&(operations, how): &Stretch| {
        let touch = how.map(|how| Touch { object: 0, how });
        steps.push(Step { work: Work { operations, ..Work::default() }, touch, ..Step::default() });
        steps.len() as u32 - 1
    };
    let codepath = |&(probability, steps): &(f64, &[_])| Codepath {
        probability,
        bytes: 60.0,
        sent: 1,
        detours: 0,
        steps: steps.iter().map(&mut step).collect(),
    };
    let codepaths = codepaths.iter().map(codepath).collect();
    let usage = Usage {
        kind: ObjectKind::Register,
        name: "cells".into(),
        accesses: 0,
        items: vec![],
        keys: vec![],
        search: None,
    };
    Profile {
        outline: vec![],
        code: 0,
        packets: 1,
        blocks: vec!["only".into()],
        objects: vec![usage],
        steps,
        codepaths,
        sequence: vec![],
    }
}

fn run(chip: &Chip, profile: &Profile, cells: u64, rate: Option<f64>) -> Outcome {
    let wish = Wish {
        name: "cells".into(),
        kind: ObjectKind::Register,
        shape: Shape::Linear,
        entries: cells,
        key_bits: 0,
        data_bits: 8,
        memory: Memory::OnChip,
        group: 1,
        cache_entries: None,
    };
    let deployment =
        place::deploy(&Wishes(vec![wish]), profile, chip, Policy { balances_banks: true, balances_engines: true });
    let outcome =
        simulate(chip, &deployment.unwrap(), profile, Load { packets: 200_000, rate, replays: true, seed: 1 });
    let Tally { offered, sent, dropped_by_program, dropped_at_input, .. } = outcome.tally;
    assert_eq!((offered, sent + dropped_by_program + dropped_at_input), (200_000, 200_000));
    outcome
}

#[track_caller]
fn assert_near(simulated: f64, theory: f64) {
    println!("simulated {simulated:.4}, theory {theory:.4}: {:+.2}%", 100.0 * (simulated / theory - 1.0));
    assert!((simulated / theory - 1.0).abs() < 0.03, "simulated {simulated}, and theory has {theory}");
}

#[test]
fn banks_are_m_d_1_queues() {
    for (banks, busy) in [(1, 0.5), (4, 0.6)] {
        let chip = chip(&format!(r#"{{"on_chip": {{"banks": {banks}, "cycles": 100, "latency": 0, "queue": 999}}}}"#));
        let outcome = run(&chip, &profile(&[(1.0, &[(0, Some(How::Read))])]), 64, Some(10.0 * busy * f64::from(banks)));
        assert_near(outcome.latency.mean - 104.0, 100.0 * busy / (2.0 * (1.0 - busy)));
        assert_near(outcome.bottleneck().mean(), busy);
        assert_eq!(outcome.bottleneck().kind, PartKind::Banks(Memory::OnChip));
    }
}

#[test]
fn one_core_is_an_m_g_1_queue() {
    let profile = profile(&[(0.75, &[(99, None)]), (0.25, &[(499, None)])]);
    let outcome = run(&chip(r#"{"cores": {"count": 1}}"#), &profile, 1, Some(2.5));
    // Pollaczek and Khinchine.
    let (rate, mean, square) = (0.0025, 200.0, 0.75 * 100.0 * 100.0 + 0.25 * 500.0 * 500.0);
    assert_near(outcome.latency.mean - mean - 1.0, rate * square / (2.0 * (1.0 - rate * mean)));
}

#[test]
fn cores_with_no_queue_lose_what_erlang_says() {
    let chip = chip(r#"{"cores": {"count": 8}, "dispatcher": {"queue": 0}}"#);
    let outcome = run(&chip, &profile(&[(0.5, &[(4999, None)]), (0.5, &[(14999, None)])]), 1, Some(0.8));
    let lost = (1..=8).fold(1.0, |lost, cores| 8.0 * lost / (f64::from(cores) + 8.0 * lost));
    assert_near(outcome.tally.dropped_at_input as f64 / 200_000.0, lost);
}

#[test]
fn a_saturated_part_sets_the_rate_and_is_named() {
    let reads = profile(&[(1.0, &[(0, Some(How::Read)), (0, Some(How::Read)), (50, None)])]);
    let cases = [
        (r#"{"cores": {"count": 10}}"#, PartKind::Cores, 10_000.0 / 99.0),
        (r#"{"reorder": {"window": 10}}"#, PartKind::Reorder, 10_000.0 / 99.0),
        (r#"{"dispatcher": {"cycles": 5}}"#, PartKind::Dispatcher, 200.0),
        (r#"{"engines": {"count": 1}}"#, PartKind::Engines, 500.0),
        (r#"{"on_chip": {"banks": 1, "queue": 1}}"#, PartKind::Banks(Memory::OnChip), 250.0),
        (r#"{"traffic_manager": {"gigabits": 100}}"#, PartKind::TrafficManager, 100_000.0 / 672.0),
    ];
    for (changes, kind, rate) in cases {
        let outcome = run(&chip(changes), &reads, 1024, None);
        assert_near(outcome.throughput, rate);
        assert_eq!(outcome.bottleneck().kind, kind, "{changes}");
    }
}

#[test]
fn a_lock_is_held_by_one_packet_at_a_time_in_their_true_order() {
    let mut profile = profile(&[(1.0, &[(0, Some(How::Acquire)), (76, Some(How::Release))])]);
    let packet = |index| profiling::Packet { codepath: 0, flow: index as u32, bytes: 60, items: vec![Some(index); 2] };
    for locks in [1, 4] {
        profile.sequence = (0..locks).map(packet).collect();
        let outcome = run(&chip("{}"), &profile, 32, None);
        assert_near(outcome.throughput, 10.0 * locks as f64);
        assert_eq!(outcome.bottleneck().kind, PartKind::Lock(0));
    }
}

#[test]
fn a_deadlock_ends_and_is_counted() {
    let mut profile = profile(&[(1.0, &[(0, Some(How::Acquire)), (9, Some(How::Acquire))])]);
    let packet = |[first, second]: [u64; 2]| profiling::Packet {
        codepath: 0,
        flow: 0,
        bytes: 60,
        items: vec![Some(first), Some(second)],
    };
    profile.sequence = [[0, 1], [1, 0]].map(packet).into();
    assert!(run(&chip(r#"{"cores": {"count": 4}}"#), &profile, 2, None).tally.lock_timeouts > 0);
}
