//! The heaviest set of vertices of which no two are neighbours. Reductions and branching solve the graphs of real programs
//! exactly. A part of a graph that they do not finish at once is left to seeded annealing.

use fixedbitset::FixedBitSet;

#[derive(Clone, Debug)]
pub struct Graph {
    weights: Vec<u64>,
    neighbours: Vec<FixedBitSet>,
}

#[derive(Clone, Debug, Default)]
pub struct Solution {
    pub vertices: Vec<usize>,
    pub weight: u64,
    /// Whether it is proven that no set is heavier.
    pub is_optimal: bool,
}

/// Branching is tried on connected parts up to this size, which also bounds its depth.
const LARGEST_EXACT: usize = 400;
/// How many vertices branching may look at in one part.
const EXACT_EFFORT: usize = 300_000;
const SEED: u64 = 1;

impl Graph {
    /// The weights must add up to less than 2^63.
    pub fn new(weights: Vec<u64>) -> Self {
        Self { neighbours: vec![FixedBitSet::with_capacity(weights.len()); weights.len()], weights }
    }

    pub fn connect(&mut self, a: usize, b: usize) {
        if a != b {
            self.neighbours[a].insert(b);
            self.neighbours[b].insert(a);
        }
    }

    /// The same graph always gives the same answer.
    pub fn solve(&self, without: &[usize]) -> Solution {
        let mut left = FixedBitSet::with_capacity(self.weights.len());
        left.extend((0..self.weights.len()).filter(|vertex| !without.contains(vertex)));
        let (mut vertices, mut is_optimal) = (self.reduce(&mut left), true);
        for part in self.parts(left) {
            let exact =
                (part.count_ones(..) <= LARGEST_EXACT).then(|| self.branch(part.clone(), &mut { EXACT_EFFORT }));
            is_optimal &= matches!(exact, Some(Some(_)));
            vertices.extend(exact.flatten().unwrap_or_else(|| self.anneal(&part)));
        }
        vertices.sort_unstable();
        Solution { weight: self.weigh(&vertices), vertices, is_optimal }
    }

    fn weigh(&self, vertices: &[usize]) -> u64 {
        vertices.iter().map(|&vertex| self.weights[vertex]).sum()
    }

    /// Takes out of `left` what some best set has or lacks for certain, and returns what it has.
    fn reduce(&self, left: &mut FixedBitSet) -> Vec<usize> {
        let (mut taken, mut before) = (Vec::new(), usize::MAX);
        while left.count_ones(..) < before {
            before = left.count_ones(..);
            for vertex in Vec::from_iter(left.ones()) {
                if !left[vertex] {
                    continue;
                }
                let around = &self.neighbours[vertex] & &*left;
                if around.ones().map(|other| self.weights[other]).sum::<u64>() <= self.weights[vertex] {
                    taken.push(vertex);
                    left.difference_with(&around);
                    left.remove(vertex);
                    continue;
                }
                // A neighbour that is no heavier, and rules out all that this one does, can give way to it.
                let gives_way = |&other: &usize| {
                    self.weights[other] <= self.weights[vertex]
                        && around.difference(&self.neighbours[other]).nth(1).is_none()
                };
                around.ones().filter(gives_way).for_each(|other| left.remove(other));
            }
        }
        taken
    }

    fn parts(&self, mut left: FixedBitSet) -> Vec<FixedBitSet> {
        let mut parts = Vec::new();
        while let Some(first) = left.minimum() {
            let (mut part, mut pending) = (FixedBitSet::with_capacity(left.len()), vec![first]);
            left.remove(first);
            while let Some(vertex) = pending.pop() {
                part.insert(vertex);
                pending.extend(self.neighbours[vertex].intersection(&left));
                left.difference_with(&self.neighbours[vertex]);
            }
            parts.push(part);
        }
        parts
    }

    /// The best set in a connected part, with or without its busiest vertex. `None` once `effort` is used up.
    fn branch(&self, mut part: FixedBitSet, effort: &mut usize) -> Option<Vec<usize>> {
        *effort = effort.checked_sub(part.count_ones(..))?;
        let busiest = part.ones().max_by_key(|&vertex| self.neighbours[vertex].intersection_count(&part))?;
        part.remove(busiest);
        let mut rest = part.clone();
        rest.difference_with(&self.neighbours[busiest]);
        let mut best_of = |mut left: FixedBitSet| {
            let mut set = self.reduce(&mut left);
            for part in self.parts(left) {
                set.extend(self.branch(part, effort)?);
            }
            Some(set)
        };
        let (mut with, without) = (best_of(rest)?, best_of(part)?);
        with.push(busiest);
        Some(if self.weigh(&with) >= self.weigh(&without) { with } else { without })
    }

    /// A move adds a vertex and drops its neighbours. Most moves are refused, at the cost of one subtraction.
    fn anneal(&self, part: &FixedBitSet) -> Vec<usize> {
        const ROUNDS: usize = 8;
        const STEPS: usize = 100;
        let vertices = Vec::from_iter(part.ones());
        let around: Vec<Vec<usize>> = self.neighbours.iter().map(|it| it.intersection(part).collect()).collect();
        let mean = self.weigh(&vertices) as f64 / vertices.len() as f64;
        let moves = (100 * vertices.len()).min(100_000);
        // For each vertex, its weight less that of its neighbours in the set.
        let mut gains: Vec<i64> = self.weights.iter().map(|&weight| weight as i64).collect();
        let (mut set, mut weight, mut best) = (FixedBitSet::with_capacity(part.len()), 0, (0, Vec::new()));
        let mut rng = fastrand::Rng::with_seed(SEED);
        for step in (0..ROUNDS).flat_map(|_| 0..STEPS) {
            let temperature = mean * 0.7 * 0.4f64.powf(step as f64 / STEPS as f64);
            let hopeless = (-16.0 * temperature) as i64;
            for _ in 0..moves {
                let vertex = vertices[rng.usize(..vertices.len())];
                let gain = gains[vertex];
                if gain < hopeless || set[vertex] || (gain < 0 && rng.f64() > (gain as f64 / temperature).exp()) {
                    continue;
                }
                for changed in Vec::from_iter(self.neighbours[vertex].intersection(&set).chain([vertex])) {
                    set.toggle(changed);
                    let change = self.weights[changed] as i64 * if set[changed] { -1 } else { 1 };
                    around[changed].iter().for_each(|&other| gains[other] += change);
                }
                weight += gain;
                if weight > best.0 {
                    best = (weight, set.ones().collect());
                }
            }
        }
        best.1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_graph(rng: &mut fastrand::Rng, size: usize, density: f64) -> Graph {
        let mut graph = Graph::new((0..size).map(|_| rng.u64(..20)).collect());
        for (a, b) in (0..size).flat_map(|a| (0..a).map(move |b| (a, b))) {
            if rng.f64() < density {
                graph.connect(a, b);
            }
        }
        graph
    }

    fn is_independent(graph: &Graph, set: &[usize]) -> bool {
        set.iter().all(|&a| set.iter().all(|&b| !graph.neighbours[a][b]))
    }

    #[test]
    fn branching_finds_what_trying_every_set_does() {
        let mut rng = fastrand::Rng::with_seed(7);
        for round in 0..200 {
            let graph = random_graph(&mut rng, round % 12, (round % 7) as f64 / 8.0);
            let size = graph.weights.len();
            let sets =
                (0..1usize << size).map(|bits| Vec::from_iter((0..size).filter(|vertex| bits >> vertex & 1 == 1)));
            let best = sets.filter(|set| is_independent(&graph, set)).map(|set| graph.weigh(&set)).max();
            let found = graph.solve(&[]);
            assert!(found.is_optimal && is_independent(&graph, &found.vertices));
            assert_eq!(Some(found.weight), best);
        }
    }

    #[test]
    fn annealing_finds_what_branching_proves() {
        let graph = random_graph(&mut fastrand::Rng::with_seed(3), 30, 0.25);
        let (exact, annealed) = (graph.solve(&[]), graph.anneal(&(0..30).collect()));
        assert!(exact.is_optimal && is_independent(&graph, &annealed));
        assert_eq!(graph.weigh(&annealed), exact.weight);
    }
}
