//! Declarations of things with behaviour or state: blocks, functions, externs, instances and tables.
//!
//! Constants have no declarations here: each use holds the value.

use super::{
    Annotations, Argument, BlockId, Expr, FunctionId, InstanceId, Keyset, Name, Stmt, TableId, Type, TypeVarId,
    VariableId,
};
use crate::source::Span;

/// A parser, control or package; without a body, the type of one.
#[derive(Debug)]
pub struct Block {
    pub name: Name,
    pub span: Span,
    pub annotations: Annotations,
    pub kind: BlockKind,
    pub type_params: Vec<TypeVarId>,
    /// The parameters of `apply`; none for a package.
    pub params: Vec<VariableId>,
    pub constructor_params: Vec<VariableId>,
    /// In source order. A direct application `C.apply()` adds an instance named `C` at the end.
    pub locals: Vec<Local>,
    pub body: BlockBody,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockKind {
    Parser,
    Control,
    Package,
}

#[derive(Debug)]
pub enum BlockBody {
    None,
    Parser { states: Vec<State>, start: usize },
    Control(Vec<Stmt>),
}

#[derive(Debug)]
pub enum Local {
    /// Initialised at each `apply`.
    Variable(VariableId, Option<Expr>),
    Instance(InstanceId),
    Table(TableId),
}

#[derive(Debug)]
pub struct State {
    pub name: Name,
    pub span: Span,
    pub annotations: Annotations,
    pub body: Vec<Stmt>,
    pub transition: Transition,
}

#[derive(Debug)]
pub enum Transition {
    Goto(Target),
    /// Tuples and structs among the keys are flattened, so each key is a scalar.
    Select {
        keys: Vec<Expr>,
        cases: Vec<SelectCase>,
        span: Span,
    },
}

#[derive(Debug)]
pub struct SelectCase {
    /// One for each key, except that a [`Keyset::ValueSet`] stands for as many keys as its element has scalars.
    pub keysets: Vec<Keyset>,
    pub target: Target,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Accept,
    Reject,
    /// A position in the parser's states.
    State(usize),
}

#[derive(Debug)]
pub struct ValueSet {
    pub name: Name,
    pub span: Span,
    pub annotations: Annotations,
    pub element: Type,
    pub size: Expr,
}

/// Anything that is called with arguments, but for `apply`.
#[derive(Debug)]
pub struct Function {
    pub name: Name,
    pub span: Span,
    pub annotations: Annotations,
    pub kind: FunctionKind,
    pub type_params: Vec<TypeVarId>,
    pub params: Vec<VariableId>,
    pub result: Type,
    /// Empty unless the kind is `Action` or `Function`.
    pub body: Vec<Stmt>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FunctionKind {
    /// With the control that declares it, unless it is at the top level.
    Action(Option<BlockId>),
    /// Has a body: a top-level function, or what an instance gives for an abstract method.
    Function,
    ExternFunction,
    Method,
    AbstractMethod,
    Constructor,
}

/// A local variable, or a parameter of any kind.
#[derive(Debug)]
pub struct Variable {
    pub name: Name,
    pub span: Span,
    pub annotations: Annotations,
    pub ty: Type,
    /// `None` for a local variable.
    pub direction: Option<Direction>,
    pub default: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Action data, an object, or a value known at compile time.
    Directionless,
    In,
    Out,
    InOut,
}

#[derive(Debug)]
pub struct Extern {
    pub name: Name,
    pub span: Span,
    pub type_params: Vec<TypeVarId>,
    /// Constructors too.
    pub methods: Vec<FunctionId>,
}

/// A named instantiation.
#[derive(Debug)]
pub struct Instance {
    pub name: Name,
    pub span: Span,
    pub annotations: Annotations,
    /// The construction's type, or for `E() name[N]` an array of it, whose elements are all constructed alike.
    pub ty: Type,
    pub construction: Construction,
    /// Each abstract method that the initializer defines, and its definition, which may lack last `@optional` parameters.
    pub methods: Vec<(FunctionId, FunctionId)>,
    /// The instances that the initializer declares.
    pub instances: Vec<InstanceId>,
}

#[derive(Clone, Debug)]
pub struct Construction {
    /// `Extern` or `Block`, with every type argument, written or inferred.
    pub ty: Type,

    /// In parameter order.
    pub args: Vec<Argument>,
}

#[derive(Debug)]
pub struct Table {
    pub name: Name,
    pub span: Span,
    pub annotations: Annotations,
    pub keys: Vec<Key>,
    /// As written, then `NoAction` with `@defaultonly` if it is the implied default and was not listed.
    pub actions: Vec<TableAction>,
    /// The implied `NoAction` if none is written; `None` only if the program declares no `NoAction`.
    pub default_action: Option<ActionCall>,
    pub default_is_const: bool,
    pub entries: Option<Entries>,
    /// All the others: `size`, `implementation`, `counters`, `largest_priority_wins`...
    pub properties: Vec<Property>,
}

#[derive(Debug)]
pub struct Key {
    pub expr: Expr,
    /// The control-plane name: `@name`, or else the expression's text, such as `hdr.ipv4.$valid$` or `h.s[0].f[3:0]`.
    pub name: String,
    pub match_kind: Name,
    pub annotations: Annotations,
}

#[derive(Debug)]
pub struct TableAction {
    pub action: FunctionId,
    pub span: Span,
    pub annotations: Annotations,
    /// The arguments of the leading parameters, those with a direction. The rest are action data.
    pub bound: Vec<Argument>,
}

#[derive(Clone, Debug)]
pub struct ActionCall {
    /// A position in [`Table::actions`].
    pub action: usize,
    /// One for each parameter that the action list leaves unbound, known at compile time.
    pub data: Vec<Expr>,
}

#[derive(Debug)]
pub struct Entries {
    pub is_const: bool,
    pub entries: Vec<Entry>,
}

#[derive(Debug)]
pub struct Entry {
    /// One for each key.
    pub keysets: Vec<Keyset>,
    pub action: ActionCall,
    /// If any entry of the table says `priority=`, all have the priority that the specification gives them, and the
    /// property `largest_priority_wins` (true if absent) orders them. If none does, earlier entries win.
    /// BMv2's `@priority` stays an annotation.
    pub priority: Option<u32>,
    pub is_const: bool,
    pub annotations: Annotations,
    pub span: Span,
}

#[derive(Debug)]
pub struct Property {
    pub name: Name,
    pub span: Span,
    pub annotations: Annotations,
    pub value: Expr,
}

impl SelectCase {
    pub fn matches_all(&self) -> bool {
        self.keysets.iter().all(|keyset| matches!(keyset, Keyset::Any))
    }
}

impl Block {
    /// Whether this is a parser or control type, which others implement and which has no instances of its own.
    pub fn is_interface(&self) -> bool {
        matches!(self.body, BlockBody::None) && self.kind != BlockKind::Package
    }
}

impl Variable {
    pub fn may_be_omitted(&self) -> bool {
        self.default.is_some() || self.annotations.has("optional")
    }
}

impl Direction {
    /// What stands before a parameter's type.
    pub fn prefix(self) -> &'static str {
        match self {
            Direction::Directionless => "",
            Direction::In => "in ",
            Direction::Out => "out ",
            Direction::InOut => "inout ",
        }
    }
}
