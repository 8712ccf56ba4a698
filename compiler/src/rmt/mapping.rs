//! Where each part of a program lies on the hardware.

use super::hardware::Resources;
use p4switch_ir::dependencies::{DependencyGraph, Memory};
use p4switch_ir::{Architecture, BlockId, Expr, FieldId, HeaderId, Position, Program, Statement, TableId, UnitId};
use std::collections::BTreeMap;
use std::ops::{Index, RangeInclusive};

#[derive(Clone, Debug)]
pub struct Mapping {
    /// With loops unrolled and actions split. It has the control-plane objects of the original, under the same ids.
    pub(super) program: Program,
    pub(super) graphs: PerGress<DependencyGraph>,
    /// The fields in which a table hands what it found to the later parts of its actions.
    pub(super) match_results: BTreeMap<FieldId, TableId>,
    pub containers: Vec<Container>,
    pub parsers: Vec<ParserTable>,
    pub stages: Stages,
    pub warnings: Vec<Note>,
}

/// The two threads that share the stages.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Gress {
    Ingress,
    Egress,
}

#[derive(Clone, Debug, Default)]
pub struct PerGress<T>(pub [T; 2]);

#[derive(Clone, Debug)]
pub struct Stages {
    pub tables: Vec<LogicalTable>,
    pub memories: Vec<PlacedMemory>,
    /// Of each stage, up to the last that holds anything.
    pub usage: Vec<Resources>,
    pub timing: PerGress<Timing>,
    /// No mapping does better in either.
    pub lower_bound: Score,
    /// What the search started from.
    pub first_fit: Score,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Score {
    pub stages: usize,
    pub cycles: u64,
}

/// A table, a condition or a run of statements.
#[derive(Clone, Debug)]
pub struct LogicalTable {
    pub name: String,
    pub at: Position,
    pub gress: Gress,
    /// Several if the table is applied on several paths.
    pub units: Vec<UnitId>,
    /// At least one, by rising stage.
    pub shares: Vec<Share>,
}

/// What one stage holds of a logical table.
#[derive(Clone, Debug, Default)]
pub struct Share {
    pub stage: usize,
    pub sram: Layout,
    pub tcam: Layout,
    pub actions: Layout,
    /// For each direct counter, then each direct meter.
    pub direct: Vec<Layout>,
}

/// Entries in blocks. Each `abreast` blocks form one wide word, which holds as many whole entries as fit.
#[derive(Clone, Copy, Debug, Default)]
pub struct Layout {
    pub entries: u64,
    pub abreast: u64,
    pub blocks: u64,
}

#[derive(Clone, Debug)]
pub struct PlacedMemory {
    pub memory: Memory,
    pub stage: usize,
    pub cells: Layout,
}

/// In cycles from the moment that a packet enters the first stage.
#[derive(Clone, Debug, Default)]
pub struct Timing {
    /// Up to the last stage that the gress uses.
    pub stage_starts: Vec<u64>,
    /// When each unit starts in its first stage, and in its last.
    pub unit_starts: Vec<[u64; 2]>,
    pub latency: u64,
}

/// One word of the packet header vector (PHV).
#[derive(Clone, Debug)]
pub struct Container {
    pub gress: Gress,
    pub width: u32,
    pub slices: Vec<Slice>,
}

/// `width` bits of a field from its bit `low`, which lie from the container's bit `offset`.
#[derive(Clone, Copy, Debug)]
pub struct Slice {
    pub field: FieldId,
    pub low: u32,
    pub width: u32,
    pub offset: u32,
}

/// A parser's TCAM. It starts in the first state, and accepts when no entry of its state matches.
#[derive(Clone, Debug)]
pub struct ParserTable {
    pub block: BlockId,
    pub states: Vec<ParserState>,
}

/// A cluster of the program's states, which the hardware gets through in one step.
#[derive(Clone, Debug, Default)]
pub struct ParserState {
    pub at: Position,
    pub lookups: Vec<Lookup>,
    /// The first entry stands for the members of this set, and the second for every other value.
    pub value_set: Option<TableId>,
    pub entries: Vec<ParserEntry>,
}

/// One field of the TCAM's key.
#[derive(Clone, PartialEq, Debug)]
pub enum Lookup {
    /// Bits of a header that was extracted before, counted from its first.
    Header {
        header: HeaderId,
        offset: u32,
        width: u32,
    },
    /// Bits of the packet that are not yet extracted. Past its end they are 0.
    Ahead {
        offset: u32,
        width: u32,
    },
    Value(Expr),
}

#[derive(Clone, Debug)]
pub struct ParserEntry {
    /// A value and a mask for each lookup.
    pub key: Vec<(u64, u64)>,
    pub steps: Vec<ParserStep>,
    /// More than 1 for a header or a skip that is too long for one. Each further cycle takes a row of the TCAM.
    pub cycles: u64,
    pub next: ParserNext,
}

#[derive(Clone, Debug)]
pub enum ParserStep {
    /// One of the program's states begins.
    Enter(String),
    Run(Statement),
}

#[derive(Clone, PartialEq, Debug)]
pub enum ParserNext {
    State(usize),
    Accept,
    Reject(Expr),
    Fail(String),
}

/// A sentence about a place in the program.
#[derive(Clone, Debug)]
pub struct Note {
    pub text: String,
    /// `file:line:column`.
    pub place: Option<String>,
    pub source_line: Option<String>,
}

impl Mapping {
    pub fn score(&self) -> Score {
        Score { stages: self.stages.usage.len(), cycles: self.stages.timing.0.iter().map(|it| it.latency).sum() }
    }

    pub fn parser_entries(&self) -> u64 {
        self.parsers.iter().map(|parser| parser.rows(&self.program)).sum()
    }

    /// The bits of the fields in the PHV, and those of their containers.
    pub fn phv_bits(&self) -> (u64, u64) {
        let slices = self.containers.iter().flat_map(|container| &container.slices);
        (slices.map(|it| u64::from(it.width)).sum(), self.containers.iter().map(|it| u64::from(it.width)).sum())
    }
}

impl Gress {
    pub const BOTH: [Self; 2] = [Self::Ingress, Self::Egress];

    pub fn name(self) -> &'static str {
        ["ingress", "egress"][self as usize]
    }

    /// The block that runs in the stages.
    pub(super) fn control(self, program: &Program) -> BlockId {
        match architecture(program) {
            Architecture::V1Model(v1) => [v1.ingress, v1.egress][self as usize],
            Architecture::Psa(psa) => [psa.ingress, psa.egress][self as usize],
        }
    }

    pub(super) fn parser(self, program: &Program) -> Option<BlockId> {
        match architecture(program) {
            Architecture::V1Model(v1) => (self == Self::Ingress).then_some(v1.parser),
            Architecture::Psa(psa) => Some([psa.ingress_parser, psa.egress_parser][self as usize]),
        }
    }
}

pub(super) fn architecture(program: &Program) -> &Architecture {
    program.architecture.as_ref().expect("a verified program has an architecture")
}

/// The field that holds the drop port, which hardware has as a constant.
pub(super) fn is_constant(program: &Program, field: FieldId) -> bool {
    matches!(architecture(program), Architecture::V1Model(v1) if v1.requests.drop_port == field)
}

impl<T> Index<Gress> for PerGress<T> {
    type Output = T;
    fn index(&self, gress: Gress) -> &T {
        &self.0[gress as usize]
    }
}

impl LogicalTable {
    pub fn span(&self) -> RangeInclusive<usize> {
        let stage = |share: Option<&Share>| share.map_or(0, |share| share.stage);
        stage(self.shares.first())..=stage(self.shares.last())
    }
}

impl Share {
    pub fn entries(&self) -> u64 {
        self.sram.entries + self.tcam.entries
    }

    pub fn sram_blocks(&self) -> u64 {
        self.sram.blocks + self.actions.blocks + self.direct.iter().map(|cells| cells.blocks).sum::<u64>()
    }
}

impl ParserTable {
    pub fn rows(&self, program: &Program) -> u64 {
        self.states.iter().map(|state| state.rows(program)).sum()
    }
}

impl ParserState {
    pub fn rows(&self, program: &Program) -> u64 {
        let further_members = self.value_set.map_or(0, |set| program.tables[set].size.saturating_sub(1));
        further_members + self.entries.iter().map(|entry| entry.cycles).sum::<u64>()
    }
}

impl Lookup {
    pub fn name(&self, program: &Program) -> String {
        let bits = |offset: u32, width: u32| match (offset % 8, width) {
            (0, 8) => format!("byte {}", offset / 8),
            _ => format!("bits {offset} to {}", offset + width - 1),
        };
        match *self {
            Self::Header { header, offset, width } => {
                format!("{} {}", program.headers[header].name, bits(offset, width))
            }
            Self::Ahead { offset, width } => format!("{} ahead", bits(offset, width)),
            Self::Value(ref value) => program.show(value).to_string(),
        }
    }

    pub fn width(&self) -> u32 {
        match self {
            Self::Header { width, .. } | Self::Ahead { width, .. } => *width,
            Self::Value(value) => value.width,
        }
    }
}

impl Note {
    pub(super) fn new(program: &Program, at: Position, text: impl Into<String>) -> Self {
        let source_line = program.source_line(at).map(|line| line.trim().to_owned());
        Self { text: text.into(), place: program.locate(at), source_line }
    }

    pub(super) fn plain(text: String) -> Self {
        Self { text, place: None, source_line: None }
    }
}

impl std::fmt::Display for Note {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.place.iter().try_for_each(|place| write!(out, "{place}: "))?;
        out.write_str(&self.text)
    }
}
