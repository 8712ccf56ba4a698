//! Cuts nested statements in two at one of them, so that other code can go in between.

use super::sites;
use crate::merge::build;
use crate::merge::effects::{Effects, Summaries};
use crate::merge::tree::branches_mut;
use crate::merge::world::World;
use crate::source::Span;
use crate::syntax::ast::{Declaration, Expr, Stmt, StmtKind};

/// `before`, then `site` if all `guards` hold, then `after` do what the whole did.
pub(super) struct Split {
    pub before: Vec<Stmt>,
    pub guards: Vec<Expr>,
    pub site: Stmt,
    /// With the branches that do not lead to the site, so that their word is the last.
    pub after: Vec<Stmt>,
}

pub(super) struct Splitter<'a> {
    pub world: &'a mut World,
    pub summaries: &'a Summaries,
    /// Gains the variables that must outlive their block.
    pub locals: &'a mut Vec<Declaration>,
    /// Of what will run between `before` and the site.
    pub early: &'a Effects,
    /// Of what will run from the site until `after`.
    pub late: &'a Effects,
}

impl Splitter<'_> {
    /// Only `if`s and plain blocks may lie around the site.
    pub fn split(&mut self, mut before: Vec<Stmt>, site: &[usize]) -> Split {
        let mut after = before.split_off(site[0]);
        let mut stmt = after.remove(0);
        let [_, taken, inner @ ..] = site else { return Split { before, guards: Vec::new(), site: stmt, after } };
        let mut branches: Vec<Vec<Stmt>> = branches_mut(&mut stmt).into_iter().map(std::mem::take).collect();
        let mut inner = self.split(branches.remove(*taken), inner);
        inner.before = inner.before.into_iter().filter_map(|stmt| self.hoisted(stmt)).collect();
        let StmtKind::If { condition, .. } = stmt.kind else {
            return Split { before: [before, inner.before].concat(), after: [inner.after, after].concat(), ..inner };
        };

        let (other, condition) = (branches.concat(), if *taken == 0 { condition } else { build::not(condition) });
        let tested = self.summaries.expressions([&condition], self.world);
        let changes_early = tested.writes().next().is_some()
            || self.early.feeds(&tested)
            || self.summaries.statements(&inner.before, self.world).feeds(&tested);
        let changes_late = self.late.feeds(&tested) && !(inner.after.is_empty() && other.is_empty());
        let mut steady = condition.clone();
        if changes_early || changes_late {
            let name = format!("{}_branch", self.world.author(stmt.span));
            steady = new_flag(&name, stmt.span, self.locals, self.world);
            before.push(build::assign(steady.clone(), condition.clone(), stmt.span));
        }
        let guard = if changes_early { steady.clone() } else { condition };
        before.extend(build::conditional(steady.clone(), inner.before, Vec::new(), stmt.span));
        after.splice(0..0, build::conditional(steady, inner.after, other, stmt.span));
        Split { before, guards: [sites::conjuncts(guard), inner.guards].concat(), site: inner.site, after }
    }

    /// What is left of a statement once the control itself declares its variable.
    fn hoisted(&mut self, stmt: Stmt) -> Option<Stmt> {
        let StmtKind::Declaration(mut declaration) = stmt.kind else { return Some(stmt) };
        let assignment = build::take_initializer(&mut declaration);
        self.locals.push(*declaration);
        assignment
    }
}

/// A `bool` of the control that starts as false.
pub(super) fn new_flag(name: &str, near: Span, locals: &mut Vec<Declaration>, world: &mut World) -> Expr {
    let span = world.new_anchor(near);
    let name = world.new_name(name, near);
    locals.push(build::variable(build::bool_type(), &name, Some(build::truth(false)), span));
    build::name(&name)
}
