//! Sets a table's application apart from the use of its result, which is kept in variables.
//!
//! Until all modules are merged the application stays a plain `table.apply();`, which is easy to share again.

use super::split::new_flag;
use crate::merge::build;
use crate::merge::effects::Summaries;
use crate::merge::tree::{self, Tree};
use crate::merge::world::World;
use crate::source::Span;
use crate::syntax::ast::{Declaration, DeclarationKind, Expr, ExprKind, Ident, Stmt, StmtKind, Tag};
use crate::syntax::visit::{Part, PartMut};
use crate::typed::{BinaryOp, UnaryOp};

/// P4 gives one application's `hit` or its `action_run`, never both.
#[derive(Clone)]
pub(in crate::merge) struct TableResults {
    pub table: Ident,
    /// The variable for each action that some code asks about; for `hit`, the one without an action.
    variables: Vec<(Option<Ident>, Expr)>,
}

impl TableResults {
    pub fn has(&self, variable: Tag) -> bool {
        self.variables.iter().any(|(_, it)| build::as_name(it).is_some_and(|name| name.tag == variable))
    }
}

/// Whether a statement applies its one table whenever it is reached.
pub(super) fn is_unconditional(stmt: &Stmt) -> bool {
    let mut is_lazy = false;
    Part::Stmt(stmt).for_each_child(&mut |part| {
        if let Part::Expr(_) | Part::Declaration(_) = part {
            let is_choice = |it: &&Expr| {
                matches!(it.kind, ExprKind::Binary(BinaryOp::And | BinaryOp::Or, ..) | ExprKind::Conditional(..))
            };
            is_lazy |= part.expressions().iter().any(is_choice);
        }
    });
    !is_lazy && !matches!(stmt.kind, StmtKind::For { .. })
}

/// Statements that do the same, with each application on its own and an `if` in place of a `switch`.
pub(super) fn isolate(
    mut stmt: Stmt,
    locals: &mut Vec<Declaration>,
    summaries: &Summaries,
    world: &mut World,
) -> Option<Vec<Stmt>> {
    let mut isolator = Isolator { locals, summaries, world, span: stmt.span };
    let mut statements = Vec::new();
    match &mut stmt.kind {
        StmtKind::Switch { value, cases } => return isolator.switch(value, std::mem::take(cases)),
        StmtKind::If { condition: value, .. } | StmtKind::Assign { value, .. } => {
            isolator.condition(value, &mut statements)?
        }
        StmtKind::Declaration(declaration) => {
            let DeclarationKind::Variable { value: Some(value), .. } = &mut declaration.kind else { return None };
            isolator.condition(value, &mut statements)?;
        }
        _ => return None,
    }
    (!statements.is_empty()).then(|| [statements, vec![stmt]].concat())
}

struct Isolator<'a> {
    locals: &'a mut Vec<Declaration>,
    summaries: &'a Summaries,
    world: &'a mut World,
    span: Span,
}

impl Isolator<'_> {
    fn condition(&mut self, expr: &mut Expr, statements: &mut Vec<Stmt>) -> Option<()> {
        let applies = Part::Expr(expr).expressions().into_iter().any(|it| build::applied(it).is_some());
        match &mut expr.kind {
            ExprKind::Member(call, result) if build::applied(call).is_some() => {
                let hit = self.variable(build::applied(call)?, None)?;
                statements.push(Stmt { kind: StmtKind::Call((**call).clone()), span: call.span });
                *expr = if &*result.name == "hit" { hit } else { build::not(hit) };
            }
            ExprKind::Unary(Some(UnaryOp::Not), inner) => self.condition(inner, statements)?,
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                self.condition(left, statements)?;
                let mut lazy = Vec::new();
                self.condition(right, &mut lazy)?;
                let (tested, applied) =
                    (self.summaries.expressions([&**left], self.world), self.summaries.statements(&lazy, self.world));
                if !lazy.is_empty() && (applied.feeds(&tested) || tested.writes().next().is_some()) {
                    let saved = new_flag(
                        &format!("{}_branch", self.world.author(self.span)),
                        self.span,
                        self.locals,
                        self.world,
                    );
                    statements.push(build::assign(saved.clone(), std::mem::replace(left, saved), self.span));
                }
                let reached = if *op == BinaryOp::And { (**left).clone() } else { build::not((**left).clone()) };
                statements.extend(build::conditional(reached, lazy, Vec::new(), self.span));
            }
            _ if applies => return None,
            _ => {}
        }
        Some(())
    }

    fn switch(&mut self, value: &Expr, cases: Vec<(Expr, Option<Stmt>)>) -> Option<Vec<Stmt>> {
        let application = build::as_member(value).map(|(call, _)| call).filter(|call| build::applied(call).is_some());
        if application.is_none() && self.summaries.expressions([value], self.world).writes().next().is_some() {
            return None;
        }
        let (mut arms, mut labels, mut chain) = (Vec::new(), Vec::new(), Vec::new());
        for (label, body) in cases {
            let body = body.map(|body| tree::statements(&body).to_vec());
            if matches!(label.kind, ExprKind::Default) {
                chain = body.unwrap_or_default();
                break;
            }
            labels.push(match application {
                Some(call) => self.variable(build::applied(call)?, Some(build::as_name(&label)?))?,
                None => build::binary(BinaryOp::Eq, value.clone(), label.clone()),
            });
            arms.extend(body.and_then(|body| Some((build::chain(BinaryOp::Or, labels.drain(..))?, body, label.span))));
        }
        arms.extend(
            build::chain(BinaryOp::Or, labels).filter(|_| chain.is_empty()).map(|it| (it, Vec::new(), self.span)),
        );
        for (condition, body, span) in arms.into_iter().rev() {
            chain = Vec::from_iter(build::conditional(condition, body, chain, span));
        }
        let first = application.map(|call| Stmt { kind: StmtKind::Call(call.clone()), span: call.span });
        Some(first.into_iter().chain(chain).collect())
    }

    /// The variable that tells whether the table ran `action`, or without one whether it hit.
    fn variable(&mut self, table: &Ident, action: Option<&Ident>) -> Option<Expr> {
        let world = &mut *self.world;
        let known = world.table_results.iter().position(|results| world.symbol(&results.table) == world.symbol(table));
        let position = known.unwrap_or_else(|| {
            world.table_results.push(TableResults { table: table.clone(), variables: Vec::new() });
            world.table_results.len() - 1
        });
        let (variables, wanted) = (&world.table_results[position].variables, action.map(|it| world.symbol(it)));
        if variables.iter().any(|(other, _)| other.is_some() != action.is_some()) {
            return None;
        }
        if let Some((_, variable)) =
            variables.iter().find(|(other, _)| other.as_ref().map(|it| world.symbol(it)) == wanted)
        {
            return Some(variable.clone());
        }
        let name = action.map_or(format!("{}_hit", table.name), |action| format!("{}_ran_{}", table.name, action.name));
        let variable = new_flag(&name, self.span, self.locals, world);
        world.table_results[position].variables.push((action.cloned(), variable.clone()));
        Some(variable)
    }
}

/// Has each application that was set apart fill its variables.
pub(in crate::merge) fn capture_results(tree: &mut Tree, world: &World) {
    for part in tree.parts_mut() {
        part.walk(&mut |part| {
            let PartMut::Stmt(Stmt { kind, span }) = part else { return true };
            let StmtKind::Call(call) = kind else { return true };
            let table = build::applied(call).map(|table| world.symbol(table));
            let Some(results) = world.table_results.iter().find(|it| Some(world.symbol(&it.table)) == table) else {
                return false;
            };
            *kind = match &results.variables[..] {
                [] => return false,
                [(None, hit)] => build::assign(hit.clone(), build::builtin_member(call.clone(), "hit"), *span).kind,
                all => on_actions(
                    call,
                    all.iter().filter_map(|(action, variable)| Some((action.as_ref()?, variable))),
                    *span,
                ),
            };
            false
        });
    }
}

/// A `switch` on a table's application that sets a flag for each of some actions.
pub(super) fn on_actions<'a>(call: &Expr, flags: impl Iterator<Item = (&'a Ident, &'a Expr)>, span: Span) -> StmtKind {
    let case = |(action, flag): (&Ident, &Expr)| {
        let label = Expr { span: Span::default(), ..build::name(action) };
        (label, Some(build::block(vec![build::assign(flag.clone(), build::truth(true), span)])))
    };
    StmtKind::Switch { value: build::builtin_member(call.clone(), "action_run"), cases: flags.map(case).collect() }
}
