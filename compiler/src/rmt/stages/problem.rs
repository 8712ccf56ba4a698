//! The placement problem: logical tables of both gresses, grouped into jobs that are placed one at a time.

use super::demand::Demand;
use super::explain;
use crate::rmt::misfit::shorten;
use crate::rmt::{Gress, Hardware, LogicalTable, Misfit, PerGress, Target};
use p4switch_ir::dependencies::{Dependency, DependencyGraph, DependencyKind, Memory, Unit, UnitKind};
use p4switch_ir::{Arena, FieldId, Id, Op, Position, Program, TableId, UnitId};
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use std::collections::{BTreeMap, BTreeSet};

pub(super) struct Problem<'a> {
    pub program: &'a Program,
    pub graphs: &'a PerGress<DependencyGraph>,
    pub target: &'a Target,
    /// As yet with no shares.
    pub tables: Vec<LogicalTable>,
    pub demands: Vec<Demand>,
    pub table_of: PerGress<Arena<UnitId, usize>>,
    /// By rising `to`.
    pub dependencies: PerGress<Vec<Dependency>>,
    /// Each comes after those that it waits for.
    pub jobs: Vec<Job>,
}

/// Logical tables that must share a stage, with the memories that they use; or one table, which may spread.
#[derive(Default)]
pub(super) struct Job {
    pub tables: Vec<usize>,
    pub memories: Vec<Memory>,
    pub after: Vec<(usize, Link)>,
}

/// A dependency between two logical tables.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub from: usize,
    pub to: usize,
    pub kind: DependencyKind,
}

impl<'a> Problem<'a> {
    pub fn new(
        program: &'a Program,
        graphs: &'a PerGress<DependencyGraph>,
        match_results: &BTreeMap<FieldId, TableId>,
        target: &'a Target,
    ) -> Result<Self, Misfit> {
        let dependencies = PerGress(Gress::BOTH.map(|gress| essential_dependencies(&graphs[gress], &target.hardware)));
        let (tables, demands, table_of, jobs) = Default::default();
        let mut problem = Self { program, graphs, target, tables, demands, table_of, dependencies, jobs };
        Gress::BOTH.into_iter().for_each(|gress| problem.add_tables(gress, match_results));
        problem.jobs = problem.form_jobs()?;
        Ok(problem)
    }

    pub fn is_spreadable(&self, job: &Job) -> bool {
        matches!(job.tables[..], [only] if job.memories.is_empty() && self.demands[only].entries > 0)
    }

    pub fn units_of(&self, table: usize) -> impl Iterator<Item = &'a Unit> {
        let (graphs, table) = (self.graphs, &self.tables[table]);
        table.units.iter().map(move |&unit| &graphs[table.gress].units[unit])
    }

    fn add_tables(&mut self, gress: Gress, match_results: &BTreeMap<FieldId, TableId>) {
        let (graph, mut applied) = (&self.graphs[gress], BTreeMap::new());
        for (id, unit) in graph.units.iter() {
            let index = match unit.kind {
                UnitKind::Table(table) => *applied.entry(table).or_insert(self.tables.len()),
                _ => self.tables.len(),
            };
            if index == self.tables.len() {
                let (name, at) = describe(self.program, graph, unit, match_results);
                self.tables.push(LogicalTable { name, at, gress, units: Vec::new(), shares: Vec::new() });
                self.demands.push(Demand::of(self.program, unit));
            }
            self.tables[index].units.push(id);
            self.table_of.0[gress as usize].push(index);
        }
    }

    /// Tables that are tied by a memory, or that each may not be later than the other, form a job.
    fn form_jobs(&self) -> Result<Vec<Job>, Misfit> {
        let links = self.links();
        let mut graph = DiGraphMap::<usize, ()>::from_edges(links.iter().map(|link| (link.from, link.to)));
        (0..self.tables.len()).for_each(|table| _ = graph.add_node(table));
        let mut jobs: Vec<Job> = Vec::new();
        let mut job_of = vec![0; self.tables.len()];
        for mut tables in kosaraju_scc(&graph).into_iter().rev() {
            tables.sort_unstable();
            tables.iter().for_each(|&table| job_of[table] = jobs.len());
            let units = tables.iter().flat_map(|&table| self.units_of(table));
            let memories: BTreeSet<Memory> = units.flat_map(|unit| unit.effects.memories.iter().copied()).collect();
            jobs.push(Job { tables, memories: memories.into_iter().collect(), after: Vec::new() });
        }
        for &link in &links {
            if job_of[link.from] != job_of[link.to] {
                jobs[job_of[link.to]].after.push((job_of[link.from], link));
            } else if gap(link.kind) > 0 {
                return Err(explain::circular(self, &links, link));
            }
        }
        Ok(jobs)
    }

    /// A tie is a stateful link each way.
    fn links(&self) -> Vec<Link> {
        #[derive(PartialEq, Eq, PartialOrd, Ord)]
        enum Tie {
            Memory(Memory),
            Atomic(Gress, usize),
        }
        let (mut links, mut first_users) = (Vec::new(), BTreeMap::new());
        for gress in Gress::BOTH {
            let table_of = &self.table_of[gress];
            let link = |it: &Dependency| Link { from: table_of[it.from], to: table_of[it.to], kind: it.kind };
            links.extend(self.dependencies[gress].iter().map(link));
            for (id, unit) in self.graphs[gress].units.iter() {
                for &memory in &unit.effects.memories {
                    for tie in [Tie::Memory(memory)].into_iter().chain(unit.atomic.map(|it| Tie::Atomic(gress, it))) {
                        let (from, to) = (*first_users.entry(tie).or_insert(table_of[id]), table_of[id]);
                        let kind = DependencyKind::Stateful(memory);
                        links.extend([Link { from, to, kind }, Link { from: to, to: from, kind }]);
                    }
                }
            }
        }
        links
    }
}

/// How many stages after the last of one table the other can start.
pub(super) fn gap(kind: DependencyKind) -> usize {
    matches!(kind, DependencyKind::Match(_) | DependencyKind::Action(_)).into()
}

/// The ordering dependencies, less those that two others imply in stages and in cycles; by rising `to`.
pub(in crate::rmt) fn essential_dependencies(graph: &DependencyGraph, hardware: &Hardware) -> Vec<Dependency> {
    let mut waits_for = graph.units.map(|_| BTreeMap::new());
    for dependency in graph.dependencies.iter().filter(|it| !matches!(it.kind, DependencyKind::Stateful(_))) {
        waits_for[dependency.to].insert(dependency.from, dependency.kind);
    }
    let mut essential = Vec::new();
    for (to, sources) in waits_for.iter() {
        for (&from, &kind) in sources {
            let is_implied = sources.range(UnitId::new(from.index() + 1)..).any(|(&between, &second)| {
                waits_for[between].get(&from).is_some_and(|&first| {
                    let delay = |kind| hardware.delays.of(kind);
                    // A wait within a stage does not hold up the stage's start.
                    let sure_delay = delay(first) + delay(second) * gap(second) as u64;
                    gap(first) + gap(second) >= gap(kind) && sure_delay >= delay(kind)
                })
            });
            essential.extend((!is_implied).then_some(Dependency { from, to, kind }));
        }
    }
    essential
}

/// A logical table's name and place.
fn describe(
    program: &Program,
    graph: &DependencyGraph,
    unit: &Unit,
    match_results: &BTreeMap<FieldId, TableId>,
) -> (String, Position) {
    const LONGEST: usize = 48;
    let statements = unit.nodes.iter().flat_map(|&node| &graph.body.nodes[node].statements);
    let statements: Vec<_> = statements.filter(|it| !matches!(it.op, Op::AtomicBegin | Op::AtomicEnd)).collect();
    let mut inputs = unit.effects.matches.iter().chain(&unit.effects.reads);
    let continued = inputs.find_map(|field| match_results.get(field)).map(|&table| &program.tables[table].label);
    let memories = Vec::from_iter(unit.effects.memories.iter().map(|it| it.label(program).name.as_str())).join(", ");
    let at = statements.first().map_or(unit.at, |first| first.at);
    match (unit.kind, continued) {
        (UnitKind::Table(table), _) => {
            let label = &program.tables[table].label;
            (label.name.clone(), if unit.at.line > 0 { unit.at } else { label.at })
        }
        (UnitKind::Condition, Some(table)) => (format!("{} (its result)", table.name), table.at),
        (UnitKind::Condition, None) => {
            let tested = graph.body.nodes[unit.nodes[0]].end.operands().iter().map(|it| program.show(it).to_string());
            (format!("if ({})", shorten(&Vec::from_iter(tested).join(", "), LONGEST)), unit.at)
        }
        (UnitKind::Code, Some(table)) => (format!("{} (its part with {memories})", table.name), at),
        (UnitKind::Code, None) => {
            let telling = statements.iter().find(|it| Memory::of(program, &it.op).is_some()).or(statements.first());
            let text = telling.map_or(String::new(), |it| shorten(&program.show(&it.op).to_string(), LONGEST));
            (format!("{{ {text}{} }}", if statements.len() > 1 { "; ..." } else { "" }), at)
        }
    }
}
