//! Says why the logical tables do not fit the stages.

use super::bound::{Bounds, Squeeze};
use super::demand::memory_demand;
use super::place::{Placement, whole};
use super::problem::{Job, Link, Problem, gap};
use crate::rmt::hardware::Resource;
use crate::rmt::misfit::count;
use crate::rmt::{Cause, Misfit, Note};
use p4switch_ir::dependencies::DependencyKind;
use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};

/// How many of the largest users of a resource are named.
const NAMED: usize = 5;

/// `link` needs a later stage, and other links lead from its end back to its start.
pub(super) fn circular(problem: &Problem<'_>, links: &[Link], link: Link) -> Misfit {
    let (mut reached_by, mut pending) = (BTreeMap::from([(link.to, link)]), VecDeque::from([link.to]));
    while let Some(table) = pending.pop_front() {
        for &next in links.iter().filter(|next| next.from == table) {
            reached_by.entry(next.to).or_insert_with(|| {
                pending.push_back(next.to);
                next
            });
        }
    }
    let back = |last: &Link| (last.to != link.to).then(|| reached_by[&last.from]);
    let mut circle: Vec<Link> = std::iter::successors(Some(reached_by[&link.from]), back).collect();
    circle.reverse();
    let summary = format!("`{}` would have to be in a later stage than itself", problem.tables[link.from].name);
    let advice = "use shared registers, counters, meters and tables in the same order on every path, or give each \
                  path its own";
    Misfit::new(Cause::Dependencies, summary, advice).with(circle.into_iter().map(|link| step(problem, link, "")))
}

pub(super) fn too_much_for_a_stage(problem: &Problem<'_>, job: &Job) -> Misfit {
    let (program, target) = (problem.program, problem.target);
    let (first, stages) = (&problem.tables[job.tables[0]], &target.hardware.stages);
    let mut attempts = stages.iter().enumerate().filter_map(|(index, stage)| {
        let demand = &problem.demands[job.tables[0]];
        let usage = match (problem.is_spreadable(job), demand.homes(stage, target)) {
            (false, _) => whole(problem, job, index, &stage.limits, false)?.usage,
            (true, (true, _)) => demand.share(index, 1, 0, target).1,
            (true, (false, may_use_tcam)) => may_use_tcam.then(|| demand.share(index, 0, 1, target).1)?,
        };
        usage.exceeds(&stage.limits).map(|resource| (stage, resource, usage[resource]))
    });
    let Some((stage, resource, needed)) = attempts.next() else { return lacking_unit(problem, job) };
    let memories = job.memories.iter().map(|&memory| {
        let (label, usage) = (memory.label(program), memory_demand(program, memory, stage, target.packing).1);
        let takes = Some(usage[resource]).filter(|&amount| amount > 0).map(|amount| count(amount, resource.noun()));
        let text = takes.map_or("must be in that stage".into(), |amount| format!("takes {amount}"));
        Note::new(program, label.at, format!("the {} `{}` {text}", memory.kind(), label.name))
    });
    let tables = job.tables.iter().map(|&table| note(problem, table, "must be in that stage"));
    let what = match (&job.memories[..], job.tables.len()) {
        ([], 1) => format!("`{}` needs", first.name),
        ([], _) => format!("`{}` and what must share its stage need", first.name),
        ([memory, ..], _) => format!("the {} `{}` and its users need", memory.kind(), memory.label(program).name),
    };
    let (amount, limit) = (count(needed, resource.noun()), stage.limits[resource]);
    let summary = format!("{what} {amount} in one stage, which has {limit}: {} too many", needed - limit);
    let advice = match resource {
        Resource::Sram if !job.memories.is_empty() => {
            "a memory cannot spread over stages: make it smaller, split it, or try a larger --packing"
        }
        _ => remedy(Some(resource)),
    };
    Misfit::new(Cause::Stage, summary, advice).with(memories.chain(tables))
}

fn lacking_unit(problem: &Problem<'_>, job: &Job) -> Misfit {
    let (program, stage) = (problem.program, problem.target.hardware.stage(0));
    let advice = "do without it, or use hardware that has it";
    let direct = job.tables.iter().flat_map(|&table| &problem.demands[table].direct);
    if let Some(memory) = job.memories.iter().chain(direct).find(|&&memory| !stage.has_unit_for(memory)) {
        let (label, summary) = (memory.label(program), format!("no stage has a unit for a {}", memory.kind()));
        let place = Note::new(program, label.at, format!("`{}` is one", label.name));
        return Misfit::new(Cause::Unsupported, summary, advice).with([place]);
    }
    let kinds = job.tables.iter().filter_map(|&it| Some((it, problem.demands[it].unsupported_kind(&stage.tcam)?)));
    let places = kinds.map(|(table, kind)| note(problem, table, &format!("has a key of kind {}", kind.name())));
    Misfit::new(Cause::Unsupported, "no stage can match on a table's kinds of key", advice).with(places)
}

/// `found` is the best placement, if the search has run.
pub(super) fn too_many_stages(problem: &Problem<'_>, bounds: &Bounds, found: Option<&Placement>) -> Misfit {
    let available = problem.target.hardware.stages.len();
    let needed = found.map_or(bounds.score.stages, |placement| placement.usage.len());
    let squeeze = bounds.squeeze.as_ref().filter(|it| it.stages() > available && it.head + it.tail < available);
    let is_chain_too_long = bounds.chain > available;
    // A chain that is long only because its tables are large is better told as a lack of memory.
    let is_chain_to_blame = is_chain_too_long && bounds.depth > available;
    let misfit = match (squeeze, found) {
        (Some(squeeze), _) if !is_chain_to_blame => shortage(problem, squeeze),
        (_, Some(placement)) if !is_chain_too_long => crowded(problem, bounds, placement),
        _ => long_chain(problem, bounds),
    };
    Misfit { stages: Some(needed), ..misfit }
}

fn long_chain(problem: &Problem<'_>, bounds: &Bounds) -> Misfit {
    let Bounds { heads, spans, chain, .. } = bounds;
    let place = |job: usize| match spans[job] {
        1 => format!("stage {}: ", heads[job]),
        span => format!("stages {} to {}, for its size: ", heads[job], heads[job] + span - 1),
    };
    let mut steps = Vec::new();
    let mut job = (0..heads.len()).find(|&job| heads[job] + spans[job] == *chain).unwrap_or(0);
    let mut start = problem.jobs[job].tables[0];
    let holds_up = |job: usize| {
        let mut after = problem.jobs[job].after.iter().filter(|_| heads[job] > 0);
        after.find(|(before, link)| heads[*before] + spans[*before] - 1 + gap(link.kind) == heads[job])
    };
    while let Some(&(before, link)) = holds_up(job) {
        if link.to != start {
            let (name, other) = (&problem.tables[start].name, &problem.tables[link.to].name);
            let text = format!("{}`{name}` must share its stage with `{other}`", place(job));
            steps.push(Note::new(problem.program, problem.tables[start].at, text));
        }
        steps.push(step(problem, link, &place(job)));
        (job, start) = (before, link.from);
    }
    let first = &problem.tables[start];
    steps.push(Note::new(problem.program, first.at, format!("{}`{}`", place(job), first.name)));
    let available = problem.target.hardware.stages.len();
    let (amount, over) = (count(chain, "stage"), chain - available);
    let summary = format!("a chain of dependencies takes {amount}, and the pipeline has {available}: {over} too many");
    let advice = "break the chain: join two of these tables into one, let them write different fields, put them on \
                  exclusive paths, or move the end of it to the other gress";
    Misfit::new(Cause::Dependencies, summary, advice).with(steps.into_iter().rev())
}

fn shortage(problem: &Problem<'_>, squeeze: &Squeeze) -> Misfit {
    let Squeeze { head, tail, resource, per_stage, .. } = *squeeze;
    let (noun, needed) = (resource.map_or("SRAM or TCAM block", Resource::noun), squeeze.needed());
    let stages = problem.target.hardware.stages.len() - head - tail;
    let (amount, there) = (count(needed, noun), per_stage * stages as u64);
    let summary = match head + tail {
        0 => format!("it needs at least {amount}, and the pipeline has {there}: {} too many", needed - there),
        _ => format!(
            "dependencies confine tables that need at least {amount} to stages {head} to {}, which have {there}: {} \
             too many",
            head + stages - 1,
            needed - there
        ),
    };
    let mut needs = squeeze.needs.clone();
    needs.sort_by_key(|&(_, need)| Reverse(need));
    let users = needs.iter().take(NAMED).map(|&(job, need)| {
        note(problem, problem.jobs[job].tables[0], &format!("needs at least {}", count(need, noun)))
    });
    Misfit::new(Cause::Pipeline, summary, remedy(resource)).with(users)
}

/// No bound rules a mapping out, but none was found.
fn crowded(problem: &Problem<'_>, bounds: &Bounds, placement: &Placement) -> Misfit {
    let hardware = &problem.target.hardware;
    let (found, available) = (placement.usage.len(), hardware.stages.len());
    let used = |resource: Resource| placement.usage.iter().map(|usage| usage[resource]).sum::<u64>();
    let fullness =
        |&resource: &Resource| 1000 * u128::from(used(resource)) / u128::from(hardware.total(resource).max(1));
    let scarcest = Resource::ALL.into_iter().max_by_key(fullness).unwrap_or(Resource::Sram);
    let summary = format!(
        "the best mapping found takes {}, and the pipeline has {available}: {} too many (none can take fewer than {}). \
         It uses {} of {}",
        count(found, "stage"),
        found - available,
        bounds.score.stages,
        used(scarcest),
        count(hardware.total(scarcest), scarcest.noun())
    );
    let late = placement.shares.iter().enumerate().filter(|(_, shares)| shares.iter().any(|it| it.stage >= available));
    let late = late.take(NAMED).map(|(table, _)| note(problem, table, "is left past the last stage"));
    Misfit::new(Cause::Pipeline, summary, remedy(Some(scarcest))).with(late)
}

fn remedy(resource: Option<Resource>) -> &'static str {
    use Resource::*;
    match resource {
        Some(Sram) | None => {
            "lower the sizes of the largest tables, or try a larger --packing or fewer --action-entries"
        }
        Some(Tcam) => "lower the sizes of the largest tables, narrow their keys, or match exactly",
        Some(ExactCrossbar | TernaryCrossbar | MatchUnits) => "match on fewer bits, or on a hash of them",
        Some(ActionCrossbar | ActionPorts) => "give actions fewer inputs, or share the work between two tables",
        Some(Instructions) => "use fewer actions, with parameters for what differs",
        Some(StatefulPorts) => "use narrower cells, or fewer registers, counters and meters together",
    }
}

fn note(problem: &Problem<'_>, table: usize, predicate: &str) -> Note {
    let table = &problem.tables[table];
    Note::new(problem.program, table.at, format!("`{}` {predicate}", table.name))
}

fn step(problem: &Problem<'_>, link: Link, prefix: &str) -> Note {
    let (program, from, to) = (problem.program, &problem.tables[link.from].name, &problem.tables[link.to]);
    let reason = match link.kind {
        DependencyKind::Match(field) => format!("matches on `{}`, which `{from}` writes", program.fields[field].name),
        DependencyKind::Action(field) => format!("acts on `{}`, which `{from}` writes", program.fields[field].name),
        DependencyKind::Successor => format!("runs only if `{from}` decides so"),
        DependencyKind::ReverseMatch(field) => format!("writes `{}`, which `{from}` reads", program.fields[field].name),
        DependencyKind::Stateful(memory) => {
            format!("shares its stage with `{from}`, for the {} `{}`", memory.kind(), memory.label(program).name)
        }
    };
    Note::new(program, to.at, format!("{prefix}`{}` {reason}", to.name))
}
