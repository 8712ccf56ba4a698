//! The merged program, and the source that is written from it, run as ordinary programs and do what the switch does.

use super::*;
use p4switch_agent::parse_rule;
use p4switch_compiler::export::export;
use p4switch_ir::{Algorithm, Architecture, Op, Sampling};

const REPORT_PORT: u32 = 255;
/// Where a report has the port that its packet came from, and its verdicts. The packet follows them.
const PORT_AT: usize = 8;
const VERDICTS_AT: usize = 30;

/// The switch with the versions, and one that runs their merged form as a plain program: for v1model, from its source.
/// `setup` is lines of a packet test, which count up to the first that fails.
fn both(program: Program, entries: &[PathBuf], setup: &str, engine: Engine) -> [Device; 2] {
    let versions = device(Engine::Interpreter, program.clone(), entries);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, setup).unwrap();
    _ = p4switch_agent::stf::run(&versions, file.path(), false);
    let exported = matches!(program.architecture, Some(Architecture::V1Model(_)))
        .then(|| export(&program, "").unwrap_or_else(|error| panic!("{error}")));
    let commands = versions.commands_for_merged(&program, exported.as_ref()).unwrap();
    let plain = device(engine, exported.map_or(Program { composition: None, ..program }, |it| it.program), &[]);
    run(&plain, &commands);
    [versions, plain]
}

fn sorted(mut sent: Vec<Frame>) -> Vec<Frame> {
    sent.sort();
    sent
}

/// Both send the same, and report the same kinds of difference on the same packets. Returns how many were reported.
fn agree([versions, plain]: &[Device; 2], packets: &[Frame], name: &str) -> u64 {
    let (tests, mut seen) = (super::versions(versions).len() - 1, 0);
    for (port, frame) in packets {
        let (expected, mut verdicts, differences);
        (expected, verdicts) = (versions.switch().process(*port, frame), vec![0; tests]);
        (differences, seen) = versions.differences_after(seen);
        for difference in differences {
            let kind = ["drop", "copies", "ports", "bytes", "fields"]
                .iter()
                .position(|kind| *kind == difference.kind)
                .unwrap();
            verdicts[usize::from(difference.version.parse::<Version>().unwrap().0) - 1] = kind as u8 + 1;
        }
        let (reports, sent): (Vec<_>, _) = plain
            .switch()
            .process(*port, frame)
            .into_iter()
            .partition(|it| it.0 == REPORT_PORT && it.1.starts_with(b"P4switch"));
        assert_eq!(sorted(sent), sorted(expected), "{name}: {port} {frame:02x?}");
        let reports = reports
            .iter()
            .map(|(_, it)| (it[PORT_AT + 1].into(), &it[VERDICTS_AT..][..tests], &it[VERDICTS_AT + tests..]));
        let wanted = verdicts.iter().any(|&verdict| verdict > 0).then_some((*port & 0xff, &verdicts[..], &frame[..]));
        assert_eq!(Vec::from_iter(reports), Vec::from_iter(wanted), "{name}");
    }
    seen
}

#[test]
fn exported_source_picks_the_same_versions() {
    for (number, group) in groups().iter().enumerate() {
        let sampling = if number % 2 == 0 { Sampling::Packets } else { Sampling::Flows };
        let (program, entries) =
            composed(group, Steering { sampling, ..steering(Operator::Canary, &["37%", "29%"][..group.len() - 1]) });
        agree(
            &both(program, &entries, "", engine_for(number + 1)),
            &mixed_packets(group, number as u64),
            &names(group),
        );
    }
}

#[test]
fn exported_source_reports_the_same_differences() {
    let mut reported = 0;
    for (number, group) in groups().iter().enumerate().filter(|(number, _)| number % 2 == 0) {
        let (program, entries) = composed(group, steering(Operator::Differential, &["60%"]));
        let packets = mixed_packets(group, number as u64);
        reported +=
            agree(&both(program, &entries, "", engine_for(number + 2)), &packets[..packets.len() / 3], &names(group));
    }
    assert!(reported > 300, "{reported}");
}

#[test]
fn every_construct_survives_merging_and_export() {
    let (mut tried, mut refused) = (0, Vec::new());
    // The results of the others rest on chance, on where a limit cuts them off, or on bytes that include the shim.
    let is_certain = |case: &&Case| {
        let draws = case.program.ops().any(|op| matches!(op, Op::Random { .. }));
        !draws
            && !["endless", "v1model-meters"].iter().any(|name| case.name.contains(name))
            && case.program.calculations.values().all(|it| it.algorithm != Algorithm::Random)
    };
    for (number, case) in LANGUAGE.iter().filter(is_certain).enumerate() {
        let other = LANGUAGE
            .iter()
            .cycle()
            .skip(number)
            .find(|it| is_certain(it) && it.name != case.name && can_join(case, it));
        let (program, entries) =
            composed(&[other.unwrap_or(case), case, case], steering(Operator::Canary, &["45%", "45%"]));
        if matches!(program.architecture, Some(Architecture::V1Model(_))) && export(&program, "").is_err() {
            refused.push(case.folder.file_name().unwrap().to_str().unwrap());
            continue;
        }
        agree(&both(program, &entries, "", Engine::Interpreter), &mixed_packets(&[case], 0), &case.name);
        // Beside itself, it gets the entries that its test adds too.
        let (program, entries) = composed(&[case, case], steering(Operator::Canary, &["50%"]));
        let test = std::fs::read_to_string(case.folder.join("packets.stf")).unwrap();
        let additions = test.lines().filter(|line| {
            ["add", "table_add", "mc_", "mirroring_add", "pvs_add"].iter().any(|it| line.starts_with(it))
        });
        agree(
            &both(program, &entries, &Vec::from_iter(additions).join("\n"), Engine::Interpreter),
            &mixed_packets(&[case], 0),
            &case.name,
        );
        tried += 1;
    }
    refused.retain(|name| !name.starts_with("rtc-"));
    // These have loops in a control, or a deparser that changes a header.
    assert_eq!(refused, ["header-shapes", "header-stacks", "loops"]);
    assert!(tried > 45, "{tried}");
}

/// Whether `other` can be production beside `case`, and be exported.
fn can_join(case: &Case, other: &Case) -> bool {
    let composed = |test: &Case| compose(vec![other.program.clone(), test.program.clone()], &Settings::default());
    let is_psa = matches!(other.program.architecture, Some(Architecture::Psa(_)));
    composed(case).is_ok() && (is_psa || export(&composed(other).unwrap().program, "").is_ok())
}

#[test]
fn rules_flags_and_chosen_fields_are_exported() {
    let production = variant("");
    let rule = |version, conditions: &str| parse_rule(&production, Version(version), conditions.split(' ')).unwrap();
    let rules = vec![rule(0, "probe.key=3"), rule(1, "probe.key=0/6 port=1"), rule(2, "probe.key=4->5")];
    let flagged =
        |version: u8, frame: Vec<u8>| [&frame[..12], &[0x81, 0, version << 4 | 15, 255], &frame[12..]].concat();
    let frames = |key| {
        [
            probe(key),
            flagged(1, probe(key)),
            flagged(9, probe(key)),
            [&b"P4switch"[..], &[key; 40]].concat(),
            probe(key)[..9].to_vec(),
        ]
    };
    let packets = Vec::from_iter(
        (0..8).flat_map(|key| [1, 2, 4].into_iter().flat_map(move |port| frames(key).map(|frame| (port, frame)))),
    );
    let routes = "table_add routes forward 1 => 1";
    let steered =
        |operator| Steering { rules: rules.clone(), inner_ports: [2].into(), ..steering(operator, &["20%", "10%"]) };
    let canary = merged(vec![production.clone(), variant("MARK=1"), variant("MARK=2")], steered(Operator::Canary));
    agree(&both(canary, &[], routes, Engine::Interpreter), &packets, "canary");

    let compared = Steering {
        compared: vec!["class".into()],
        ignored: vec!["mark".into(), "chance".into()],
        ..steered(Operator::Differential)
    };
    let diff = merged(vec![production.clone(), variant("MARK=1 CLASS"), variant("THIRD CHANCE")], compared);
    let own_frames =
        Vec::from_iter(packets.iter().filter(|(port, frame)| *port != 2 || frame.get(12) != Some(&0x81)).cloned());
    assert!(agree(&both(diff, &[], routes, Engine::Interpreter), &own_frames, "diff") > 10);
}

#[test]
fn exported_versions_draw_the_same_random_numbers() {
    let [_, plain] = both(
        merged(vec![variant("CHANCE"); 2], steering(Operator::Differential, &["100%"])),
        &[],
        "",
        Engine::Interpreter,
    );
    let sent = Vec::from_iter((0..20).flat_map(|_| plain.switch().process(1, &probe(0))));
    assert!(sent.iter().all(|(port, _)| *port == 2));
    assert_eq!(std::collections::BTreeSet::from_iter(sent.iter().map(|(_, frame)| &frame[18..22])).len(), 20);
}
