//! What is known about the names and expressions of all modules, and what merging has decided about them.
//!
//! Once a module is read, the tag of each name is that of its declaration: its *symbol*. To make two things one is to
//! alias their symbols. Spellings matter again only when the result is printed.

use foldhash::{HashMap, HashSet};
use num_bigint::BigInt;

use super::build;
use super::control_names::ControlName;
use super::controls::{FinalDrops, TableResults};
use super::report::{Analyser, Finding};
use crate::diagnostics::Diagnostic;
use crate::source::{FileId, Span};
use crate::syntax::ast::{Expr, ExprKind, Ident, Stmt, StmtKind, Tag, TypeRef};
use crate::syntax::comments::{Comment, Comments};
use crate::syntax::visit::{Part, PartMut};
use crate::typed::{Direction, Name};

#[derive(Clone, Default)]
pub(super) struct World {
    /// Each module's name, and the first of its files. The base is first.
    pub modules: Vec<(String, FileId)>,
    /// The one that is being merged into those before it.
    pub extension: usize,
    pub facts: HashMap<Tag, Fact>,
    /// Where each field of a header lies.
    pub extents: HashMap<Tag, Extent>,
    /// The architecture's symbols, by the names of their declaration and their own.
    pub builtins: HashMap<(Name, Name), Tag>,
    /// Symbols that must keep their names.
    pub fixed: HashSet<Tag>,
    /// Constants that stand for a `#define`.
    pub macros: HashSet<Tag>,
    /// The types that the architecture passes to its blocks. All variables of one are taken to be the same data.
    pub pipeline_types: HashSet<Tag>,
    pub comments: Comments,
    /// The modules that a statement serves besides the one that wrote it.
    pub co_owners: HashMap<Span, Modules>,
    pub control_names: Vec<ControlName>,
    pub table_results: Vec<TableResults>,
    pub final_drops: FinalDrops,
    pub findings: Vec<Finding>,
    aliases: HashMap<Tag, Tag>,
    tags: u32,
}

#[derive(Clone, Default)]
pub(super) struct Fact {
    pub shape: Shape,
    pub value: Option<BigInt>,
    /// Of an argument.
    pub direction: Option<Direction>,
}

/// A type, as far as merging tells types apart.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Shape {
    Bool,
    Bits(u32),
    Signed(u32),
    Varbit(u32),
    /// A serializable enum or a `type`, and what holds its values.
    Wrapped(Tag, Box<Shape>),
    /// Any other declared type without arguments.
    Named(Tag),
    Stack(Box<Shape>, u32),
    #[default]
    Other,
}

/// Bits of a header, counted from its start.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Extent {
    pub offset: u32,
    pub width: u32,
}

/// A set of positions in [`World::modules`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Modules(u64);

impl World {
    pub fn new_tag(&mut self) -> Tag {
        self.tags += 1;
        Tag(self.tags)
    }

    pub fn new_name(&mut self, name: &str, span: Span) -> Ident {
        Ident { name: name.into(), span, tag: self.new_tag() }
    }

    pub fn symbol(&self, name: &Ident) -> Tag {
        self.canonical(name.tag)
    }

    pub fn canonical(&self, mut tag: Tag) -> Tag {
        while let Some(&next) = self.aliases.get(&tag) {
            tag = next;
        }
        tag
    }

    /// From now on, `gone` means `kept`.
    pub fn alias(&mut self, gone: Tag, kept: Tag) {
        let (gone, kept) = (self.canonical(gone), self.canonical(kept));
        if gone != kept {
            self.aliases.insert(gone, kept);
        }
    }

    /// Makes one of two parts that have the same fingerprint.
    pub fn unite(&mut self, gone: Part, kept: Part) {
        for (gone, kept) in gone.bindings().into_iter().zip(kept.bindings()) {
            self.alias(gone.tag, kept.tag);
        }
        self.comments.absorb(gone, kept);
    }

    /// Gives what a copy declares symbols of its own. Returns the new symbols by the old.
    pub fn redeclare(&mut self, declared: Part) -> HashMap<Tag, Tag> {
        declared.bindings().into_iter().map(|name| (self.symbol(name), self.new_tag())).collect()
    }

    pub fn retag(&self, part: PartMut, tags: &HashMap<Tag, Tag>) {
        part.for_each_name(|name| name.tag = tags.get(&self.symbol(name)).copied().unwrap_or(name.tag));
    }

    pub fn builtin(&self, declaration: &str, name: &str) -> Option<Tag> {
        self.builtins.get(&(declaration.into(), name.into())).copied()
    }

    /// The name of the architecture's function, action or type that `expr` calls.
    pub fn builtin_callee<'a>(&self, expr: &'a Expr) -> Option<&'a str> {
        let name = build::as_name(build::as_call(expr)?.0)?;
        self.fixed.contains(&self.symbol(name)).then_some(&name.name)
    }

    pub fn shape(&self, tag: Tag) -> Shape {
        self.facts.get(&tag).map(|fact| self.resolved(&fact.shape)).unwrap_or_default()
    }

    fn resolved(&self, shape: &Shape) -> Shape {
        match shape {
            Shape::Wrapped(tag, inner) => Shape::Wrapped(self.canonical(*tag), inner.clone()),
            Shape::Named(tag) => Shape::Named(self.canonical(*tag)),
            Shape::Stack(element, size) => Shape::Stack(Box::new(self.resolved(element)), *size),
            other => other.clone(),
        }
    }

    /// The symbol of the struct, header or other declared type that `tag` has.
    pub fn type_symbol(&self, tag: Tag) -> Option<Tag> {
        if let Shape::Named(symbol) = self.shape(tag) { Some(symbol) } else { None }
    }

    pub fn value(&self, expr: &Expr) -> Option<BigInt> {
        match &expr.kind {
            ExprKind::Number(number) if expr.tag == Tag::default() => Some(number.value.clone()),
            _ => self.facts.get(&expr.tag)?.value.clone(),
        }
    }

    pub fn direction(&self, argument: &Expr) -> Direction {
        self.facts.get(&argument.tag).and_then(|fact| fact.direction).unwrap_or(Direction::In)
    }

    /// A tag for a new node of this type.
    pub fn tag_with(&mut self, shape: Shape) -> Tag {
        let tag = self.new_tag();
        self.facts.insert(tag, Fact { shape, ..Fact::default() });
        tag
    }

    /// `new`, to stand where `old` does: as an argument, it has the same direction.
    pub fn in_place_of(&mut self, old: &Expr, new: Expr) -> Expr {
        let direction = self.facts.get(&old.tag).and_then(|fact| fact.direction);
        let fact = Fact { direction, ..self.facts.get(&new.tag).cloned().unwrap_or_default() };
        let tag = self.new_tag();
        self.facts.insert(tag, fact);
        Expr { kind: new.kind, span: old.span, tag }
    }

    /// `(ty) constant`, whose value is still known if it fits.
    pub fn cast_constant(&mut self, ty: TypeRef, constant: Expr) -> Expr {
        let (shape, tag) = (self.shape(ty.tag), self.new_tag());
        let fits = |value: &BigInt| matches!(shape, Shape::Bits(width) if *value >= BigInt::ZERO && value.bits() <= width.into());
        let value = self.value(&constant).filter(fits);
        self.facts.insert(tag, Fact { shape, value, direction: None });
        Expr { tag, ..build::cast(ty, constant) }
    }

    pub fn bits_type(&mut self, width: u32) -> TypeRef {
        TypeRef { tag: self.tag_with(Shape::Bits(width)), ..build::bits_type(width) }
    }

    pub fn module_of(&self, span: Span) -> usize {
        self.modules.partition_point(|(_, first)| *first <= span.file).saturating_sub(1)
    }

    /// The name of the module that wrote `span`.
    pub fn author(&self, span: Span) -> &str {
        &self.modules[self.module_of(span)].0
    }

    pub fn owners(&self, span: Span) -> Modules {
        self.co_owners.get(&span).copied().unwrap_or_default().with(Modules::only(self.module_of(span)))
    }

    /// Notes that the statement at `kept` also does the work of the one that was at `gone`.
    pub fn serves_too(&mut self, kept: Span, gone: Span) {
        self.co_owners.insert(kept, self.owners(kept).with(self.owners(gone)));
    }

    /// As in "firewall and qos".
    pub fn names_of(&self, modules: Modules) -> String {
        let names: Vec<&str> = modules.iter().map(|module| self.modules[module].0.as_str()).collect();
        match &names[..] {
            [others @ .., last] if !others.is_empty() => format!("{} and {last}", others.join(", ")),
            _ => names.concat(),
        }
    }

    /// A span that is no place in any text, but belongs to the same module as `near` and can carry comments.
    pub fn new_anchor(&mut self, near: Span) -> Span {
        let offset = u32::MAX - self.new_tag().0;
        Span { file: near.file, start: offset, end: offset }
    }

    /// Whether a span is a place in a module, which a diagnostic can show.
    pub fn is_written_by_an_author(&self, span: Span) -> bool {
        span.start < span.end
    }

    /// A statement that prints as a comment, after a blank line.
    pub fn remark(&mut self, text: &str, near: Span) -> Stmt {
        let span = self.new_anchor(near);
        self.introduce(span, text);
        Stmt { kind: StmtKind::Empty, span }
    }

    /// Puts a blank line and a comment before an anchor.
    pub fn introduce(&mut self, anchor: Span, text: &str) {
        let remarks = self.comments.of(anchor);
        remarks.follows_blank_line = true;
        remarks.above.insert(0, Comment::line(text));
    }

    /// Keeps the comments of the extension's statement `gone`, whose work the statement `heir` does among other work.
    pub fn bequeath(&mut self, gone: Span, heir: Span) {
        self.comments.pass_on_under(&format!("As {} has it:", self.modules[self.extension].0), gone, heir);
    }

    pub fn has_warned(&self, message: &str) -> bool {
        self.findings.iter().any(|finding| finding.diagnostic.message == message)
    }

    pub fn warn(&mut self, analyser: Analyser, diagnostic: Diagnostic) {
        if !self.findings.iter().any(|finding| finding.diagnostic == diagnostic) {
            self.findings.push(Finding { analyser, diagnostic });
        }
    }
}

impl Shape {
    /// What holds the values of this type.
    pub fn representation(&self) -> &Shape {
        if let Shape::Wrapped(_, inner) = self { inner } else { self }
    }

    /// Of a number or a truth.
    pub fn width(&self) -> Option<u32> {
        match *self.representation() {
            Shape::Bool => Some(1),
            Shape::Bits(width) | Shape::Signed(width) => Some(width),
            _ => None,
        }
    }
}

impl Extent {
    pub fn end(self) -> u32 {
        self.offset + self.width
    }
}

impl Modules {
    pub const MAX: usize = u64::BITS as usize;

    pub fn only(module: usize) -> Self {
        Self(1 << module)
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(self) -> impl Iterator<Item = usize> {
        (0..Self::MAX).filter(move |module| self.0 >> module & 1 == 1)
    }
}
