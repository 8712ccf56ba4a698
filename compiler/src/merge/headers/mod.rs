//! Makes one header of two that the parsers take from the same bytes, with the finer of their two splits.

mod layout;
mod rewrite;

use foldhash::HashSet;

use super::report::Analyser;
use super::tree::Tree;
use super::world::{Shape, World};
use super::{build, read, structs};
use crate::diagnostics::Diagnostic;
use crate::syntax::ast::{Annotation, Expr, ExprKind, Field, StmtKind, Tag};
use crate::syntax::visit::Part;
use crate::typed::Direction;
pub(super) use layout::mismatch;

/// The member of the headers' struct that `expr` is or lies in.
pub(super) fn instance(expr: &Expr, headers: Tag, world: &World) -> Option<Tag> {
    match &expr.kind {
        ExprKind::Member(base, name) if world.type_symbol(base.tag) == Some(headers) => Some(world.symbol(name)),
        ExprKind::Member(base, _) | ExprKind::Index(base, _) => instance(base, headers, world),
        _ => None,
    }
}

/// The type of a header or a union, or of a stack's elements.
pub(super) fn element_type(field: &Field, world: &World) -> Option<Tag> {
    match world.shape(field.ty.tag) {
        Shape::Named(ty) => Some(ty),
        Shape::Stack(element, _) => {
            if let Shape::Named(ty) = *element {
                Some(ty)
            } else {
                None
            }
        }
        _ => None,
    }
}

pub(super) fn member(tree: &Tree, headers: Tag, symbol: Tag) -> Option<&Field> {
    tree.fields(headers).iter().find(|field| field.name.tag == symbol)
}

/// The members of the headers' struct that code other than an `extract` may make valid.
pub(super) fn added(tree: &Tree, headers: Tag, world: &World) -> HashSet<Tag> {
    let mut written = Vec::new();
    for stmt in tree.parts().flat_map(Part::statements) {
        match &stmt.kind {
            StmtKind::Assign { target, .. } => written.push(target),
            StmtKind::Call(call) if build::as_method_call(call, "extract").is_none() => {
                written.extend(build::as_method_call(call, "setValid").map(|(header, _)| header));
                let args = build::as_call(call).into_iter().flat_map(|(_, args)| args).map(|arg| &arg.value);
                written.extend(args.filter(|arg| matches!(world.direction(arg), Direction::Out | Direction::InOut)));
            }
            _ => {}
        }
    }
    let is_header = |expr: &&Expr| matches!(world.shape(expr.tag), Shape::Named(_) | Shape::Stack(..));
    written.into_iter().filter(is_header).filter_map(|header| instance(header, headers, world)).collect()
}

/// `packet_in` or `packet_out`, if that is what the header is for.
pub(super) fn controller_role<'a>(field: &Field, tree: &'a Tree, world: &World) -> Option<&'a str> {
    build::annotation_text(&tree.find(element_type(field, world)?)?.annotations, "controller_header")
}

/// Makes the member `gone` of the headers' struct the same as `kept`, whose layout it is known to fit.
pub(super) fn unite(trees: [&mut Tree; 2], headers: Tag, [kept, gone]: [Tag; 2], world: &mut World) {
    let [base, extension] = trees;
    let Some((ours, theirs)) = member(base, headers, kept).cloned().zip(member(base, headers, gone).cloned()) else {
        return;
    };
    let sizes =
        [&ours, &theirs].map(|it| if let Shape::Stack(_, size) = world.shape(it.ty.tag) { Some(size) } else { None });
    if sizes[0] != sizes[1] {
        let (small, large) = if sizes[0] < sizes[1] { (&ours, &theirs) } else { (&theirs, &ours) };
        if sizes.contains(&None) {
            [&mut *base, &mut *extension].into_iter().for_each(|tree| make_first_element(tree, small.name.tag, world));
        }
        let message = format!(
            "`{}` becomes a stack of {}, as in {}",
            small.name.name,
            sizes[0].max(sizes[1]).unwrap_or(1),
            world.author(large.name.span)
        );
        world.warn(
            Analyser::ParserPaths,
            Diagnostic::warning(small.name.span, message).note(large.name.span, "the larger one"),
        );
        base.fields_mut(headers)
            .into_iter()
            .flatten()
            .filter(|it| it.name.tag == kept)
            .for_each(|it| it.ty = large.ty.clone());
    }
    if let Some((kept, gone)) = element_type(&ours, world).zip(element_type(&theirs, world)).filter(|(a, b)| a != b) {
        unite_types([base, extension], [kept, gone], world);
    }
    structs::unite_fields(base, headers, gone, kept, world);
}

/// Puts `header[0]` for each use of a header that becomes a stack.
fn make_first_element(tree: &mut Tree, header: Tag, world: &mut World) {
    for part in tree.parts_mut() {
        part.replace_expressions(&mut |expr| {
            build::as_member(expr).filter(|(_, name)| name.tag == header)?;
            let stack = Expr { tag: world.tag_with(Shape::Stack(Box::new(world.shape(expr.tag)), 1)), ..expr.clone() };
            Some(Expr { kind: ExprKind::Index(Box::new(stack), Box::new(build::number(0))), ..*expr })
        });
    }
}

fn unite_types([base, extension]: [&mut Tree; 2], [kept, gone]: [Tag; 2], world: &mut World) {
    let plan = layout::refine(base.fields(kept), base.fields(gone), world);
    let old = [kept, gone].map(|ty| (ty, base.fields(ty).to_vec()));
    for part in base.parts_mut().chain(extension.parts_mut()) {
        rewrite::fields(part, &plan.views, &old, world);
    }
    plan.twins.iter().for_each(|&(gone, kept)| world.alias(gone, kept));
    world.alias(gone, kept);
    let (Some(removed), Some(position)) = (base.remove(gone), base.position(kept)) else { return };
    base.fields_mut(kept).into_iter().for_each(|fields| fields.clone_from(&plan.fields));
    let declaration = &mut base.declarations[position];
    world.comments.pass_on(removed.span, declaration.span);
    let is_new = |mark: &&Annotation| declaration.annotations.iter().all(|it| it.name.name != mark.name.name);
    let added: Vec<_> = removed.annotations.iter().filter(is_new).cloned().collect();
    declaration.annotations.extend(added);
    read::measure_fields(declaration, world);
}
