//! The structs that the architecture passes from block to block, and the parameters that hold them.

use foldhash::HashSet;

use super::build;
use super::effects::Summaries;
use super::tree::{self, HEADERS, Tree};
use super::world::World;
use crate::diagnostics::Diagnostic;
use crate::syntax::ast::{DeclarationKind, Expr, ExprKind, Field, Ident, Stmt, StmtKind, Tag};
use crate::syntax::visit::{Part, PartMut};
use crate::typed::RecordKind;

/// Makes the extension's blocks use the base's parameters, whose structs gain the extension's fields.
/// Both modules' types must be in `base` by now.
pub(super) fn unite(base: &mut Tree, extension: &Tree, world: &mut World) -> Result<(), Diagnostic> {
    let mut slots = Vec::new();
    for stage in 0..base.blocks.len() {
        world.alias(extension.blocks[stage], base.blocks[stage]);
        world.comments.pass_on(extension.block_declaration(stage).span, base.block_declaration(stage).span);
        for (position, (ours, theirs)) in base.parameters(stage).iter().zip(extension.parameters(stage)).enumerate() {
            world.alias(theirs.name.tag, ours.name.tag);
            world.comments.pass_on(theirs.name.span, ours.name.span);
            if world.shape(ours.ty.tag) == world.shape(theirs.ty.tag) {
                continue;
            }
            // An empty header serves as well as an empty struct for what a program has no use for.
            let is_usable = |&ty: &Tag| is_struct(base, ty) || base.find(ty).is_some() && base.fields(ty).is_empty();
            let types = [ours, theirs].map(|it| world.type_symbol(it.ty.tag).filter(is_usable));
            let [Some(kept), Some(gone)] = types else {
                let error =
                    Diagnostic::error(theirs.ty.span, "merging supports only a plain struct as this parameter's type");
                return Err(error.note(ours.ty.span, "the type that it would be merged with"));
            };
            slots.push((stage, position, kept, gone));
        }
    }
    // One empty struct often stands in for several unrelated ones, which must not become one through it.
    let pairs: HashSet<(Tag, Tag)> = slots.iter().map(|&(_, _, kept, gone)| (kept, gone)).collect();
    let is_placeholder = |ty: Tag| {
        let partners = pairs.iter().filter(|pair| pair.0 == ty || pair.1 == ty).count();
        base.fields(ty).is_empty() && (partners > 1 || !is_struct(base, ty))
    };
    let placeholders: HashSet<Tag> = pairs.iter().flat_map(|&(a, b)| [a, b]).filter(|&ty| is_placeholder(ty)).collect();
    for (stage, position, kept, gone) in slots {
        let is_gone_empty = placeholders.contains(&gone) || base.find(gone).is_some() && base.fields(gone).is_empty();
        if placeholders.contains(&kept) && !is_gone_empty {
            base.block_mut(stage).signature.params[position].ty = extension.parameters(stage)[position].ty.clone();
        } else if !placeholders.contains(&gone) {
            absorb(base, world.canonical(gone), world.canonical(kept), world);
        }
    }
    for unused in placeholders {
        let is_used_in_bodies = extension.count_uses(unused, world)
            > (0..extension.blocks.len())
                .flat_map(|it| extension.parameters(it))
                .filter(|it| world.type_symbol(it.ty.tag) == Some(unused))
                .count();
        if base.count_uses(unused, world) == 0 && !is_used_in_bodies {
            base.remove(unused);
        }
    }
    Ok(())
}

fn absorb(tree: &mut Tree, gone: Tag, kept: Tag, world: &mut World) {
    let Some(declaration) = (gone != kept).then(|| tree.remove(gone)).flatten() else { return };
    world.alias(gone, kept);
    world.comments.pass_on(declaration.span, tree.find(kept).map_or(declaration.span, |kept| kept.span));
    tree.fields_mut(kept).into_iter().for_each(|fields| fields.extend_from_slice(tree::fields(&declaration)));
}

pub(super) fn is_struct(tree: &Tree, symbol: Tag) -> bool {
    tree.find(symbol).is_some_and(|it| matches!(it.kind, DeclarationKind::Record { kind: RecordKind::Struct, .. }))
}

/// The symbol of the struct that a parser fills.
pub(super) fn headers_of(tree: &Tree, parser: usize, world: &World) -> Tag {
    tree.parameters(parser).get(HEADERS).and_then(|it| world.type_symbol(it.ty.tag)).unwrap_or_default()
}

/// Makes two fields of one struct the same.
pub(super) fn unite_fields(tree: &mut Tree, owner: Tag, gone: Tag, kept: Tag, world: &mut World) {
    world.alias(gone, kept);
    let Some(fields) = tree.fields_mut(owner) else { return };
    let span = |symbol| fields.iter().find(|field| field.name.tag == symbol).map(|field| field.name.span);
    if let Some((gone, kept)) = span(gone).zip(span(kept)) {
        world.comments.pass_on(gone, kept);
    }
    fields.retain(|field| field.name.tag != gone);
}

/// Turns `meta = { a, b }` into an assignment for each field, since the struct may gain other modules' fields.
pub(super) fn spell_out_assignments(tree: &mut Tree, world: &mut World) {
    let declarations = tree.declarations.clone();
    let summaries = Summaries::of(&[tree], world);
    let mut spelt_out = |stmt: &Stmt| {
        let (mut statements, target, mut value) = match &stmt.kind {
            StmtKind::Assign { target, op: None, value } => (Vec::new(), target.clone(), value),
            StmtKind::Declaration(declaration) => {
                let DeclarationKind::Variable { ty, name, value: Some(value) } = &declaration.kind else { return None };
                let bare = build::declare(build::variable(ty.clone(), name, None, stmt.span));
                (vec![bare], Expr { tag: ty.tag, ..build::name(name) }, value)
            }
            _ => return None,
        };
        let ty = world.type_symbol(target.tag).filter(|ty| world.pipeline_types.contains(ty))?;
        let fields = tree::fields(declarations.iter().find(|it| it.name().is_some_and(|name| name.tag == ty))?);
        if let ExprKind::Cast(_, inner) = &value.kind {
            value = inner;
        }
        let values: Vec<(&Field, &Expr)> = match &value.kind {
            ExprKind::Tuple(items) if items.len() == fields.len() => fields.iter().zip(items).collect(),
            ExprKind::Struct(items, false) => items
                .iter()
                .filter_map(|(name, item)| Some((fields.iter().find(|it| it.name.tag == name.tag)?, item)))
                .collect(),
            _ => return None,
        };
        let mut done = Vec::new();
        for (field, value) in values {
            if summaries.statements(&done, world).feeds(&summaries.expressions([value], world)) {
                return None;
            }
            let member =
                Expr { tag: world.tag_with(world.shape(field.ty.tag)), ..build::member(target.clone(), &field.name) };
            done.push(build::assign(member, value.clone(), stmt.span));
        }
        statements.append(&mut done);
        Some(statements)
    };
    for part in tree.parts_mut() {
        part.walk(&mut |part| {
            if let PartMut::Statements(list) = part {
                **list = list.drain(..).flat_map(|stmt| spelt_out(&stmt).unwrap_or(vec![stmt])).collect();
            }
            true
        });
    }
}

/// Lifts the members of structs within the headers, so that `hdr.outer.ipv4` becomes `hdr.ipv4` or `hdr.outer_ipv4`.
pub(super) fn flatten_headers(tree: &mut Tree, parser: usize, world: &mut World) -> Result<(), Diagnostic> {
    let headers = headers_of(tree, parser, world);
    while let Some((position, inner)) = tree.fields(headers).iter().enumerate().find_map(|(position, field)| {
        Some((position, world.type_symbol(field.ty.tag).filter(|&ty| is_struct(tree, ty))?))
    }) {
        let outer = tree.fields(headers)[position].name.clone();
        let mut lifted: Vec<(Tag, Field)> = Vec::new();
        for member in tree.fields(inner) {
            let name = &member.name.name;
            let is_taken = tree.fields(headers).iter().any(|field| field.name.name == *name);
            let name = if is_taken { format!("{}_{name}", outer.name) } else { name.to_string() };
            lifted.push((member.name.tag, Field { name: world.new_name(&name, member.name.span), ..member.clone() }));
        }
        for part in tree.parts_mut() {
            part.replace_expressions(&mut |expr| {
                let (base, member) = build::as_member(expr)?;
                let (root, _) = build::as_member(base).filter(|(_, name)| name.tag == outer.tag)?;
                let (_, field) = lifted.iter().find(|(old, _)| *old == member.tag)?;
                let name = Ident { span: member.span, ..field.name.clone() };
                Some(world.in_place_of(expr, Expr { tag: expr.tag, ..build::member(root.clone(), &name) }))
            });
        }
        if let Some(whole) = tree.parts().flat_map(Part::uses).find(|name| name.tag == outer.tag) {
            let message =
                format!("merging does not support a struct of headers that is used whole, as `{}` is", whole.name);
            return Err(Diagnostic::error(whole.span, message).note(outer.span, "its declaration"));
        }
        tree.fields_mut(headers).into_iter().for_each(|fields| {
            fields.splice(position..=position, lifted.iter().map(|(_, field)| field.clone()));
        });
        if tree.count_uses(inner, world) == 0 {
            tree.remove(inner);
        }
    }
    Ok(())
}
