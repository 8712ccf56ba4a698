//! Maps a program onto a reconfigurable match-action (RMT) pipeline, after Robin and Khan's backend.
//!
//! [`fit`] makes a [`Mapping`], [`check`] verifies one, and [`emulate`] turns one into a program that runs by it.

mod alu;
mod check;
mod emulate;
mod hardware;
mod mapping;
mod misfit;
mod parser;
mod phv;
mod prepare;
pub mod report;
mod stages;

pub use check::check;
pub use emulate::emulate;
pub use hardware::{Hardware, HardwareError, Resource};
pub use mapping::*;
pub use misfit::{Cause, Misfit};

use p4switch_ir::Program;
use prepare::Prepared;

/// A switch, and how its memory may be used.
#[derive(Clone, Debug)]
pub struct Target {
    pub hardware: Hardware,
    /// The most SRAM blocks that are joined side by side to pack entries into their words.
    pub packing: u32,
    /// The most action entries that a table has in one stage.
    pub action_entries: u64,
    /// Whether exact tables may use TCAM.
    pub may_spill: bool,
}

impl Target {
    pub fn new(hardware: Hardware) -> Self {
        Self { hardware, packing: 4, action_entries: 16 << 10, may_spill: true }
    }
}

/// The best mapping that a fixed effort finds, once the checker has passed it. The same input gives the same mapping.
pub fn fit(program: &Program, target: &Target) -> Result<Mapping, Misfit> {
    let mapping = map(program, target, false).or_else(|misfit| match misfit.cause {
        // A table that hands its stateful work on to the next logical table is free to spread over stages.
        Cause::Stage => map(program, target, true),
        _ => Err(misfit),
    })?;
    let faults = check(&mapping, target);
    if faults.is_empty() {
        return Ok(mapping);
    }
    let misfit = Misfit::new(Cause::Internal, "the checker refused the mapping", "this is a fault in p4switch");
    Err(Misfit { steps: faults.into_iter().map(Note::plain).collect(), ..misfit })
}

fn map(program: &Program, target: &Target, detach_memories: bool) -> Result<Mapping, Misfit> {
    let Prepared { program, graphs, match_results, mut warnings } =
        prepare::prepare(program, &target.hardware, detach_memories)?;
    let mut parsers = Vec::new();
    for block in Gress::BOTH.into_iter().filter_map(|gress| gress.parser(&program)) {
        parsers.push(parser::map(&program, block, &target.hardware, &mut warnings)?);
    }
    let stages = stages::map(&program, &graphs, &match_results, target)?;
    let containers = phv::map(&program, &graphs, &stages.tables, &target.hardware)?;
    warnings.extend(alu::warnings(&program, &graphs));
    Ok(Mapping { program, graphs, match_results, containers, parsers, stages, warnings })
}
