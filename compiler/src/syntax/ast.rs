//! The syntax tree: a program as it was written, after preprocessing.

use num_bigint::BigInt;

use crate::source::Span;
use crate::typed::{BinaryOp, BlockKind, Direction, Name, RecordKind, UnaryOp};

#[derive(Debug, Default)]
pub struct Program {
    pub declarations: Vec<Declaration>,
    /// Every comment, in the order read. Spans tell which declaration or statement each stands by.
    pub comments: Vec<Span>,
}

/// Tells a name, a type or an expression from all others, so that facts about it can be kept apart from the tree.
/// Spans cannot, since macros repeat them. The parser leaves each as the default, which means "not numbered".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Tag(pub u32);

#[derive(Clone, Debug)]
pub struct Ident {
    pub name: Name,
    pub span: Span,
    pub tag: Tag,
}

/// A use of a name; with a leading dot, of a top-level one.
#[derive(Clone, Debug)]
pub struct Path {
    pub top_level: bool,
    pub ident: Ident,
}

#[derive(Clone, Debug)]
pub struct Annotation {
    pub name: Ident,
    pub span: Span,
    pub tokens: Vec<Name>,
    pub structured: bool,
    /// Parsed only if the annotation is structured, or is one that has a known form.
    pub args: Vec<Argument>,
}

#[derive(Clone, Debug)]
pub struct Declaration {
    pub annotations: Vec<Annotation>,
    pub kind: DeclarationKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum DeclarationKind {
    Constant {
        ty: TypeRef,
        name: Ident,
        value: Expr,
    },
    Variable {
        ty: TypeRef,
        name: Ident,
        value: Option<Expr>,
    },
    Instance(Instance),
    Errors(Vec<Ident>),
    MatchKinds(Vec<Ident>),
    Record {
        kind: RecordKind,
        name: Ident,
        type_params: Vec<Ident>,
        fields: Vec<Field>,
    },
    Enum {
        underlying: Option<TypeRef>,
        name: Ident,
        members: Vec<(Ident, Option<Expr>)>,
    },
    /// `definition` is the type that `typedef struct S { ... } T;` declares on the way.
    Typedef {
        definition: Option<Box<Declaration>>,
        ty: TypeRef,
        name: Ident,
    },
    NewType {
        ty: TypeRef,
        name: Ident,
    },
    Extern {
        name: Ident,
        type_params: Vec<Ident>,
        methods: Vec<Method>,
    },
    ExternFunction(Signature),
    Function(Signature, Vec<Stmt>),
    Action(Signature, Box<Stmt>),
    Block(Block),
    Table {
        name: Ident,
        properties: Vec<Property>,
    },
    ValueSet {
        element: TypeRef,
        size: Expr,
        name: Ident,
    },
}

#[derive(Clone, Debug)]
pub struct Instance {
    pub ty: TypeRef,
    pub args: Vec<Argument>,
    pub name: Ident,
    /// The sizes after the name of an array of instances.
    pub dimensions: Vec<Expr>,
    pub initializer: Option<Vec<Declaration>>,
}

#[derive(Clone, Debug)]
pub struct Field {
    pub annotations: Vec<Annotation>,
    pub ty: TypeRef,
    pub name: Ident,
}

#[derive(Clone, Debug)]
pub struct Signature {
    /// `None` for an action, a constructor or a block.
    pub result: Option<TypeRef>,
    pub name: Ident,
    pub type_params: Vec<Ident>,
    pub params: Vec<Parameter>,
}

#[derive(Clone, Debug)]
pub struct Method {
    pub annotations: Vec<Annotation>,
    pub is_abstract: bool,
    pub signature: Signature,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub annotations: Vec<Annotation>,
    pub direction: Direction,
    pub ty: TypeRef,
    pub name: Ident,
    pub default: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Block {
    pub kind: BlockKind,
    pub signature: Signature,
    pub constructor_params: Vec<Parameter>,
    pub locals: Vec<Declaration>,
    pub body: BlockBody,
}

#[derive(Clone, Debug)]
pub enum BlockBody {
    None,
    Parser(Vec<State>),
    Control(Box<Stmt>),
}

#[derive(Clone, Debug)]
pub struct State {
    pub annotations: Vec<Annotation>,
    pub name: Ident,
    pub body: Vec<Stmt>,
    pub transition: Option<Transition>,
}

#[derive(Clone, Debug)]
pub enum Transition {
    Goto(Ident),
    Select { keys: Vec<Expr>, cases: Vec<(Expr, Ident)>, span: Span },
}

#[derive(Clone, Debug)]
pub struct Property {
    pub annotations: Vec<Annotation>,
    pub is_const: bool,
    pub name: Ident,
    pub value: PropertyValue,
}

#[derive(Clone, Debug)]
pub enum PropertyValue {
    Keys(Vec<Key>),
    Actions(Vec<(Vec<Annotation>, Expr)>),
    Entries(Vec<Entry>),
    Expr(Expr),
}

#[derive(Clone, Debug)]
pub struct Key {
    pub expr: Expr,
    pub match_kind: Ident,
    pub annotations: Vec<Annotation>,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub is_const: bool,
    pub priority: Option<Expr>,
    pub keyset: Expr,
    pub action: Expr,
    pub annotations: Vec<Annotation>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StmtKind {
    Empty,
    Declaration(Box<Declaration>),
    Assign {
        target: Expr,
        op: Option<BinaryOp>,
        value: Expr,
    },
    Call(Expr),
    Block(Vec<Annotation>, Vec<Stmt>),
    If {
        condition: Expr,
        then: Box<Stmt>,
        otherwise: Option<Box<Stmt>>,
    },
    /// A case without a body falls through.
    Switch {
        value: Expr,
        cases: Vec<(Expr, Option<Stmt>)>,
    },
    For {
        annotations: Vec<Annotation>,
        header: Box<LoopHeader>,
        body: Box<Stmt>,
    },
    Break,
    Continue,
    Return(Option<Expr>),
    Exit,
}

#[derive(Clone, Debug)]
pub enum LoopHeader {
    Clauses {
        init: Vec<Stmt>,
        condition: Expr,
        update: Vec<Stmt>,
    },
    /// `values` may be a range.
    In {
        variable: Field,
        values: Expr,
    },
}

#[derive(Clone, Debug)]
pub struct TypeRef {
    pub kind: TypeKind,
    pub span: Span,
    pub tag: Tag,
}

#[derive(Clone, Debug)]
pub enum TypeKind {
    Void,
    Bool,
    Error,
    MatchKind,
    String,
    Integer,
    DontCare,
    /// `bit` alone has no width written.
    Bit(Option<Box<Expr>>),
    Signed(Box<Expr>),
    Varbit(Box<Expr>),
    Named(Path, Option<Vec<TypeRef>>),
    Tuple(Vec<TypeRef>),
    List(Box<TypeRef>),
    Array(Box<TypeRef>, Box<Expr>),
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    pub tag: Tag,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Number(Number),
    Bool(bool),
    String(Name),
    This,
    Path(Path),
    /// `error` before a member, or a type with arguments before `(` or `.apply`.
    Type(Box<TypeRef>),
    /// `...`
    Dots,
    /// `{#}`
    Invalid,
    /// `_`
    DontCare,
    /// `default`, as a label or a key set.
    Default,
    /// `{a, b}`; as a key set, also `(a, b)`.
    Tuple(Vec<Expr>),
    /// `{a = 1, b = 2}`, and whether `...` ends it.
    Struct(Vec<(Ident, Expr)>, bool),
    Member(Box<Expr>, Ident),
    Index(Box<Expr>, Box<Expr>),
    Slice {
        base: Box<Expr>,
        high: Box<Expr>,
        low: Box<Expr>,
    },
    /// `base[low +: width]`
    SliceFrom {
        base: Box<Expr>,
        low: Box<Expr>,
        width: Box<Expr>,
    },
    /// Unary plus has no operator.
    Unary(Option<UnaryOp>, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Mask(Box<Expr>, Box<Expr>),
    Range(Box<Expr>, Box<Expr>),
    Conditional(Box<Expr>, Box<Expr>, Box<Expr>),
    Cast(Box<TypeRef>, Box<Expr>),
    Call {
        callee: Box<Expr>,
        type_args: Vec<TypeRef>,
        args: Vec<Argument>,
    },
}

#[derive(Clone, Debug)]
pub struct Number {
    pub value: BigInt,
    pub width: Option<Width>,
    pub radix: u32,
    /// How many were written, leading zeros included.
    pub digits: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Width {
    pub bits: u32,
    pub signed: bool,
}

#[derive(Clone, Debug)]
pub struct Argument {
    pub name: Option<Ident>,
    pub value: Expr,
}

impl Ident {
    pub fn new(name: Name, span: Span) -> Self {
        Self { name, span, tag: Tag::default() }
    }
}

impl TypeRef {
    pub fn new(kind: TypeKind, span: Span) -> Self {
        Self { kind, span, tag: Tag::default() }
    }
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Self {
        Self { kind, span, tag: Tag::default() }
    }
}

impl Declaration {
    /// `None` for `error` and `match_kind`, which only add members.
    pub fn name(&self) -> Option<&Ident> {
        use DeclarationKind::*;
        match &self.kind {
            Constant { name, .. }
            | Variable { name, .. }
            | Record { name, .. }
            | Enum { name, .. }
            | Typedef { name, .. }
            | NewType { name, .. }
            | Extern { name, .. }
            | Table { name, .. }
            | ValueSet { name, .. } => Some(name),
            Instance(instance) => Some(&instance.name),
            ExternFunction(signature) | Function(signature, _) | Action(signature, _) => Some(&signature.name),
            Block(block) => Some(&block.signature.name),
            Errors(_) | MatchKinds(_) => None,
        }
    }
}
