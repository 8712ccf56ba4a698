//! Passes over a routine's graph.

mod facts;
mod liveness;
pub(super) mod locks;
mod specialize;
mod tidy;

pub(super) use liveness::Liveness;
pub(super) use tidy::prune_past_hints;

use super::graph::Graph;

/// With `may_duplicate`, a small graph gets a copy of its code for each way through the parser and the tables.
pub(super) fn optimize(mut graph: Graph, may_duplicate: bool) -> Graph {
    tidy::tidy(&mut graph);
    // The first round finds out how large the graph really is.
    for may_duplicate in [false, may_duplicate] {
        let liveness = liveness::remove_dead(&mut graph);
        graph = specialize::specialize(&graph, &liveness, may_duplicate);
        liveness::remove_dead(&mut graph);
        tidy::tidy(&mut graph);
    }
    liveness::remove_dead(&mut graph);
    tidy::tidy(&mut graph);
    graph
}
