//! First fit: each job, in a given order, goes into the earliest stages that have room.

use super::demand::{Demand, memory_demand};
use super::problem::{Job, Problem, gap};
use crate::rmt::hardware::{Resource, Resources};
use crate::rmt::{PlacedMemory, Share, Target};

/// What the search decides.
#[derive(Clone)]
pub(super) struct Plan {
    /// Each job comes after those that it waits for.
    pub order: Vec<usize>,
    pub choices: Vec<Choice>,
}

/// When a table that can spread puts exact entries in TCAM.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spill {
    Never,
    ForLackOfSram,
    /// Of a crossbar or of match units too.
    ForAnyLack,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Choice {
    /// Stages to pass over before the job starts.
    pub wait: usize,
    /// Exact tables may spill into TCAM if the job can spread, and prefer it if not.
    pub spills: bool,
    /// A table that can lie in one stage waits for one.
    pub stays_whole: bool,
}

#[derive(Default)]
pub(super) struct Placement {
    /// Of each logical table.
    pub shares: Vec<Vec<Share>>,
    pub memories: Vec<PlacedMemory>,
    pub usage: Vec<Resources>,
}

/// A job's tables and memories as they would lie in one stage.
pub(super) struct Whole {
    shares: Vec<Share>,
    memories: Vec<PlacedMemory>,
    pub usage: Resources,
}

/// Every job must have a [`shortest_span`]. The result may run past the last stage.
pub(super) fn place(problem: &Problem<'_>, plan: &Plan, spans: &[usize], spill: Spill) -> Placement {
    let mut placement = Placement { shares: vec![Vec::new(); problem.tables.len()], ..Placement::default() };
    let mut last_stages = vec![0; problem.jobs.len()];
    for &index in &plan.order {
        let (job, choice) = (&problem.jobs[index], plan.choices[index]);
        let earliest = job.after.iter().map(|(before, link)| last_stages[*before] + gap(link.kind)).max().unwrap_or(0);
        last_stages[index] = if problem.is_spreadable(job) {
            let spill = if choice.spills { spill } else { Spill::Never };
            placement.spread(
                problem,
                job.tables[0],
                earliest + choice.wait,
                spill,
                choice.stays_whole && spans[index] == 1,
            )
        } else {
            placement.keep_together(problem, job, earliest + choice.wait, choice)
        };
    }
    placement
}

/// How many stages the job takes if it has the pipeline to itself; `None` if it can lie nowhere.
pub(super) fn shortest_span(problem: &Problem<'_>, job: &Job) -> Option<usize> {
    let (target, stages) = (problem.target, &problem.target.hardware.stages);
    let mut kinds = (0..stages.len()).filter(|&stage| stage == 0 || stages[stage] != stages[stage - 1]);
    if !problem.is_spreadable(job) {
        let fits = |stage: usize| fit_whole(problem, job, stage, &stages[stage].limits, false).is_some();
        return kinds.any(fits).then_some(1);
    }
    let demand = &problem.demands[job.tables[0]];
    let held = |stage: usize| {
        Room { demand, target, stage, free: stages[stage].limits }.take(demand.entries, Spill::ForAnyLack)
    };
    let most = kinds.map(held).map(|(in_sram, in_tcam)| in_sram + in_tcam).max().filter(|&most| most > 0)?;
    Some(demand.entries.div_ceil(most) as usize)
}

impl Placement {
    fn free(&self, target: &Target, stage: usize) -> Resources {
        let used = self.usage.get(stage).copied().unwrap_or_default();
        target.hardware.stage(stage).limits.combine(used, u64::saturating_sub)
    }

    fn take(&mut self, stage: usize, usage: Resources) {
        self.usage.resize(self.usage.len().max(stage + 1), Resources::default());
        self.usage[stage] += usage;
    }

    fn keep_together(&mut self, problem: &Problem<'_>, job: &Job, mut stage: usize, choice: Choice) -> usize {
        let whole = loop {
            let free = self.free(problem.target, stage);
            let fit = |spills| fit_whole(problem, job, stage, &free, spills);
            match fit(choice.spills).or_else(|| choice.spills.then(|| fit(false)).flatten()) {
                Some(whole) => break whole,
                None => stage += 1,
            }
        };
        job.tables.iter().zip(whole.shares).for_each(|(&table, share)| self.shares[table].push(share));
        self.memories.extend(whole.memories);
        self.take(stage, whole.usage);
        stage
    }

    fn spread(
        &mut self,
        problem: &Problem<'_>,
        table: usize,
        mut stage: usize,
        spill: Spill,
        stays_whole: bool,
    ) -> usize {
        let (demand, target) = (&problem.demands[table], problem.target);
        let mut left = demand.entries;
        loop {
            // Nothing later has more room than an empty stage, so there the table does what it must to go on.
            let is_past_all = stage >= self.usage.len();
            let room = Room { demand, target, stage, free: self.free(target, stage) };
            let (in_sram, in_tcam) = match room.take(left, spill) {
                (0, 0) if is_past_all => room.take(left, Spill::ForAnyLack),
                taken => taken,
            };
            if in_sram + in_tcam == left || in_sram + in_tcam > 0 && (!stays_whole || is_past_all) {
                let (share, usage) = demand.share(stage, in_sram, in_tcam, target);
                left -= share.entries();
                self.shares[table].push(share);
                self.take(stage, usage);
            }
            if left == 0 {
                return stage;
            }
            stage += 1;
        }
    }
}

fn fit_whole(problem: &Problem<'_>, job: &Job, stage: usize, free: &Resources, spills: bool) -> Option<Whole> {
    whole(problem, job, stage, free, spills).filter(|whole| whole.usage.exceeds(free).is_none())
}

/// Each table goes where it is wanted if that has room, and else into the other memory. `None` if the stage lacks a
/// kind of match or of extern.
pub(super) fn whole(problem: &Problem<'_>, job: &Job, stage: usize, free: &Resources, spills: bool) -> Option<Whole> {
    let (target, hardware) = (problem.target, problem.target.hardware.stage(stage));
    let mut whole = Whole { shares: Vec::new(), memories: Vec::new(), usage: Resources::default() };
    for &memory in &job.memories {
        hardware.has_unit_for(memory).then_some(())?;
        let (cells, usage) = memory_demand(problem.program, memory, hardware, target.packing);
        whole.memories.push(PlacedMemory { memory, stage, cells });
        whole.usage += usage;
    }
    for demand in job.tables.iter().map(|&table| &problem.demands[table]) {
        let (may_use_sram, may_use_tcam) = demand.homes(hardware, target);
        let in_sram = may_use_sram.then(|| demand.share(stage, demand.entries, 0, target));
        let in_tcam = may_use_tcam.then(|| demand.share(stage, 0, demand.entries, target));
        let ways = if spills { [in_tcam, in_sram] } else { [in_sram, in_tcam] };
        let left = free.combine(whole.usage, u64::saturating_sub);
        let (share, usage) = ways.into_iter().flatten().min_by_key(|(_, usage)| usage.exceeds(&left).is_some())?;
        whole.shares.push(share);
        whole.usage += usage;
    }
    Some(whole)
}

/// What one stage has left for one table.
struct Room<'a> {
    demand: &'a Demand,
    target: &'a Target,
    stage: usize,
    free: Resources,
}

impl Room<'_> {
    /// How many of `wanted` entries go into SRAM and into TCAM: as many as fit, with as few spilled as that allows.
    fn take(&self, wanted: u64, spill: Spill) -> (u64, u64) {
        let hardware = self.target.hardware.stage(self.stage);
        let (may_use_sram, may_use_tcam) = self.demand.homes(hardware, self.target);
        let beside = |in_tcam| largest(if may_use_sram { wanted - in_tcam } else { 0 }, |it| self.holds(it, in_tcam));
        let mut best = (beside(0), 0);
        let spills = || match spill {
            Spill::ForLackOfSram => self.lack(best.0 + 1, 0) == Some(Resource::Sram),
            _ => spill == Spill::ForAnyLack,
        };
        if best.0 == wanted || !may_use_tcam || may_use_sram && !spills() {
            return best;
        }
        let depth = self.free[Resource::Tcam] / self.demand.key_bits.div_ceil(hardware.tcam.width);
        let most = largest(wanted.min(depth * hardware.tcam.rows), |in_tcam| self.holds(0, in_tcam));
        if most > 0 && beside(most) + most > best.0 {
            best = (beside(most), most);
        }
        if may_use_sram && best.0 + best.1 == wanted {
            let spared = largest(most / hardware.tcam.rows, |rows| {
                let in_tcam = most - rows * hardware.tcam.rows;
                self.holds(wanted - in_tcam, in_tcam)
            });
            best = (best.0 + spared * hardware.tcam.rows, most - spared * hardware.tcam.rows);
        }
        best
    }

    fn holds(&self, in_sram: u64, in_tcam: u64) -> bool {
        self.lack(in_sram, in_tcam).is_none()
    }

    fn lack(&self, in_sram: u64, in_tcam: u64) -> Option<Resource> {
        self.demand.share(self.stage, in_sram, in_tcam, self.target).1.exceeds(&self.free)
    }
}

/// The largest number up to `limit` that passes, or 0. Those below one that passes pass too.
fn largest(limit: u64, passes: impl Fn(u64) -> bool) -> u64 {
    if limit == 0 || passes(limit) {
        return limit;
    }
    let (mut passed, mut failed) = (0, if passes(1) { limit } else { 1 });
    while failed - passed > 1 {
        let middle = passed.midpoint(failed);
        *(if passes(middle) { &mut passed } else { &mut failed }) = middle;
    }
    passed
}
