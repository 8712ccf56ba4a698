//! The fields whose values are known at a point.

use crate::jit::graph::{Graph, Inst};
use fixedbitset::FixedBitSet;
use p4switch_ir::{BinaryOp, Bits, CompareOp, Expr, ExprKind, FieldId, Id};
use std::collections::BTreeMap;

/// Most known fields are known to be 0, so those take a bit each.
#[derive(Clone, PartialEq)]
pub(super) struct Facts {
    zeros: FixedBitSet,
    others: BTreeMap<FieldId, Bits>,
}

/// Facts about more fields than this are let go, so that large programs compile in linear time.
const MOST_OTHERS: usize = 64;

impl Facts {
    pub fn at_entry(graph: &Graph) -> Self {
        let mut zeros = FixedBitSet::with_capacity(graph.widths.len());
        zeros.insert_range(..);
        Self { zeros, others: BTreeMap::new() }
    }

    pub fn fold(&self, expr: &mut Expr, graph: &Graph) {
        *expr = expr.take().substitute(&|field| {
            let zero = self.zeros.contains(field.index()).then(|| Bits::zero(graph.widths[field]));
            zero.or_else(|| self.others.get(&field).cloned()).map(Expr::from)
        });
    }

    /// Takes in an instruction whose operands are folded.
    pub fn follow(&mut self, inst: &Inst) {
        match (inst, inst.result()) {
            (Inst::Assign(field, value), _) => self.set(*field, value.as_const()),
            (_, Some(field)) => self.set(field, None),
            _ => {}
        }
    }

    /// Takes in that `expr` has this value.
    pub fn assume(&mut self, expr: &Expr, value: &Bits) {
        match &expr.kind {
            ExprKind::Field(field) => self.set(*field, Some(value)),
            ExprKind::Not(inner) => self.assume(inner, &value.not()),
            ExprKind::Binary(op, a, b)
                if (*op == BinaryOp::And && value.is_ones()) || (*op == BinaryOp::Or && value.is_zero()) =>
            {
                self.assume(a, value);
                self.assume(b, value);
            }
            ExprKind::Compare(op @ (CompareOp::Eq | CompareOp::Ne), a, b)
                if value.is_zero() == (*op == CompareOp::Ne) =>
            {
                b.as_const().into_iter().for_each(|known| self.assume(a, known));
            }
            _ => {}
        }
    }

    /// Keeps what holds in both.
    pub fn meet(&mut self, other: &Self) {
        self.zeros.intersect_with(&other.zeros);
        self.others.retain(|field, value| other.others.get(field) == Some(value));
    }

    pub fn restrict_to(&mut self, fields: &FixedBitSet) {
        self.zeros.intersect_with(fields);
        self.others.retain(|field, _| fields.contains(field.index()));
    }

    /// The fields that are known here, and that `other` does not know to be the same.
    pub fn not_implied_by<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = usize> + 'a {
        let others = self.others.iter().filter(|&(field, value)| other.others.get(field) != Some(value));
        self.zeros.difference(&other.zeros).chain(others.map(|(field, _)| field.index()))
    }

    fn set(&mut self, field: FieldId, value: Option<&Bits>) {
        self.zeros.set(field.index(), value.is_some_and(Bits::is_zero));
        self.others.remove(&field);
        if let Some(value) = value.filter(|value| !value.is_zero() && self.others.len() < MOST_OTHERS) {
            self.others.insert(field, value.clone());
        }
    }
}
