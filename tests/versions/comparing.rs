//! The comparator, and what a test version cannot do to production.

use super::*;
use p4switch_agent::DifferenceReport;

const GROUP: &str = "mc_mgrp_create 1\nmc_node_create 0 1 2 3\nmc_node_associate 1 0";

fn comparing(engine: Engine, production: &str, test: &str, commands: &str) -> Device {
    let device = device(
        engine,
        merged(vec![variant(production), variant(test)], steering(Operator::Differential, &["100%"])),
        &[],
    );
    run(&device, commands);
    device
}

fn difference(device: &Device, key: u8) -> Option<DifferenceReport> {
    let (_, seen) = device.differences_after(0);
    device.switch().process(1, &probe(key));
    device.differences_after(seen).0.pop()
}

#[test]
fn a_version_that_drops_floods_or_loops_changes_nothing_of_production() {
    let faults = [
        ("DROP", "drop"),
        ("FLOOD", "copies"),
        ("ASTRAY", "ports"),
        ("LOOP", "drop"),
        ("SPIN", "drop"),
        ("FLOOD LOOP", "drop"),
    ];
    for (fault, kind) in faults {
        let together = comparing(Engine::Jit, "", fault, &GROUP.replace("mc_", "version_do test mc_"));
        let alone = device(Engine::Jit, variant(""), &[]);
        for _ in 0..2 {
            assert_eq!(together.switch().process(1, &probe(7)), alone.switch().process(1, &probe(7)), "{fault}");
        }
        assert_eq!((together.statistics().drops.total(), versions(&together)[1].differences[kind]), (0, 2), "{fault}");
        assert!(run(&together, "mc_dump").lines().all(|line| !line.contains("mgrp")));
    }
}

#[test]
fn a_report_retraces_the_way_that_compiled_code_took() {
    for engine in [Engine::Jit, Engine::Interpreter] {
        let device = comparing(engine, "CHANCE", "CHANCE THIRD", "");
        let reports = Vec::from_iter((0..5).map(|_| difference(&device, 7)));
        assert_eq!(Vec::from_iter(reports.iter().map(Option::is_some)), [false, false, true, false, false]);
        let report = reports[2].as_ref().unwrap();
        let chance = format!("{:#x}", u32::from_be_bytes(bytes(&report.prod.sent[0].1)[18..22].try_into().unwrap()));
        let path = report.test.path.join("\n");
        assert!(path.contains("program.p4:55      if hdr.probe.seen == 2: true") && path.contains(&chance), "{path}");
        // Retracing has no effects.
        assert_eq!(
            run(&device, "version_do test register_read visits 7\ncounter_read arrivals 0"),
            "visits[7]= 5\narrivals[0]= (145 bytes, 5 packets)\n"
        );
    }
}

#[test]
fn fields_are_named_ignored_and_chosen() {
    let device = comparing(Engine::Jit, "", "MARK=5 CLASS", "");
    let fields = |key| {
        difference(&device, key).map(|it| {
            Vec::from_iter(it.fields.iter().map(|it| format!("{} {} {} {:?}", it.name, it.prod, it.test, it.test_at)))
        })
    };
    assert_eq!(fields(7).unwrap(), ["hdr.probe.mark 0 5 Some(\"program.p4:47\")"]);
    for ignored in ["mark", "probe", "hdr.probe.mark"] {
        run(&device, &format!("version_ignore {ignored}"));
        assert_eq!(fields(7), None);
    }
    run(&device, "version_compare meta.class");
    assert_eq!((fields(0), fields(7).unwrap()), (None, vec!["meta.class 0 7 Some(\"program.p4:52\")".to_owned()]));
    let astray = comparing(Engine::Interpreter, "", "ASTRAY", "version_ignore port");
    assert_eq!(difference(&astray, 7), None);
}

#[test]
fn reports_are_limited_and_totals_exact() {
    let device = comparing(Engine::Jit, "", "MARK=1", "version_report_rate 5");
    for _ in 0..300 {
        device.switch().process(1, &probe(0));
        device.switch().options().clock.advance(std::time::Duration::from_millis(10));
    }
    // Five at once, and five in each of three seconds but for the last moment.
    assert_eq!((versions(&device)[1].differing, device.differences_after(0).1), (300, 19));
}
