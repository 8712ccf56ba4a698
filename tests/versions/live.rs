//! Running workers: batches, queues, flags between switches, and changes under traffic.

use super::*;
use p4switch_agent::Joining;
use p4switch_runtime::{Batch, Channel, DropReason, Drops, Frames};
use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// The frames that are to arrive on a port, and those that left by it.
#[derive(Clone, Default)]
struct Wire(Arc<Mutex<(VecDeque<Bytes>, Vec<Bytes>)>>);

type Bytes = Vec<u8>;

impl Channel for Wire {
    fn receive(&mut self, port: u32, batch: &mut Batch, _: &mut Drops) {
        let arriving = &mut self.0.lock().unwrap().0;
        arriving.drain(..batch.room().min(arriving.len())).for_each(|frame| batch.push(port, &frame));
    }

    fn send(&mut self, frames: Frames<'_>, _: &mut dyn FnMut(usize, DropReason)) -> usize {
        self.0.lock().unwrap().1.extend(frames.iter().map(<[u8]>::to_vec));
        frames.len()
    }

    fn waitable(&self) -> Option<std::os::fd::BorrowedFd<'_>> {
        None
    }
}

impl Wire {
    fn sent(&self) -> Vec<Vec<u8>> {
        self.0.lock().unwrap().1.clone()
    }
}

/// Ports 0 to 3, with these frames waiting at port 1.
fn start(device: &Device, frames: impl IntoIterator<Item = Vec<u8>>) -> [Wire; 4] {
    let wires: [Wire; 4] = Default::default();
    wires[1].0.lock().unwrap().0.extend(frames);
    (0..).zip(&wires).for_each(|(port, wire)| {
        device.switch().add_port(port, &port.to_string(), vec![Box::new(wire.clone())]).unwrap()
    });
    device.switch().start();
    wires
}

/// Asking for statistics wakes the worker.
fn wait_until(device: &Device, mut is_done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_done() {
        device.statistics();
        assert!(start.elapsed() < Duration::from_secs(120), "stuck at {:?}", device.statistics());
    }
}

#[test]
fn batches_give_what_single_packets_do_in_the_same_order() {
    let setup = "table_add routes flood 3 => 1\ntable_add routes forward 4 => 77\nmc_mgrp_create 1\nmc_node_create 0 2 3\nmc_node_associate 1 0";
    let steerings = [
        "",
        "version_share test 9% flows",
        "version_match test2 key=5->9\nversion_inner_ports 2",
        "version_operator diff",
    ];
    let mut rng = fastrand::Rng::with_seed(2);
    let frames = Vec::from_iter((0..1000).map(|_| probe(rng.u8(..32))));
    for (steering_commands, engine) in
        steerings.into_iter().flat_map(|it| [(it, Engine::Jit), (it, Engine::Interpreter)])
    {
        let [single, batched] = [Engine::Interpreter, engine].map(|engine| {
            let settings =
                Settings { steering: steering(Operator::Canary, &["9%", "30%"]), follow: true, ..Settings::default() };
            let device = device(
                engine,
                compose(["", "MARK=1 THIRD", "MARK=2"].map(variant).into(), &settings).unwrap().program,
                &[],
            );
            run(&device, &format!("{setup}\n{steering_commands}"));
            device
        });
        let expected = Vec::from_iter(frames.iter().flat_map(|frame| single.switch().process(1, frame)));
        let wires = start(&batched, frames.clone());
        wait_until(&batched, || batched.statistics().ports[1].received.packets == 1000);
        for port in [2, 3] {
            let expected = expected.iter().filter(|sent| sent.0 == port).map(|sent| sent.1.clone());
            assert!(expected.eq(wires[port as usize].sent()), "{steering_commands}");
        }
        let counts = |device| Vec::from_iter(versions(device).iter().map(|it| (it.packets, it.dropped, it.differing)));
        assert_eq!(counts(&batched), counts(&single));
    }
}

#[test]
fn versions_see_the_same_queues() {
    for operator in [Operator::Differential, Operator::Canary] {
        let device = device(Engine::Jit, merged(vec![variant("CHANCE"); 2], steering(operator, &["50%"])), &[]);
        run(&device, "set_queue_depth 20\nset_queue_rate 1000");
        let wires = start(&device, (0..60).map(probe));
        wait_until(&device, || device.statistics().ports[1].received.packets == 60);
        wait_until(&device, || {
            device.switch().options().clock.advance(Duration::from_millis(1));
            wires[2].sent().len() == 20
        });
        assert!(wires[2].sent().iter().map(|frame| frame[17]).eq(0..20));
        let test = &versions(&device)[1];
        assert_eq!((test.packets, test.dropped, test.differing), (30, 20, 0));
    }
}

#[test]
fn a_flag_is_trusted_only_from_inner_ports() {
    let [edge, core] = ["50%", "0%"].map(|share| {
        device(Engine::Jit, merged(vec![variant(""), variant("MARK=1")], steering(Operator::Canary, &[share])), &[])
    });
    run(&edge, "version_inner_ports 2");
    run(&core, "version_inner_ports 1");
    let forged = [&probe(9)[..12], &[0x81, 0, 0x1f, 0xff], &probe(9)[12..]].concat();
    for frame in [probe(9), probe(9), forged.clone(), forged.clone()] {
        let (picked, between) = process(&edge, &(1, frame.clone()));
        let (followed, sent) = process(&core, &(1, between[0].1.clone()));
        assert_eq!((followed, sent[0].1.len()), (picked, frame.len()));
        assert_eq!(between[0].1.len() > frame.len(), picked == 1 || frame == forged);
    }
    assert_eq!(process(&core, &(3, forged.clone())), (0, vec![(2, forged.clone())]));
    // A switch that has no such version still takes the flag off.
    run(&core, "version_rollback test");
    assert_eq!(core.switch().process(1, &forged)[0].1.len(), probe(9).len());
}

#[test]
fn a_version_is_added_and_promoted_under_traffic_with_no_packet_or_state_lost() {
    let device = device(Engine::Jit, variant(""), &[]);
    run(&device, "table_add routes forward 1 => 3");
    let (wires, mut count) = (start(&device, []), 0);
    let mut while_sending = |change: &dyn Fn()| {
        wires[1].0.lock().unwrap().0.extend((0..20).flat_map(|_| 0..200).map(probe));
        count += 4000;
        change();
        wait_until(&device, || wires[2].sent().len() + wires[3].sent().len() == count);
    };
    while_sending(&|| {
        _ = device.add_version(variant("MARK=1").into(), &Joining { follows: true, ..Joining::default() }).unwrap()
    });
    while_sending(&|| _ = run(&device, "version_operator diff\nversion_ignore mark\nversion_share test 100%"));
    run(&device, "version_share test 0%\nversion_operator canary\nversion_rollback test");
    device.add_version(variant("MARK=1").into(), &Joining { follows: true, ..Joining::default() }).unwrap();
    run(&device, "version_share test 30% flows");
    while_sending(&|| _ = run(&device, "table_add routes forward 2 => 3"));
    while_sending(&|| _ = run(&device, "version_promote test"));
    while_sending(&|| {});
    // Each flow's count goes on unbroken, whichever version had it.
    let sent = [wires[2].sent(), wires[3].sent()].concat();
    for key in 0..200 {
        assert!(sent.iter().filter(|frame| frame[0] == key).map(|frame| frame[SEEN]).eq(0..100), "{key}");
    }
    assert!(wires[3].sent().iter().rev().take(40).all(|frame| frame[MARK] == 1 && [1, 2].contains(&frame[0])));
    assert!(run(&device, "counter_read arrivals 0").contains(" 20000 packets"));
    assert_eq!(versions(&device).len(), 1);
}

#[test]
fn a_follower_takes_productions_writes_and_keeps_up_with_a_reload() {
    let device = device(Engine::Interpreter, variant(""), &[]);
    run(&device, "table_add routes forward 1 => 1\ntable_add routes forward 2 => 1\nregister_write visits 5 9");
    device.add_version(variant("").into(), &Joining::default()).unwrap();
    run(&device, "version_do test table_add routes forward 3 => 1\nversion_do test mirroring_add 4 1");
    run(&device, "version_follow test on");
    assert!(device.run_command("version_do test mirroring_get 4").is_err());
    run(
        &device,
        "table_modify routes flood 1 1\ntable_delete routes 0\nmc_mgrp_create 1\nmc_node_create 0 2 3\nmc_node_associate 1 0",
    );
    run(&device, "version_operator diff\nversion_share test 100%");
    assert!(device.reload_program(variant("CLASS").into(), &Default::default()).unwrap().is_done);
    run(&device, "table_set_default routes forward 3\nregister_write visits 5 0");
    assert_eq!((0..6).map(|key| device.switch().process(1, &probe(key)).len()).sum::<usize>(), 7);
    assert_eq!(
        (versions(&device)[1].compared, versions(&device)[1].differing, versions(&device)[1].writes_refused),
        (6, 0, 0)
    );
}
