//! Makes two modules' calls for one checksum the same, so that it is then computed once.

use crate::diagnostics::Diagnostic;
use crate::merge::bdd::Bdd;
use crate::merge::build;
use crate::merge::logic::Logic;
use crate::merge::report::Analyser;
use crate::merge::world::World;
use crate::syntax::ast::{Expr, ExprKind, Stmt, StmtKind};
use crate::syntax::print;
use crate::typed::BinaryOp;

/// A call of `update_checksum` or one of its kin.
struct Call<'a> {
    function: &'a str,
    condition: &'a Expr,
    /// The fingerprint of each item.
    data: Vec<String>,
    checksum: &'a Expr,
    algorithm: String,
}

pub(super) fn reconcile([base, extension]: &mut [Vec<Stmt>; 2], world: &mut World) -> Result<(), Diagnostic> {
    let (mut logic, mut taken) = (Logic::default(), Vec::new());
    for theirs in extension {
        let Some(b) = call(theirs, world) else { continue };
        let is_same_field = |a: &Call| world.expression_print(a.checksum) == world.expression_print(b.checksum);
        let calls = base.iter().enumerate().filter(|(position, _)| !taken.contains(position));
        let mut rivals: Vec<(usize, Call)> =
            calls.filter_map(|(position, it)| Some((position, call(it, world).filter(is_same_field)?))).collect();
        rivals.sort_by_key(|(_, a)| a.data != b.data);
        let b_holds = logic.truth(b.condition, world);
        let mut can_meet = |a: &Call| {
            let a_holds = logic.truth(a.condition, world);
            logic.bdds.and(a_holds, b_holds) != Bdd::NONE
        };
        let Some((position, a)) = rivals.into_iter().find(|(_, a)| a.data == b.data || can_meet(a)) else { continue };
        let (field, there) = (print::expression(b.checksum), base[position].span);
        let covers =
            |a: &Call, b: &Call| b.data.iter().all(|item| a.data.contains(item)) && a.data.len() > b.data.len();
        if (a.function, &a.algorithm) != (b.function, &b.algorithm)
            || !(a.data == b.data || covers(&a, &b) || covers(&b, &a))
        {
            let message = format!(
                "{} and {} compute `{field}` in different ways",
                world.author(theirs.span),
                world.author(there)
            );
            return Err(Diagnostic::error(theirs.span, message).note(there, "the other way"));
        }
        let a_holds = logic.truth(a.condition, world);
        let condition = match logic.bdds.or(a_holds, b_holds) {
            both if both == a_holds => a.condition.clone(),
            both if both == b_holds => b.condition.clone(),
            _ => build::binary(BinaryOp::Or, a.condition.clone(), b.condition.clone()),
        };
        let (wider, narrower) = if covers(&b, &a) { (&*theirs, there) } else { (&base[position], theirs.span) };
        let (mut united, wider) = (wider.kind.clone(), wider.span);
        if a.data != b.data {
            let message = format!(
                "`{field}` is computed as in {}, which covers more than {}",
                world.author(wider),
                world.author(narrower)
            );
            world.warn(Analyser::SharedData, Diagnostic::warning(narrower, message).note(wider, "this call is kept"));
        }
        if let StmtKind::Call(Expr { kind: ExprKind::Call { args, .. }, .. }) = &mut united {
            args[0].value = condition;
        }
        (base[position].kind, theirs.kind) = (united.clone(), united);
        taken.push(position);
    }
    Ok(())
}

fn call<'a>(stmt: &'a Stmt, world: &World) -> Option<Call<'a>> {
    let StmtKind::Call(call) = &stmt.kind else { return None };
    let function = world.builtin_callee(call).filter(|name| name.contains("_checksum"))?;
    let (_, [condition, data, checksum, algorithm]) = build::as_call(call)? else { return None };
    let items = if let ExprKind::Tuple(items) = &data.value.kind { items } else { std::slice::from_ref(&data.value) };
    condition.name.is_none().then(|| Call {
        function,
        condition: &condition.value,
        data: items.iter().map(|item| world.expression_print(item)).collect(),
        checksum: &checksum.value,
        algorithm: world.expression_print(&algorithm.value),
    })
}
