//! One module, or several that are already merged, as a syntax tree with the architecture's six blocks picked out.

use super::build;
use super::world::World;
use crate::source::Span;
use crate::syntax::ast::{
    Block, BlockBody, Declaration, DeclarationKind, Field, Parameter, State, Stmt, StmtKind, Tag,
};
use crate::syntax::visit::{Part, PartMut};

#[derive(Clone)]
pub(super) struct Tree {
    pub architecture: Architecture,
    /// The authors' own. Each branch of a statement is a block.
    pub declarations: Vec<Declaration>,
    /// Those of the architecture's include files.
    pub builtins: std::rc::Rc<[Declaration]>,
    /// The symbol of the block for each of the architecture's [stages](Architecture::stages).
    pub blocks: Vec<Tag>,
    /// The symbols of `main` and of the instances that only lead from it to the blocks.
    pub scaffolding: Vec<Tag>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Architecture {
    /// With its `V1MODEL_VERSION`.
    V1Model(u64),
    /// With whether it has the widths of `bmv2/psa.p4`.
    Psa(bool),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Parser,
    Checksums,
    Ingress,
    Egress,
    /// With the stage of the parser whose headers it emits, and the position of the parameter that holds them.
    Deparser(usize, usize),
}

/// The position of the headers among a parser's parameters.
pub(super) const HEADERS: usize = 1;

impl Architecture {
    pub fn stages(self) -> [(Role, &'static str); 6] {
        use Role::*;
        match self {
            Self::V1Model(_) => [
                (Parser, "parser"),
                (Checksums, "checksum verification"),
                (Ingress, "ingress"),
                (Egress, "egress"),
                (Checksums, "checksum update"),
                (Deparser(0, 1), "deparser"),
            ],
            Self::Psa(_) => [
                (Parser, "ingress parser"),
                (Ingress, "ingress"),
                (Deparser(0, 4), "ingress deparser"),
                (Parser, "egress parser"),
                (Egress, "egress"),
                (Deparser(3, 3), "egress deparser"),
            ],
        }
    }

    pub fn parsers(self) -> impl Iterator<Item = usize> {
        (0..6).filter(move |&stage| self.stages()[stage].0 == Role::Parser)
    }

    pub fn controls(self) -> impl Iterator<Item = usize> {
        (0..6).filter(move |&stage| self.stages()[stage].0 != Role::Parser)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::V1Model(_) => "v1model",
            Self::Psa(false) => "PSA",
            Self::Psa(true) => "PSA with BMv2's widths",
        }
    }
}

impl Tree {
    /// A top-level declaration, by the symbol that it was declared with.
    pub fn find(&self, symbol: Tag) -> Option<&Declaration> {
        self.position(symbol).map(|position| &self.declarations[position])
    }

    pub fn position(&self, symbol: Tag) -> Option<usize> {
        self.declarations.iter().position(|declaration| declaration.name().is_some_and(|name| name.tag == symbol))
    }

    pub fn remove(&mut self, symbol: Tag) -> Option<Declaration> {
        self.position(symbol).map(|position| self.declarations.remove(position))
    }

    pub fn block_declaration(&self, stage: usize) -> &Declaration {
        self.find(self.blocks[stage]).expect("each stage keeps its block")
    }

    pub fn block(&self, stage: usize) -> &Block {
        let DeclarationKind::Block(block) = &self.block_declaration(stage).kind else { unreachable!("it is a block") };
        block
    }

    pub fn block_mut(&mut self, stage: usize) -> &mut Block {
        let position = self.position(self.blocks[stage]).expect("each stage keeps its block");
        let DeclarationKind::Block(block) = &mut self.declarations[position].kind else {
            unreachable!("it is a block")
        };
        block
    }

    pub fn parameters(&self, stage: usize) -> &[Parameter] {
        &self.block(stage).signature.params
    }

    pub fn states(&self, stage: usize) -> &[State] {
        if let BlockBody::Parser(states) = &self.block(stage).body { states } else { &[] }
    }

    /// The statements of a control's `apply`.
    pub fn body(&self, stage: usize) -> &[Stmt] {
        if let BlockBody::Control(body) = &self.block(stage).body { statements(body) } else { &[] }
    }

    /// Where `main` is.
    pub fn main_span(&self) -> Span {
        self.scaffolding.first().and_then(|&main| self.find(main)?.name()).map(|name| name.span).unwrap_or_default()
    }

    /// Empty unless `symbol` is a struct, a header or a union of this tree.
    pub fn fields(&self, symbol: Tag) -> &[Field] {
        self.find(symbol).map_or(&[], fields)
    }

    pub fn fields_mut(&mut self, symbol: Tag) -> Option<&mut Vec<Field>> {
        let position = self.position(symbol)?;
        if let DeclarationKind::Record { fields, .. } = &mut self.declarations[position].kind {
            Some(fields)
        } else {
            None
        }
    }

    pub fn parts(&self) -> impl Iterator<Item = Part<'_>> {
        self.declarations.iter().map(Part::Declaration)
    }

    pub fn parts_mut(&mut self) -> impl Iterator<Item = PartMut<'_>> {
        self.declarations.iter_mut().map(PartMut::Declaration)
    }

    pub fn count_uses(&self, symbol: Tag, world: &World) -> usize {
        self.parts().flat_map(Part::uses).filter(|name| world.symbol(name) == symbol).count()
    }
}

pub(super) fn fields(declaration: &Declaration) -> &[Field] {
    if let DeclarationKind::Record { fields, .. } = &declaration.kind { fields } else { &[] }
}

/// Those of a block; any other statement stands for itself.
pub(super) fn statements(stmt: &Stmt) -> &[Stmt] {
    if let StmtKind::Block(_, body) = &stmt.kind { body } else { std::slice::from_ref(stmt) }
}

/// Makes `stmt` a block, if it is none.
pub(super) fn statements_mut(stmt: &mut Stmt) -> &mut Vec<Stmt> {
    if !matches!(stmt.kind, StmtKind::Block(..)) {
        let only = std::mem::replace(stmt, build::block(Vec::new()));
        *stmt = build::block(vec![only]);
    }
    let StmtKind::Block(_, body) = &mut stmt.kind else { unreachable!("it was made a block") };
    body
}

/// Takes the statements of a control's `apply`, to be [put back](set_body) later.
pub(super) fn take_body(block: &mut Block) -> Vec<Stmt> {
    if let BlockBody::Control(body) = &mut block.body { std::mem::take(statements_mut(body)) } else { Vec::new() }
}

pub(super) fn set_body(block: &mut Block, statements: Vec<Stmt>) {
    if let BlockBody::Control(body) = &mut block.body {
        *statements_mut(body) = statements;
    }
}

/// The lists of statements directly inside a statement.
pub(super) fn branches(stmt: &Stmt) -> Vec<&[Stmt]> {
    match &stmt.kind {
        StmtKind::Block(_, body) => vec![body],
        StmtKind::If { then, otherwise, .. } => [then].into_iter().chain(otherwise).map(|it| statements(it)).collect(),
        StmtKind::Switch { cases, .. } => cases.iter().filter_map(|(_, body)| body.as_ref().map(statements)).collect(),
        StmtKind::For { body, .. } => vec![statements(body)],
        _ => Vec::new(),
    }
}

pub(super) fn branches_mut(stmt: &mut Stmt) -> Vec<&mut Vec<Stmt>> {
    match &mut stmt.kind {
        StmtKind::Block(_, body) => vec![body],
        StmtKind::If { then, otherwise, .. } => {
            [then].into_iter().chain(otherwise).map(|it| statements_mut(it)).collect()
        }
        StmtKind::Switch { cases, .. } => {
            cases.iter_mut().filter_map(|(_, body)| body.as_mut().map(statements_mut)).collect()
        }
        StmtKind::For { body, .. } => vec![statements_mut(body)],
        _ => Vec::new(),
    }
}
