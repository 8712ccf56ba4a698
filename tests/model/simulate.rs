use super::*;

/// A chip with few cores, so that short runs are steady.
const SMALL: &str = r#"{"cores": {"count": 128}, "reorder": {"window": 256}, "off_chip": {"banks": 8}}"#;

fn model(folder: &Folder, program: &str, flags: &[&str]) -> Value {
    json(&[&["model", program, "--packets", "4000", "--chip", &folder.file("chip.json", SMALL)], flags].concat())
}

#[test]
fn a_program_is_enough_and_every_packet_is_accounted_for() {
    let folder = Folder::new();
    let page = folder.file("page.html", "");
    let report = model(&folder, PROGRAM, &["--rate", "5000", "--html", &page]);
    assert_eq!(report, model(&folder, PROGRAM, &["--rate", "5000"]));
    assert_ne!(report["latency_ns"], model(&folder, PROGRAM, &["--rate", "5000", "--seed", "2"])["latency_ns"]);
    let counts = ["sent", "dropped_by_program", "dropped_at_input"].map(|fate| number(&report["packets"][fate]));
    assert!(counts.iter().sum::<f64>() == 4000.0 && counts[2] > 0.0, "{counts:?}");
    assert!(std::fs::read_to_string(page).unwrap().matches("<svg").count() >= 3);
}

#[test]
fn the_advice_gains_what_it_says() {
    let (folder, program) = (Folder::new(), "examples/model/gateway.p4");
    let baseline = model(&folder, program, &["--banks", "in-order"]);
    assert!(baseline["bottleneck"]["part"] == "off-chip banks" && baseline["advice"][0]["kind"] == "redeploy");
    let gain = number(&model(&folder, program, &[])["throughput_mpps"]) / number(&baseline["throughput_mpps"]);
    assert!(gain > 2.0 && (gain / number(&baseline["advice"][0]["gain"]) - 1.0).abs() < 1e-9, "{gain}");
}

#[test]
fn a_placement_for_other_traffic_is_found_out() {
    let folder = Folder::new();
    let (_, before) = folder.profile("before", (0..200).map(|key| (if key == 0 { 2 } else { 1 }, key)));
    let (_, after) = folder.profile("after", (0..200).map(|key| (2, key << 4)));
    let stale = model(&folder, PROGRAM, &["--profile", &after, "--placed-for", &before]);
    assert!(stale["advice"].as_array().unwrap().iter().any(|advice| advice["kind"] == "reprofile"), "{stale}");
}

#[test]
fn a_replay_sees_the_bursts_that_probabilities_hide() {
    let folder = Folder::new();
    let (_, bursts) = folder.profile("bursts", (0..2000).map(|number| (3, number / 500)));
    let [drawn, replayed] =
        [&[][..], &["--replay"]].map(|flags| model(&folder, PROGRAM, &[&["--profile", &bursts], flags].concat()));
    assert!(number(&drawn["throughput_mpps"]) > 2.0 * number(&replayed["throughput_mpps"]));
    assert!(drawn["bottleneck"]["part"] == "lock In.guard" && drawn["advice"][0]["kind"] == "lock", "{drawn}");
}

#[test]
fn the_prediction_for_this_switch_adds_up() {
    let folder = Folder::new();
    let (_, saved) = folder.profile("saved", [(0, 7), (1, 7), (2, 1)]);
    let report = json(&["model", PROGRAM, "--profile", &saved, "--host"]);
    let blocks: f64 = report["blocks"].as_array().unwrap().iter().map(|block| number(&block["nanoseconds"])).sum();
    assert!((blocks * number(&report["packets_per_second"]) / 1e9 - 1.0).abs() < 1e-6, "{report}");
    assert!(
        number(&named(&report["objects"], "rules")["nanoseconds"])
            <= number(&named(&report["blocks"], "In")["nanoseconds"])
    );
}
