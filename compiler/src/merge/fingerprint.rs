//! Text that is the same for two pieces of code if they mean the same, whatever their names, types' aliases, constants'
//! spellings and comments.

use foldhash::HashMap;
use num_bigint::BigInt;
use p4switch_ir::CoreError;

use super::build;
use super::tree::Tree;
use super::world::{Shape, World};
use crate::syntax::ast::{
    Annotation, Declaration, DeclarationKind, Expr, ExprKind, Ident, Stmt, StmtKind, Tag, TypeKind, TypeRef,
};
use crate::syntax::print;
use crate::syntax::visit::PartMut;
use crate::typed::{BinaryOp, Name};

/// Annotations that change nothing for packets.
const COSMETIC: [&str; 6] = ["name", "id", "brief", "description", "noWarn", "pkginfo"];

/// Symbols that a piece of code declares itself, and any others that are `anonymous`, are numbered as they come.
pub(super) struct Fingerprinter<'a> {
    world: &'a World,
    anonymous: &'a dyn Fn(Tag) -> bool,
    numbers: HashMap<Tag, usize>,
    /// The numbered symbols, in order.
    pub numbered: Vec<Tag>,
    /// Only for whole programs, whose own errors and whose annotations' words are anonymous too: the errors, in order.
    errors: Option<Vec<Name>>,
}

impl World {
    pub fn fingerprinter(&self) -> Fingerprinter<'_> {
        Fingerprinter::new(self, &|_| false)
    }

    pub fn expression_print(&self, expr: &Expr) -> String {
        self.fingerprinter().expression(expr)
    }

    pub fn statement_print(&self, stmt: &Stmt) -> String {
        self.fingerprinter().statement(stmt)
    }

    pub fn declaration_print(&self, declaration: &Declaration) -> String {
        self.fingerprinter().declaration(declaration)
    }
}

/// Of all that `main` leads to.
pub(super) fn of_tree(tree: &Tree, world: &World) -> String {
    let is_own = |symbol| !world.fixed.contains(&symbol);
    let mut fingerprinter = Fingerprinter { errors: Some(Vec::new()), ..Fingerprinter::new(world, &is_own) };
    let mut by_symbol: HashMap<Tag, Vec<&Declaration>> = HashMap::default();
    for (name, declaration) in tree.declarations.iter().filter_map(|it| Some((it.name()?, it))) {
        by_symbol.entry(world.symbol(name)).or_default().push(declaration);
    }
    tree.blocks.iter().for_each(|&block| _ = fingerprinter.number(block));
    let (mut text, mut next) = (String::new(), 0);
    while let Some(symbol) = fingerprinter.numbered.get(next) {
        text.extend(
            by_symbol.get(symbol).into_iter().flatten().map(|declaration| fingerprinter.declaration(declaration)),
        );
        next += 1;
    }
    text
}

impl<'a> Fingerprinter<'a> {
    pub fn new(world: &'a World, anonymous: &'a dyn Fn(Tag) -> bool) -> Self {
        Self { world, anonymous, numbers: HashMap::default(), numbered: Vec::new(), errors: None }
    }

    pub fn expression(&mut self, expr: &Expr) -> String {
        let mut copy = expr.clone();
        self.normalize(PartMut::Expr(&mut copy));
        print::expression(&copy)
    }

    pub fn statement(&mut self, stmt: &Stmt) -> String {
        let mut copy = stmt.clone();
        self.normalize(PartMut::Stmt(&mut copy));
        print::statement(&copy)
    }

    pub fn declaration(&mut self, declaration: &Declaration) -> String {
        let mut copy = declaration.clone();
        self.normalize(PartMut::Declaration(&mut copy));
        print::declaration(&copy)
    }

    fn number(&mut self, symbol: Tag) -> usize {
        *self.numbers.entry(symbol).or_insert_with(|| {
            self.numbered.push(symbol);
            self.numbered.len() - 1
        })
    }

    fn normalize(&mut self, root: PartMut) {
        root.walk(&mut |part| {
            match part {
                PartMut::Binding(name) if &*name.name == "start" => _ = self.number(self.world.symbol(name)),
                PartMut::Binding(name) => name.name = format!("${}", self.number(self.world.symbol(name))).into(),
                PartMut::Use(name) | PartMut::Member(name) => self.rename(name),
                PartMut::Annotations(list) => {
                    list.retain(|it: &Annotation| !COSMETIC.contains(&&*it.name.name));
                    list.iter_mut().filter(|_| self.errors.is_some()).for_each(|it| it.tokens.clear());
                }
                PartMut::Statements(list) => list.retain(|stmt| !matches!(stmt.kind, StmtKind::Empty)),
                PartMut::Stmt(Stmt { kind: StmtKind::Assign { value, .. }, .. }) => self.untype(value),
                PartMut::Declaration(Declaration { kind, .. }) => match kind {
                    DeclarationKind::Constant { value, .. } | DeclarationKind::Variable { value: Some(value), .. } => {
                        self.untype(value);
                    }
                    DeclarationKind::Instance(instance) => {
                        instance.args.iter_mut().for_each(|it| self.untype(&mut it.value))
                    }
                    _ => {}
                },
                PartMut::Type(ty) => self.normalize_type(ty),
                PartMut::Expr(expr) => self.normalize_expression(expr),
                _ => {}
            }
            true
        });
    }

    fn rename(&mut self, name: &mut Ident) {
        let symbol = self.world.symbol(name);
        if symbol == Tag::default() {
            return;
        }
        name.name = match self.numbers.contains_key(&symbol) || (self.anonymous)(symbol) {
            true => format!("${}", self.number(symbol)).into(),
            false => format!("#{}", symbol.0).into(),
        };
    }

    fn normalize_type(&mut self, ty: &mut TypeRef) {
        let named = |tag| build::named_type(&Ident { tag, ..Ident::new("".into(), ty.span) }).kind;
        ty.kind = match self.world.shape(ty.tag) {
            Shape::Bool => TypeKind::Bool,
            Shape::Bits(width) => build::bits_type(width).kind,
            Shape::Signed(width) => build::signed_type(width).kind,
            Shape::Named(tag) | Shape::Wrapped(tag, _) => named(tag),
            _ => return,
        };
    }

    fn normalize_expression(&mut self, expr: &mut Expr) {
        if let Some(value) = self.constant(expr) {
            let width = self.world.shape(expr.tag).width().map(|width| format!("{width}w")).unwrap_or_default();
            return *expr = build::name(&Ident::new(format!("{width}{value}").into(), expr.span));
        }
        match &mut expr.kind {
            ExprKind::Path(path) => path.top_level = false,
            ExprKind::Member(base, name)
                if matches!(base.kind, ExprKind::Type(_)) && !CoreError::NAMES.contains(&&*name.name) =>
            {
                let Some(errors) = &mut self.errors else { return };
                let position = errors.iter().position(|known| *known == name.name).unwrap_or(errors.len());
                errors.extend((position == errors.len()).then(|| name.name.clone()));
                name.name = position.to_string().into();
            }
            ExprKind::Binary(op, left, right) if !matches!(op, BinaryOp::Concat | BinaryOp::Shl | BinaryOp::Shr) => {
                if matches!(op, BinaryOp::Eq | BinaryOp::Ne) && self.world.value(left).is_some() {
                    std::mem::swap(left, right);
                }
                self.untype(left);
                self.untype(right);
            }
            _ => {}
        }
    }

    /// Drops the width of a constant that takes its type from what it stands beside.
    pub fn untype(&self, expr: &mut Expr) {
        if let Some(value) = self.constant(expr) {
            *expr = build::name(&Ident::new(value.to_string().into(), expr.span));
        }
    }

    /// The members of `error` and of plain enums are known by their names, not by their positions.
    fn constant(&self, expr: &Expr) -> Option<BigInt> {
        let is_number = self.world.shape(expr.tag).width().is_some() || build::as_member(expr).is_none();
        self.world.value(expr).filter(|_| is_number)
    }
}
