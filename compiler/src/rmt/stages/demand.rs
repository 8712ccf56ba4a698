//! What a logical table or a stateful memory takes from a stage.

use crate::rmt::hardware::{Blocks, COUNT_BITS, METER_BITS, Resource, Resources, Stage};
use crate::rmt::{Layout, Share, Target, is_constant};
use p4switch_ir::dependencies::{Effects, Memory, Unit, UnitKind};
use p4switch_ir::{Cells, CounterUnit, FieldId, MatchKind, Program, TableId};
use std::collections::BTreeSet;

#[derive(Clone, Default)]
pub(super) struct Demand {
    /// 0 for what has no key.
    pub entries: u64,
    pub key_bits: u64,
    kinds: Vec<MatchKind>,
    /// What comes through a match crossbar: the key, a selector's input, or the fields of a condition.
    match_input_bits: u64,
    /// Of the widest action's parameters.
    data_bits: u64,
    /// A profile has all its members in every stage of its tables.
    members: Option<u64>,
    pub direct: Vec<Memory>,
    direct_bits: Vec<u64>,
    action_input_bits: u64,
    instructions: u64,
}

impl Demand {
    pub fn of(program: &Program, unit: &Unit) -> Self {
        match unit.kind {
            UnitKind::Table(table) => Self::of_table(program, table),
            UnitKind::Condition => Self { match_input_bits: bits(program, &unit.effects.matches), ..Self::default() },
            UnitKind::Code => {
                Self { action_input_bits: bits(program, &unit.effects.reads), instructions: 1, ..Self::default() }
            }
        }
    }

    fn of_table(program: &Program, id: TableId) -> Self {
        let table = &program.tables[id];
        let key_bits = table.keys.iter().map(|key| u64::from(key.value.width)).sum();
        let selected: u64 = table.selector_input.iter().map(|piece| u64::from(piece.value.width)).sum();
        let counters = program.counters.iter().map(|(id, it)| (Memory::Counter(id), it.cells));
        let meters = program.meters.iter().map(|(id, it)| (Memory::Meter(id), it.cells));
        let direct: Vec<Memory> =
            counters.chain(meters).filter(|it| it.1 == Cells::Direct(id)).map(|it| it.0).collect();
        let mut demand = Self {
            entries: match () {
                _ if key_bits == 0 => 0,
                _ if table.entries_are_const => table.entries.len() as u64,
                _ => table.size,
            },
            key_bits,
            kinds: table.keys.iter().map(|key| key.kind).collect(),
            match_input_bits: key_bits + selected,
            members: table.profile.map(|profile| program.profiles[profile].size),
            direct_bits: direct.iter().map(|&memory| cells_of(program, memory).1).collect(),
            direct,
            ..Self::default()
        };
        for action in table.actions.iter().map(|listed| &program.actions[listed.action]) {
            let params: BTreeSet<FieldId> = action.params.iter().map(|param| param.field).collect();
            let mut inputs = &Effects::of(program, &action.body).reads | &params;
            inputs.retain(|&field| Some(field) != table.row);
            demand.data_bits = demand.data_bits.max(bits(program, &params));
            demand.action_input_bits = demand.action_input_bits.max(bits(program, &inputs));
            demand.instructions += u64::from(action.body.ops().next().is_some());
        }
        demand
    }

    pub fn is_exact(&self) -> bool {
        self.kinds.iter().all(|&kind| kind == MatchKind::Exact)
    }

    pub fn unsupported_kind(&self, blocks: &Blocks) -> Option<MatchKind> {
        self.kinds.iter().copied().find(|kind| !blocks.match_kinds.contains(kind))
    }

    /// Whether its entries may lie in this stage's SRAM, and whether in its TCAM.
    pub fn homes(&self, stage: &Stage, target: &Target) -> (bool, bool) {
        if !self.direct.iter().all(|&memory| stage.has_unit_for(memory)) {
            return (false, false);
        }
        let in_sram = self.entries == 0 || self.unsupported_kind(&stage.sram).is_none();
        (in_sram, self.entries > 0 && self.unsupported_kind(&stage.tcam).is_none() && (!in_sram || target.may_spill))
    }

    /// The share with so many entries in SRAM and in TCAM, and what it uses.
    pub fn share(&self, index: usize, in_sram: u64, in_tcam: u64, target: &Target) -> (Share, Resources) {
        let (stage, entries) = (target.hardware.stage(index), in_sram + in_tcam);
        let packed = |entries, width| layout(entries, width, &stage.sram, target.packing);
        let share = Share {
            stage: index,
            sram: packed(in_sram, self.key_bits),
            tcam: layout_in_tcam(in_tcam, self.key_bits, &stage.tcam),
            actions: packed(self.action_entries(entries, target), self.data_bits),
            direct: self.direct_bits.iter().map(|&width| packed(entries.max(1), width)).collect(),
        };
        let mut usage = self.fixed_usage(stage);
        (usage[Resource::Sram], usage[Resource::Tcam]) = (share.sram_blocks(), share.tcam.blocks);
        if in_sram > 0 || in_tcam == 0 {
            usage[Resource::ExactCrossbar] = self.match_input_bits;
        }
        if in_sram > 0 {
            usage[Resource::MatchUnits] = self.key_bits.div_ceil(stage.match_unit_bits);
        }
        if in_tcam > 0 {
            usage[Resource::TernaryCrossbar] = self.match_input_bits;
        }
        (share, usage)
    }

    /// No more than any way of holding it in stages like this one uses; and the same for both memories together.
    pub fn least_usage(&self, stage: &Stage, target: &Target) -> (Resources, u64) {
        let densest = |entries: u64, width| {
            let blocks =
                |abreast: u64| (entries * abreast).div_ceil(abreast * stage.sram.width / width * stage.sram.rows);
            if width == 0 { 0 } else { ways_abreast(width, &stage.sram, target.packing).map(blocks).min().unwrap_or(0) }
        };
        let direct: u64 = self.direct_bits.iter().map(|&width| densest(self.entries, width)).sum();
        let beside = direct + densest(self.action_entries(self.entries, target), self.data_bits);
        let in_sram = densest(self.entries, self.key_bits);
        let in_tcam = (self.entries * self.key_bits.div_ceil(stage.tcam.width)).div_ceil(stage.tcam.rows);
        let mut usage = self.fixed_usage(stage);
        usage[Resource::Sram] = beside;
        let keys = match self.homes(stage, target) {
            (true, true) => in_sram.min(in_tcam),
            (true, false) => {
                usage[Resource::Sram] += in_sram;
                usage[Resource::ExactCrossbar] = self.match_input_bits;
                usage[Resource::MatchUnits] = self.key_bits.div_ceil(stage.match_unit_bits).min(self.entries);
                in_sram
            }
            (false, _) => {
                (usage[Resource::Tcam], usage[Resource::TernaryCrossbar]) = (in_tcam, self.match_input_bits);
                in_tcam
            }
        };
        (usage, beside + keys)
    }

    fn action_entries(&self, entries: u64, target: &Target) -> u64 {
        self.members.unwrap_or(entries.min(target.action_entries))
    }

    /// What it uses in each of its stages, however many entries are there.
    fn fixed_usage(&self, stage: &Stage) -> Resources {
        let mut usage = Resources::default();
        usage[Resource::ActionCrossbar] = self.action_input_bits;
        usage[Resource::Instructions] = self.instructions;
        usage[Resource::ActionPorts] = self.data_bits.div_ceil(stage.action_port_bits);
        usage[Resource::StatefulPorts] = self.direct_bits.iter().map(|it| it.div_ceil(stage.stateful_port_bits)).sum();
        usage
    }
}

pub(super) fn memory_demand(program: &Program, memory: Memory, stage: &Stage, packing: u32) -> (Layout, Resources) {
    let (cells, width) = cells_of(program, memory);
    let cells = layout(cells, width, &stage.sram, packing);
    let mut usage = Resources::default();
    (usage[Resource::Sram], usage[Resource::StatefulPorts]) = (cells.blocks, width.div_ceil(stage.stateful_port_bits));
    (cells, usage)
}

/// How many, and how wide.
fn cells_of(program: &Program, memory: Memory) -> (u64, u64) {
    match memory {
        Memory::Register(id) => (program.registers[id].size, program.registers[id].initial.width().into()),
        Memory::Counter(id) => {
            let counts = 1 + u64::from(program.counters[id].unit == CounterUnit::Both);
            (program.cell_count(program.counters[id].cells), counts * COUNT_BITS)
        }
        Memory::Meter(id) => (program.cell_count(program.meters[id].cells), METER_BITS),
    }
}

fn bits(program: &Program, fields: &BTreeSet<FieldId>) -> u64 {
    fields.iter().filter(|&&field| !is_constant(program, field)).map(|&it| u64::from(program.fields[it].width)).sum()
}

/// The packing that takes the fewest blocks.
fn layout(entries: u64, width: u64, sram: &Blocks, packing: u32) -> Layout {
    if entries == 0 || width == 0 {
        return Layout { entries, ..Layout::default() };
    }
    let layouts = ways_abreast(width, sram, packing).map(|abreast| Layout {
        entries,
        abreast,
        blocks: abreast * entries.div_ceil(abreast * sram.width / width * sram.rows),
    });
    layouts.min_by_key(|layout| layout.blocks).unwrap_or_default()
}

/// An entry that is wider than the packing factor allows still gets the blocks that it needs.
fn ways_abreast(width: u64, sram: &Blocks, packing: u32) -> std::ops::RangeInclusive<u64> {
    let fewest = width.div_ceil(sram.width);
    fewest..=fewest.max(packing.into())
}

fn layout_in_tcam(entries: u64, width: u64, tcam: &Blocks) -> Layout {
    let abreast = if entries == 0 { 0 } else { width.div_ceil(tcam.width) };
    Layout { entries, abreast, blocks: abreast * entries.div_ceil(tcam.rows) }
}
