//! Places logical tables and stateful memories in stages.

mod bound;
mod demand;
mod explain;
mod place;
mod problem;
mod search;
mod timing;

use super::{LogicalTable, Misfit, PerGress, Stages, Target};
use bound::Bounds;
use p4switch_ir::dependencies::DependencyGraph;
use p4switch_ir::{FieldId, Program, TableId};
use place::Spill;
use problem::Problem;
use std::collections::BTreeMap;

pub(super) use problem::essential_dependencies;

pub(super) fn map(
    program: &Program,
    graphs: &PerGress<DependencyGraph>,
    match_results: &BTreeMap<FieldId, TableId>,
    target: &Target,
) -> Result<Stages, Misfit> {
    let problem = Problem::new(program, graphs, match_results, target)?;
    for job in &problem.jobs {
        place::shortest_span(&problem, job).ok_or_else(|| explain::too_much_for_a_stage(&problem, job))?;
    }
    let (bounds, available) = (Bounds::new(&problem), target.hardware.stages.len());
    // This keeps the search from laying out millions of stages.
    if bounds.score.stages > 4 * available + 256 {
        return Err(explain::too_many_stages(&problem, &bounds, None));
    }
    let (first_fit, mut best) = search::search(&problem, &bounds, Spill::ForLackOfSram);
    // TCAM is the scarcer memory, so it makes up for other lacks only if the program would not fit otherwise.
    if best.usage.len() > available && bounds.score.stages <= available && target.may_spill {
        best = std::cmp::min_by_key(best, search::search(&problem, &bounds, Spill::ForAnyLack).1, |it| it.usage.len());
    }
    if best.usage.len() > available {
        return Err(explain::too_many_stages(&problem, &bounds, Some(&best)));
    }
    let timing = timing::of(&problem, &best);
    let tables = problem.tables.into_iter().zip(best.shares);
    Ok(Stages {
        tables: tables.map(|(table, shares)| LogicalTable { shares, ..table }).collect(),
        memories: best.memories,
        usage: best.usage,
        timing,
        lower_bound: bounds.score,
        first_fit,
    })
}
