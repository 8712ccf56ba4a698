//! Checks that memory holds what it must, and that no stage gives more than it has.

use super::flow::{Fields, Flow, Step};
use super::{Checker, require};
use crate::rmt::hardware::Resource::{self, *};
use crate::rmt::hardware::{Blocks, COUNT_BITS, METER_BITS, Resources};
use crate::rmt::{Layout, PlacedMemory, Share, is_constant};
use p4switch_ir::dependencies::Memory;
use p4switch_ir::{Cells, CounterUnit, FieldId, TableId};
use std::collections::BTreeMap;

impl Checker<'_> {
    pub(super) fn resources(&mut self, flows: &[Flow<'_>]) {
        let (stages, mapping) = (&self.target.hardware.stages, self.mapping);
        let mut used = vec![Resources::default(); stages.len()];
        for flow in flows {
            let mut counted = BTreeMap::new();
            for step in &flow.steps {
                if let Some(before) = step.table.and_then(|table| counted.insert(table, step.placed)) {
                    require!(self, std::ptr::eq(before, step.placed), "`{}` is placed twice", before.name);
                    continue;
                }
                for share in &step.placed.shares {
                    used[share.stage] += self.share(step, share);
                }
                step.table.into_iter().for_each(|table| self.capacity(step, table));
            }
        }
        for placed in &mapping.stages.memories {
            used[placed.stage] += self.memory(placed);
        }
        for (index, (used, stage)) in used.iter().zip(stages).enumerate() {
            for resource in Resource::ALL {
                let (used, limit, noun) = (used[resource], stage.limits[resource], resource.noun());
                require!(self, used <= limit, "stage {index} uses {used} {noun}s, and has {limit}");
            }
            let reported = mapping.stages.usage.get(index).copied().unwrap_or_default();
            require!(self, reported == *used, "stage {index} does not use what is reported");
        }
        let last = mapping.stages.tables.iter().map(|table| *table.span().end() + 1).max().unwrap_or(0);
        require!(self, last == mapping.stages.usage.len(), "{last} stages are used, which is not what is reported");
    }

    fn capacity(&mut self, step: &Step<'_>, table: TableId) {
        let (table, name) = (&self.mapping.program.tables[table], &step.placed.name);
        let held: u64 = step.placed.shares.iter().map(|share| share.sram.entries + share.tcam.entries).sum();
        let needed = if table.entries_are_const { table.entries.len() as u64 } else { table.size };
        let has_key = table.keys.iter().any(|key| key.value.width > 0);
        require!(self, held >= needed || !has_key, "`{name}` has room for {held} of its {needed} entries");
    }

    fn share(&mut self, step: &Step<'_>, share: &Share) -> Resources {
        let mut used = Resources::default();
        match step.table {
            Some(table) => {
                used += self.match_part(&step.placed.name, table, share);
                used += self.action_part(step, table, share);
            }
            None if step.inputs.is_empty() => used[ExactCrossbar] = self.width_of(&step.matched),
            None => (used[ActionCrossbar], used[Instructions]) = (self.width_of(&step.inputs[0]), 1),
        }
        used
    }

    fn match_part(&mut self, name: &str, table: TableId, share: &Share) -> Resources {
        let (table, stage) = (&self.mapping.program.tables[table], &self.target.hardware.stages[share.stage]);
        let key: u64 = table.keys.iter().map(|key| u64::from(key.value.width)).sum();
        let matched = table.selector_input.iter().fold(key, |bits, piece| bits + u64::from(piece.value.width));
        let can_match = |blocks: &Blocks| table.keys.iter().all(|key| blocks.match_kinds.contains(&key.kind));
        let mut used = Resources::default();
        if share.tcam.entries > 0 {
            let Layout { entries, abreast, blocks } = share.tcam;
            let holds = abreast * stage.tcam.width >= key && blocks / abreast.max(1) * stage.tcam.rows >= entries;
            require!(self, holds, "the TCAM of `{name}` in stage {} is too small", share.stage);
            require!(self, can_match(&stage.tcam), "TCAM cannot match the keys of `{name}`");
            require!(self, self.target.may_spill || !can_match(&stage.sram), "`{name}` spills into TCAM");
            (used[Tcam], used[TernaryCrossbar]) = (blocks, matched);
        } else {
            used[ExactCrossbar] = matched;
        }
        if share.sram.entries > 0 {
            require!(self, can_match(&stage.sram), "SRAM cannot match the keys of `{name}`");
            used[Sram] = self.in_sram(name, share.stage, share.sram, share.sram.entries, key);
            (used[ExactCrossbar], used[MatchUnits]) = (matched, key.div_ceil(stage.match_unit_bits));
        }
        used
    }

    fn action_part(&mut self, step: &Step<'_>, id: TableId, share: &Share) -> Resources {
        let (program, stage) = (&self.mapping.program, &self.target.hardware.stages[share.stage]);
        let (table, name, entries) = (&program.tables[id], &step.placed.name, share.sram.entries + share.tcam.entries);
        let (mut used, mut data) = (Resources::default(), 0);
        for (listed, inputs) in table.actions.iter().zip(&step.inputs) {
            let action = &program.actions[listed.action];
            let own = self.width_of(&action.params.iter().map(|param| param.field).collect());
            data = own.max(data);
            used[ActionCrossbar] = used[ActionCrossbar].max(own + self.width_of(inputs));
            used[Instructions] += u64::from(action.body.nodes.values().any(|node| !node.statements.is_empty()));
        }
        let records = match table.profile {
            Some(profile) => program.profiles[profile].size,
            None => self.target.action_entries.min(entries),
        };
        used[Sram] = self.in_sram(name, share.stage, share.actions, records, data);
        used[ActionPorts] = data.div_ceil(stage.action_port_bits);

        let counters = program.counters.iter().filter(|(_, it)| it.cells == Cells::Direct(id));
        let meters = program.meters.iter().filter(|(_, it)| it.cells == Cells::Direct(id));
        let direct = counters.map(|(id, _)| Memory::Counter(id)).chain(meters.map(|(id, _)| Memory::Meter(id)));
        for (position, memory) in direct.enumerate() {
            let cells = share.direct.get(position).copied().unwrap_or_default();
            used += self.cells(&PlacedMemory { memory, stage: share.stage, cells }, entries.max(1));
        }
        used
    }

    fn memory(&mut self, placed: &PlacedMemory) -> Resources {
        let program = &self.mapping.program;
        let size = match placed.memory {
            Memory::Register(id) => program.registers[id].size,
            Memory::Counter(id) => program.cell_count(program.counters[id].cells),
            Memory::Meter(id) => program.cell_count(program.meters[id].cells),
        };
        self.cells(placed, size)
    }

    fn cells(&mut self, &PlacedMemory { memory, stage: index, cells }: &PlacedMemory, size: u64) -> Resources {
        let (program, stage) = (&self.mapping.program, &self.target.hardware.stages[index]);
        require!(self, stage.has_unit_for(memory), "stage {index} has no unit for a {}", memory.kind());
        let width = match memory {
            Memory::Register(id) => program.registers[id].initial.width().into(),
            Memory::Counter(id) if program.counters[id].unit == CounterUnit::Both => COUNT_BITS * 2,
            Memory::Counter(_) => COUNT_BITS,
            Memory::Meter(_) => METER_BITS,
        };
        let mut used = Resources::default();
        used[Sram] = self.in_sram(&memory.label(program).name, index, cells, size, width);
        used[StatefulPorts] = width.div_ceil(stage.stateful_port_bits);
        used
    }

    /// Checks that a layout holds so many entries of a width, and returns its blocks.
    fn in_sram(&mut self, name: &str, stage: usize, layout: Layout, entries: u64, width: u64) -> u64 {
        let (sram, Layout { abreast, blocks, .. }) = (&self.target.hardware.stages[stage].sram, layout);
        if entries > 0 && width > 0 {
            let room = (blocks / abreast.max(1) * sram.rows * (abreast * sram.width / width)).min(layout.entries);
            require!(self, room >= entries, "the SRAM of `{name}` in stage {stage} is too small");
            let is_allowed = abreast <= self.target.packing.into() || (abreast - 1) * sram.width < width;
            require!(self, is_allowed, "`{name}` packs {abreast} blocks together, which is over the packing factor");
        }
        blocks
    }

    fn width_of(&self, fields: &Fields) -> u64 {
        let program = &self.mapping.program;
        let width = |&field: &FieldId| if is_constant(program, field) { 0 } else { program.fields[field].width };
        fields.iter().map(width).map(u64::from).sum()
    }
}
