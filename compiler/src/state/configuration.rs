//! What a switch's entries allow: which actions each table can run, and with what.

use std::collections::BTreeMap;

use super::values::Constants;
use p4switch_ir::{ActionCall, ActionScope, Arena, Bits, Intrinsic, Op, Program, RegisterId, Table, TableId};

pub struct Configuration {
    pub(super) tables: Arena<TableId, Outcomes>,
    /// What the cells hold, of registers that no packet writes.
    pub(super) registers: Arena<RegisterId, Constants>,
    is_written: Arena<RegisterId, bool>,
}

/// By whether an entry matched and the position of the action that runs: what its arguments can be. An argument that is
/// left out can be anything.
pub(super) type Outcomes = BTreeMap<(bool, Option<usize>), Vec<Constants>>;

impl Configuration {
    /// Allows all that the program lets a control plane do.
    pub fn unknown(program: &Program) -> Self {
        let mut is_written = program.registers.map(|_| false);
        for op in program.ops() {
            if let Op::RegisterWrite { register, .. }
            | Op::Intrinsic { intrinsic: Intrinsic::SetCell(register) | Intrinsic::AddToCell(register), .. } = op
            {
                is_written[*register] = true;
            }
        }
        let mut tables = program.tables.map(|table| possible(table, false));
        program
            .intrinsics()
            .filter_map(Intrinsic::written_table)
            .for_each(|id| tables[id] = possible(&program.tables[id], true));
        Self { tables, registers: program.registers.map(|_| Constants::ANY), is_written }
    }

    /// For a table that only the control plane writes: what each of its entries runs, and what a miss does.
    pub fn set_table(
        &mut self,
        table: TableId,
        entries: impl Iterator<Item = Option<ActionCall>>,
        miss: Option<ActionCall>,
    ) {
        let outcomes = &mut self.tables[table];
        outcomes.clear();
        entries.for_each(|call| allow(outcomes, true, call.as_ref()));
        allow(outcomes, false, miss.as_ref());
    }

    /// All of a register's cells. They count for nothing if packets can write it.
    pub fn set_register(&mut self, register: RegisterId, cells: impl Iterator<Item = Bits>) {
        if !self.is_written[register] {
            self.registers[register] = cells.collect();
        }
    }
}

fn possible(table: &Table, is_written_by_packets: bool) -> Outcomes {
    let mut outcomes = Outcomes::new();
    for (is_hit, barred) in [(true, ActionScope::DefaultOnly), (false, ActionScope::TableOnly)] {
        let is_fixed = match is_hit {
            true => (table.entries_are_const || table.keys.is_empty()) && !is_written_by_packets,
            false => table.default_is_const,
        };
        if !is_fixed {
            let actions = (0..table.actions.len()).filter(|&action| table.actions[action].scope != barred);
            // A value set's member runs nothing, and nor does an empty group.
            let nothing = (table.actions.is_empty() || table.profile.is_some()).then_some(None);
            outcomes.extend(actions.map(Some).chain(nothing).map(|action| ((is_hit, action), Vec::new())));
        }
    }
    table.entries.iter().for_each(|entry| allow(&mut outcomes, true, entry.call.as_ref()));
    allow(&mut outcomes, false, table.default_action.as_ref());
    outcomes
}

fn allow(outcomes: &mut Outcomes, is_hit: bool, call: Option<&ActionCall>) {
    let arguments = call.map_or(&[][..], |call| &call.arguments);
    let known = outcomes.entry((is_hit, call.map(|call| call.action)));
    let known = known.or_insert_with(|| arguments.iter().cloned().map(Constants::one).collect());
    known.iter_mut().zip(arguments).for_each(|(known, argument)| known.add(argument));
}
