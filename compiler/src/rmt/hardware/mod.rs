//! What an RMT switch has: containers, a parser, and stages with their memories and crossbars.

mod file;

pub use file::HardwareError;

use p4switch_ir::MatchKind;
use p4switch_ir::dependencies::{DependencyKind, Memory};
use std::ops::{AddAssign, Index, IndexMut};

#[derive(Clone, PartialEq, Debug)]
pub struct Hardware {
    pub name: String,
    /// How many containers of each width, narrowest first.
    pub(super) containers: Vec<(u32, u32)>,
    pub(super) parser: ParserLimits,
    /// At least one.
    pub(super) stages: Vec<Stage>,
    pub(super) stage_cycles: u64,
    pub(super) delays: Delays,
}

/// All but `rows` are for one cycle.
#[derive(Clone, PartialEq, Debug)]
pub(super) struct ParserLimits {
    /// What arrives at the line's rate.
    pub line_bits: f64,
    pub window_bits: u64,
    pub headers: u64,
    pub skipped_bits: u64,
    pub extracted_bits: u64,
    pub lookups: usize,
    pub lookup_bits: u32,
    pub rows: u64,
}

#[derive(Clone, PartialEq, Debug)]
pub(super) struct Stage {
    pub limits: Resources,
    pub sram: Blocks,
    pub tcam: Blocks,
    pub match_unit_bits: u64,
    pub action_port_bits: u64,
    pub stateful_port_bits: u64,
    pub has_registers: bool,
    pub has_counters: bool,
    pub has_meters: bool,
}

/// One kind of memory block.
#[derive(Clone, PartialEq, Debug)]
pub(super) struct Blocks {
    pub width: u64,
    pub rows: u64,
    pub match_kinds: Vec<MatchKind>,
}

/// Cycles from the start of one table to the start of another.
#[derive(Clone, PartialEq, Debug)]
pub(super) struct Delays {
    pub matching: u64,
    pub action: u64,
    pub successor: u64,
    pub reverse_match: u64,
    /// From one stage to the next, whatever they hold.
    pub stage: u64,
}

/// What a stage has a limited amount of.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Resource {
    Sram,
    Tcam,
    ExactCrossbar,
    TernaryCrossbar,
    ActionCrossbar,
    MatchUnits,
    Instructions,
    ActionPorts,
    StatefulPorts,
}

#[derive(Clone, Copy, PartialEq, Debug, Default)]
pub struct Resources([u64; Resource::ALL.len()]);

/// Bits in a counter's cell for each thing that it counts, and in a meter's cell.
pub(super) const COUNT_BITS: u64 = 64;
pub(super) const METER_BITS: u64 = 128;

/// The switch of the paper's appendix B.
impl Default for Hardware {
    fn default() -> Self {
        use MatchKind::*;
        let stage = Stage {
            limits: Resources([106, 16, 640, 640, 1280, 8, 32, 8, 8]),
            sram: Blocks { width: 80, rows: 1024, match_kinds: vec![Exact] },
            tcam: Blocks { width: 40, rows: 2048, match_kinds: vec![Exact, Lpm, Range, Ternary, Optional] },
            match_unit_bits: 80,
            action_port_bits: 80,
            stateful_port_bits: 80,
            has_registers: true,
            has_counters: true,
            has_meters: true,
        };
        Self {
            name: "RMTV1Model32Stage".into(),
            containers: vec![(8, 64), (16, 96), (32, 64)],
            parser: ParserLimits {
                line_bits: 60.0,
                window_bits: 48 * 8,
                headers: 4,
                skipped_bits: 128,
                extracted_bits: 48 * 8,
                lookups: 4,
                lookup_bits: 8,
                rows: 256,
            },
            stages: vec![stage; 32],
            stage_cycles: 14,
            delays: Delays { matching: 12, action: 3, successor: 1, reverse_match: 1, stage: 1 },
        }
    }
}

impl Hardware {
    /// Past the last stage the pipeline repeats, so that a program that is too long can still be measured.
    pub(super) fn stage(&self, index: usize) -> &Stage {
        &self.stages[index % self.stages.len()]
    }

    /// Each kind of stage, once.
    pub(super) fn stage_kinds(&self) -> Vec<&Stage> {
        let mut kinds = Vec::new();
        self.stages.iter().for_each(|stage| kinds.extend((!kinds.contains(&stage)).then_some(stage)));
        kinds
    }

    pub(super) fn total(&self, resource: Resource) -> u64 {
        self.stages.iter().map(|stage| stage.limits[resource]).sum()
    }

    pub(super) fn phv_bits(&self) -> u64 {
        self.containers.iter().map(|&(width, count)| u64::from(width) * u64::from(count)).sum()
    }
}

impl Stage {
    pub fn has_unit_for(&self, memory: Memory) -> bool {
        match memory {
            Memory::Register(_) => self.has_registers,
            Memory::Counter(_) => self.has_counters,
            Memory::Meter(_) => self.has_meters,
        }
    }
}

impl Delays {
    pub fn of(&self, kind: DependencyKind) -> u64 {
        match kind {
            DependencyKind::Match(_) => self.matching,
            DependencyKind::Action(_) => self.action,
            DependencyKind::Successor => self.successor,
            DependencyKind::ReverseMatch(_) => self.reverse_match,
            DependencyKind::Stateful(_) => 0,
        }
    }
}

impl Resource {
    pub const ALL: [Self; 9] = [
        Self::Sram,
        Self::Tcam,
        Self::ExactCrossbar,
        Self::TernaryCrossbar,
        Self::ActionCrossbar,
        Self::MatchUnits,
        Self::Instructions,
        Self::ActionPorts,
        Self::StatefulPorts,
    ];

    /// What it is counted in, in the singular.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Sram => "SRAM block",
            Self::Tcam => "TCAM block",
            Self::ExactCrossbar => "exact crossbar bit",
            Self::TernaryCrossbar => "ternary crossbar bit",
            Self::ActionCrossbar => "action crossbar bit",
            Self::MatchUnits => "exact match unit",
            Self::Instructions => "instruction",
            Self::ActionPorts => "action memory port",
            Self::StatefulPorts => "stateful memory port",
        }
    }
}

impl Resources {
    /// The first resource of which there is more here than in `limits`.
    pub(super) fn exceeds(&self, limits: &Self) -> Option<Resource> {
        Resource::ALL.into_iter().find(|&resource| self[resource] > limits[resource])
    }

    pub(super) fn combine(self, other: Self, with: impl Fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|index| with(self.0[index], other.0[index])))
    }
}

impl Index<Resource> for Resources {
    type Output = u64;
    fn index(&self, resource: Resource) -> &u64 {
        &self.0[resource as usize]
    }
}

impl IndexMut<Resource> for Resources {
    fn index_mut(&mut self, resource: Resource) -> &mut u64 {
        &mut self.0[resource as usize]
    }
}

impl AddAssign for Resources {
    fn add_assign(&mut self, other: Self) {
        *self = self.combine(other, u64::saturating_add);
    }
}
