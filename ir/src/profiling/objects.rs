//! The things in a program that take memory, as one list.

use crate::{CounterId, Id, Label, LockId, MeterId, Program, QueueId, RegisterId, TableId};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Object {
    Table(TableId),
    Counter(CounterId),
    Register(RegisterId),
    Meter(MeterId),
    Lock(LockId),
    Queue(QueueId),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ObjectKind {
    Table,
    Counter,
    Register,
    Meter,
    Lock,
    Queue,
}

impl Object {
    pub fn all(program: &Program) -> impl Iterator<Item = Self> + use<> {
        (program.tables.ids().map(Self::Table))
            .chain(program.counters.ids().map(Self::Counter))
            .chain(program.registers.ids().map(Self::Register))
            .chain(program.meters.ids().map(Self::Meter))
            .chain(program.locks.ids().map(Self::Lock))
            .chain(program.queues.ids().map(Self::Queue))
    }

    /// Its place in [`Object::all`].
    pub(super) fn position(self, program: &Program) -> usize {
        let Program { tables, counters, registers, meters, locks, .. } = program;
        let counts = [tables.len(), counters.len(), registers.len(), meters.len(), locks.len()];
        let index = match self {
            Self::Table(id) => id.index(),
            Self::Counter(id) => id.index(),
            Self::Register(id) => id.index(),
            Self::Meter(id) => id.index(),
            Self::Lock(id) => id.index(),
            Self::Queue(id) => id.index(),
        };
        counts[..self.kind() as usize].iter().sum::<usize>() + index
    }

    pub fn kind(self) -> ObjectKind {
        match self {
            Self::Table(_) => ObjectKind::Table,
            Self::Counter(_) => ObjectKind::Counter,
            Self::Register(_) => ObjectKind::Register,
            Self::Meter(_) => ObjectKind::Meter,
            Self::Lock(_) => ObjectKind::Lock,
            Self::Queue(_) => ObjectKind::Queue,
        }
    }

    pub fn label(self, program: &Program) -> &Label {
        match self {
            Self::Table(id) => &program.tables[id].label,
            Self::Counter(id) => &program.counters[id].label,
            Self::Register(id) => &program.registers[id].label,
            Self::Meter(id) => &program.meters[id].label,
            Self::Lock(id) => &program.locks[id].label,
            Self::Queue(id) => &program.queues[id].label,
        }
    }
}

impl ObjectKind {
    pub fn name(self) -> &'static str {
        ["table", "counter", "register", "meter", "lock", "queue"][self as usize]
    }
}
