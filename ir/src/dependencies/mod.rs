//! The table dependency graph: a control cut into logical tables, and what each must wait for.

mod effects;
mod units;

pub use effects::{Effects, Memory, scratch_fields};

use crate::{Arena, BlockId, Body, FieldId, Id, NodeId, Position, Program, TableId, UnitId};
use fixedbitset::FixedBitSet;
use std::collections::BTreeSet;

/// Units that no chain of dependencies joins may run in either order, or at once.
#[derive(Clone, Debug)]
pub struct DependencyGraph {
    /// The control, with each node holding either statements or a decision.
    pub body: Body,
    /// But for loops, each comes after all that lead to it.
    pub units: Arena<UnitId, Unit>,
    /// For each pair of units, the strictest of the first four kinds that applies, and perhaps a stateful one.
    pub dependencies: Vec<Dependency>,
    /// The units that can run after each.
    later: Arena<UnitId, FixedBitSet>,
}

/// A logical table. A table that is applied in two places is two units.
#[derive(Clone, Debug)]
pub struct Unit {
    pub kind: UnitKind,
    pub at: Position,
    /// Its part of [`DependencyGraph::body`], from the node where it starts.
    pub nodes: Vec<NodeId>,
    /// The ways on, which are numbered by their positions here.
    pub outcomes: Vec<Outcome>,
    /// It runs if any of these units has that outcome. With none, it always runs.
    pub runs_after: Vec<(UnitId, usize)>,
    /// Without the [scratch fields](scratch_fields).
    pub effects: Effects,
    /// The number of the `@atomic` block that it is in.
    pub atomic: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum UnitKind {
    Table(TableId),
    /// An `if` or a `switch`.
    Condition,
    /// A run of statements, or a whole `@atomic` block that applies no table.
    Code,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Outcome {
    /// `None` when an action ends the control.
    pub node: Option<NodeId>,
    /// `None` when nothing more runs.
    pub unit: Option<UnitId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Dependency {
    pub from: UnitId,
    pub to: UnitId,
    pub kind: DependencyKind,
}

/// Each holds one of its causes.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum DependencyKind {
    /// `to` matches on a field that `from` writes.
    Match(FieldId),
    /// The actions of `to` read or write a field that `from` writes.
    Action(FieldId),
    /// `from` decides whether `to` runs.
    Successor,
    /// `to` writes a field that `from` reads.
    ReverseMatch(FieldId),
    /// Both use this memory, on one path or on two. `from` is the one that is listed first.
    Stateful(Memory),
}

impl DependencyGraph {
    pub fn of(program: &Program, block: BlockId) -> Self {
        Self::with_match_results(program, block, &BTreeSet::new())
    }

    /// `results` are fields that only pass on what a lookup found. To read one is to be that table's successor.
    pub fn with_match_results(program: &Program, block: BlockId, results: &BTreeSet<FieldId>) -> Self {
        let (body, mut units) = units::cut(program, &program.blocks[block].body);
        let scratch = scratch_fields(program);
        units.values_mut().for_each(|unit| unit.effects.writes.retain(|field| !scratch.contains(field)));
        note_deciders(&mut units);
        let mut graph = Self { body, later: later_units(&units), units, dependencies: Vec::new() };
        for (from, to) in graph.units.ids().flat_map(|from| graph.units.ids().map(move |to| (from, to))) {
            let ordering = graph.leads_to(from, to).then(|| graph.ordering(from, to, results)).flatten();
            let mut shared = graph.units[from].effects.memories.intersection(&graph.units[to].effects.memories);
            let stateful = shared.next().filter(|_| from < to).copied().map(DependencyKind::Stateful);
            graph.dependencies.extend(ordering.into_iter().chain(stateful).map(|kind| Dependency { from, to, kind }));
        }
        graph
    }

    /// Whether some path runs `later` after `earlier`, whether or not it depends on it.
    pub fn leads_to(&self, earlier: UnitId, later: UnitId) -> bool {
        self.later[earlier].contains(later.index())
    }

    fn ordering(&self, from: UnitId, to: UnitId, results: &BTreeSet<FieldId>) -> Option<DependencyKind> {
        let (first, second) = (&self.units[from].effects, &self.units[to].effects);
        let common =
            |a: &BTreeSet<FieldId>, b: &BTreeSet<FieldId>| a.intersection(b).find(|it| !results.contains(it)).copied();
        let is_successor = || {
            let mut found = first.writes.intersection(results);
            self.units[to].runs_after.iter().any(|&(decider, _)| decider == from)
                || found.any(|field| second.matches.contains(field) || second.reads.contains(field))
        };
        common(&first.writes, &second.matches)
            .map(DependencyKind::Match)
            .or_else(|| common(&first.writes, &second.reads).map(DependencyKind::Action))
            .or_else(|| common(&first.writes, &second.writes).map(DependencyKind::Action))
            .or_else(|| is_successor().then_some(DependencyKind::Successor))
            .or_else(|| common(&first.matches, &second.writes).map(DependencyKind::ReverseMatch))
            .or_else(|| common(&first.reads, &second.writes).map(DependencyKind::ReverseMatch))
    }
}

impl DependencyKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Match(_) => "match",
            Self::Action(_) => "action",
            Self::Successor => "successor",
            Self::ReverseMatch(_) => "reverse-match",
            Self::Stateful(_) => "stateful",
        }
    }
}

fn later_units(units: &Arena<UnitId, Unit>) -> Arena<UnitId, FixedBitSet> {
    closure(&units.map(|unit| unit.outcomes.iter().filter_map(|outcome| outcome.unit).collect()))
}

/// What each unit reaches in one step or more.
fn closure(steps: &Arena<UnitId, Vec<UnitId>>) -> Arena<UnitId, FixedBitSet> {
    settle(steps.map(|_| FixedBitSet::with_capacity(steps.len())), |reached, unit| {
        let mut all = reached[unit].clone();
        for &next in &steps[unit] {
            all.insert(next.index());
            all.union_with(&reached[next]);
        }
        all
    })
}

/// A unit runs after an outcome that makes it unavoidable, if it was not so already.
fn note_deciders(units: &mut Arena<UnitId, Unit>) {
    let none = FixedBitSet::with_capacity(units.len());
    let mut all = none.clone();
    all.insert_range(..);
    let unavoidable = settle(units.map(|_| all.clone()), |unavoidable, unit| {
        let mut common = all.clone();
        units[unit].outcomes.iter().for_each(|it| common.intersect_with(it.unit.map_or(&none, |it| &unavoidable[it])));
        common.insert(unit.index());
        common
    });
    for decider in units.ids() {
        for (position, outcome) in units[decider].outcomes.clone().into_iter().enumerate() {
            for decided in outcome.unit.iter().flat_map(|&next| unavoidable[next].difference(&unavoidable[decider])) {
                units[UnitId::new(decided)].runs_after.push((decider, position));
            }
        }
    }
}

/// Recomputes the sets, last first, until none changes. Without loops, one round settles them.
fn settle(
    mut sets: Arena<UnitId, FixedBitSet>,
    compute: impl Fn(&Arena<UnitId, FixedBitSet>, UnitId) -> FixedBitSet,
) -> Arena<UnitId, FixedBitSet> {
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for unit in sets.ids().rev() {
            let new = compute(&sets, unit);
            has_changed |= new != sets[unit];
            sets[unit] = new;
        }
    }
    sets
}
