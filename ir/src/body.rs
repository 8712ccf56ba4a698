//! Code: a graph of nodes, each a run of statements and a way to go on. Graphs need not nest, and may loop.

use crate::{
    Arena, Bits, CalculationId, CounterId, DigestId, Expr, FieldId, HeaderId, Intrinsic, MeterId, NodeId, Position,
    RegisterId, TableId,
};
use serde::{Deserialize, Serialize};

/// The code of a block or an action. It starts at [`Body::ENTRY`].
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Body {
    pub nodes: Arena<NodeId, Node>,
}

#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
pub struct Node {
    /// The parser state that starts here; in a control, the hardware stage.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<String>,
    pub statements: Vec<Statement>,
    pub end: End,
    pub end_at: Position,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Statement {
    pub op: Op,
    pub at: Position,
}

/// An index beyond a register, counter or meter does nothing, and leaves `into` as it was.
/// Operations that read the packet reject with `PacketTooShort`, and change nothing, if too little of it is left.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub enum Op {
    Assign(FieldId, Expr),
    /// Fills a header and makes it valid. A header with a `varbit` needs that field's length in bits (32 wide): the
    /// parser rejects with `ParserInvalidArgument` if it is not whole bytes, then checks the packet's length, then
    /// rejects with `HeaderTooShort` if the field cannot hold it.
    Extract {
        header: HeaderId,
        varbit_length: Option<Expr>,
    },
    /// Reads the bits that start `offset` bits ahead, without moving on.
    Lookahead {
        into: FieldId,
        offset: u32,
    },
    /// Skips bits (32 wide); `ParserInvalidArgument` if they are not whole bytes.
    Advance(Expr),
    /// Appends a header to the outgoing packet if it is valid.
    Emit(HeaderId),
    /// The hash of `data`, padded with zeros at its end to whole bytes, then of the unparsed rest of the packet if
    /// `payload`. `into` is at most 64 bits wide, and takes the low bits.
    Hash {
        into: FieldId,
        calculation: CalculationId,
        data: Vec<Piece>,
        payload: bool,
    },
    /// Uniform from `low` to `high`, both included; `low` if it is the larger. At most 64 bits.
    Random {
        into: FieldId,
        low: Expr,
        high: Expr,
    },
    RegisterRead {
        into: FieldId,
        register: RegisterId,
        index: Expr,
    },
    RegisterWrite {
        register: RegisterId,
        index: Expr,
        value: Expr,
    },
    /// Adds one packet and `bytes` (32 wide). A direct counter's index is its table's [`row`](crate::Table::row).
    Count {
        counter: CounterId,
        index: Expr,
        bytes: Expr,
    },
    /// Colours are 0 for green, 1 for yellow and 2 for red; `color` (2 wide) is the one that the packet arrives with.
    Meter {
        into: FieldId,
        meter: MeterId,
        index: Expr,
        bytes: Expr,
        color: Expr,
    },
    /// Sends the control plane a value for each of the digest's fields.
    Digest {
        digest: DigestId,
        values: Vec<Expr>,
    },
    /// Logs `text` with each `{}` replaced by the next value, in decimal.
    Log {
        text: String,
        values: Vec<LogValue>,
    },
    /// The bounds of an `@atomic` block. They change nothing: a packet's register accesses are always atomic.
    AtomicBegin,
    AtomicEnd,
    /// One of the run-to-completion externs.
    Intrinsic {
        into: FieldId,
        intrinsic: Intrinsic,
        arguments: Vec<Expr>,
    },
}

/// Part of a hash's input.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Piece {
    pub value: Expr,
    /// One bit. The piece is left out unless it is set, as are the fields of an invalid header.
    pub when: Expr,
    /// 32 bits. Only this many of the value's leading bits count, as with a `varbit`.
    pub length: Option<Expr>,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct LogValue {
    pub value: Expr,
    pub signed: bool,
}

#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
pub enum End {
    Goto(NodeId),
    Branch {
        condition: Expr,
        then: NodeId,
        otherwise: NodeId,
    },
    /// Goes to the first case whose patterns match all the keys.
    Select {
        keys: Vec<Expr>,
        cases: Vec<Case>,
        default: NodeId,
    },
    /// Looks a table up and runs the action found. Not in actions; in parsers, only for value sets.
    Apply {
        table: TableId,
        next: AfterApply,
    },
    /// Ends this body: an action goes back to its table, and a parser accepts.
    #[default]
    Return,
    /// Ends the whole block, even from an action.
    Exit,
    /// Ends a parser with an `error` value.
    Reject(Expr),
    /// A failed `assert` or `assume`: the packet is dropped, and the message logged.
    Fail(String),
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Case {
    pub patterns: Vec<Pattern>,
    pub next: NodeId,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub enum AfterApply {
    Always(NodeId),
    OnHit {
        hit: NodeId,
        miss: NodeId,
    },
    /// A node for each of the table's actions, and one for when none ran.
    OnAction {
        actions: Vec<NodeId>,
        none: NodeId,
    },
}

/// A set of values, in a `select` case or a table entry. A key of any match kind takes `Exact`, and all but an exact
/// key take `Any`; LPM and ternary keys take `Masked`, and range keys `Range`.
#[derive(Clone, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub enum Pattern {
    Any,
    Exact(Bits),
    /// Bits of `value` outside `mask` are ignored.
    Masked {
        value: Bits,
        mask: Bits,
    },
    /// Unsigned, with both ends included.
    Range {
        low: Bits,
        high: Bits,
    },
}

impl Body {
    pub const ENTRY: NodeId = NodeId(0);

    pub fn ops(&self) -> impl Iterator<Item = &Op> {
        self.nodes.values().flat_map(|node| &node.statements).map(|statement| &statement.op)
    }
}

/// A body that does nothing.
impl Default for Body {
    fn default() -> Self {
        Self { nodes: [Node::default()].into_iter().collect() }
    }
}

impl Piece {
    /// A piece that always counts, whole.
    pub fn whole(value: Expr) -> Self {
        Self { value, when: true.into(), length: None }
    }
}

impl Pattern {
    pub fn matches(&self, key: &Bits) -> bool {
        match self {
            Self::Any => true,
            Self::Exact(value) => key == value,
            Self::Masked { value, mask } => key.unsigned() & mask.unsigned() == value.unsigned() & mask.unsigned(),
            Self::Range { low, high } => low <= key && key <= high,
        }
    }

    /// The condition that `key` matches.
    pub fn test(&self, key: Expr) -> Expr {
        use crate::BinaryOp::{And, Sub};
        match self.clone() {
            Self::Any => true.into(),
            Self::Exact(value) => key.equals(value.into()),
            Self::Masked { value, mask } => key.and(mask.clone().into()).equals(value.binary(And, &mask).into()),
            Self::Range { low, high } if low > high => false.into(),
            Self::Range { low, high } => {
                key.binary(Sub, low.clone().into()).compare(crate::CompareOp::Le, high.binary(Sub, &low).into())
            }
        }
    }
}

/// The expressions of an [`Op`], by shared or by mutable reference.
macro_rules! operands {
    ($op:expr $(, $mutable:tt)?) => {
        match $op {
            Op::Assign(_, value) | Op::Advance(value) | Op::RegisterRead { index: value, .. } => vec![value],
            Op::Extract { varbit_length, .. } => varbit_length.into_iter().collect(),
            Op::Lookahead { .. } | Op::Emit(_) | Op::AtomicBegin | Op::AtomicEnd => vec![],
            Op::Hash { data, .. } => data
                .into_iter()
                .flat_map(|Piece { value, when, length }| [value, when].into_iter().chain(length))
                .collect(),
            Op::Random { low: a, high: b, .. }
            | Op::RegisterWrite { index: a, value: b, .. }
            | Op::Count { index: a, bytes: b, .. } => vec![a, b],
            Op::Meter { index, bytes, color, .. } => vec![index, bytes, color],
            Op::Digest { values, .. } | Op::Intrinsic { arguments: values, .. } => values.into_iter().collect(),
            Op::Log { values, .. } => values.into_iter().map(|logged| &$($mutable)? logged.value).collect(),
        }
    };
}

/// The result of an [`Op`], by shared or by mutable reference.
macro_rules! result {
    ($op:expr) => {
        match $op {
            Op::Assign(into, _)
            | Op::Lookahead { into, .. }
            | Op::Hash { into, .. }
            | Op::Random { into, .. }
            | Op::RegisterRead { into, .. }
            | Op::Intrinsic { into, .. }
            | Op::Meter { into, .. } => Some(into),
            _ => None,
        }
    };
}

impl Op {
    pub fn operands(&self) -> Vec<&Expr> {
        operands!(self)
    }

    pub fn operands_mut(&mut self) -> Vec<&mut Expr> {
        operands!(self, mut)
    }

    /// The register that it reads or writes, other than as an intrinsic.
    pub fn register(&self) -> Option<RegisterId> {
        match *self {
            Self::RegisterRead { register, .. } | Self::RegisterWrite { register, .. } => Some(register),
            _ => None,
        }
    }

    /// The one field that takes this operation's result. `Extract` writes a whole header instead.
    pub fn result(&self) -> Option<FieldId> {
        result!(self).copied()
    }

    pub fn result_mut(&mut self) -> Option<&mut FieldId> {
        result!(self)
    }
}

impl End {
    pub fn successors(&self) -> Vec<NodeId> {
        match self {
            Self::Goto(next) | Self::Apply { next: AfterApply::Always(next), .. } => vec![*next],
            Self::Branch { then, otherwise, .. } => vec![*then, *otherwise],
            Self::Select { cases, default, .. } => cases.iter().map(|case| case.next).chain([*default]).collect(),
            Self::Apply { next: AfterApply::OnHit { hit, miss }, .. } => vec![*hit, *miss],
            Self::Apply { next: AfterApply::OnAction { actions, none }, .. } => [actions, &[*none][..]].concat(),
            Self::Return | Self::Exit | Self::Reject(_) | Self::Fail(_) => vec![],
        }
    }

    pub fn successors_mut(&mut self) -> Vec<&mut NodeId> {
        match self {
            Self::Goto(next) | Self::Apply { next: AfterApply::Always(next), .. } => vec![next],
            Self::Branch { then, otherwise, .. } => vec![then, otherwise],
            Self::Select { cases, default, .. } => {
                cases.iter_mut().map(|case| &mut case.next).chain([default]).collect()
            }
            Self::Apply { next: AfterApply::OnHit { hit, miss }, .. } => vec![hit, miss],
            Self::Apply { next: AfterApply::OnAction { actions, none }, .. } => {
                actions.iter_mut().chain([none]).collect()
            }
            Self::Return | Self::Exit | Self::Reject(_) | Self::Fail(_) => vec![],
        }
    }

    /// The expressions written in the node itself; a table's keys are the table's.
    pub fn operands(&self) -> &[Expr] {
        match self {
            Self::Branch { condition: value, .. } | Self::Reject(value) => std::slice::from_ref(value),
            Self::Select { keys, .. } => keys,
            _ => &[],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Expr] {
        match self {
            Self::Branch { condition: value, .. } | Self::Reject(value) => std::slice::from_mut(value),
            Self::Select { keys, .. } => keys,
            _ => &mut [],
        }
    }
}

impl AfterApply {
    /// Where to go, given whether an entry matched and the position of the action that ran.
    pub fn next(&self, hit: bool, action: Option<usize>) -> NodeId {
        match self {
            Self::Always(next) => *next,
            Self::OnHit { hit: next, .. } if hit => *next,
            Self::OnHit { miss, .. } => *miss,
            Self::OnAction { actions, none } => action.map_or(*none, |action| actions[action]),
        }
    }
}
