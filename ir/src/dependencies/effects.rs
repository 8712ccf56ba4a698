//! What a logical table needs from the rest of the program, and what it leaves for it.

use super::{UnitKind, units};
use crate::*;
use std::collections::{BTreeMap, BTreeSet};

/// Unlike [`Access`], it leaves out the reads of values that the code itself has just written.
#[derive(Clone, PartialEq, Default, Debug)]
pub struct Effects {
    /// By a key, a selector or a condition.
    pub matches: BTreeSet<FieldId>,
    /// By actions and statements.
    pub reads: BTreeSet<FieldId>,
    /// On any path.
    pub writes: BTreeSet<FieldId>,
    pub memories: BTreeSet<Memory>,
    /// Whether an action can end the control.
    pub may_stop: bool,
    /// The fields that are read after the code has written them, and those that a lookup fills.
    reused: BTreeSet<FieldId>,
}

/// State that belongs to no one table.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum Memory {
    Register(RegisterId),
    Counter(CounterId),
    Meter(MeterId),
}

/// The temporaries and parameters whose values never pass from one logical table to another, or between blocks.
pub fn scratch_fields(program: &Program) -> BTreeSet<FieldId> {
    let mut kept: BTreeSet<FieldId> = program.headers.values().flat_map(Header::storage).collect();
    kept.extend(program.architecture.iter().flat_map(Architecture::driver_fields));
    let mut reused = BTreeSet::new();
    for block in program.blocks.values() {
        let parts = match block.kind {
            BlockKind::Parser => vec![Effects::of(program, &block.body)],
            _ => units::cut(program, &block.body).1.values().map(|unit| unit.effects.clone()).collect(),
        };
        for effects in parts {
            kept.extend(effects.matches.into_iter().chain(effects.reads));
            reused.extend(effects.reused);
        }
    }
    &reused - &kept
}

impl Effects {
    /// Of a body as a whole.
    pub fn of(program: &Program, body: &Body) -> Self {
        let mut effects = Self::default();
        effects.add_nodes(program, body, &body.walk().order, &BTreeSet::new());
        effects
    }

    pub(super) fn of_unit(program: &Program, body: &Body, nodes: &[NodeId], kind: UnitKind) -> Self {
        let mut effects = Self::default();
        effects.add_nodes(program, body, nodes, &BTreeSet::new());
        if kind == UnitKind::Condition {
            effects.matches = std::mem::take(&mut effects.reads);
        }
        effects
    }

    /// `nodes` are in reverse postorder, and `given` has been written before the first.
    fn add_nodes(&mut self, program: &Program, body: &Body, nodes: &[NodeId], given: &BTreeSet<FieldId>) {
        let ranks: BTreeMap<NodeId, usize> = nodes.iter().copied().zip(0..).collect();
        let mut written_before: BTreeMap<NodeId, BTreeSet<FieldId>> = BTreeMap::new();
        for (rank, &id) in nodes.iter().enumerate() {
            let heads = body.nodes[id].end.successors().into_iter().filter(|it| ranks.get(it) <= Some(&rank));
            written_before.extend(heads.filter(|head| ranks.contains_key(head)).map(|head| (head, given.clone())));
        }
        for &id in nodes {
            let node = &body.nodes[id];
            let mut written = written_before.remove(&id).unwrap_or_else(|| given.clone());
            node.statements.iter().for_each(|statement| self.add_op(program, &statement.op, &mut written));
            node.end.operands().iter().for_each(|operand| self.add_read(operand, &written));
            match node.end {
                End::Apply { table, .. } => self.add_table(program, &program.tables[table]),
                End::Exit | End::Fail(_) => self.may_stop = true,
                _ => {}
            }
            for next in node.end.successors() {
                let common = written_before.entry(next).or_insert_with(|| written.clone());
                common.retain(|field| written.contains(field));
            }
        }
    }

    fn add_table(&mut self, program: &Program, table: &Table) {
        let selected = table.selector_input.iter().flat_map(|it| [&it.value, &it.when].into_iter().chain(&it.length));
        for input in table.keys.iter().map(|key| &key.value).chain(selected) {
            input.for_each_field(&mut |field| _ = self.matches.insert(field));
        }
        let mut after_hit: BTreeSet<FieldId> = table.row.into_iter().collect();
        self.add_given(&after_hit);
        table.on_hit.iter().for_each(|op| self.add_op(program, op, &mut after_hit));
        for action in table.actions.iter().map(|listed| &program.actions[listed.action]) {
            let given = action.params.iter().map(|param| param.field).chain(table.row).collect();
            self.add_given(&given);
            self.add_nodes(program, &action.body, &action.body.walk().order, &given);
        }
    }

    fn add_given(&mut self, given: &BTreeSet<FieldId>) {
        self.writes.extend(given);
        self.reused.extend(given);
    }

    fn add_op(&mut self, program: &Program, op: &Op, written: &mut BTreeSet<FieldId>) {
        op.operands().into_iter().for_each(|operand| self.add_read(operand, written));
        self.memories.extend(Memory::of(program, op));
        self.writes.extend(op.result());
        match *op {
            // An index that is out of range leaves the result as it was.
            Op::RegisterRead { .. } | Op::Meter { .. } => {}
            Op::Extract { header, .. } => {
                self.writes.extend(program.headers[header].storage());
                written.extend(program.headers[header].storage());
            }
            Op::Emit(header) => self.reads.extend(program.headers[header].storage()),
            _ => written.extend(op.result()),
        }
    }

    fn add_read(&mut self, value: &Expr, written: &BTreeSet<FieldId>) {
        value.for_each_field(&mut |field| {
            _ = if written.contains(&field) { self.reused.insert(field) } else { self.reads.insert(field) };
        });
    }
}

impl Memory {
    /// The one that an operation uses. Of the run-to-completion externs, only those on a register's cells count.
    pub fn of(program: &Program, op: &Op) -> Option<Self> {
        use Intrinsic::{AddToCell, GetCell, SetCell};
        let is_indexed = |cells| matches!(cells, Cells::Indexed(_));
        match *op {
            Op::RegisterRead { register, .. }
            | Op::RegisterWrite { register, .. }
            | Op::Intrinsic { intrinsic: AddToCell(register) | SetCell(register) | GetCell(register), .. } => {
                Some(Self::Register(register))
            }
            Op::Count { counter, .. } if is_indexed(program.counters[counter].cells) => Some(Self::Counter(counter)),
            Op::Meter { meter, .. } if is_indexed(program.meters[meter].cells) => Some(Self::Meter(meter)),
            _ => None,
        }
    }

    pub fn label(self, program: &Program) -> &Label {
        match self {
            Self::Register(id) => &program.registers[id].label,
            Self::Counter(id) => &program.counters[id].label,
            Self::Meter(id) => &program.meters[id].label,
        }
    }

    pub fn kind(self) -> &'static str {
        match self {
            Self::Register(_) => "register",
            Self::Counter(_) => "counter",
            Self::Meter(_) => "meter",
        }
    }
}
