//! Makes a module's drop final: a packet that it leaves dropped goes no further in the control.
//!
//! In PSA a packet starts out dropped, so a flag tells a module's verdict from its having none.

use super::results::on_actions;
use super::sharing::{action_name, listed_actions};
use super::sites;
use super::split::new_flag;
use crate::diagnostics::Diagnostic;
use crate::merge::effects::{Access, Effects, Summaries};
use crate::merge::tree::{Architecture, Role, Tree};
use crate::merge::world::World;
use crate::merge::{Settings, build, declarations};
use crate::source::Span;
use crate::syntax::ast::{DeclarationKind, Expr, Ident, Stmt, StmtKind};
use crate::syntax::visit::PartMut;
use crate::typed::BinaryOp;

#[derive(Clone, Default)]
pub(in crate::merge) struct FinalDrops {
    /// Of the statements that stop a dropped packet.
    pub checks: Vec<Span>,
    /// The constant for v1model's drop port.
    port: Option<Ident>,
    /// PSA's flag, with its stage.
    flag: Option<(usize, Expr)>,
}

/// The check to follow code that has `effects`, if that can drop.
pub(super) fn stop_if_dropped(
    tree: &mut Tree,
    stage: usize,
    effects: &Effects,
    settings: &Settings,
    world: &mut World,
) -> Vec<Stmt> {
    if !effects.writes().any(|write| write.access == Access::Drop || write.text.ends_with(".egress_spec")) {
        return Vec::new();
    }
    let near = tree.block_declaration(stage).span;
    let is_ingress = tree.architecture.stages()[stage].0 == Role::Ingress;
    let conditions = match tree.architecture {
        Architecture::V1Model(_) => {
            let port = build::name(&drop_port(tree, settings.drop_port, near, world));
            let dropped = build::binary(BinaryOp::Eq, output(tree, stage, "egress_spec"), port);
            let is_unicast = build::binary(BinaryOp::Eq, output(tree, stage, "mcast_grp"), build::number(0));
            [Some(dropped), is_ingress.then_some(is_unicast)]
        }
        Architecture::Psa(_) if is_ingress => {
            let known = world.final_drops.flag.take().map(|(_, flag)| flag);
            let flag = known.unwrap_or_else(|| new_flag("dropped", near, &mut tree.block_mut(stage).locals, world));
            world.final_drops.flag = Some((stage, flag.clone()));
            [Some(flag), Some(output(tree, stage, "drop"))]
        }
        Architecture::Psa(_) => [Some(output(tree, stage, "drop")), None],
    };
    let span = world.new_anchor(near);
    world.final_drops.checks.push(span);
    let condition = build::chain(BinaryOp::And, conditions.into_iter().flatten());
    let check =
        condition.and_then(|it| build::conditional(it, vec![Stmt { kind: StmtKind::Exit, span }], Vec::new(), span));
    [world.remark("A drop is final", near)].into_iter().chain(check).collect()
}

/// A field of the control's last parameter, which holds its verdict.
fn output(tree: &Tree, stage: usize, field: &str) -> Expr {
    let metadata = tree.parameters(stage).last().map_or_else(|| build::truth(false), |param| build::name(&param.name));
    build::builtin_member(metadata, field)
}

fn drop_port(tree: &mut Tree, number: u32, near: Span, world: &mut World) -> Ident {
    if let Some(name) = &world.final_drops.port {
        return name.clone();
    }
    let span = world.new_anchor(near);
    let name =
        world.new_name("DROP_PORT", world.modules.last().map_or(near, |&(_, file)| Span { file, start: 0, end: 0 }));
    world.introduce(span, "What mark_to_drop writes to egress_spec");
    let kind = DeclarationKind::Constant { ty: build::bits_type(9), name: name.clone(), value: build::number(number) };
    let position = tree.declarations.iter().rposition(|it| matches!(it.kind, DeclarationKind::Constant { .. }));
    tree.declarations.insert(position.map_or(0, |last| last + 1), build::declaration(kind, span));
    world.final_drops.port.insert(name).clone()
}

/// Sets PSA's flag wherever the ingress drops. This comes last, since it would keep actions from being alike.
pub(in crate::merge) fn note_drops(tree: &mut Tree, world: &World) -> Result<(), Diagnostic> {
    let Some((stage, flag)) = &world.final_drops.flag else { return Ok(()) };
    let summaries = Summaries::of(&[tree], world);
    let drops = |effects: Effects| effects.writes().any(|write| write.access == Access::Drop);
    let (verdict, locals) = (output(tree, *stage, "drop"), tree.block(*stage).locals.clone());
    let local =
        |name: &Ident| locals.iter().find(|it| it.name().is_some_and(|it| world.symbol(it) == world.symbol(name)));
    let mut unsupported = None;
    let mut noted = |mut stmt: Stmt| {
        let tables = sites::applied_by(&stmt)
            .into_iter()
            .filter_map(local)
            .filter(|it| matches!(it.kind, DeclarationKind::Table { .. }));
        let tables: Vec<_> = tables.collect();
        // An action from outside the control cannot see the flag.
        let listed = tables.iter().flat_map(|table| listed_actions(table)).filter_map(action_name);
        let foreign: Vec<&Ident> =
            listed.filter(|it| local(it).is_none() && drops(summaries.called(world.symbol(it)))).collect();
        let callee = if let StmtKind::Call(call) = &stmt.kind { action_name(call).and_then(local) } else { None };
        match &stmt.kind {
            StmtKind::Call(call) if !foreign.is_empty() => {
                stmt.kind = on_actions(call, foreign.into_iter().map(|it| (it, flag)), stmt.span)
            }
            _ if !foreign.is_empty() => unsupported = Some(stmt.span),
            _ if tables.is_empty() && callee.is_none() && drops(summaries.head(&stmt, world)) => {
                return vec![stmt, build::assign(flag.clone(), verdict.clone(), Span::default())];
            }
            _ => {}
        }
        vec![stmt]
    };
    let Some(position) = tree.position(tree.blocks[*stage]) else { return Ok(()) };
    PartMut::Declaration(&mut tree.declarations[position]).walk(&mut |part| {
        if let PartMut::Statements(list) = part {
            **list = list.drain(..).flat_map(&mut noted).collect();
        }
        true
    });
    let block = tree.block_mut(*stage);
    block.locals = declarations::sorted(std::mem::take(&mut block.locals), world);
    unsupported.map_or(Ok(()), |span| {
        let error = Diagnostic::error(
            span,
            "`--final-drop` does not support a table whose result is used and which drops by a top-level action",
        );
        Err(error.help("call that action from one that the control declares"))
    })
}
