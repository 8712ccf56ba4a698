//! A whole program: flat storage, the code that works on it, and the architecture that runs the code.

use crate::*;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Structs, stacks, unions, sub-parsers, sub-controls and functions are gone from this form: storage is a list of
/// scalar fields, and calls are inlined. Nothing may run a program until [`Program::verify`] has passed it.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Program {
    /// `None` only while the program is being built.
    pub architecture: Option<Architecture>,
    pub fields: Arena<FieldId, Field>,
    pub headers: Arena<HeaderId, Header>,
    /// The members of `error`. A value of that type is a position in this list.
    pub errors: Vec<String>,
    pub blocks: Arena<BlockId, Block>,
    pub actions: Arena<ActionId, Action>,
    pub tables: Arena<TableId, Table>,
    pub profiles: Arena<ProfileId, Profile>,
    pub registers: Arena<RegisterId, Register>,
    pub counters: Arena<CounterId, Counter>,
    pub meters: Arena<MeterId, Meter>,
    pub digests: Arena<DigestId, Digest>,
    pub calculations: Arena<CalculationId, Calculation>,
    #[serde(skip_serializing_if = "Arena::is_empty")]
    pub queues: Arena<QueueId, Queue>,
    #[serde(skip_serializing_if = "Arena::is_empty")]
    pub locks: Arena<LockId, Lock>,
    /// The pipelines that run beside the architecture's.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub background: Vec<Background>,
    /// What the program uses and p4switch cannot run. It still compiles, for its P4Info, but does not load.
    pub unsupported: Vec<Unsupported>,
    pub sources: Vec<SourceFile>,
    pub schema: Schema,
    /// One for each module that the program was merged from.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub views: Vec<View>,
    /// The versions that the program was composed of.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub composition: Option<Box<Composition>>,
}

/// A scalar that each packet has its own copy of. It starts as 0.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Field {
    /// For people, as in `hdr.ipv4.ttl`; not always unique.
    pub name: String,
    pub width: u32,
}

/// One header instance. A stack has one for each element, and a union for each member.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Header {
    pub name: String,
    pub type_name: String,
    /// One bit. Changing it leaves the other fields as they are.
    pub valid: FieldId,
    /// In wire order.
    pub fields: Vec<FieldId>,
    pub varbit: Option<Varbit>,
}

/// The one field of a header whose length varies.
#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct Varbit {
    /// As wide as the longest value. A shorter one fills its leading bits, and the rest are 0.
    pub field: FieldId,
    /// The present length in bits, 32 wide.
    pub length: FieldId,
}

/// One of the parsers and controls that the architecture's package takes.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Block {
    pub name: String,
    pub kind: BlockKind,
    pub body: Body,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub enum BlockKind {
    Parser,
    Control,
    /// A control that may emit.
    Deparser,
}

/// How the control plane knows a thing.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Label {
    /// Fully qualified, as in `MyIngress.ipv4_lpm`.
    pub name: String,
    /// The id that the program asks for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<u32>,
    /// Left out of the P4Info.
    pub hidden: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub annotations: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub structured_annotations: Vec<StructuredAnnotation>,
    /// What the program says and P4Info has a field for, by that field's name: `brief`, `max_group_size`...
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub properties: BTreeMap<String, Literal>,
    /// The type of a key, a parameter, a register's cells or a digest. BMv2 JSON tells only that of a digest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub data_type: Option<DataType>,
    /// The type that indexes a register, a counter or a meter.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index_type: Option<DataType>,
    pub at: Position,
}

/// A place in [`Program::sources`]: the file's position there, then a line and a column that count from 1.
/// Line 0 means that the place is not known.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default, Serialize, Deserialize)]
#[serde(from = "[u32; 3]", into = "[u32; 3]")]
pub struct Position {
    pub file: u32,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct SourceFile {
    pub name: String,
    /// Empty if it is not kept.
    pub text: String,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Unsupported {
    /// A noun phrase, as in "the extern `Checksum16`".
    pub what: String,
    pub at: Position,
}

/// The errors that the engines raise by themselves; every program lists them.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum CoreError {
    NoError,
    PacketTooShort,
    NoMatch,
    StackOutOfBounds,
    HeaderTooShort,
    ParserTimeout,
    ParserInvalidArgument,
}

impl CoreError {
    pub const NAMES: [&str; 7] = [
        "NoError",
        "PacketTooShort",
        "NoMatch",
        "StackOutOfBounds",
        "HeaderTooShort",
        "ParserTimeout",
        "ParserInvalidArgument",
    ];
}

impl Program {
    pub const ERROR_WIDTH: u32 = 32;

    pub fn add_field(&mut self, name: impl Into<String>, width: u32) -> FieldId {
        self.fields.push(Field { name: name.into(), width })
    }

    pub fn read(&self, field: FieldId) -> Expr {
        Expr::field(field, self.fields[field].width)
    }

    pub fn error(&self, error: CoreError) -> Bits {
        let code = self.errors.iter().position(|name| name == CoreError::NAMES[error as usize]);
        Bits::new(Self::ERROR_WIDTH, code.unwrap_or(error as usize))
    }

    /// The bits of a header that are always there: all but a `varbit`.
    pub fn fixed_width(&self, header: HeaderId) -> u32 {
        let header = &self.headers[header];
        let fixed = header.fields.iter().filter(|&&field| header.varbit.is_none_or(|varbit| varbit.field != field));
        fixed.map(|&field| self.fields[field].width).sum()
    }

    pub fn cell_count(&self, cells: Cells) -> u64 {
        match cells {
            Cells::Indexed(size) => size,
            Cells::Direct(table) => self.tables[table].size + 1,
        }
    }

    /// The action at a position in a table's list.
    pub fn action_of(&self, table: TableId, position: usize) -> &Action {
        &self.actions[self.tables[table].actions[position].action]
    }

    /// Every block's and action's code.
    pub fn bodies(&self) -> impl Iterator<Item = &Body> {
        self.blocks.values().map(|block| &block.body).chain(self.actions.values().map(|action| &action.body))
    }

    pub fn bodies_mut(&mut self) -> impl Iterator<Item = &mut Body> {
        let blocks = self.blocks.values_mut().map(|block| &mut block.body);
        blocks.chain(self.actions.values_mut().map(|action| &mut action.body))
    }

    /// The bits of a table's keys, and of the arguments of its widest action.
    pub fn entry_bits(&self, table: TableId) -> u64 {
        let keys = self.tables[table].keys.iter().map(|key| u64::from(key.value.width));
        keys.sum::<u64>() + u64::from(self.data_width(table))
    }

    /// Every operation, wherever it stands.
    pub fn ops(&self) -> impl Iterator<Item = &Op> {
        self.bodies().flat_map(Body::ops).chain(self.tables.values().flat_map(|table| &table.on_hit))
    }

    /// The program itself, or production's if it is composed.
    pub fn production(&self) -> &Self {
        self.composition.as_ref().and_then(|it| it.versions.first()).map_or(self, |production| &production.program)
    }

    /// The file that its code starts in, without its folder; empty if that is not known.
    pub fn source_name(&self) -> &str {
        let nodes = self.blocks.values().flat_map(|block| block.body.nodes.values());
        let mut places = nodes.flat_map(|node| &node.statements).map(|statement| statement.at).filter(|at| at.line > 0);
        let file = places.next().and_then(|at| self.sources.get(at.file as usize));
        file.and_then(|file| file.name.rsplit('/').next()).unwrap_or_default()
    }

    /// `file:line:column`, if the place is known.
    pub fn locate(&self, at: Position) -> Option<String> {
        let file = self.sources.get(at.file as usize).filter(|_| at.line > 0)?;
        Some(format!("{}:{}:{}", file.name, at.line, at.column))
    }

    /// `file:line`, without the file's folder.
    pub fn locate_briefly(&self, at: Position) -> Option<String> {
        let file = self.sources.get(at.file as usize).filter(|_| at.line > 0)?;
        Some(format!("{}:{}", file.name.rsplit('/').next()?, at.line))
    }

    pub fn source_line(&self, at: Position) -> Option<&str> {
        self.sources.get(at.file as usize)?.text.lines().nth(at.line.checked_sub(1)? as usize)
    }
}

impl Header {
    /// Every field that belongs to the header: its validity and a `varbit`'s length too.
    pub fn storage(&self) -> impl Iterator<Item = FieldId> + '_ {
        self.fields.iter().copied().chain([self.valid]).chain(self.varbit.map(|varbit| varbit.length))
    }
}

impl Label {
    pub fn named(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }
}

impl Position {
    /// Of code that only moves the program's values about, and that a trace leaves out.
    pub const PLUMBING: Self = Self { file: u32::MAX, line: 0, column: 0 };
}

impl From<[u32; 3]> for Position {
    fn from([file, line, column]: [u32; 3]) -> Self {
        Self { file, line, column }
    }
}

impl From<Position> for [u32; 3] {
    fn from(at: Position) -> Self {
        [at.file, at.line, at.column]
    }
}
