//! The things in which packets leave state.

use p4switch_ir::{Arena, Id, Intrinsic, Label, Op, Position, Program, TableId};

#[derive(Clone, Debug)]
pub struct Item {
    pub kind: Kind,
    pub name: String,
    /// Cells, entries, or a queue's depth.
    pub size: u64,
    /// Whether packets can reach it on this switch, so that it must move with the switch.
    pub is_needed: bool,
    /// Whether they can under any entries.
    pub(super) is_used: bool,
    pub(super) is_indexed_by_hash: bool,
    /// Of a register's cells or a queue's values.
    pub(super) width: Option<u32>,
    pub(super) at: Position,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    Register,
    Counter,
    Meter,
    Queue,
    /// One that the program writes itself.
    Table,
}

/// The registers come first, in their order, then the other kinds.
pub(super) struct Items {
    pub all: Vec<Item>,
    counters: usize,
    meters: usize,
    queues: usize,
    tables: Arena<TableId, Option<usize>>,
}

/// What an operation does to an item.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effect {
    Read,
    Write,
    /// One atomic step that reads and writes.
    Update,
}

/// The narrowest hash that identifies a flow.
const FLOW_WIDTH: u32 = 16;

impl Kind {
    pub fn name(self) -> &'static str {
        ["register", "counter", "meter", "queue", "table"][self as usize]
    }

    /// Counters and meters are on most paths and tie nothing together, so a step is not stateful for them.
    pub(super) fn shapes_graph(self) -> bool {
        !matches!(self, Self::Counter | Self::Meter)
    }
}

impl Item {
    /// A register's class by the paper's rule, and why.
    pub(super) fn class(&self) -> (&'static str, String) {
        let width = self.width.unwrap_or(0);
        match (self.is_indexed_by_hash, width >= FLOW_WIDTH) {
            (true, _) => ("flow-based", "its index comes from a hash".into()),
            (_, true) => {
                ("flow-based", format!("its cells have {width} bits, and a flow's hash has {FLOW_WIDTH} or more"))
            }
            _ => ("device-based", format!("its cells have under {FLOW_WIDTH} bits, and no hash indexes it")),
        }
    }
}

impl Items {
    pub fn of(program: &Program) -> Self {
        let mut all = Vec::new();
        let mut add = |kind, label: &Label, size, width| {
            let (name, at) = (label.name.clone(), label.at);
            all.push(Item { kind, name, size, width, at, is_needed: false, is_used: false, is_indexed_by_hash: false });
            all.len() - 1
        };
        program.registers.values().for_each(|it| _ = add(Kind::Register, &it.label, it.size, Some(it.initial.width())));
        program.counters.values().for_each(|it| _ = add(Kind::Counter, &it.label, program.cell_count(it.cells), None));
        program.meters.values().for_each(|it| _ = add(Kind::Meter, &it.label, program.cell_count(it.cells), None));
        program.queues.values().for_each(|it| _ = add(Kind::Queue, &it.label, it.depth, Some(it.width)));
        let mut tables = program.tables.map(|_| None);
        for id in program.intrinsics().filter_map(Intrinsic::written_table) {
            tables[id]
                .get_or_insert_with(|| add(Kind::Table, &program.tables[id].label, program.tables[id].size, None));
        }
        let counters = program.registers.len();
        let meters = counters + program.counters.len();
        Self { all, counters, meters, queues: meters + program.meters.len(), tables }
    }

    pub fn of_table(&self, table: TableId) -> Option<usize> {
        self.tables[table]
    }

    pub fn touched_by(&self, op: &Op) -> Option<(usize, Effect)> {
        use Intrinsic::*;
        Some(match *op {
            Op::RegisterRead { register, .. } => (register.index(), Effect::Read),
            Op::RegisterWrite { register, .. } => (register.index(), Effect::Write),
            Op::Count { counter, .. } => (self.counters + counter.index(), Effect::Update),
            Op::Meter { meter, .. } => (self.meters + meter.index(), Effect::Update),
            Op::Intrinsic { intrinsic, .. } => match intrinsic {
                GetCell(register) => (register.index(), Effect::Read),
                SetCell(register) => (register.index(), Effect::Write),
                AddToCell(register) => (register.index(), Effect::Update),
                Push(queue) | Pop(queue) => (self.queues + queue.index(), Effect::Update),
                AddEntry(table) | SetEntry(table) | DeleteEntry(table) => (self.tables[table]?, Effect::Update),
                GetEntry(table) | NextEntry(table) => (self.tables[table]?, Effect::Read),
                Acquire(_) | Release(_) | ShouldSuspend => return None,
            },
            _ => return None,
        })
    }
}
