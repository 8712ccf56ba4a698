//! `switch`, on a value or on the action that a table ran.

use std::hash::Hash;

use foldhash::HashMap;

use super::Checker;
use crate::diagnostics::{Diagnostic, Outcome};
use crate::syntax::ast;
use crate::typed::{Case, Expr, Stmt, StmtKind, Type};

type WrittenCase = (ast::Expr, Option<ast::Stmt>);

impl Checker<'_> {
    pub(super) fn switch(&mut self, value: &ast::Expr, cases: &[WrittenCase]) -> Outcome<StmtKind> {
        let value = match &value.kind {
            ast::ExprKind::Member(base, member) if &*member.name == "action_run" => match self.expression(base)? {
                Expr { ty: Type::ApplyResult(table), .. } => {
                    let label = |checker: &mut Self, label: &ast::Expr| {
                        let ast::ExprKind::Path(path) = &label.kind else {
                            return checker.fail(label.span, "expected the name of an action, or `default`");
                        };
                        let actions: Vec<_> =
                            checker.program[table].actions.iter().map(|listed| listed.action).collect();
                        checker.listed_action(path, &actions)
                    };
                    let (cases, default) = self.cases(cases, label, |action| Some(*action))?;
                    return Ok(StmtKind::SwitchAction { table, cases, default });
                }
                other => {
                    let position = self.field_position(&other.ty, member)?;
                    self.field(other, position, value.span)?
                }
            },
            _ => self.expression(value)?,
        };
        let ty = &value.ty;
        if !(self.is_scalar(ty) || *ty == Type::Integer) || *self.program.representation(ty) == Type::Bool {
            return self
                .fail(value.span, format!("`switch` takes a number, an enum or an `error`, not {}", self.show(ty)));
        }
        self.require_sized_or_known(&value)?;
        let label = |checker: &mut Self, label: &ast::Expr| {
            let label = checker.value(label, ty)?;
            checker.require_known(&label, "a label")?;
            Ok(label)
        };
        let (cases, default) = self.cases(cases, label, |label| label.as_int().cloned())?;
        Ok(StmtKind::Switch { value, cases, default })
    }

    /// The cases and the default. No two labels may have the same `identity`.
    fn cases<Label, Identity: Eq + Hash>(
        &mut self,
        written: &[WrittenCase],
        check_label: impl Fn(&mut Self, &ast::Expr) -> Outcome<Label>,
        identity: impl Fn(&Label) -> Option<Identity>,
    ) -> Outcome<(Vec<Case<Label>>, Vec<Stmt>)> {
        let (mut cases, mut labels, mut default) = (Vec::new(), Vec::new(), None);
        let mut seen = HashMap::default();
        self.each(written.iter().enumerate(), |checker, (position, (label, body))| {
            if default.is_some() {
                return checker.fail(label.span, "no label can follow `default`");
            }
            let is_last = position + 1 == written.len();
            let body = body.as_ref().map(|body| checker.body(body)).or(is_last.then(|| Ok(Vec::new())));
            if matches!(label.kind, ast::ExprKind::Default) {
                *default.insert(Vec::new()) = body.transpose()?.unwrap_or_default();
                return Ok(());
            }
            let checked = check_label(checker, label)?;
            if let Some(earlier) = identity(&checked).and_then(|identity| seen.insert(identity, label.span)) {
                return checker
                    .refuse(Diagnostic::error(label.span, "this label is used twice").note(earlier, "its first use"));
            }
            labels.push(checked);
            if let Some(body) = body {
                cases.push(Case { labels: std::mem::take(&mut labels), body: body? });
            }
            Ok(())
        })?;
        Ok((cases, default.unwrap_or_default()))
    }
}
