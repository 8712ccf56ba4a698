//! Statements.

use super::survey::has_effects;
use super::{Lowerer, Outcome};
use crate::codegen::{Arm, Place, Value};
use crate::typed::{BinaryOp, Case, Expr, Stmt, StmtKind, TableId, VariableId};
use p4switch_ir::{self as ir, AfterApply, End, NodeId, Op, Pattern};

impl Lowerer<'_> {
    pub(super) fn statements(&mut self, body: &[Stmt]) -> Outcome {
        for statement in body {
            self.locate(statement.span);
            self.descend(statement.span, |this| this.statement(statement))?;
            // p4c's P4Info leaves out what follows these, but not what follows `exit`.
            if matches!(statement.kind, StmtKind::Return(_) | StmtKind::Break | StmtKind::Continue) {
                break;
            }
        }
        Ok(())
    }

    fn statement(&mut self, statement: &Stmt) -> Outcome {
        match &statement.kind {
            StmtKind::Declare(variable, value) => self.declare(*variable, value.as_ref())?,
            StmtKind::Assign { target, op, value } => {
                self.assign(&*self.specialize(target)?, *op, &*self.specialize(value)?)?
            }
            StmtKind::Evaluate(expr) => drop(self.value(&*self.specialize(expr)?)?),
            StmtKind::SetValid(header, valid) => {
                let header = self.place(&*self.specialize(header)?)?;
                if *valid { self.code.set_valid(&header) } else { self.code.set_invalid(&header) }
            }
            StmtKind::PushFront(stack, count) => {
                let (stack, count) = (self.place(&*self.specialize(stack)?)?, self.constant(count)?);
                self.code.push_front(&stack, count.saturating_u64());
            }
            StmtKind::PopFront(stack, count) => {
                let (stack, count) = (self.place(&*self.specialize(stack)?)?, self.constant(count)?);
                self.code.pop_front(&stack, count.saturating_u64());
            }
            StmtKind::If { condition, then, otherwise } => {
                self.if_else(&*self.specialize(condition)?, then, otherwise)?
            }
            StmtKind::Switch { value, cases, default } => self.switch(&*self.specialize(value)?, cases, default)?,
            StmtKind::SwitchAction { table, cases, default } => self.switch_on_action(*table, cases, default)?,
            StmtKind::For { init, condition, update, body } => {
                self.statements(init)?;
                let test = |this: &mut Self, again, after| {
                    this.locate(condition.span);
                    this.branch(&*this.specialize(condition)?, again, after)
                };
                self.repeat(test, |this| this.statements(body), |this, _| this.statements(update))?;
            }
            StmtKind::ForRange { variable, low, high, body } => {
                let bounds = self.values(&[&*self.specialize(low)?, &*self.specialize(high)?])?;
                self.for_range(*variable, &bounds[0], &bounds[1], body)?;
            }
            StmtKind::ForEach { variable, collection, body } => {
                self.for_each(*variable, &*self.specialize(collection)?, body)?
            }
            StmtKind::Annotated(annotations, body) if annotations.has("atomic") => {
                self.code.body.push(Op::AtomicBegin);
                self.statements(body)?;
                self.code.body.push(Op::AtomicEnd);
            }
            StmtKind::Annotated(_, body) => self.statements(body)?,
            StmtKind::Break => self.flow.repeats.into_iter().for_each(|(after, _)| self.code.body.goto(after)),
            StmtKind::Continue => self.flow.repeats.into_iter().for_each(|(_, next)| self.code.body.goto(next)),
            StmtKind::Return(value) => self.leave(value.as_ref())?,
            StmtKind::Exit => self.exit(),
        }
        Ok(())
    }

    /// A declaration can run again, so it invalidates its headers. Its other fields keep what they had.
    pub(super) fn declare(&mut self, variable: VariableId, value: Option<&Expr>) -> Outcome {
        let value = value.map(|value| self.value(&*self.specialize(value)?)).transpose()?;
        let place = self.allocate(variable)?;
        match value {
            Some(value) => self.code.assign(&place, value),
            None => self.code.invalidate(&place),
        }
        Ok(())
    }

    fn assign(&mut self, target: &Expr, op: Option<BinaryOp>, source: &Expr) -> Outcome {
        let mut place = self.place(target)?;
        let mut before = op.map(|_| self.code.read(&place));
        if has_effects(source) {
            place = self.code.pin(place);
            before = before.map(|before| self.code.snapshot_all(&before));
        }
        let mut value = self.value(source)?;
        if let Some((op, before)) = op.zip(before) {
            value = self.binary(op, &target.ty, &before, &value).into();
        }
        self.code.assign(&place, value);
        Ok(())
    }

    fn if_else(&mut self, condition: &Expr, then: &[Stmt], otherwise: &[Stmt]) -> Outcome {
        if let Some(holds) = condition.as_bool() {
            return self.statements(if holds { then } else { otherwise });
        }
        let [holds, fails] = [(); 2].map(|()| self.code.body.node());
        self.branch(condition, holds, fails)?;
        self.alternatives([(holds, then), (fails, otherwise)])
    }

    /// Writes each body at its node, and goes on where they all end.
    fn alternatives<'a>(&mut self, bodies: impl IntoIterator<Item = (NodeId, &'a [Stmt])>) -> Outcome {
        let after = self.code.body.node();
        for (node, body) in bodies {
            self.code.body.enter(node);
            self.statements(body)?;
            self.code.body.goto(after);
        }
        self.code.body.enter(after);
        Ok(())
    }

    fn switch(&mut self, value: &Expr, cases: &[Case<Expr>], default: &[Stmt]) -> Outcome {
        let key = self.scalar(value)?;
        let (mut arms, mut bodies) = (Vec::new(), Vec::new());
        for case in cases {
            let next = self.code.body.node();
            for label in &case.labels {
                let label = self.constant(label)?.resize(key.width, true);
                if value.is_literal() && key.as_const() == Some(&label) {
                    return self.statements(&case.body);
                }
                arms.push(Arm::new(vec![Pattern::Exact(label)], next));
            }
            bodies.push((next, &case.body[..]));
        }
        if value.is_literal() {
            return self.statements(default);
        }
        let otherwise = self.code.body.node();
        self.code.select(&[key], arms, otherwise);
        self.alternatives(bodies.into_iter().chain([(otherwise, default)]))
    }

    fn switch_on_action(&mut self, table: TableId, cases: &[Case<usize>], default: &[Stmt]) -> Outcome {
        let nodes: Vec<NodeId> = cases.iter().map(|_| self.code.body.node()).collect();
        let none = self.code.body.node();
        self.apply(table, |count| {
            let mut actions = vec![none; count];
            for (case, &node) in cases.iter().zip(&nodes) {
                case.labels.iter().for_each(|&position| actions[position] = node);
            }
            AfterApply::OnAction { actions, none }
        })?;
        self.alternatives(nodes.into_iter().zip(cases.iter().map(|case| &case.body[..])).chain([(none, default)]))
    }

    /// A loop. `test` goes to its first node to run the body, or to its second; `update` is told the latter too.
    fn repeat(
        &mut self,
        test: impl FnOnce(&mut Self, NodeId, NodeId) -> Outcome,
        body: impl FnOnce(&mut Self) -> Outcome,
        update: impl FnOnce(&mut Self, NodeId) -> Outcome,
    ) -> Outcome {
        let [top, again, next, after] = [(); 4].map(|()| self.code.body.node());
        self.code.body.goto(top);
        self.code.body.enter(top);
        self.offer_to_suspend();
        test(self, again, after)?;
        self.code.body.enter(again);
        let outer = self.flow.repeats.replace((after, next));
        body(self)?;
        self.flow.repeats = outer;
        self.code.body.goto(next);
        self.code.body.enter(next);
        update(self, after)?;
        self.code.body.goto(top);
        self.code.body.enter(after);
        Ok(())
    }

    fn for_range(&mut self, variable: VariableId, low: &Value, high: &Value, body: &[Stmt]) -> Outcome {
        let high = self.code.snapshot_all(high);
        let is_empty = self.binary(BinaryOp::Gt, &self.type_of(variable), low, &high);
        let item = self.allocate(variable)?;
        self.count(is_empty, low.clone().packed(), high.packed(), |this, count| {
            this.code.assign(&item, count.into());
            this.statements(body)
        })
    }

    fn for_each(&mut self, variable: VariableId, collection: &Expr, body: &[Stmt]) -> Outcome {
        let items = self.value(collection)?;
        let Some(last) = items.members().len().checked_sub(1) else { return Ok(()) };
        let (items, item) = (Place::Computed(self.code.snapshot_all(&items)), self.allocate(variable)?);
        self.count(false.into(), ir::Expr::number(32, 0), ir::Expr::number(32, last as u64), |this, count| {
            if let Some(element) = items.element(count) {
                let value = this.code.read(&element);
                this.code.assign(&item, value);
            }
            this.statements(body)
        })
    }

    /// Runs `body` for each number from `first` to `last`, which may be the largest of its type.
    fn count(
        &mut self,
        is_empty: ir::Expr,
        first: ir::Expr,
        last: ir::Expr,
        body: impl FnOnce(&mut Self, ir::Expr) -> Outcome,
    ) -> Outcome {
        let (counter, at) = (self.code.field("count", first.width), self.code.body.at);
        let count = self.code.get(counter);
        let [start, end] = [(); 2].map(|()| self.code.body.node());
        self.code.branch(is_empty, end, start);
        self.code.body.enter(start);
        self.code.set(counter, first);
        let enter = |this: &mut Self, again, _| {
            this.code.body.goto(again);
            Ok(())
        };
        let step = |this: &mut Self, after| {
            this.code.body.at = at;
            this.code.when(count.clone().equals(last), |code| code.body.goto(after));
            this.code.set(counter, count.clone().binary(ir::BinaryOp::Add, ir::Expr::number(count.width, 1)));
            Ok(())
        };
        self.repeat(enter, |this| body(this, count.clone()), step)?;
        self.code.body.goto(end);
        self.code.body.enter(end);
        Ok(())
    }

    fn leave(&mut self, value: Option<&Expr>) -> Outcome {
        let value = value.map(|value| self.value(&*self.specialize(value)?)).transpose()?;
        let Some((after, result)) = self.flow.returns.clone() else {
            self.code.body.end(End::Return);
            return Ok(());
        };
        if let Some((result, value)) = result.zip(value) {
            self.code.assign(&result, value);
        }
        self.code.body.goto(after);
        Ok(())
    }

    pub(super) fn exit(&mut self) {
        self.copy_out(0);
        match self.flow.exit_flag {
            Some(flag) => {
                self.code.set_number(flag, 1);
                self.code.body.end(End::Return);
            }
            None => self.code.body.end(End::Exit),
        }
    }
}
