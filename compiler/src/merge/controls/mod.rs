//! Merges two controls. The base runs first; what both do alike is done once, where the base does it.

mod checksums;
mod drops;
mod results;
mod returns;
mod sharing;
pub(super) mod sites;
mod split;
mod weave;

use super::declarations;
use super::effects::{Place, Summaries};
use super::pair::{Choices, Stop};
use super::tree::{self, Role, Tree};
use super::world::World;
use super::{Settings, build};
use crate::syntax::ast::{BlockBody, Declaration, DeclarationKind, Stmt, StmtKind, Tag};
pub(super) use drops::{FinalDrops, note_drops};
pub(super) use results::{TableResults, capture_results};
pub(super) use returns::without_returns;
pub(super) use sharing::table_print;

/// What stays the same for all stages of one attempt.
pub(super) struct Context<'a> {
    pub settings: &'a Settings,
    pub choices: &'a Choices,
    /// The variables that the two modules have in common.
    pub common: &'a [Place],
}

/// Returns the tables that are shared, as the base and the extension declared them.
pub(super) fn merge(
    base: &mut Tree,
    extension: &mut Tree,
    stage: usize,
    context: &Context,
    world: &mut World,
) -> Result<Vec<Tag>, Stop> {
    let shared = sharing::share(base, extension, stage, context, world);
    let mut bodies = [Vec::new(), Vec::new()];
    let has_both = !base.body(stage).is_empty() && !extension.body(stage).is_empty();
    for (tree, body) in [&mut *base, &mut *extension].into_iter().zip(&mut bodies) {
        let block = tree.block_mut(stage);
        *body = tree::take_body(block);
        if has_both {
            returns::confine_exits(body, world);
            *body = without_returns(std::mem::take(body), &block.signature.name, &mut block.locals, world)?;
        }
    }
    // The extension's variables start from the packet as the base leaves it.
    let theirs = extension.block_mut(stage);
    let is_computed = |local: &&mut Declaration| matches!(&local.kind, DeclarationKind::Variable { value: Some(value), .. } if world.value(value).is_none());
    let starts: Vec<Stmt> = theirs.locals.iter_mut().filter(is_computed).filter_map(build::take_initializer).collect();
    bodies[1].splice(0..0, starts);
    let (role, _) = base.architecture.stages()[stage];
    if role == Role::Checksums {
        checksums::reconcile(&mut bodies, world)?;
    }

    let summaries = Summaries::of(&[base, extension], world);
    let woven = weave::weave(bodies, &shared, &summaries, context, world)?;
    let (mut body, mut rest) = (woven.base, woven.extension);
    let is_code = |stmt: &Stmt| !matches!(stmt.kind, StmtKind::Empty);
    if let Some(first) = rest.iter().find(|stmt| is_code(stmt)).map(|stmt| stmt.span) {
        if context.settings.final_drop && matches!(role, Role::Ingress | Role::Egress) {
            let check =
                drops::stop_if_dropped(base, stage, &summaries.statements(&body, world), context.settings, world);
            body.extend(check);
        }
        if body.first().is_some_and(is_code) {
            let name = world.author(body[0].span).to_owned();
            body.insert(0, world.remark(&name, body[0].span));
        }
        let name = world.modules[world.extension].0.clone();
        rest.insert(0, world.remark(&name, first));
    }
    body.append(&mut rest);

    let theirs = extension.block_mut(stage);
    let mut locals = std::mem::take(&mut theirs.locals);
    let ours = base.block_mut(stage);
    if let Some(first) = locals.first() {
        world.introduce(first.span, &format!("From {}", world.modules[world.extension].0));
    }
    if let (BlockBody::Control(kept), BlockBody::Control(gone)) = (&ours.body, &theirs.body) {
        world.comments.pass_on(gone.span, kept.span);
    }
    locals.splice(0..0, std::mem::take(&mut ours.locals));
    locals.extend(woven.locals);
    ours.locals = declarations::sorted(locals, world);
    tree::set_body(ours, body);
    Ok(shared.iter().flat_map(|table| [table.kept.tag, table.gone.tag]).collect())
}
