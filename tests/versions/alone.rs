//! Each version, composed, behaves exactly as it does alone, and no program differs from itself.

use super::*;
use p4switch_agent::stf;

#[test]
fn each_version_of_a_canary_does_what_it_does_alone() {
    for (number, group) in groups().iter().enumerate() {
        let (program, entries) = composed(group, steering(Operator::Canary, &["37%", "29%"][..group.len() - 1]));
        let together = device(engine_for(number), Program::from_bin(&program.to_bin()).unwrap(), &entries);
        let alone = Vec::from_iter(group.iter().map(|case| case.alone(Engine::Interpreter)));
        for packet in mixed_packets(group, number as u64) {
            let (version, sent) = process(&together, &packet);
            assert_eq!(sent, alone[version].switch().process(packet.0, &packet.1), "{}: {packet:02x?}", names(group));
        }
        assert!(versions(&together).iter().all(|version| version.packets > 10));
    }
}

#[test]
fn the_differential_operator_sends_what_production_does_and_counts_what_differs() {
    for (number, group) in groups().iter().enumerate() {
        let unreported = Steering { reports_a_second: Some(2), ..steering(Operator::Differential, &["100%"]) };
        let (program, entries) = composed(group, unreported);
        let together = device(engine_for(number + 3), program, &entries);
        let alone = Vec::from_iter(group.iter().map(|case| case.alone(Engine::Interpreter)));
        let mut differing = vec![0; group.len()];
        for (port, frame) in mixed_packets(group, number as u64) {
            let mut results = Vec::from_iter(alone.iter().map(|device| device.switch().process(port, &frame)));
            assert_eq!(together.switch().process(port, &frame), results[0], "{}: {frame:02x?}", names(group));
            results.iter_mut().for_each(|sent| sent.sort_by_key(|(port, _)| *port));
            results.iter().zip(&mut differing).for_each(|(sent, count)| *count += u64::from(*sent != results[0]));
        }
        assert_eq!(Vec::from_iter(versions(&together).iter().map(|it| it.differing)), differing, "{}", names(group));
        assert_eq!(together.statistics().drops, alone[0].statistics().drops, "{}", names(group));
        assert_eq!(together.differences_after(0).1, differing.iter().sum::<u64>().min(2));
    }
}

fn passes(case: &Case, device: &Device) {
    let report = stf::run(device, &case.folder.join("packets.stf"), false).unwrap();
    assert!(report.failures.is_empty(), "{}: {:?}", case.name, report.failures);
}

#[test]
fn no_program_differs_from_itself() {
    for (number, case) in RECORDED.iter().chain(&*LANGUAGE).enumerate() {
        let (program, entries) = composed(&[case; 3][..2 + number % 2], steering(Operator::Differential, &["100%"]));
        let device = device(engine_for(number), program, &entries);
        passes(case, &device);
        for version in &versions(&device)[1..] {
            assert_eq!((version.compared, version.differing), (case.packets.len() as u64, 0), "{}", case.name);
        }
    }
}

#[test]
fn a_version_with_all_the_traffic_passes_its_own_test() {
    // These read production's registers and counters.
    let checks_state =
        |case: &&Case| std::fs::read_to_string(case.folder.join("packets.stf")).unwrap().contains("check_");
    for (number, case) in LANGUAGE.iter().filter(|case| !checks_state(case)).enumerate() {
        let (program, entries) = composed(&[case, case], steering(Operator::Canary, &["100%"]));
        let device = device(engine_for(number), program, &entries);
        passes(case, &device);
        assert_eq!(versions(&device)[1].packets, case.packets.len() as u64, "{}", case.name);
    }
}
