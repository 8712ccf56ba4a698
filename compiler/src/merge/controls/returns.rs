//! Rewrites a control's `return`s as conditions, since they must end its own statements and no others.

use super::split::new_flag;
use crate::diagnostics::Diagnostic;
use crate::merge::build;
use crate::merge::tree::{branches, branches_mut};
use crate::merge::world::World;
use crate::syntax::ast::{Declaration, Expr, Ident, Stmt, StmtKind};
use crate::syntax::visit::{Part, PartMut};

/// `locals` gains a flag if no `else` will do.
pub(in crate::merge) fn without_returns(
    body: Vec<Stmt>,
    control: &Ident,
    locals: &mut Vec<Declaration>,
    world: &mut World,
) -> Result<Vec<Stmt>, Diagnostic> {
    let all = body.iter().flat_map(|stmt| Part::Stmt(stmt).statements());
    if let Some(looping) = all.filter(|stmt| matches!(stmt.kind, StmtKind::For { .. })).find(|stmt| may_return(stmt)) {
        return Err(Diagnostic::error(looping.span, "merging does not support a `return` within a loop"));
    }
    let mut flag: Option<Expr> = None;
    let mut done = || {
        let name = format!("{}_done", world.author(control.span));
        flag.get_or_insert_with(|| new_flag(&name, control.span, locals, world)).clone()
    };
    Ok(rewritten(body, true, &mut done))
}

/// An `exit` in a module's `apply` ends that module, as it did when there was no other.
pub(super) fn confine_exits(body: &mut Vec<Stmt>, world: &World) {
    PartMut::Statements(body).walk(&mut |part| match part {
        PartMut::Stmt(stmt) if matches!(stmt.kind, StmtKind::Exit) && world.is_written_by_an_author(stmt.span) => {
            stmt.kind = StmtKind::Return(None);
            false
        }
        _ => true,
    });
}

fn may_return(stmt: &Stmt) -> bool {
    Part::Stmt(stmt).statements().iter().any(|inner| matches!(inner.kind, StmtKind::Return(_)))
}

/// `is_last` if nothing of the control follows the list.
fn rewritten(mut list: Vec<Stmt>, is_last: bool, done: &mut dyn FnMut() -> Expr) -> Vec<Stmt> {
    let Some(first) = list.iter().position(may_return) else { return list };
    let mut rest = list.split_off(first);
    let mut stmt = rest.remove(0);
    if matches!(stmt.kind, StmtKind::Return(_)) {
        let kept = if is_last {
            Stmt { kind: StmtKind::Empty, ..stmt }
        } else {
            build::assign(done(), build::truth(true), stmt.span)
        };
        list.push(kept);
        return list;
    }
    let ends: Vec<bool> =
        branches(&stmt).iter().map(|it| it.iter().any(|it| matches!(it.kind, StmtKind::Return(_)))).collect();
    if let (StmtKind::If { otherwise, .. }, Some(ending), false) =
        (&mut stmt.kind, ends.iter().position(|&it| it), rest.is_empty())
    {
        otherwise.get_or_insert_with(|| Box::new(build::block(Vec::new())));
        branches_mut(&mut stmt)[1 - ending].append(&mut rest);
    }
    for branch in branches_mut(&mut stmt) {
        *branch = rewritten(std::mem::take(branch), is_last && rest.is_empty(), done);
    }
    let span = stmt.span;
    list.push(stmt);
    if !rest.is_empty() {
        let rest = rewritten(rest, is_last, done);
        list.extend(build::conditional(build::not(done()), rest, Vec::new(), span));
    }
    list
}
