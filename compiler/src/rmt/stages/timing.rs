//! When each stage and each logical table starts.

use super::place::Placement;
use super::problem::Problem;
use crate::rmt::{Gress, PerGress, Timing};
use p4switch_ir::{Id, UnitId};

pub(super) fn of(problem: &Problem<'_>, placement: &Placement) -> PerGress<Timing> {
    PerGress(Gress::BOTH.map(|gress| of_gress(problem, placement, gress)))
}

/// A stage waits for all that its tables need from earlier stages. In it, a table waits for what it needs there.
fn of_gress(problem: &Problem<'_>, placement: &Placement, gress: Gress) -> Timing {
    let (hardware, dependencies) = (&problem.target.hardware, &problem.dependencies[gress]);
    let spans = problem.table_of[gress].map(|&table| {
        let shares = &placement.shares[table];
        (shares[0].stage, shares[shares.len() - 1].stage)
    });
    let waits = |unit: UnitId| {
        let first = dependencies.partition_point(|dependency| dependency.to < unit);
        dependencies[first..].iter().take_while(move |dependency| dependency.to == unit)
    };
    let mut residents = vec![Vec::new(); spans.values().map(|&(_, last)| last + 1).max().unwrap_or(0)];
    for (unit, &(first, last)) in spans.iter() {
        residents[first].push(unit);
        residents[last].extend((last > first).then_some(unit));
    }

    let mut timing = Timing { unit_starts: vec![[0; 2]; spans.len()], ..Timing::default() };
    for (stage, units) in residents.iter().enumerate() {
        let ready = |timing: &Timing, unit, in_this_stage: bool| {
            let waits = waits(unit).filter(|it| (spans[it.from].1 == stage) == in_this_stage);
            waits.map(|it| timing.unit_starts[it.from.index()][1] + hardware.delays.of(it.kind)).max().unwrap_or(0)
        };
        let after_previous = timing.stage_starts.last().map_or(0, |previous| previous + hardware.delays.stage);
        let start = units.iter().map(|&unit| ready(&timing, unit, false)).fold(after_previous, u64::max);
        timing.stage_starts.push(start);
        for &unit in units {
            let (first, last) = spans[unit];
            let begun = if first == stage { ready(&timing, unit, true) } else { timing.unit_starts[unit.index()][0] };
            let begun = begun.max(timing.stage_starts[first]);
            let ended = start.max(begun + (last - first) as u64 * hardware.delays.stage);
            timing.unit_starts[unit.index()] = [begun, ended];
            timing.latency = timing.latency.max(ended + hardware.stage_cycles);
        }
    }
    timing
}
