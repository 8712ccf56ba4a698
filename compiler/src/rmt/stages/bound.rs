//! Lower bounds on the stages and the cycles of any mapping.

use super::demand::memory_demand;
use super::place::shortest_span;
use super::problem::{Job, Problem, gap};
use crate::rmt::hardware::{Resource, Resources};
use crate::rmt::{Gress, Score};
use p4switch_ir::Id;
use std::collections::BTreeSet;

pub(super) struct Bounds {
    pub score: Score,
    /// For each job: the fewest stages that must come before it, that it takes, and that must follow it.
    pub heads: Vec<usize>,
    pub spans: Vec<usize>,
    pub tails: Vec<usize>,
    /// The stages that the longest chain of dependencies takes, and that it would if no table were spread.
    pub chain: usize,
    pub depth: usize,
    /// The shortage that forces the most stages.
    pub squeeze: Option<Squeeze>,
}

/// Jobs that all have at least `head` stages before them and `tail` after them, and so must share those between.
pub(super) struct Squeeze {
    pub head: usize,
    pub tail: usize,
    /// `None` for SRAM and TCAM together.
    pub resource: Option<Resource>,
    /// The jobs, and what each needs.
    pub needs: Vec<(usize, u64)>,
    pub per_stage: u64,
}

impl Bounds {
    pub fn new(problem: &Problem<'_>) -> Self {
        let jobs = &problem.jobs;
        let spans: Vec<usize> = jobs.iter().map(|job| shortest_span(problem, job).unwrap_or(1)).collect();
        let (mut heads, mut tails) = (vec![0; jobs.len()], vec![0; jobs.len()]);
        let mut depths = vec![1; jobs.len()];
        for (index, job) in jobs.iter().enumerate() {
            depths[index] = job.after.iter().map(|&(before, link)| depths[before] + gap(link.kind)).max().unwrap_or(1);
            let after = job.after.iter().map(|&(before, link)| heads[before] + spans[before] - 1 + gap(link.kind));
            heads[index] = after.max().unwrap_or(0);
        }
        for (index, job) in jobs.iter().enumerate().rev() {
            for &(before, link) in &job.after {
                tails[before] = tails[before].max(gap(link.kind) + spans[index] - 1 + tails[index]);
            }
        }
        let chain = heads.iter().zip(&spans).map(|(head, span)| head + span).max().unwrap_or(0);
        let squeeze = tightest_squeeze(problem, &heads, &tails);
        let stages = chain.max(squeeze.as_ref().map_or(0, Squeeze::stages));
        let cycles = Gress::BOTH.into_iter().map(|gress| least_cycles(problem, gress, &spans)).sum();
        let depth = depths.into_iter().max().unwrap_or(0);
        Self { depth, score: Score { stages, cycles }, heads, spans, tails, chain, squeeze }
    }
}

impl Squeeze {
    pub fn needed(&self) -> u64 {
        self.needs.iter().map(|(_, need)| need).sum()
    }

    pub fn stages(&self) -> usize {
        self.head + self.needed().div_ceil(self.per_stage) as usize + self.tail
    }
}

fn tightest_squeeze(problem: &Problem<'_>, heads: &[usize], tails: &[usize]) -> Option<Squeeze> {
    let least: Vec<_> = problem.jobs.iter().map(|job| least_usage(problem, job)).collect();
    let mut by_tail: Vec<usize> = (0..heads.len()).collect();
    by_tail.sort_by_key(|&job| std::cmp::Reverse(tails[job]));
    let mut tightest: Option<(usize, Squeeze)> = None;
    for resource in Resource::ALL.into_iter().map(Some).chain([None]) {
        let amount = |(usage, blocks): (Resources, u64)| resource.map_or(blocks, |resource| usage[resource]);
        let limits = problem.target.hardware.stages.iter().map(|stage| stage.limits);
        let per_stage = limits.map(|it| amount((it, it[Resource::Sram] + it[Resource::Tcam]))).max()?.max(1);
        for &head in &BTreeSet::from_iter(heads.iter().copied()) {
            let needs = by_tail.iter().map(|&job| (job, amount(least[job])));
            let needs: Vec<_> = needs.filter(|&(job, need)| heads[job] >= head && need > 0).collect();
            let mut needed = 0;
            let stages = needs.iter().enumerate().map(|(last, &(job, need))| {
                needed += need;
                (head + needed.div_ceil(per_stage) as usize + tails[job], last)
            });
            if let Some((stages, last)) = stages.max().filter(|it| tightest.as_ref().is_none_or(|best| it.0 > best.0)) {
                let (tail, needs) = (tails[needs[last].0], needs[..=last].to_vec());
                tightest = Some((stages, Squeeze { head, tail, resource, needs, per_stage }));
            }
        }
    }
    tightest.map(|(_, squeeze)| squeeze)
}

/// Of each resource, and of SRAM and TCAM blocks together.
fn least_usage(problem: &Problem<'_>, job: &Job) -> (Resources, u64) {
    let target = problem.target;
    let in_each_kind = target.hardware.stage_kinds().into_iter().map(|stage| {
        let memories = job.memories.iter().map(|&it| memory_demand(problem.program, it, stage, target.packing).1);
        let tables = job.tables.iter().map(|&table| problem.demands[table].least_usage(stage, target));
        let all = tables.chain(memories.map(|usage| (usage, usage[Resource::Sram])));
        all.reduce(|a, b| (a.0.combine(b.0, u64::saturating_add), a.1 + b.1)).unwrap_or_default()
    });
    in_each_kind.reduce(|a, b| (a.0.combine(b.0, u64::min), a.1.min(b.1))).unwrap_or_default()
}

/// The slowest chain of dependencies.
fn least_cycles(problem: &Problem<'_>, gress: Gress, spans: &[usize]) -> u64 {
    let hardware = &problem.target.hardware;
    let mut spread = vec![0; problem.tables.len()];
    for (job, span) in problem.jobs.iter().zip(spans) {
        job.tables.iter().for_each(|&table| spread[table] = (*span as u64 - 1) * hardware.delays.stage);
    }
    let own: Vec<u64> = problem.table_of[gress].values().map(|&table| spread[table]).collect();
    let mut starts = own.clone();
    for dependency in &problem.dependencies[gress] {
        let (from, to) = (dependency.from.index(), dependency.to.index());
        starts[to] = starts[to].max(starts[from] + hardware.delays.of(dependency.kind) + own[to]);
    }
    starts.into_iter().max().map_or(0, |last| last + hardware.stage_cycles)
}
