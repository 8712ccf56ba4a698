//! Statements.

use std::sync::Arc;

use super::call::Called;
use super::expression::Operand;
use super::{Checker, Place};
use crate::diagnostics::Outcome;
use crate::source::Span;
use crate::syntax::ast::{self, LoopHeader, StmtKind as Kind};
use crate::typed::{Annotations, BinaryOp, Expr, ExprKind, Local, Stmt, StmtKind, Type};

impl Checker<'_> {
    /// Checks each statement, in the current scope.
    pub(super) fn statements(&mut self, written: &[ast::Stmt]) -> Outcome<Vec<Stmt>> {
        Ok(self.each(written, Self::statement)?.into_iter().flatten().collect())
    }

    /// A statement that is the body of another, in a scope of its own.
    pub(super) fn body(&mut self, written: &ast::Stmt) -> Outcome<Vec<Stmt>> {
        self.scoped(|checker| checker.statement(written))
    }

    fn statement(&mut self, written: &ast::Stmt) -> Outcome<Vec<Stmt>> {
        let span = written.span;
        let place = &self.context.place;
        let in_state = *place == Place::State;
        let kind = match &written.kind {
            Kind::Empty => return Ok(Vec::new()),
            Kind::Declaration(declaration) => match self.declaration(declaration)? {
                Some(Local::Variable(variable, value)) => StmtKind::Declare(variable, value),
                _ => return Ok(Vec::new()),
            },
            Kind::Block(annotations, body) => {
                let annotations = self.annotations(annotations);
                return Ok(annotated(annotations, self.scoped(|checker| checker.statements(body))?, span));
            }
            Kind::For { annotations, header, body } => {
                self.allow(!in_state, span, "`for`")?;
                let annotations = self.annotations(annotations);
                let kind = self.within(self.context.place.clone(), |checker| checker.for_loop(header, body))?;
                return Ok(annotated(annotations, vec![Stmt { kind, span }], span));
            }
            Kind::Assign { target, op, value } => self.assignment(target, *op, value, span)?,
            Kind::Call(call) => match self.call_statement(call)? {
                Some(kind) => kind,
                None => return Ok(Vec::new()),
            },
            Kind::If { condition, then, otherwise } => {
                let (condition, then) = (self.value(condition, &Type::Bool), self.body(then));
                let otherwise = otherwise.as_ref().map_or(Ok(Vec::new()), |otherwise| self.body(otherwise));
                StmtKind::If { condition: condition?, then: then?, otherwise: otherwise? }
            }
            Kind::Switch { value, cases } => {
                self.allow(!in_state, span, "`switch`")?;
                self.switch(value, cases)?
            }
            Kind::Break | Kind::Continue if !self.context.in_loop => {
                return self.fail(span, "`break` and `continue` are only for the body of a `for` loop");
            }
            Kind::Break => StmtKind::Break,
            Kind::Continue => StmtKind::Continue,
            Kind::Exit => {
                self.allow(matches!(place, Place::Apply | Place::Action), span, "`exit`")?;
                StmtKind::Exit
            }
            Kind::Return(value) => {
                self.allow(!in_state, span, "`return`")?;
                StmtKind::Return(self.returned(value.as_ref(), span)?)
            }
        };
        Ok(vec![Stmt { kind, span }])
    }

    fn assignment(
        &mut self,
        target: &ast::Expr,
        op: Option<BinaryOp>,
        value: &ast::Expr,
        span: Span,
    ) -> Outcome<StmtKind> {
        let target = self.expression(target);
        let value = self.operand(value, target.as_ref().ok().map(|target| &target.ty));
        let (target, value) = (target?, value?);
        self.require_writable(&target)?;
        let Some(op) = op else {
            return Ok(StmtKind::Assign { value: self.convert(value, &target.ty)?, op: None, target });
        };
        let result = self.binary(op, Operand::Typed(target.clone()), value, span)?;
        match result.kind {
            ExprKind::Binary(_, _, value) if result.ty == target.ty => {
                Ok(StmtKind::Assign { target, op: Some(op), value: *value })
            }
            _ => self.mismatch(&result, &target.ty),
        }
    }

    /// `None` if the call was made at compile time.
    fn call_statement(&mut self, call: &ast::Expr) -> Outcome<Option<StmtKind>> {
        let ast::ExprKind::Call { callee, type_args, args } = &call.kind else { return Ok(None) };
        Ok(match self.call(callee, type_args, args, call.span, None)? {
            Called::Statement(kind) => Some(kind),
            Called::Value(value) => match value.kind {
                ExprKind::Call(_) | ExprKind::Apply(_) => Some(StmtKind::Evaluate(value)),
                // The header may come from a call, which must still be made.
                ExprKind::IsValid(_) => Some(StmtKind::If { condition: value, then: vec![], otherwise: vec![] }),
                _ => None,
            },
        })
    }

    fn returned(&mut self, value: Option<&ast::Expr>, span: Span) -> Outcome<Option<Expr>> {
        let result = if let Place::Function(result) = &self.context.place { result.clone() } else { Type::Void };
        match (value, result) {
            (None, Type::Void) => Ok(None),
            (None, result) => self.fail(span, format!("this function must return {}", self.show(&result))),
            (Some(value), Type::Void) => self.fail(value.span, "no value can be returned here"),
            (Some(value), result) => self.value(value, &result).map(Some),
        }
    }

    fn for_loop(&mut self, header: &LoopHeader, body: &ast::Stmt) -> Outcome<StmtKind> {
        let loop_body = |checker: &mut Self| {
            checker.context.in_loop = true;
            checker.body(body)
        };
        match header {
            LoopHeader::Clauses { init, condition, update } => {
                let init = self.statements(init);
                let (condition, update) = (self.value(condition, &Type::Bool), self.statements(update));
                let body = loop_body(self)?;
                Ok(StmtKind::For { init: init?, condition: condition?, update: update?, body })
            }
            LoopHeader::In { variable: ast::Field { annotations, ty, name }, values } => {
                let annotations = self.annotations(annotations);
                if let ast::ExprKind::Range(low, high) = &values.kind {
                    let (variable, ends) = self.variable(annotations, ty, name, |checker, ty| {
                        if ty.fixed_width().is_none() {
                            return checker
                                .fail(values.span, format!("a range holds numbers, not {}", checker.show(ty)));
                        }
                        Ok((checker.value(low, ty)?, checker.value(high, ty)?))
                    })?;
                    let (body, (low, high)) = (loop_body(self)?, ends?);
                    return Ok(StmtKind::ForRange { variable, low, high, body });
                }
                let (variable, collection) = self.variable(annotations, ty, name, |checker, ty| {
                    let element = Arc::new(ty.clone());
                    match checker.operand(values, None)? {
                        Operand::Typed(array @ Expr { ty: Type::Array(_, size), .. }) => {
                            checker.convert_value(array, &Type::Array(element, size))
                        }
                        list => checker.convert(list, &Type::List(element)),
                    }
                })?;
                Ok(StmtKind::ForEach { variable, body: loop_body(self)?, collection: collection? })
            }
        }
    }
}

fn annotated(annotations: Annotations, body: Vec<Stmt>, span: Span) -> Vec<Stmt> {
    if annotations.0.is_empty() { body } else { vec![Stmt { kind: StmtKind::Annotated(annotations, body), span }] }
}
