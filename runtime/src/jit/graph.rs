//! The form in which a routine is optimised: one graph, with actions inlined and the packet reduced to loads and
//! stores. The cursor, the headers' places and the like are fields too, so that one analysis serves them all.

use super::helpers::Helper;
use p4switch_ir::{Arena, Expr, FieldId, NodeId, RegisterId, TableId, Walk};

pub(super) struct Graph {
    /// The program's fields, then the routine's own.
    pub widths: Arena<FieldId, u32>,
    pub nodes: Arena<NodeId, Node>,
    /// The bytes of the workspace that the code uses.
    pub workspace_bytes: usize,
}

#[derive(Clone, Default)]
pub(super) struct Node {
    pub insts: Vec<Inst>,
    pub flow: Flow,
    /// Few packets come here.
    pub is_cold: bool,
}

#[derive(Clone)]
pub(super) enum Inst {
    Assign(FieldId, Expr),
    Argument(FieldId, Argument),
    /// May read up to seven bytes beyond the field.
    Load {
        into: FieldId,
        from: Address,
        order: Order,
    },
    /// A value on the wire is whole bytes. A native one is 8 or 32 bits, or else takes whole words.
    Store {
        to: Address,
        value: Expr,
        order: Order,
    },
    /// The two may overlap.
    Copy {
        to: Address,
        from: Address,
        bytes: Expr,
    },
    /// Arguments are at most 64 bits wide, and the result is cut to its field.
    Call {
        helper: Helper,
        arguments: Vec<Expr>,
        into: Option<FieldId>,
    },
    /// The address of the record for a packed key.
    Lookup {
        into: FieldId,
        table: TableId,
        key: Expr,
    },
    /// Notes an address that the packet will need.
    Hint {
        sought: Sought,
        key: Expr,
    },
    /// The Internet checksum, from a sum of byte-swapped 16-bit words.
    Checksum {
        into: FieldId,
        sum: Expr,
    },
    /// One atomic step on the word at an address, which gives the word as it was.
    Atomic {
        into: FieldId,
        address: Expr,
        /// With none, the word is only read.
        add: Option<Expr>,
    },
    /// Takes the lock at this address. A store of 0 gives it up.
    Lock(Expr),
    Unlock(Expr),
    /// For the placing of locks, and gone after it.
    Mark(Mark),
}

#[derive(Clone, Copy)]
pub(super) enum Sought {
    /// Where a lookup of the key will first look.
    Entry(TableId),
    /// The key is the address of a cell of a large register.
    Cell,
}

#[derive(Clone)]
pub(super) enum Mark {
    /// An access to a register at this index begins.
    Access(RegisterId, Expr),
    Accessed(RegisterId),
    AtomicBegin,
    AtomicEnd,
}

/// The addresses that compiled code is given.
#[derive(Clone, Copy)]
pub(super) enum Argument {
    Workspace,
    Slot,
    Buffer,
}

#[derive(Clone)]
pub(super) struct Address {
    pub base: Expr,
    pub offset: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Order {
    /// Most significant bit first, from this bit after the address.
    Wire(u32),
    /// As the machine holds integers.
    Native,
}

#[derive(Clone, Default)]
pub(super) enum Flow {
    Goto(NodeId),
    Branch {
        condition: Expr,
        then: NodeId,
        otherwise: NodeId,
    },
    /// The value is at most 64 bits wide, and the cases differ.
    Switch {
        value: Expr,
        cases: Vec<(u64, NodeId)>,
        default: NodeId,
    },
    /// Goes on to the batch's next packet.
    #[default]
    NextPacket,
    /// Returns to the worker.
    Stop,
}

impl Graph {
    pub const ENTRY: NodeId = NodeId(0);

    pub fn walk(&self) -> Walk<NodeId> {
        Walk::new(self.nodes.len(), Self::ENTRY, |node| self.nodes[node].flow.successors())
    }

    pub fn size(&self) -> usize {
        self.nodes.values().map(|node| 1 + node.insts.len()).sum()
    }

    pub fn read(&self, field: FieldId) -> Expr {
        Expr::field(field, self.widths[field])
    }
}

/// The expressions of an [`Inst`], by shared or by mutable reference.
macro_rules! operands {
    ($inst:expr $(, $mutable:tt)?) => {
        match $inst {
            Inst::Assign(_, value)
            | Inst::Lookup { key: value, .. }
            | Inst::Hint { key: value, .. }
            | Inst::Checksum { sum: value, .. }
            | Inst::Lock(value)
            | Inst::Unlock(value)
            | Inst::Mark(Mark::Access(_, value)) => vec![value],
            Inst::Atomic { address, add, .. } => [address].into_iter().chain(add).collect(),
            Inst::Load { from, .. } => vec![&$($mutable)? from.base],
            Inst::Store { to, value, .. } => vec![&$($mutable)? to.base, value],
            Inst::Copy { to, from, bytes } => vec![&$($mutable)? to.base, &$($mutable)? from.base, bytes],
            Inst::Call { arguments, .. } => arguments.into_iter().collect(),
            Inst::Argument(..) | Inst::Mark(_) => vec![],
        }
    };
}

impl Inst {
    pub fn operands(&self) -> Vec<&Expr> {
        operands!(self)
    }

    pub fn operands_mut(&mut self) -> Vec<&mut Expr> {
        operands!(self, mut)
    }

    pub fn result(&self) -> Option<FieldId> {
        match *self {
            Self::Assign(into, _)
            | Self::Argument(into, _)
            | Self::Load { into, .. }
            | Self::Atomic { into, .. }
            | Self::Lookup { into, .. }
            | Self::Checksum { into, .. } => Some(into),
            Self::Call { into, .. } => into,
            _ => None,
        }
    }

    /// Whether it can go if nothing reads its result.
    pub fn is_pure(&self) -> bool {
        match self {
            Self::Call { helper, into, .. } => into.is_some() && helper.is_pure(),
            Self::Atomic { add, .. } => add.is_none(),
            _ => self.result().is_some(),
        }
    }
}

impl Flow {
    pub fn successors(&self) -> Vec<NodeId> {
        match self {
            Self::Goto(next) => vec![*next],
            Self::Branch { then, otherwise, .. } => vec![*then, *otherwise],
            Self::Switch { cases, default, .. } => cases.iter().map(|case| case.1).chain([*default]).collect(),
            Self::NextPacket | Self::Stop => vec![],
        }
    }

    pub fn successor_mut(&mut self, position: usize) -> &mut NodeId {
        match (self, position) {
            (Self::Goto(next) | Self::Branch { then: next, .. }, 0) | (Self::Branch { otherwise: next, .. }, 1) => next,
            (Self::Switch { cases, default, .. }, _) => cases.get_mut(position).map_or(default, |case| &mut case.1),
            _ => unreachable!("the position comes from `successors`"),
        }
    }

    pub fn operand(&self) -> Option<&Expr> {
        match self {
            Self::Branch { condition: value, .. } | Self::Switch { value, .. } => Some(value),
            _ => None,
        }
    }
}

impl Address {
    pub fn new(base: Expr, offset: usize) -> Self {
        Self { base, offset }
    }

    pub fn plus(&self, offset: usize) -> Self {
        Self::new(self.base.clone(), self.offset + offset)
    }

    pub fn value(&self) -> Expr {
        add(self.base.clone(), word(self.offset))
    }
}

/// A 64-bit constant.
pub(super) fn word(value: usize) -> Expr {
    Expr::number(64, value as u64)
}

pub(super) fn add(a: Expr, b: Expr) -> Expr {
    a.binary(p4switch_ir::BinaryOp::Add, b)
}

pub(super) fn sub(a: Expr, b: Expr) -> Expr {
    a.binary(p4switch_ir::BinaryOp::Sub, b)
}

/// The address of an item in an array.
pub(super) fn element(base: Expr, index: Expr, bytes: usize) -> Expr {
    add(index.resize(64, false).binary(p4switch_ir::BinaryOp::Mul, word(bytes)), base)
}
