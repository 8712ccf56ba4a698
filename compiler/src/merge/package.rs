//! Follows `main` to the architecture's blocks, and makes each a plain block that nothing else uses.

use super::tree::Tree;
use super::world::World;
use super::{build, inline};
use crate::diagnostics::Diagnostic;
use crate::syntax::ast::{Argument, BlockBody, Declaration, DeclarationKind, ExprKind, Ident, Instance, Tag, TypeKind};
use crate::syntax::visit::{Part, PartMut};

type Outcome = Result<(), Diagnostic>;

pub(super) fn find_blocks(tree: &mut Tree, world: &mut World) -> Outcome {
    let main = tree.declarations.iter().filter_map(Declaration::name).find(|name| &*name.name == "main").cloned();
    let Some(main) = main else { return Err(Diagnostic::error(Default::default(), "this module has no `main`")) };
    follow_instance(main.tag, tree, world)?;
    if tree.blocks.len() != tree.architecture.stages().len() {
        return Err(Diagnostic::error(main.span, "merging cannot tell which blocks this package is given"));
    }
    for stage in 0..tree.blocks.len() {
        let types: Vec<Tag> = tree.parameters(stage).iter().filter_map(|it| world.type_symbol(it.ty.tag)).collect();
        world.pipeline_types.extend(types);
    }
    Ok(())
}

fn follow_instance(symbol: Tag, tree: &mut Tree, world: &mut World) -> Outcome {
    let Some(Declaration { kind: DeclarationKind::Instance(mut instance), .. }) = tree.find(symbol).cloned() else {
        return Ok(());
    };
    tree.scaffolding.push(symbol);
    let Instance { ty, args, .. } = &mut instance;
    if let TypeKind::Named(path, type_args) = &mut ty.kind {
        // They can be inferred, and merging may change them.
        *type_args = None;
        follow_construction(&mut path.ident, args, tree, world)?;
    }
    if let Some(position) = tree.position(symbol) {
        tree.declarations[position].kind = DeclarationKind::Instance(instance);
    }
    Ok(())
}

fn follow_construction(ty: &mut Ident, args: &mut Vec<Argument>, tree: &mut Tree, world: &mut World) -> Outcome {
    if let Some(Declaration { kind: DeclarationKind::Block(block), .. }) = tree.find(ty.tag)
        && !matches!(block.body, BlockBody::None)
    {
        return claim_block(ty, args, tree, world);
    }
    // Parameters were numbered in order.
    args.sort_by_key(|arg| arg.name.as_ref().map(|name| world.symbol(name)));
    for Argument { value, .. } in args {
        match &mut value.kind {
            ExprKind::Path(path) => follow_instance(path.ident.tag, tree, world)?,
            ExprKind::Call { callee, type_args, args } => {
                let Some(mut ty) = build::as_name(callee).cloned() else { continue };
                follow_construction(&mut ty, args, tree, world)?;
                (**callee, *type_args) = (build::name(&ty), Vec::new());
            }
            _ => {}
        }
    }
    Ok(())
}

fn claim_block(ty: &mut Ident, args: &mut Vec<Argument>, tree: &mut Tree, world: &mut World) -> Outcome {
    let Some(mut position) = tree.position(ty.tag) else { return Ok(()) };
    let blocks = tree.declarations.iter().filter(|it| matches!(it.kind, DeclarationKind::Block(_)));
    let is_nested = blocks.flat_map(|it| Part::Declaration(it).uses()).any(|name| name.tag == ty.tag);
    if is_nested || tree.blocks.contains(&ty.tag) {
        let mut copy = tree.declarations[position].clone();
        let tags = world.redeclare(Part::Declaration(&copy));
        world.retag(PartMut::Declaration(&mut copy), &tags);
        ty.tag = tags.get(&ty.tag).copied().unwrap_or(ty.tag);
        position += 1;
        tree.declarations.insert(position, copy);
    }
    let declaration = &mut tree.declarations[position];
    let DeclarationKind::Block(block) = &mut declaration.kind else { return Ok(()) };
    if !block.signature.type_params.is_empty() {
        return Err(Diagnostic::error(ty.span, "merging does not support a generic block as an argument of `main`"));
    }
    let passed = inline::pair_arguments(&std::mem::take(&mut block.constructor_params), &std::mem::take(args), world);
    let passed = passed.into_iter().map(|(param, value)| (param.name.tag, value)).collect();
    inline::substitute(PartMut::Declaration(declaration), &passed, world);
    tree.blocks.push(ty.tag);
    Ok(())
}
