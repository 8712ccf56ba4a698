//! Conditions and selections.

use super::Codegen;
use p4switch_ir::{AfterApply, BinaryOp, Case, End, Expr, ExprKind, NodeId, Pattern, TableId};

/// A case of a `select`.
pub(crate) struct Arm {
    /// One for each key.
    pub patterns: Vec<Pattern>,
    /// The value sets that must match too, each with its keys joined.
    pub sets: Vec<(TableId, Expr)>,
    /// What must hold too: the labels that are not constants, and so have no pattern.
    pub condition: Expr,
    pub next: NodeId,
}

impl Arm {
    pub fn new(patterns: Vec<Pattern>, next: NodeId) -> Self {
        Self { patterns, sets: Vec::new(), condition: true.into(), next }
    }
}

impl Codegen {
    /// Branches on `condition`. A test of validity gets a branch of its own, where the engines can learn from it.
    pub fn branch(&mut self, condition: Expr, then: NodeId, otherwise: NodeId) {
        self.work += 1;
        match condition.kind {
            ExprKind::Not(inner) => self.branch(*inner, otherwise, then),
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), first, second)
                if self.tests_validity(&first) || self.tests_validity(&second) =>
            {
                let undecided = self.body.node();
                match op {
                    BinaryOp::And => self.branch(*first, undecided, otherwise),
                    _ => self.branch(*first, then, undecided),
                }
                self.body.enter(undecided);
                self.branch(*second, then, otherwise);
            }
            _ => self.body.branch(condition, then, otherwise),
        }
    }

    fn tests_validity(&self, condition: &Expr) -> bool {
        match &condition.kind {
            ExprKind::Field(field) => self.validity_of(*field) == Some(*field),
            ExprKind::Not(inner) => self.tests_validity(inner),
            ExprKind::Binary(BinaryOp::And | BinaryOp::Or, a, b) => self.tests_validity(b) || self.tests_validity(a),
            _ => false,
        }
    }

    pub fn if_else(&mut self, condition: Expr, then: impl FnOnce(&mut Self), otherwise: impl FnOnce(&mut Self)) {
        match condition.as_const() {
            Some(known) if known.is_zero() => return otherwise(self),
            Some(_) => return then(self),
            None => {}
        }
        let [holds, fails, after] = [(); 3].map(|()| self.body.node());
        self.branch(condition, holds, fails);
        self.body.enter(holds);
        then(self);
        self.body.goto(after);
        self.body.enter(fails);
        otherwise(self);
        self.body.goto(after);
        self.body.enter(after);
    }

    pub fn when(&mut self, condition: Expr, then: impl FnOnce(&mut Self)) {
        self.if_else(condition, then, |_| {});
    }

    /// Rejects the packet with `error` unless `condition` holds.
    pub fn verify(&mut self, condition: Expr, error: Expr) {
        self.when(!condition, |code| code.body.end(End::Reject(error)));
    }

    /// `assert` or `assume`, as `name` says.
    pub fn assert(&mut self, condition: Expr, name: &str) {
        self.when(!condition, |code| code.body.end(End::Fail(format!("{name} failed"))));
    }

    /// Goes to the first arm that matches `keys`.
    pub fn select(&mut self, keys: &[Expr], arms: Vec<Arm>, mut default: NodeId) {
        let mut cases = Vec::new();
        for Arm { patterns, sets, condition, next } in arms {
            let is_plain = sets.is_empty() && condition == true.into();
            self.work += patterns.len();
            let matches_all = patterns.iter().all(|pattern| *pattern == Pattern::Any);
            if is_plain && matches_all {
                default = next;
                break;
            }
            if is_plain {
                cases.push(Case { patterns, next });
                continue;
            }
            let [look_up, rest] = [(); 2].map(|()| self.body.node());
            if matches_all {
                self.end_with_cases(keys, std::mem::take(&mut cases), look_up);
            } else {
                cases.push(Case { patterns, next: look_up });
                self.end_with_cases(keys, std::mem::take(&mut cases), rest);
            }
            self.body.enter(look_up);
            sets.into_iter().for_each(|(set, value)| self.require_member(set, value, rest));
            self.branch(condition, next, rest);
            self.body.enter(rest);
        }
        self.end_with_cases(keys, cases, default);
    }

    fn end_with_cases(&mut self, keys: &[Expr], cases: Vec<Case>, default: NodeId) {
        self.body.end(match cases.is_empty() {
            true => End::Goto(default),
            false => End::Select { keys: keys.to_vec(), cases, default },
        });
    }

    /// Goes on only if `value` is in the value set.
    fn require_member(&mut self, set: TableId, value: Expr, miss: NodeId) {
        let fields: Vec<_> = self.program.tables[set].keys.iter().filter_map(|key| key.value.as_field()).collect();
        let mut top = value.width;
        for field in fields {
            top -= self.width(field);
            self.set(field, value.clone().slice(top, self.width(field)));
        }
        let hit = self.body.node();
        self.body.end(End::Apply { table: set, next: AfterApply::OnHit { hit, miss } });
        self.body.enter(hit);
    }
}
