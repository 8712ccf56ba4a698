//! Verifies a mapping against the program and every limit of the hardware.
//!
//! It takes from the mapper only the mapping, with the list of nodes in each logical table. What those read and write,
//! who depends on whom and what everything costs is worked out again here, by other means.

mod flow;
mod order;
mod parser;
mod phv;
mod resources;

use super::{Gress, Mapping, Target};
use flow::Flow;

/// A sentence for each fault; none if the mapping is sound.
pub fn check(mapping: &Mapping, target: &Target) -> Vec<String> {
    let mut checker = Checker { mapping, target, faults: Vec::new() };
    if checker.is_complete() {
        let flows = Gress::BOTH.map(|gress| Flow::new(mapping, gress));
        let passed_on = flow::fields_passed_on(mapping, &flows);
        for flow in &flows {
            checker.order(flow, &passed_on);
            checker.phv(flow, &passed_on);
        }
        checker.containers();
        checker.resources(&flows);
        mapping.parsers.iter().for_each(|parser| checker.parser(parser));
    }
    checker.faults.dedup();
    checker.faults
}

struct Checker<'a> {
    mapping: &'a Mapping,
    target: &'a Target,
    faults: Vec<String>,
}

/// Notes a fault unless the condition holds.
macro_rules! require {
    ($checker:expr, $condition:expr, $($fault:tt)*) => {{
        let holds: bool = $condition;
        $checker.faults.extend((!holds).then(|| format!($($fault)*)));
    }};
}
use require;

impl Checker<'_> {
    /// Whether all the code has a place that exists, which the other checks rely on.
    fn is_complete(&mut self) -> bool {
        let (mapping, stages) = (self.mapping, self.target.hardware.stages.len());
        for gress in Gress::BOTH {
            let (graph, name) = (&mapping.graphs[gress], gress.name());
            let tables = mapping.stages.tables.iter().filter(|table| table.gress == gress);
            let mut placed: Vec<_> = tables.flat_map(|table| table.units.iter().copied()).collect();
            placed.sort();
            require!(self, placed.into_iter().eq(graph.units.ids()), "not every part of {name} is placed once");
            let timed = mapping.stages.timing[gress].unit_starts.len();
            require!(self, timed == graph.units.len(), "not every part of {name} has a starting cycle");
            let parser = gress.parser(&mapping.program);
            let is_mapped = parser.is_none_or(|block| mapping.parsers.iter().any(|it| it.block == block));
            require!(self, is_mapped, "the parser of {name} is not mapped");
        }
        for table in &mapping.stages.tables {
            let (name, rises) = (&table.name, table.shares.is_sorted_by(|a, b| a.stage < b.stage));
            require!(self, !table.shares.is_empty() && !table.units.is_empty(), "`{name}` is empty");
            require!(self, rises, "the stages of `{name}` do not rise");
            require!(self, *table.span().end() < stages, "`{name}` lies past the last stage");
        }
        let beyond = mapping.stages.memories.iter().any(|placed| placed.stage >= stages);
        require!(self, !beyond, "a memory lies past the last stage");
        self.faults.is_empty()
    }
}
