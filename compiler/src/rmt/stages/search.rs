//! Improves on first fit, by a seeded local search over the order of the jobs and the choices made for each.

use super::bound::Bounds;
use super::place::{Choice, Placement, Plan, Spill, place, whole};
use super::problem::{Job, Problem};
use super::timing;
use crate::rmt::Score;
use crate::rmt::hardware::Resource;
use std::cmp::Reverse;

/// How many logical tables, links and shares are laid out in all. It is a count, so that each run gives one result.
const EFFORT: usize = 250_000;

/// Earlier fields count for more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    stages: usize,
    /// TCAM blocks of exact tables that could spread instead.
    spilled: u64,
    cycles: u64,
    blocks: u64,
    sram_blocks: u64,
}

struct Trial {
    plan: Plan,
    placement: Placement,
    cost: Cost,
}

/// What first fit reaches, and the best placement found.
pub(super) fn search(problem: &Problem<'_>, bounds: &Bounds, spill: Spill) -> (Score, Placement) {
    let attempt = |plan: Plan| {
        let placement = place(problem, &plan, &bounds.spans, spill);
        Trial { cost: cost(problem, &placement), plan, placement }
    };
    let choices = |spills: bool| {
        let spills = |job| if problem.is_spreadable(job) { spills } else { is_no_larger_in_tcam(problem, job) };
        Vec::from_iter(problem.jobs.iter().map(|job| Choice { spills: spills(job), ..Choice::default() }))
    };
    // The paper's order: level by level, and in each the stateful tables, then those for TCAM, then the rest.
    let by_level = order_by(problem, |index, job| {
        let is_exact = job.tables.iter().all(|&table| problem.demands[table].is_exact());
        (bounds.heads[index], job.memories.is_empty(), is_exact, job.tables[0])
    });
    let by_urgency =
        order_by(problem, |index, job| (Reverse(bounds.spans[index] + bounds.tails[index]), job.tables[0]));
    let mut best = attempt(Plan { order: by_level.clone(), choices: choices(true) });
    let first_fit = Score { stages: best.cost.stages, cycles: best.cost.cycles };
    for (order, spills) in [(by_level, false), (by_urgency.clone(), false), (by_urgency, true)] {
        best = std::cmp::min_by_key(best, attempt(Plan { order, choices: choices(spills) }), |trial| trial.cost);
    }

    let links: usize = problem.dependencies.0.iter().map(Vec::len).sum();
    let size = problem.tables.len() + links / 4 + best.cost.stages * (1 + problem.jobs.len() / 16) + 1;
    let mut random = fastrand::Rng::with_seed(0);
    for _ in 0..(EFFORT / size).min(10 * problem.jobs.len().pow(2)) {
        let Cost { stages, cycles, spilled, .. } = best.cost;
        let is_whole = best.placement.shares.iter().all(|shares| shares.len() == 1);
        if (Score { stages, cycles }) == bounds.score && spilled == 0 && is_whole {
            break;
        }
        let mut plan = best.plan.clone();
        (0..random.usize(1..=3)).for_each(|_| vary(problem, &mut plan, &mut random));
        // A tie goes to the new plan, so that the search crosses plateaus.
        best = std::cmp::min_by_key(attempt(plan), best, |trial| trial.cost);
    }
    (first_fit, best.placement)
}

fn cost(problem: &Problem<'_>, placement: &Placement) -> Cost {
    let total = |resource: Resource| placement.usage.iter().map(|usage| usage[resource]).sum::<u64>();
    let spreadable = problem.jobs.iter().filter(|job| problem.is_spreadable(job)).map(|job| job.tables[0]);
    let exact = spreadable.filter(|&table| problem.demands[table].is_exact());
    Cost {
        stages: placement.usage.len(),
        spilled: exact.flat_map(|table| &placement.shares[table]).map(|share| share.tcam.blocks).sum(),
        cycles: timing::of(problem, placement).0.iter().map(|timing| timing.latency).sum(),
        blocks: total(Resource::Sram) + total(Resource::Tcam),
        sram_blocks: total(Resource::Sram),
    }
}

/// Tables that are tied to stateful memory leave their stage's SRAM to it, if that takes no more blocks.
fn is_no_larger_in_tcam(problem: &Problem<'_>, job: &Job) -> bool {
    let blocks = |spills| {
        let usage = whole(problem, job, 0, &problem.target.hardware.stage(0).limits, spills)?.usage;
        Some(usage[Resource::Sram] + usage[Resource::Tcam])
    };
    blocks(true) <= blocks(false)
}

/// The order that always takes the least of the jobs that are ready.
fn order_by<K: Ord>(problem: &Problem<'_>, key: impl Fn(usize, &Job) -> K) -> Vec<usize> {
    let mut followers = vec![Vec::new(); problem.jobs.len()];
    for (index, job) in problem.jobs.iter().enumerate() {
        job.after.iter().for_each(|&(before, _)| followers[before].push(index));
    }
    let mut waits: Vec<usize> = problem.jobs.iter().map(|job| job.after.len()).collect();
    let keyed = |index: usize| (key(index, &problem.jobs[index]), index);
    let mut ready: std::collections::BTreeSet<_> = (0..waits.len()).filter(|&it| waits[it] == 0).map(keyed).collect();
    let mut order = Vec::new();
    while let Some((_, next)) = ready.pop_first() {
        order.push(next);
        for &follower in &followers[next] {
            waits[follower] -= 1;
            ready.extend((waits[follower] == 0).then(|| keyed(follower)));
        }
    }
    order
}

fn vary(problem: &Problem<'_>, plan: &mut Plan, random: &mut fastrand::Rng) {
    let (from, to) = (random.usize(..plan.order.len()), random.usize(..plan.order.len()));
    let choice = &mut plan.choices[plan.order[from]];
    match random.u8(..8) {
        0 => choice.spills ^= true,
        1 => choice.stays_whole ^= true,
        2 => choice.wait = if choice.wait > 0 { 0 } else { random.usize(1..4) },
        _ => move_job(problem, &mut plan.order, from, to),
    }
}

/// Takes along the jobs on the way that it waits for, or that wait for it.
fn move_job(problem: &Problem<'_>, order: &mut [usize], from: usize, to: usize) {
    let mut moves = vec![false; order.len()];
    moves[order[from]] = true;
    if to < from {
        for &job in order[to..=from].iter().rev() {
            problem.jobs[job].after.iter().for_each(|&(before, _)| moves[before] |= moves[job]);
        }
        order[to..=from].sort_by_key(|&job| !moves[job]);
    } else {
        for &job in &order[from..=to] {
            moves[job] |= problem.jobs[job].after.iter().any(|&(before, _)| moves[before]);
        }
        order[from..=to].sort_by_key(|&job| moves[job]);
    }
}
