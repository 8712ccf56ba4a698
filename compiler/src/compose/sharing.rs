//! Chooses the tables of a new version that become one with tables that are there (sections 4 and 5 of the paper). Each
//! pair of equivalent tables is a vertex, and two pairs conflict if the versions apply them in opposite orders.

use super::import::Imported;
use super::independent::{Graph, Solution};
use super::tables::User;
use super::weave::Woven;
use super::{Merger, Settings};
use p4switch_ir::*;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

/// The paper's coefficient for some tables. With 0 they are never shared.
#[derive(Clone, Debug)]
pub struct Weight {
    /// A table's name or the end of it, a match kind, or `all`.
    pub tables: String,
    pub factor: f64,
}

/// How many tables of other names are tried for one that has no equivalent of its own name.
const MOST_STRANGERS: usize = 4;
/// How often the graph is solved again to break longer cycles, before the lightest pair of each is simply given up.
const MOST_SOLVES: usize = 64;

/// Positions in the two orders of tables.
struct Pair {
    old: usize,
    new: usize,
    weight: u64,
}

/// The pairs of one block.
struct Problem<'a> {
    pairs: Vec<Pair>,
    graph: Graph,
    /// Whether, in either program, the first pair's table can come before the second's.
    precedes: &'a dyn Fn(&Pair, &Pair) -> bool,
}

impl Merger {
    /// Returns pairs of the version's own table and the merged one.
    pub(super) fn choose_shared(&mut self, imported: &Imported<'_>, settings: &Settings) -> Vec<(TableId, TableId)> {
        let mut chosen = Vec::new();
        let controls = self.blocks.iter().zip(imported.blocks()).filter(|(_, block)| block.kind == BlockKind::Control);
        for (woven, block) in controls.filter(|_| imported.version.is_test()) {
            let own = Woven::of(imported.version, &block.body);
            let (old, new) = (woven.table_order(), own.table_order());
            let mut pairs = Vec::new();
            for (position, &(table, next, _)) in new.iter().enumerate() {
                let Some(user) = imported.shareable(table) else { continue };
                let first_user = |&at: &usize| &self.users[old[at].0][0];
                let is_equivalent = |at: &usize| old[*at].1 == next && first_user(at).is_equivalent(&user);
                let mut equivalents: Vec<_> = (0..old.len()).filter(is_equivalent).collect();
                equivalents.sort_by_key(|at| (first_user(at).name != user.name, at.abs_diff(position)));
                let has_namesake = equivalents.first().is_some_and(|at| first_user(at).name == user.name);
                let pair =
                    |at| Pair { old: at, new: position, weight: weigh(first_user(&at), &user, &settings.weights) };
                pairs.extend(equivalents.into_iter().take(if has_namesake { 1 } else { MOST_STRANGERS }).map(pair));
            }
            pairs.retain(|pair| pair.weight > 0);
            let precedes = |a: &Pair, b: &Pair| old[a.old].2[b.old] || new[a.new].2[b.new];
            let problem = Problem::new(pairs, &precedes);
            let solution = problem.solve(&mut Vec::new(), &mut { MOST_SOLVES });
            self.is_optimal &= solution.is_optimal;
            let pairs = solution.vertices.into_iter().map(|vertex| &problem.pairs[vertex]);
            chosen.extend(pairs.map(|pair| (pair.weight, new[pair.new].0, old[pair.old].0)));
        }
        chosen.sort_by_key(|&(weight, ..)| std::cmp::Reverse(weight));
        chosen.truncate(settings.most_shared.map_or(usize::MAX, |most| most - self.shared));
        self.shared += chosen.len();
        self.weight = chosen.iter().fold(self.weight, |sum, &(weight, ..)| sum.saturating_add(weight));
        chosen.into_iter().map(|(_, own, merged)| (own, merged)).collect()
    }
}

/// The paper's weight: the coefficient, times the entries, times the bits of each.
fn weigh(old: &User, new: &User, weights: &[Weight]) -> u64 {
    /// Keeps the sum of all weights within 63 bits.
    const HEAVIEST: f64 = (1u64 << 46) as f64;
    let given = weights.iter().rfind(|weight| [old, new].iter().any(|user| weight.covers(&user.name, &user.table)));
    let bits = old.table.size.min(new.table.size) as f64 * new.entry_bits.max(1) as f64;
    (given.map_or(1.0, |weight| weight.factor) * bits).ceil().min(HEAVIEST) as u64
}

impl<'a> Problem<'a> {
    fn new(pairs: Vec<Pair>, precedes: &'a dyn Fn(&Pair, &Pair) -> bool) -> Self {
        let mut graph = Graph::new(pairs.iter().map(|pair| pair.weight).collect());
        for (first, a) in pairs.iter().enumerate() {
            for (second, b) in pairs[..first].iter().enumerate() {
                if a.old == b.old || a.new == b.new || (precedes(a, b) && precedes(b, a)) {
                    graph.connect(first, second);
                }
            }
        }
        Self { pairs, graph, precedes }
    }

    /// The graph knows only cycles of two pairs. A best set may still hold a longer one, which passes from one program to
    /// the other several times. One of its pairs must go, so each is tried.
    fn solve(&self, banned: &mut Vec<usize>, solves: &mut usize) -> Solution {
        let mut solution = self.graph.solve(banned);
        let Some(tangle) = self.tangle(&solution.vertices) else { return solution };
        if let Some(left) = solves.checked_sub(tangle.len()).filter(|_| solution.is_optimal) {
            *solves = left;
            let without = |&vertex: &usize| {
                banned.push(vertex);
                let solution = self.solve(banned, solves);
                banned.pop();
                solution
            };
            let tried: Vec<_> = tangle.iter().map(without).collect();
            let is_optimal = tried.iter().all(|solution| solution.is_optimal);
            return Solution {
                is_optimal,
                ..tried.into_iter().max_by_key(|solution| solution.weight).unwrap_or_default()
            };
        }
        while let Some(lightest) =
            self.tangle(&solution.vertices).and_then(|it| it.into_iter().min_by_key(|&it| self.pairs[it].weight))
        {
            solution.vertices.retain(|&vertex| vertex != lightest);
            solution.weight -= self.pairs[lightest].weight;
        }
        Solution { is_optimal: false, ..solution }
    }

    /// The fewest of these pairs that all lead to each other, if any do.
    fn tangle(&self, vertices: &[usize]) -> Option<Vec<usize>> {
        let edges = (0..vertices.len()).flat_map(|a| (0..vertices.len()).map(move |b| (a, b)));
        let edges = edges.filter(|&(a, b)| (self.precedes)(&self.pairs[vertices[a]], &self.pairs[vertices[b]]));
        let order = DiGraph::<(), ()>::from_edges(edges.map(|(a, b)| (a as u32, b as u32)));
        let tangle = kosaraju_scc(&order).into_iter().filter(|part| part.len() > 1).min_by_key(Vec::len)?;
        Some(tangle.into_iter().map(|node| vertices[node.index()]).collect())
    }
}

impl Weight {
    pub(super) fn check(&self, programs: &[Program]) -> Result<(), String> {
        let mut tables = programs.iter().flat_map(|program| program.tables.values());
        let is_kind = ["all", "exact", "lpm", "ternary", "range", "optional"].contains(&&*self.tables);
        match is_kind || tables.any(|table| self.covers(&table.label.name, table)) {
            true => Ok(()),
            false => Err(format!("no version has a table `{}` to weigh", self.tables)),
        }
    }

    /// `exact` covers the tables that have only exact keys, and any other kind those that have one such.
    fn covers(&self, name: &str, table: &Table) -> bool {
        let mut kinds = table.keys.iter().map(|key| key.kind.name());
        let is_kind =
            if self.tables == "exact" { kinds.all(|it| it == "exact") } else { kinds.any(|it| it == self.tables) };
        let is_named = name.strip_suffix(&self.tables).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
        is_kind || is_named || self.tables == "all"
    }
}

/// `TABLES=FACTOR`.
impl std::str::FromStr for Weight {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text.split_once('=').and_then(|(tables, factor)| Some((tables, factor.parse::<f64>().ok()?)));
        let (tables, factor) = parts.filter(|(_, factor)| (0.0..f64::INFINITY).contains(factor)).ok_or_else(|| {
            format!("expected a table, a match kind or `all`, then `=` and a factor of 0 or more, not `{text}`")
        })?;
        Ok(Self { tables: tables.into(), factor })
    }
}
