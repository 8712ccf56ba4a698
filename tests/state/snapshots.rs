//! Snapshots and reloads.

use p4switch_agent::Terms;

use super::{EVERYTHING, Live, program};

fn fresh() -> Live {
    Live::new(&program(EVERYTHING, &[]), "")
}

fn assert_same(one: &Live, other: &Live) {
    assert_eq!(one.dump(), other.dump());
    assert_eq!(one.future(), other.future());
    let command = "table_add hosts forward 9 => 9\nact_prof_create_member paths forward 9\nmc_node_create 1 1";
    assert_eq!(one.run(command), other.run(command));
    assert_eq!(one.dump(), other.dump());
}

#[test]
fn a_snapshot_restores_everything() {
    let (used, other) = (Live::used(), fresh());
    other.run("table_add hosts forward 77 => 7\nregister_write cells 5 5\nmc_mgrp_create 8");
    assert!(other.client.restore(&mut &used.snapshot()[..], Terms::default(), &|_| ()).unwrap().is_done);
    assert_same(&used, &other);
}

#[test]
fn the_stored_format_opens() {
    let restored = fresh();
    assert!(restored.restore(include_bytes!("../formats/everything-v1.snapshot")).unwrap().is_done);
    assert_same(&Live::used(), &restored);
}

#[test]
fn cells_that_hold_their_initial_value_take_no_room() {
    let [small, large] = ["CELLS=100000", "CELLS=2000000000"]
        .map(|define| Live::new(&program(EVERYTHING, &[define]), "register_write cells 99999 1").snapshot().len());
    assert!(small == large && small < 2000, "{small} and {large} bytes");
}

#[test]
fn a_damaged_snapshot_is_refused_whole() {
    let (snapshot, other, mut rng) = (Live::used().snapshot(), fresh(), fastrand::Rng::with_seed(1));
    other.run("table_add hosts forward 1 => 7\ntable_add hosts forward 2 => 7\ntable_add hosts forward 3 => 7");
    other.run("mirroring_add 5 1");
    let before = other.dump();
    let cut = (0..snapshot.len()).step_by(7).map(|length| snapshot[..length].to_vec());
    let flipped = (0..snapshot.len()).step_by(5).map(|at| {
        let mut bytes = snapshot.clone();
        bytes[at] ^= 1 << rng.u8(..8);
        bytes
    });
    let records = records(&snapshot);
    let without_one = (0..records.len()).map(|left_out| {
        let kept = records.iter().enumerate().filter(|&(position, _)| position != left_out);
        [&snapshot[..12]].into_iter().chain(kept.map(|(_, record)| *record)).collect::<Vec<_>>().concat()
    });
    for damaged in cut.chain(flipped).chain(without_one).chain([[&snapshot[..], b"x"].concat(), snapshot.repeat(2)]) {
        let error = other.restore(&damaged).unwrap_err().to_string();
        assert!(error.contains("snapshot"), "{error}");
    }
    assert_eq!(other.dump(), before);
}

/// With its checksums made right again, a changed snapshot is refused or gives a switch that works.
#[test]
fn a_forged_snapshot_does_no_harm() {
    let (snapshot, other, mut rng) = (Live::used().snapshot(), fresh(), fastrand::Rng::with_seed(2));
    let (mut taken, mut unverified) = (0, 0);
    for _ in 0..1500 {
        let mut forged = snapshot.clone();
        forged[rng.usize(20..snapshot.len())] = if rng.bool() { rng.u8(..) } else { rng.u8(..4) };
        let (mut checksum, mut at) = (crc32fast::Hasher::new(), 12);
        for length in records(&snapshot).iter().map(|record| record.len()) {
            checksum.update(&forged[at + 8..at + length]);
            forged[at + 4..at + 8].copy_from_slice(&checksum.clone().finalize().to_le_bytes());
            at += length;
        }
        match other.device.restore(&mut &forged[..], Terms { accepts_all: true, ..Terms::default() }) {
            Ok(_) => {
                taken += 1;
                other.future();
                other.run("mc_set_lag_membership 1 1\nmc_dump\ntable_dump spread\nact_prof_dump paths");
            }
            Err(error) => unverified += usize::from(error.to_string().contains("did not arrive as it was sent")),
        }
    }
    assert!(taken > 50 && unverified > 10, "{taken} were taken, and {unverified} failed verification");
}

fn records(snapshot: &[u8]) -> Vec<&[u8]> {
    let mut rest = &snapshot[12..];
    std::iter::from_fn(|| rest.split_off(..8 + u32::from_le_bytes(*rest.first_chunk()?) as usize)).collect()
}

#[test]
fn a_reload_keeps_everything() {
    let (used, reloaded) = (Live::used(), Live::used());
    let report = reloaded.client.reload(&program(EVERYTHING, &[]), Terms::default()).unwrap();
    assert!(report.is_done && report.new.is_empty(), "{report}");
    assert_same(&used, &reloaded);
}

#[test]
fn a_loss_stops_a_reload_or_a_restore_unless_it_is_accepted() {
    let cases = [
        ("CELLS=500", "cells", "cut     register In.cells, from size 1000 to 500: 1 of 6 cells: it has 500 cells now"),
        ("WIDTH=32", "cells", "lost    register In.cells: 6 of 6 cells: its width has changed from 16 to 32 bits"),
        ("SIZE=1", "In.hosts", "cut     table In.hosts, from size 100 to 1: 1 of 2 entries: it is full"),
    ];
    for (define, name, line) in cases {
        let (live, changed) = (Live::used(), program(EVERYTHING, &[define]));
        let (before, restored) = (live.dump(), Live::new(&changed, "").restore(&live.snapshot()).unwrap());
        assert!(!restored.is_done && restored.to_string().contains(line), "{restored}");
        for (accepted, is_dry_run) in [("wide", false), (name, true), (name, false)] {
            assert_eq!(live.dump(), before);
            let terms = Terms { accepted: vec![accepted.into()], is_dry_run, ..Terms::default() };
            let report = live.client.reload(&changed, terms).unwrap();
            assert!(report.to_string().contains(line), "{report}");
            assert_eq!(
                (report.is_done, report.refusal().is_none()),
                (accepted == name && !is_dry_run, accepted == name)
            );
        }
        assert_eq!(live.run("counter_read ports 3"), Live::used().run("counter_read ports 3"));
    }
}

#[test]
fn what_grows_or_holds_nothing_needs_no_consent() {
    let report = Live::used().client.reload(&program(EVERYTHING, &["CELLS=901"]), Terms::default()).unwrap();
    assert!(report.is_done && report.to_string().contains("resized register In.cells, from size 1000 to 901: 6 cells"));
    let report = fresh().client.reload(&program(EVERYTHING, &["WIDTH=32", "HOSTS=other"]), Terms::default()).unwrap();
    assert_eq!((report.is_done, report.to_string()), (true, "new     table In.other\n".into()));
}

#[test]
fn state_follows_a_renamed_table_and_action() {
    let (live, renamed) = (Live::used(), program(EVERYTHING, &["HOSTS=stations", "FORWARD=send"]));
    let reload = |renames: &[(&str, &str)]| {
        let renames = renames.iter().map(|&(old, new)| (old.into(), new.into())).collect();
        live.client.reload(&renamed, Terms { renames, ..Terms::default() })
    };
    assert!(reload(&[]).unwrap().refusal().unwrap().contains("table `In.hosts`: it is gone"));
    assert!(reload(&[("hosts", "stations")]).unwrap().refusal().unwrap().contains("its action `In.forward` is gone"));
    assert_eq!(reload(&[("hostz", "stations")]).unwrap_err().to_string(), "there is no `hostz` to rename");
    assert!(reload(&[("hosts", "stations"), ("In.forward", "In.send")]).unwrap().is_done);
    assert_eq!(live.future(), Live::used().future());
}
