//! The solver of table sharing, on the graphs of Brown-NSG/P4Visor beside its authors' results, and `compose` as a whole.

use crate::workloads::{chain_source, scaled};
use p4switch_compiler::compose::independent::Graph;
use p4switch_compiler::compose::{Settings, compose};
use std::path::Path;
use std::time::Instant;

/// `P4VISOR_DIR=CHECKOUT cargo bench --bench switch -- sharing`.
pub fn report() {
    let program = chain_source(scaled(1000)).compile();
    let start = Instant::now();
    let composite = compose(vec![(*program).clone(); 2], &Settings::default()).unwrap();
    println!(
        "two versions of {} tables compose in {:.3?}; optimal: {}\n",
        program.tables.len(),
        start.elapsed(),
        composite.is_optimal
    );
    let Some(checkout) = std::env::var_os("P4VISOR_DIR") else {
        return eprintln!("The paper's graphs are left out: set P4VISOR_DIR to a checkout of Brown-NSG/P4Visor.");
    };
    println!("{:44}{:>9}{:>10}{:>10}{:>9}{:>11}", "graph", "vertices", "theirs", "ours", "proven", "seconds");
    let mut behind = 0;
    for (folder, suffix) in [("real_programs", ".csv"), ("synth_programs", ""), ("synth_programs/naive_accuracy", "")] {
        let folder = Path::new(&checkout).join("mwis/test_data").join(folder);
        for (name, theirs) in annealed(&std::fs::read_to_string(folder.join("detail_res-sa.txt")).unwrap()) {
            let (graph, vertices) =
                read_graph(&std::fs::read_to_string(folder.join(format!("{name}{suffix}"))).unwrap());
            let start = Instant::now();
            let ours = graph.solve(&[]);
            println!(
                "{name:44}{vertices:>9}{theirs:>10}{:>10}{:>9}{:>11.6}",
                ours.weight,
                ours.is_optimal,
                start.elapsed().as_secs_f64()
            );
            behind += usize::from(ours.weight < theirs);
        }
    }
    assert_eq!(behind, 0, "their annealing did better on some");
}

/// Each graph's name is on a line of its own, before the line with its weight.
fn annealed(results: &str) -> Vec<(&str, u64)> {
    let names = results.lines().filter(|line| line.ends_with("_graph") || line.ends_with(".wmis"));
    let names = names.map(|name| name.trim_start_matches("./").trim_start_matches("00-final/"));
    names.zip(results.lines().filter_map(|line| line.strip_prefix("- best weight: ")?.parse().ok())).collect()
}

/// DIMACS: `n VERTEX WEIGHT` and `e VERTEX VERTEX`, counting from 1.
fn read_graph(text: &str) -> (Graph, usize) {
    let pairs = |kind: &'static str| {
        let pair = |rest: &str| {
            rest.split_once(' ').map(|(a, b)| [a, b].map(|number| number.trim().parse::<usize>().unwrap()))
        };
        text.lines().filter_map(move |line| pair(line.strip_prefix(kind)?))
    };
    let weights = Vec::from_iter(pairs("n ").map(|[_, weight]| weight as u64));
    let (vertices, mut graph) = (weights.len(), Graph::new(weights));
    pairs("e ").for_each(|[a, b]| graph.connect(a - 1, b - 1));
    (graph, vertices)
}
