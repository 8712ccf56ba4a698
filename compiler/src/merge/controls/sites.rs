//! Places in a control's statements, and the conditions under which a packet gets there.

use crate::merge::build;
use crate::merge::tree::{branches, branches_mut};
use crate::merge::world::World;
use crate::syntax::ast::{Expr, ExprKind, Ident, Stmt, StmtKind, Tag};
use crate::syntax::visit::Part;
use crate::typed::{BinaryOp, UnaryOp};

/// A statement's position in the body; then, for each level down, the position of a branch and of a statement in it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(in crate::merge) struct Site(pub Vec<usize>);

/// One statement around a site, with the branch that leads on.
pub(in crate::merge) struct Level<'a> {
    pub stmt: &'a Stmt,
    pub branch: usize,
}

/// Every statement, outer ones first.
pub(in crate::merge) fn all(body: &[Stmt]) -> Vec<(Site, &Stmt)> {
    fn add<'a>(list: &'a [Stmt], above: &[usize], found: &mut Vec<(Site, &'a Stmt)>) {
        for (position, stmt) in list.iter().enumerate() {
            found.push((Site([above, &[position]].concat()), stmt));
            for (branch, inner) in branches(stmt).into_iter().enumerate() {
                add(inner, &[above, &[position, branch]].concat(), found);
            }
        }
    }
    let mut found = Vec::new();
    add(body, &[], &mut found);
    found
}

impl Site {
    /// The list that the statement is in, and its position there.
    pub fn list_mut<'a>(&self, body: &'a mut Vec<Stmt>) -> (&'a mut Vec<Stmt>, usize) {
        let steps = self.0.chunks_exact(2);
        let last = steps.remainder()[0];
        (steps.fold(body, |list, step| branches_mut(&mut list[step[0]]).swap_remove(step[1])), last)
    }

    /// The site of the statement around this one at a depth.
    pub fn outer(&self, depth: usize) -> Site {
        Site(self.0[..=2 * depth].to_vec())
    }

    /// Outermost first.
    pub fn levels<'a>(&self, mut list: &'a [Stmt]) -> Vec<Level<'a>> {
        let level = |step: &[usize]| {
            let stmt = &list[step[0]];
            list = branches(stmt)[step[1]];
            Level { stmt, branch: step[1] }
        };
        self.0.chunks_exact(2).map(level).collect()
    }

    /// The statements that a packet passes on its way here, but for those around the site.
    pub fn before<'a>(&self, mut list: &'a [Stmt]) -> Vec<&'a Stmt> {
        let mut found = Vec::new();
        for step in self.0.chunks(2) {
            found.extend(&list[..step[0]]);
            list = step.get(1).map_or(&[], |&branch| branches(&list[step[0]])[branch]);
        }
        found
    }

    /// The conditions on the way, with each `&&` taken apart. Those of a `switch` or a loop are left out.
    pub fn guards(&self, body: &[Stmt]) -> Vec<Expr> {
        self.levels(body).iter().filter_map(Level::guard).flat_map(conjuncts).collect()
    }

    /// Whether only `if`s and plain blocks lie around the site.
    pub fn is_plain(&self, body: &[Stmt]) -> bool {
        self.levels(body).iter().all(Level::is_plain)
    }

    /// Whether the two lie in different branches of one statement.
    pub fn excludes(&self, other: &Site) -> bool {
        self.0.iter().zip(&other.0).position(|(mine, theirs)| mine != theirs).is_some_and(|first| first % 2 == 1)
    }
}

impl Level<'_> {
    pub fn guard(&self) -> Option<Expr> {
        let StmtKind::If { condition, .. } = &self.stmt.kind else { return None };
        Some(if self.branch == 0 { condition.clone() } else { build::not(condition.clone()) })
    }

    pub fn is_plain(&self) -> bool {
        matches!(&self.stmt.kind, StmtKind::If { .. })
            || matches!(&self.stmt.kind, StmtKind::Block(marks, _) if marks.is_empty())
    }
}

pub(in crate::merge) fn conjuncts(condition: Expr) -> Vec<Expr> {
    match condition.kind {
        ExprKind::Binary(BinaryOp::And, left, right) => [conjuncts(*left), conjuncts(*right)].concat(),
        _ => vec![condition],
    }
}

/// The tables that have found no entry, if they were applied at all, where `guard` holds.
pub(in crate::merge) fn missed_tables(guard: &Expr, world: &World) -> Vec<Tag> {
    fn given(condition: &Expr, truth: bool, world: &World) -> Vec<Tag> {
        match &condition.kind {
            ExprKind::Member(call, result) if (&*result.name == "miss") == truth => {
                Vec::from_iter(build::applied(call).map(|table| world.symbol(table)))
            }
            ExprKind::Unary(Some(UnaryOp::Not), inner) => given(inner, !truth, world),
            // The right side gave the result, or was not reached.
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let are_both_so = (*op == BinaryOp::And) == truth;
                [if are_both_so { given(left, truth, world) } else { Vec::new() }, given(right, truth, world)].concat()
            }
            _ => Vec::new(),
        }
    }
    given(guard, true, world)
}

/// What a statement applies, not counting those inside it.
pub(in crate::merge) fn applied_by(stmt: &Stmt) -> Vec<&Ident> {
    let mut found = Vec::new();
    Part::Stmt(stmt).for_each_child(&mut |part| {
        if let Part::Expr(_) | Part::Declaration(_) = part {
            found.extend(part.expressions().into_iter().filter_map(build::applied));
        }
    });
    found
}
