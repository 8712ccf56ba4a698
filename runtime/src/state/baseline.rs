//! Registers and counters of a test version: those that it starts with, and what its own packets add.

use super::{CounterValue, Following, State};
use foldhash::HashMap;
use p4switch_ir::{Bits, Cells, CounterId, RegisterId};

/// What a state held at some moment. Cells that it lacks were as they start.
#[derive(Default)]
pub struct Baseline {
    cells: HashMap<(RegisterId, u64), Bits>,
    counts: HashMap<(CounterId, u64), CounterValue>,
}

/// No packet may be in either state.
impl State {
    /// The cells that do not hold their initial value.
    pub fn changed_cells(&self, register: RegisterId) -> impl Iterator<Item = (u64, Bits)> {
        let cells = &self.registers[register];
        let changed = (0..self.program.registers[register].size).filter(|&index| !cells.is_initial(index as usize));
        changed.map(|index| (index, cells.get(index as usize)))
    }

    /// Starts a fresh state with the registers that `leader` has too.
    pub fn copy_registers(&self, leader: &State) -> Baseline {
        let mut baseline = Baseline::default();
        for (from, to) in Following::new(&leader.program, &self.program).registers() {
            for (index, value) in
                leader.changed_cells(from).take_while(|(index, _)| *index < self.program.registers[to].size)
            {
                self.registers[to].set(index as usize, &value);
                baseline.cells.insert((to, index), value);
            }
        }
        baseline
    }

    /// Makes the counts so far part of the baseline.
    pub fn note_counts(&self, baseline: &mut Baseline) {
        baseline.counts = self.counts().collect();
    }

    /// Takes each cell that `other`, a state of the same program, has changed since its baseline. One that has been changed
    /// here too is taken only if `other_wins`.
    pub fn merge_registers(&self, other: &State, baseline: &Baseline, other_wins: bool) {
        let written =
            self.program.registers.ids().flat_map(|it| other.changed_cells(it).map(move |(index, _)| (it, index)));
        for (register, index) in written.chain(baseline.cells.keys().copied()) {
            let before = baseline.cells.get(&(register, index)).unwrap_or(&self.program.registers[register].initial);
            let (cells, value) = (&self.registers[register], other.registers[register].get(index as usize));
            if value != *before && (other_wins || cells.get(index as usize) == *before) {
                cells.set(index as usize, &value);
            }
        }
    }

    /// Adds what `other`, a state of the same program, has counted since its baseline, in the counters that `is_wanted`.
    pub fn add_counts(&self, other: &State, baseline: &Baseline, is_wanted: impl Fn(&str) -> bool) {
        let wanted = self.program.counters.map(|counter| is_wanted(&counter.label.name));
        for ((counter, index), count) in other.counts().filter(|((counter, _), _)| wanted[*counter]) {
            let before = baseline.counts.get(&(counter, index)).copied().unwrap_or_default();
            let own_index = match self.program.counters[counter].cells {
                Cells::Direct(table) if index > 0 => self.row_like(table, other, table, index as u32).map(u64::from),
                _ => Some(index),
            };
            if let Some((index, Ok(mut sum))) = own_index.map(|index| (index, self.read_counter(counter, index))) {
                sum.add(count.packets.saturating_sub(before.packets), count.bytes.saturating_sub(before.bytes));
                _ = self.write_counter(counter, index, sum);
            }
        }
    }

    /// Those that are not 0.
    fn counts(&self) -> impl Iterator<Item = ((CounterId, u64), CounterValue)> {
        let cells = self
            .program
            .counters
            .iter()
            .flat_map(|(id, it)| (0..self.program.cell_count(it.cells)).map(move |index| (id, index)));
        cells.filter_map(|(id, index)| {
            Some(((id, index), self.read_counter(id, index).ok().filter(|it| *it != Default::default())?))
        })
    }
}
