//! Writes sub-parsers and sub-controls out in the block that applies them.

use foldhash::HashMap;

use super::controls::without_returns;
use super::effects::{Place, Summaries};
use super::tree::{self, Tree};
use super::world::World;
use super::{build, control_names, parser};
use crate::source::Span;
use crate::syntax::ast::{
    Argument, Block, BlockBody, Declaration, DeclarationKind, Expr, ExprKind, Ident, Parameter, State, Stmt, Tag,
    Transition,
};
use crate::syntax::visit::{Part, PartMut};
use crate::typed::Direction;

/// How many applications one block may have written out.
const MAX_INLINED: usize = 1000;

/// A sub-control that was written out.
pub(super) struct Inlined {
    /// Where its instance is declared, or where it is applied if it has none.
    pub span: Span,
    /// What it declared, and what the sub-controls in it did.
    pub locals: Vec<Tag>,
}

/// A copy of a block for one application, with the arguments in place of the parameters.
struct Expansion {
    block: Block,
    /// What must run first.
    prelude: Vec<Stmt>,
    instance: Ident,
    callee: Tag,
}

pub(super) fn sub_parsers(tree: &mut Tree, stage: usize, world: &mut World) {
    for _ in 0..MAX_INLINED {
        let found = tree.states(stage).iter().enumerate().find_map(|(state, State { body, .. })| {
            body.iter()
                .enumerate()
                .find_map(|(position, stmt)| Some((state, position, expand(stmt, tree, stage, world)?)))
        });
        let Some((position, index, Expansion { block, prelude, instance, callee })) = found else { return };
        let (BlockBody::Parser(mut inner), caller) = (block.body, tree.block_mut(stage)) else { return };
        let BlockBody::Parser(states) = &mut caller.body else { return };
        let state = &mut states[position];
        let rest = state.body.split_off(index + 1);
        let call = state.body.pop().map_or(instance.span, |call| call.span);
        state.body.extend(prelude);
        let after = world.new_name(&format!("after_{}", instance.name), call);
        let Some(start) = inner.iter_mut().find(|state| &*state.name.name == "start") else { return };
        start.name.name = format!("{}_start", instance.name).into();
        let transition = state.transition.replace(Transition::Goto(Ident { span: call, ..start.name.clone() }));
        let only_goes_on =
            if let (Some(Transition::Goto(next)), []) = (&transition, &rest[..]) { Some(next) } else { None };
        for target in inner.iter_mut().flat_map(parser::targets_mut).filter(|target| &*target.name == "accept") {
            *target = Ident { span: target.span, ..only_goes_on.unwrap_or(&after).clone() };
        }
        if only_goes_on.is_none() {
            inner.push(State { annotations: Vec::new(), name: after, body: rest, transition });
        }
        states.splice(position + 1..position + 1, inner);
        caller.locals.extend(block.locals);
        remove_if_unused(tree, stage, instance.tag, callee, world);
    }
}

/// Writes out each sub-control that is applied once and is `wanted`, given its definition and its [`Inlined::span`].
pub(super) fn sub_controls(
    tree: &mut Tree,
    stage: usize,
    world: &mut World,
    wanted: &dyn Fn(&Declaration, Span, &Tree, &World) -> bool,
) -> Vec<Inlined> {
    let mut done: Vec<Inlined> = Vec::new();
    while done.len() < MAX_INLINED {
        let statements: Vec<&Stmt> = tree.body(stage).iter().flat_map(|stmt| Part::Stmt(stmt).statements()).collect();
        let found = statements.iter().enumerate().find_map(|(position, stmt)| {
            let (instance, definition) = callee(stmt, tree, stage)?;
            let applies_it = |other: &&&Stmt| applied(other).is_some_and(|name| name.tag == instance.tag);
            let is_wanted =
                statements.iter().filter(applies_it).count() == 1 && wanted(definition, instance.span, tree, world);
            is_wanted.then(|| expand(statements[position], tree, stage, world))?
        });
        let Some(Expansion { mut block, mut prelude, instance, callee }) = found else { break };
        let body = tree::take_body(&mut block);
        let Ok(body) = without_returns(body, &instance, &mut block.locals, world) else { break };
        prelude.extend(body);
        let locals: Vec<Tag> = block.locals.iter().filter_map(|local| Some(local.name()?.tag)).collect();
        done.iter_mut()
            .filter(|outer| outer.locals.contains(&instance.tag))
            .for_each(|outer| outer.locals.extend(&locals));
        done.push(Inlined { span: instance.span, locals });

        let caller = tree.block_mut(stage);
        let mut body = tree::take_body(caller);
        PartMut::Statements(&mut body).walk(&mut |part| {
            if let PartMut::Statements(list) = part
                && let Some(position) = list.iter().position(|it| applied(it).is_some_and(|it| it.tag == instance.tag))
            {
                let remark = world.remark(&format!("{}, written out", instance.name), list[position].span);
                world.comments.pass_on(list[position].span, remark.span);
                list.splice(position..=position, [remark].into_iter().chain(std::mem::take(&mut prelude)));
            }
            true
        });
        tree::set_body(caller, body);
        caller.locals.extend(block.locals);
        remove_if_unused(tree, stage, instance.tag, callee, world);
    }
    done
}

fn applied(stmt: &Stmt) -> Option<&Ident> {
    build::as_name(build::as_method_statement(stmt, "apply")?.0)
}

/// The instance that `stmt` applies, or the block's name if it has none, and the block.
fn callee<'a>(stmt: &'a Stmt, tree: &'a Tree, stage: usize) -> Option<(&'a Ident, &'a Declaration)> {
    let name = applied(stmt)?;
    let (instance, ty) = match instance_of(name, tree, stage) {
        Some(instance) => (&instance.name, build::type_name(&instance.ty)?),
        None => (name, name),
    };
    Some((instance, tree.find(ty.tag)?))
}

fn instance_of<'a>(name: &Ident, tree: &'a Tree, stage: usize) -> Option<&'a crate::syntax::ast::Instance> {
    tree.block(stage).locals.iter().find_map(|local| match &local.kind {
        DeclarationKind::Instance(instance) if instance.name.tag == name.tag => Some(instance),
        _ => None,
    })
}

fn expand(stmt: &Stmt, tree: &Tree, stage: usize, world: &mut World) -> Option<Expansion> {
    let (instance, definition) = callee(stmt, tree, stage)?;
    let DeclarationKind::Block(original) = &definition.kind else { return None };
    if !original.signature.type_params.is_empty() {
        return None;
    }
    let writes = Summaries::of(&[tree], world).statement(stmt, world);
    let constructor_args = instance_of(instance, tree, stage).map_or(&[][..], |instance| &instance.args);
    let mut arguments = pair_arguments(&original.constructor_params, constructor_args, world);
    arguments.extend(pair_arguments(&original.signature.params, build::as_method_statement(stmt, "apply")?.1, world));
    let (mut passed, mut copies) = (HashMap::default(), Vec::new());
    for (param, value) in arguments {
        let is_steady = |place: Place| !writes.writes().any(|write| write.place.overlaps(&place));
        let is_aggregate = world.shape(value.tag).width().is_none() && Place::of(&value, world).is_some();
        let can_stand_in = match param.direction {
            Direction::In => {
                is_aggregate || world.value(&value).is_some() || Place::of(&value, world).is_some_and(is_steady)
            }
            _ => !matches!(value.kind, ExprKind::DontCare),
        };
        // A number without a width takes that of its parameter.
        let needs_cast = world.shape(value.tag).width().is_none() && world.shape(param.ty.tag).width().is_some();
        if can_stand_in {
            passed.insert(param.name.tag, if needs_cast { world.cast_constant(param.ty, value) } else { value });
        } else {
            let value = (param.direction == Direction::In).then_some(value);
            copies.push(build::variable(param.ty, &param.name, value, param.name.span));
        }
    }
    let mut copy = definition.clone();
    let DeclarationKind::Block(block) = &mut copy.kind else { return None };
    (block.signature.params, block.constructor_params) = (Vec::new(), Vec::new());
    block.locals.splice(0..0, copies);
    let tags = world.redeclare(Part::Declaration(&copy));
    world.retag(PartMut::Declaration(&mut copy), &tags);
    substitute(PartMut::Declaration(&mut copy), &passed, world);
    let DeclarationKind::Block(mut block) = copy.kind else { return None };
    let prelude = block.locals.iter_mut().filter_map(build::take_initializer).collect();
    control_names::note_inlined(instance, &tree.block(stage).signature.name, &block.locals, &tags, world);
    Some(Expansion { block, prelude, instance: instance.clone(), callee: original.signature.name.tag })
}

fn remove_if_unused(tree: &mut Tree, stage: usize, instance: Tag, callee: Tag, world: &World) {
    if tree.count_uses(instance, world) == 0 {
        tree.block_mut(stage).locals.retain(|local| local.name().is_none_or(|name| name.tag != instance));
    }
    if tree.count_uses(callee, world) == 0 {
        tree.remove(callee);
    }
}

/// Each parameter that is given a value, by position, by name or by default.
pub(super) fn pair_arguments(params: &[Parameter], args: &[Argument], world: &World) -> Vec<(Parameter, Expr)> {
    let value = |position: usize, param: &Parameter| {
        let is_its =
            |arg: &&Argument| arg.name.as_ref().is_some_and(|name| world.symbol(name) == world.symbol(&param.name));
        let given = args.iter().find(is_its).or(args.get(position).filter(|arg| arg.name.is_none()));
        given.map(|arg| &arg.value).or(param.default.as_ref()).cloned()
    };
    params.iter().enumerate().filter_map(|(position, param)| Some((param.clone(), value(position, param)?))).collect()
}

pub(super) fn substitute(part: PartMut, values: &HashMap<Tag, Expr>, world: &mut World) {
    part.replace_expressions(&mut |expr| {
        let ExprKind::Path(path) = &expr.kind else { return None };
        Some(world.in_place_of(expr, values.get(&path.ident.tag)?.clone()))
    });
}
