//! Visiting the parts of an expression.

use std::collections::BTreeMap;

use super::{Argument, Callee, Expr, ExprKind};

/// The same walk for shared and for mutable references.
macro_rules! operands {
    ($expr:ident, $visit:ident $(, $mut:tt)?) => {{
        match &$($mut)? $expr.kind {
            ExprKind::Aggregate(items) | ExprKind::Reordered(items, _) => items.into_iter().for_each($visit),
            ExprKind::Construct(construction) => {
                for arg in &$($mut)? construction.args {
                    if let Argument::Value(value) = arg {
                        $visit(value);
                    }
                }
            }
            ExprKind::Call(call) => {
                if let Callee::Method(receiver, _) | Callee::Apply(receiver) = &$($mut)? call.callee {
                    $visit(receiver);
                }
                for arg in &$($mut)? call.args {
                    if let Argument::Value(value) = arg {
                        $visit(value);
                    }
                }
            }
            ExprKind::Field(operand, _)
            | ExprKind::Stack(operand, _)
            | ExprKind::Unary(_, operand)
            | ExprKind::Cast(operand)
            | ExprKind::IsValid(operand) => $visit(operand),
            ExprKind::Index(left, right)
            | ExprKind::Slice { base: left, low: right }
            | ExprKind::Binary(_, left, right) => {
                $visit(left);
                $visit(right);
            }
            ExprKind::Conditional(condition, then, otherwise) => {
                $visit(condition);
                $visit(then);
                $visit(otherwise);
            }
            ExprKind::Int(_)
            | ExprKind::Bool(_)
            | ExprKind::String(_)
            | ExprKind::Default
            | ExprKind::Variable(_)
            | ExprKind::Instance(_)
            | ExprKind::This
            | ExprKind::Table(_)
            | ExprKind::Apply(_)
            | ExprKind::Hit(_)
            | ExprKind::SizeOf { .. } => {}
        }
    }};
}

impl Expr {
    /// Visits the expressions directly inside this one.
    pub fn for_each_operand<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        operands!(self, visit)
    }

    pub fn for_each_operand_mut(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        operands!(self, visit, mut)
    }

    /// Whether this expression, or one at any depth inside it, is `wanted`.
    pub fn any(&self, wanted: &mut dyn FnMut(&Expr) -> bool) -> bool {
        let mut found = wanted(self);
        self.for_each_operand(&mut |operand| found = found || operand.any(wanted));
        found
    }

    /// Whether this is a value with nothing left to compute.
    pub fn is_literal(&self) -> bool {
        use ExprKind::*;
        !self.any(&mut |part| !matches!(part.kind, Int(_) | Bool(_) | String(_) | Default | Aggregate(_)))
    }

    /// Whether both are the same expression, wherever they were written.
    pub fn is_same_as(&self, other: &Expr) -> bool {
        use ExprKind::*;
        let same_operator = match (&self.kind, &other.kind) {
            (Int(a), Int(b)) => a == b,
            (Bool(a), Bool(b)) => a == b,
            (String(a), String(b)) => a == b,
            (Variable(a), Variable(b)) => a == b,
            (Instance(a), Instance(b)) => a == b,
            (Field(_, a), Field(_, b)) => a == b,
            (Aggregate(_) | Reordered(..), Aggregate(_) | Reordered(..)) => true,
            (Stack(_, a), Stack(_, b)) => a == b,
            (Unary(a, _), Unary(b, _)) => a == b,
            (Binary(a, ..), Binary(b, ..)) => a == b,
            (Call(a), Call(b)) => a.callee.function() == b.callee.function() && a.order == b.order,
            (a, b) => std::mem::discriminant(a) == std::mem::discriminant(b),
        };
        let (mine, theirs) = (self.operands(), other.operands());
        same_operator
            && self.ty == other.ty
            && mine.len() == theirs.len()
            && mine.iter().zip(theirs).all(|(a, b)| a.is_same_as(b))
    }

    /// Those of a struct are in the order of its fields.
    fn operands(&self) -> Vec<&Expr> {
        if let ExprKind::Reordered(values, positions) = &self.kind {
            return positions.iter().zip(values).collect::<BTreeMap<_, _>>().into_values().collect();
        }
        let mut operands = Vec::new();
        self.for_each_operand(&mut |operand| operands.push(operand));
        operands
    }
}
