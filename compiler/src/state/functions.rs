//! Groups the stateful paths into functions: two paths belong to one if they share a stateful step or an item.

use std::collections::BTreeMap;

use super::graph::{Graph, What};
use super::items::Item;
use petgraph::unionfind::UnionFind;

/// A function's paths may be beyond counting, so only the first are listed.
const MOST_PATHS: usize = 16;

#[derive(Default)]
pub(super) struct Function {
    pub items: Vec<usize>,
    /// Positions in the pruned graph.
    pub steps: Vec<usize>,
    /// Whether packets reach any of its state on this switch.
    pub is_reachable: bool,
    /// Each is the stateful steps on a way from start to exit. None goes round a loop.
    pub paths: Vec<Vec<usize>>,
    pub has_more_paths: bool,
}

pub(super) fn find(graph: &Graph, items: &[Item]) -> Vec<Function> {
    let steps = &graph.steps;
    let successors = Vec::from_iter(steps.iter().map(|step| step.next.clone()));
    let mut predecessors = vec![Vec::new(); steps.len()];
    (0..steps.len()).for_each(|from| steps[from].next.iter().for_each(|&to| predecessors[to].push(from)));
    let stateful = || (0..steps.len()).filter(|&step| steps[step].is_stateful);
    let [is_after, is_before] = [&successors, &predecessors].map(|edges| spread(stateful(), edges, |_| true));

    // The items follow the steps. Any step between two stateful ones joins them.
    let mut groups = UnionFind::new(steps.len() + items.len());
    for from in (0..steps.len()).filter(|&step| is_after[step] && is_before[step]) {
        let later = steps[from].next.iter().copied().filter(|&to| is_before[to]);
        let used = steps[from].site.direct.iter().filter(|&&item| items[item].kind.shapes_graph());
        later.chain(used.map(|item| steps.len() + item)).for_each(|other| _ = groups.union(from, other));
    }
    let (mut functions, mut positions) = (Vec::<Function>::new(), BTreeMap::new());
    let is_first = spread([Graph::START], &successors, |step| !steps[step].is_stateful);
    for step in stateful() {
        let position = *positions.entry(groups.find_mut(step)).or_insert(functions.len());
        functions.resize_with(functions.len().max(position + 1), Function::default);
        let function = &mut functions[position];
        function.steps.push(step);
        function.is_reachable |= steps[step].is_active;
        if is_first[step] {
            function.list_paths(graph, step);
        }
    }
    for item in 0..items.len() {
        positions.get(&groups.find_mut(steps.len() + item)).into_iter().for_each(|&at| functions[at].items.push(item));
    }
    functions
}

/// The steps that can be reached from `first`, going on only from those that `passes` allows.
fn spread(first: impl IntoIterator<Item = usize>, edges: &[Vec<usize>], passes: impl Fn(usize) -> bool) -> Vec<bool> {
    let (mut is_reached, mut waiting) = (vec![false; edges.len()], Vec::from_iter(first));
    while let Some(step) = waiting.pop() {
        if !std::mem::replace(&mut is_reached[step], true) && passes(step) {
            waiting.extend(&edges[step]);
        }
    }
    is_reached
}

impl Function {
    /// Those whose first stateful step is `first`.
    fn list_paths(&mut self, graph: &Graph, first: usize) {
        // Each step of the path so far, with how many of its successors have been tried.
        let (mut path, mut tries) = (vec![(first, 0)], 0);
        while let Some((step, tried)) = path.last_mut().filter(|_| !self.has_more_paths) {
            let Some(&next) = graph.steps[*step].next.get(*tried) else {
                path.pop();
                continue;
            };
            *tried += 1;
            if next > *step && graph.steps[next].what != What::Exit {
                path.push((next, 0));
                continue;
            }
            let found =
                Vec::from_iter(path.iter().map(|&(step, _)| step).filter(|&step| graph.steps[step].is_stateful));
            tries += 1;
            if !self.paths.contains(&found) {
                self.has_more_paths = self.paths.len() == MOST_PATHS;
                self.paths.extend((!self.has_more_paths).then_some(found));
            }
            // Ways that differ only in steps that are not stateful may be beyond counting too.
            self.has_more_paths |= tries > 16 * MOST_PATHS;
        }
    }
}
