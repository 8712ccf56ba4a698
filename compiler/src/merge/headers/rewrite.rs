//! Rewrites each use of a field that was split, or that took another type, in terms of what it became.

use foldhash::HashMap;
use num_bigint::BigInt;

use crate::merge::build;
use crate::merge::world::{Shape, World};
use crate::source::Span;
use crate::syntax::ast::{Declaration, DeclarationKind, Expr, ExprKind, Field, Ident, Stmt, StmtKind, Tag, TypeRef};
use crate::syntax::visit::{Part, PartMut};
use crate::typed::{BinaryOp, Direction};

/// The functions and methods that take a list as a string of bits, in which pieces can stand side by side.
const TAKE_BITS: [&str; 9] = [
    "hash",
    "verify_checksum",
    "update_checksum",
    "verify_checksum_with_payload",
    "update_checksum_with_payload",
    "get_hash",
    "add",
    "subtract",
    "update",
];

/// A field that is gone.
pub(super) struct View {
    pub field: Field,
    pub width: u32,
    /// Most significant first.
    pub pieces: Vec<Piece>,
}

pub(super) struct Piece {
    pub field: Field,
    /// Its lowest bit within the field that is gone.
    pub low: u32,
    pub width: u32,
}

/// Bits of a field that is gone, as some code names them.
struct Window<'a> {
    header: Expr,
    view: &'a View,
    low: u32,
    width: u32,
    /// It is the field itself, with its own type, and no slice of it.
    is_whole: bool,
}

/// A piece, or a slice of one, within a window.
struct Pane {
    place: Expr,
    ty: TypeRef,
    /// Its lowest bit within the window.
    low: u32,
    width: u32,
}

struct Rewriter<'a> {
    views: &'a HashMap<Tag, View>,
    /// The header types, with the fields that they had.
    types: &'a [(Tag, Vec<Field>)],
    world: &'a mut World,
}

pub(super) fn fields(part: PartMut, views: &HashMap<Tag, View>, types: &[(Tag, Vec<Field>)], world: &mut World) {
    if views.is_empty() {
        return;
    }
    let mut rewriter = Rewriter { views, types, world };
    part.walk(&mut |part| {
        match part {
            PartMut::Statements(list) => **list = list.drain(..).flat_map(|stmt| rewriter.writes(stmt)).collect(),
            PartMut::Stmt(Stmt { kind: StmtKind::Assign { target, value, .. }, .. }) => {
                rewriter.initializer(target.tag, value)
            }
            PartMut::Declaration(Declaration {
                kind: DeclarationKind::Variable { ty, value: Some(value), .. },
                ..
            })
            | PartMut::Declaration(Declaration { kind: DeclarationKind::Constant { ty, value, .. }, .. }) => {
                rewriter.initializer(ty.tag, value);
            }
            PartMut::Expr(expr) => rewriter.reads(expr),
            _ => {}
        }
        true
    });
}

impl<'a> Rewriter<'a> {
    fn window(&self, expr: &Expr) -> Option<Window<'a>> {
        match &expr.kind {
            ExprKind::Member(header, name) => {
                let view = self.views.get(&self.world.symbol(name))?;
                Some(Window { header: (**header).clone(), view, low: 0, width: view.width, is_whole: true })
            }
            ExprKind::Slice { base, high, low } => {
                let [high, low] = [high, low].map(|end| u32::try_from(self.world.value(end)?).ok());
                let whole = self.window(base)?;
                Some(Window { low: whole.low + low?, width: high? + 1 - low?, is_whole: false, ..whole })
            }
            _ => None,
        }
    }

    /// The pieces, or slices of them, that a window shows, most significant first.
    fn panes(&mut self, window: &Window) -> Vec<Pane> {
        let mut panes = Vec::new();
        for piece in &window.view.pieces {
            let (low, end) = (piece.low.max(window.low), (piece.low + piece.width).min(window.low + window.width));
            let Some(width) = end.checked_sub(low).filter(|&width| width > 0) else { continue };
            let tag = self.world.tag_with(self.world.shape(piece.field.ty.tag));
            let mut pane = Pane {
                place: Expr { tag, ..build::member(window.header.clone(), &piece.field.name) },
                ty: piece.field.ty.clone(),
                low: low - window.low,
                width,
            };
            if width < piece.width {
                let bits = self.as_bits(pane.place, &pane.ty);
                (pane.place, pane.ty) = (build::slice(bits, low - piece.low, width), self.world.bits_type(width));
            }
            panes.push(pane);
        }
        panes
    }

    fn reads(&mut self, expr: &mut Expr) {
        if let Some(window) = self.window(expr) {
            let bits = self.bits_of(&window);
            let Some(joined) = build::chain(BinaryOp::Concat, bits) else { return };
            let value = if window.is_whole { self.as_type(joined, &window.view.field.ty) } else { joined };
            expr.kind = value.kind;
        }
        match &mut expr.kind {
            ExprKind::Cast(ty, value) => self.initializer(ty.tag, value),
            ExprKind::Call { callee, type_args, args } if type_args.is_empty() => {
                let name = build::as_name(callee).or(build::as_member(callee).map(|(_, name)| name));
                let is_builtin = |tag| tag == Tag::default() || self.world.fixed.contains(&self.world.canonical(tag));
                if name.is_some_and(|name| TAKE_BITS.contains(&&*name.name) && is_builtin(name.tag)) {
                    args.iter_mut().for_each(|arg| self.spread(&mut arg.value));
                }
            }
            _ => {}
        }
    }

    fn bits_of(&mut self, window: &Window) -> Vec<Expr> {
        self.panes(window).into_iter().map(|pane| self.as_bits(pane.place, &pane.ty)).collect()
    }

    fn spread(&mut self, list: &mut Expr) {
        let ExprKind::Tuple(items) = &mut list.kind else { return };
        let spread = |item: Expr| match self.window(&item) {
            Some(window) => self.panes(&window).into_iter().map(|pane| pane.place).collect(),
            None => vec![item],
        };
        *items = std::mem::take(items).into_iter().flat_map(spread).collect();
    }

    /// `{ a, b }` or `{ x = a, y = b }` as the value of a header with the type that `typed` has.
    fn initializer(&mut self, typed: Tag, value: &mut Expr) {
        let Some((_, fields)) = self.types.iter().find(|(ty, _)| self.world.type_symbol(typed) == Some(*ty)) else {
            return;
        };
        let mut divided = |field: Tag, item: &Expr| {
            let view = self.views.get(&self.world.canonical(field)).filter(|_| !matches!(item.kind, ExprKind::Dots))?;
            let part = |piece: &Piece| {
                let pane = Pane { place: item.clone(), ty: piece.field.ty.clone(), low: piece.low, width: piece.width };
                (piece.field.name.clone(), self.part_of(item, &view.field.ty, view.width, &pane))
            };
            Some(Vec::from_iter(view.pieces.iter().map(part)))
        };
        match &mut value.kind {
            ExprKind::Tuple(items) => {
                let each = |(item, field): (Expr, &Field)| {
                    divided(field.name.tag, &item)
                        .map_or(vec![item], |parts| parts.into_iter().map(|it| it.1).collect())
                };
                *items = std::mem::take(items).into_iter().zip(fields).flat_map(each).collect();
            }
            ExprKind::Struct(items, _) => {
                let each = |(name, item): (Ident, Expr)| divided(name.tag, &item).unwrap_or(vec![(name, item)]);
                *items = std::mem::take(items).into_iter().flat_map(each).collect();
            }
            _ => {}
        }
    }

    /// A function within an expression may write a field, which only a variable can stand for. So the whole statement
    /// works on a copy.
    fn writes(&mut self, mut stmt: Stmt) -> Vec<Stmt> {
        let span = stmt.span;
        let own_args = if let StmtKind::Call(call) = &stmt.kind {
            build::as_call(call).map_or(&[][..], |(_, args)| args)
        } else {
            &[]
        };
        let mut heads = Vec::new();
        Part::Stmt(&stmt).for_each_child(&mut |part| {
            heads.extend(matches!(part, Part::Expr(_) | Part::Declaration(_)).then_some(part))
        });
        let mut outputs = heads.into_iter().flat_map(Part::expressions).filter(|&expr| {
            matches!(self.world.direction(expr), Direction::Out | Direction::InOut)
                && own_args.iter().all(|arg| !std::ptr::eq(&arg.value, expr))
        });
        let field = outputs.find_map(|output| {
            Part::Expr(output).expressions().into_iter().find(|it| self.window(it).is_some_and(|it| it.is_whole))
        });
        let Some((field, window)) = field.and_then(|field| Some((field.clone(), self.window(field)?))) else {
            return self.plain_writes(stmt);
        };
        let tag = self.world.tag_with(self.world.shape(field.tag));
        let (declaration, copy) = self.temporary(&window, Some(Expr { tag, ..field.clone() }), span);
        let mut last = Vec::new();
        match &mut stmt.kind {
            StmtKind::Assign { .. } | StmtKind::Call(_) | StmtKind::Declaration(_) => {}
            StmtKind::If { condition: value, .. } | StmtKind::Switch { value, .. } => {
                let ty = match self.world.shape(value.tag) {
                    Shape::Bits(width) => build::bits_type(width),
                    Shape::Signed(width) => build::signed_type(width),
                    _ => build::bool_type(),
                };
                let name = self.world.new_name("outcome", span);
                let value = std::mem::replace(value, build::name(&name));
                last.push(std::mem::replace(&mut stmt, build::declare(build::variable(ty, &name, Some(value), span))));
            }
            _ => return vec![stmt],
        }
        let print = self.world.expression_print(&field);
        PartMut::Stmt(&mut stmt).replace_expressions(&mut |expr| {
            let is_same = self.window(expr).is_some() && self.world.expression_print(expr) == print;
            is_same.then(|| self.world.in_place_of(expr, copy.clone()))
        });
        [vec![declaration], self.writes(stmt), self.assignment(&window, copy, span), last].concat()
    }

    fn plain_writes(&mut self, mut stmt: Stmt) -> Vec<Stmt> {
        let (span, mut before, mut after) = (stmt.span, Vec::new(), Vec::new());
        let outputs: Vec<&mut Expr> = match &mut stmt.kind {
            StmtKind::Assign { target, op, value } => match self.window(target) {
                Some(window) => {
                    let value = op.map_or(value.clone(), |op| build::binary(op, target.clone(), value.clone()));
                    return self.assignment(&window, value, span);
                }
                None => {
                    if let ExprKind::SliceFrom { base, .. } = &mut target.kind {
                        vec![base]
                    } else {
                        Vec::new()
                    }
                }
            },
            StmtKind::Call(Expr { kind: ExprKind::Call { args, .. }, .. }) => {
                let is_written =
                    |arg: &&mut Expr| matches!(self.world.direction(arg), Direction::Out | Direction::InOut);
                args.iter_mut().map(|arg| &mut arg.value).filter(is_written).collect()
            }
            _ => Vec::new(),
        };
        for output in outputs {
            let Some(window) = self.window(output) else { continue };
            let initial = (self.world.direction(output) != Direction::Out).then(|| output.clone());
            let (declaration, copy) = self.temporary(&window, initial, span);
            before.push(declaration);
            after.extend(self.assignment(&window, copy.clone(), span));
            *output = self.world.in_place_of(output, copy);
        }
        [before, vec![stmt], after].concat()
    }

    fn assignment(&mut self, window: &Window, mut value: Expr, span: Span) -> Vec<Stmt> {
        let (panes, ty, mut statements) = (self.panes(window), self.type_of(window), Vec::new());
        let is_simple = self.world.value(&value).is_some() || build::as_name(&value).is_some();
        if panes.len() > 1 && !is_simple {
            let (declaration, copy) = self.temporary(window, Some(value), span);
            statements.push(declaration);
            value = copy;
        }
        for pane in panes {
            let part = self.part_of(&value, &ty, window.width, &pane);
            statements.push(build::assign(pane.place, part, span));
        }
        statements
    }

    fn temporary(&mut self, window: &Window, value: Option<Expr>, span: Span) -> (Stmt, Expr) {
        let (name, ty) =
            (self.world.new_name(&format!("new_{}", window.view.field.name.name), span), self.type_of(window));
        let copy = Expr { tag: self.world.tag_with(self.world.shape(ty.tag)), ..build::name(&name) };
        (build::declare(build::variable(ty, &name, value, span)), copy)
    }

    fn type_of(&mut self, window: &Window) -> TypeRef {
        if window.is_whole { window.view.field.ty.clone() } else { self.world.bits_type(window.width) }
    }

    /// What a pane gets of `value`, which has the type `ty` and `width` bits.
    fn part_of(&mut self, value: &Expr, ty: &TypeRef, width: u32, pane: &Pane) -> Expr {
        let is_plain = matches!(self.world.shape(pane.ty.tag), Shape::Bits(_));
        let bits = match (self.world.value(value), &value.kind) {
            (Some(number), kind) if pane.width < width && matches!(kind, ExprKind::Number(_)) => {
                let part = build::number((number >> pane.low) & ((BigInt::from(1) << pane.width) - 1));
                if is_plain { part } else { build::cast(self.world.bits_type(pane.width), part) }
            }
            _ => {
                let has_width = self.world.shape(value.tag).width().is_some() || self.world.value(value).is_none();
                let typed = if has_width { value.clone() } else { build::cast(ty.clone(), value.clone()) };
                let bits = self.as_bits(typed, ty);
                if pane.width < width { build::slice(bits, pane.low, pane.width) } else { bits }
            }
        };
        self.as_type(bits, &pane.ty)
    }

    /// `value`, of type `ty`, as `bit<W>`.
    fn as_bits(&mut self, value: Expr, ty: &TypeRef) -> Expr {
        let shape = self.world.shape(ty.tag);
        match (&shape, shape.width()) {
            (Shape::Bits(_), _) | (_, None) => value,
            (_, Some(width)) => build::cast(self.world.bits_type(width), unwrapped(value, &shape)),
        }
    }

    /// `bits` as a value of type `ty`.
    fn as_type(&self, bits: Expr, ty: &TypeRef) -> Expr {
        match self.world.shape(ty.tag) {
            Shape::Bits(_) => bits,
            shape => build::cast(ty.clone(), unwrapped(bits, &shape)),
        }
    }
}

/// The step between `bit<W>` and an enum or a `type` that is based on something else.
fn unwrapped(value: Expr, shape: &Shape) -> Expr {
    let Shape::Wrapped(_, inner) = shape else { return value };
    match **inner {
        Shape::Bool => build::cast(build::bool_type(), value),
        Shape::Signed(width) => build::cast(build::signed_type(width), value),
        _ => value,
    }
}
