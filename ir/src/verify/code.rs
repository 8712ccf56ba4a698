//! Checks bodies, operations and expressions.

use super::{Verdict, Verifier, constant, existing, require, width_within_limit};
use crate::limits::EXPRESSION_DEPTH;
use crate::*;

/// Where code stands, which decides what it may do.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Context {
    Block(BlockKind),
    Action,
}

const PARSER: Context = Context::Block(BlockKind::Parser);

impl Verifier<'_> {
    pub(super) fn body(&self, body: &Body, context: Context) -> Verdict {
        require!(!body.nodes.is_empty(), "it has no code");
        let located = |at, verdict: Verdict| {
            verdict.map_err(|cause| self.program.locate(at).map_or(cause.clone(), |place| format!("{place}: {cause}")))
        };
        for node in body.nodes.values() {
            for statement in &node.statements {
                located(statement.at, self.op(&statement.op, context))?;
            }
            node.end.successors().into_iter().try_for_each(|next| existing(&body.nodes, next).map(drop))?;
            located(node.end_at, self.end(&node.end, context))?;
        }
        Ok(())
    }

    pub(super) fn op(&self, op: &Op, context: Context) -> Verdict {
        let program = self.program;
        op.operands().into_iter().try_for_each(|operand| self.expr(operand))?;
        let result = op.result().map_or(Ok(0), |field| self.width(field))?;
        if matches!(op, Op::Extract { .. } | Op::Lookahead { .. } | Op::Advance(_)) {
            require!(context == PARSER, "only a parser can read the packet");
        }
        match op {
            Op::Assign(_, value) => has_width(value, result),
            Op::Extract { header, varbit_length } => {
                let has_varbit = existing(&program.headers, *header)?.varbit.is_some();
                require!(has_varbit == varbit_length.is_some(), "a length goes with a varbit, and only with one");
                varbit_length.iter().try_for_each(|length| has_width(length, 32))
            }
            Op::Lookahead { offset, .. } => width_within_limit((*offset).into()),
            Op::Advance(bits) => has_width(bits, 32),
            Op::Emit(header) => {
                require!(context == Context::Block(BlockKind::Deparser), "only a deparser can emit");
                existing(&program.headers, *header).map(drop)
            }
            Op::Hash { calculation, data, .. } => {
                existing(&program.calculations, *calculation)?;
                require!(result <= 64, "a hash has at most 64 bits");
                self.pieces(data)
            }
            Op::Random { low, high, .. } => {
                require!(result <= 64, "a random number has at most 64 bits");
                has_width(low, result).and(has_width(high, result))
            }
            Op::RegisterRead { into, register, .. } => {
                self.field_of_width(*into, existing(&program.registers, *register)?.initial.width())
            }
            Op::RegisterWrite { register, value, .. } => {
                has_width(value, existing(&program.registers, *register)?.initial.width())
            }
            Op::Count { counter, bytes, .. } => existing(&program.counters, *counter).and(has_width(bytes, 32)),
            Op::Meter { meter, bytes, color, .. } => {
                existing(&program.meters, *meter).and(has_width(bytes, 32)).and(has_width(color, 2))
            }
            Op::Digest { digest, values } => {
                let widths = existing(&program.digests, *digest)?.widths.iter().copied();
                require!(widths.eq(values.iter().map(|value| value.width)), "the values do not fit the digest");
                Ok(())
            }
            Op::Log { values, .. } => {
                width_within_limit(values.iter().map(|logged| u64::from(logged.value.width)).sum())
            }
            // Signatures are checked once all tables are.
            Op::AtomicBegin | Op::AtomicEnd | Op::Intrinsic { .. } => Ok(()),
        }
    }

    pub(super) fn pieces(&self, pieces: &[Piece]) -> Verdict {
        for Piece { value, when, length } in pieces {
            [value, when].into_iter().chain(length).try_for_each(|operand| self.expr(operand))?;
            has_width(when, 1)?;
            length.iter().try_for_each(|length| has_width(length, 32))?;
        }
        width_within_limit(pieces.iter().map(|piece| u64::from(piece.value.width)).sum())
    }

    fn end(&self, end: &End, context: Context) -> Verdict {
        end.operands().iter().try_for_each(|operand| self.expr(operand))?;
        match end {
            End::Branch { condition, .. } => has_width(condition, 1),
            End::Select { keys, cases, .. } => cases.iter().try_for_each(|case| {
                require!(case.patterns.len() == keys.len(), "a case needs a pattern for each key");
                keys.iter().zip(&case.patterns).try_for_each(|(key, pattern)| match pattern {
                    Pattern::Any => Ok(()),
                    Pattern::Exact(value) => constant(value, key.width),
                    Pattern::Masked { value: a, mask: b } | Pattern::Range { low: a, high: b } => {
                        constant(a, key.width).and(constant(b, key.width))
                    }
                })
            }),
            End::Apply { table, next } => {
                let table = existing(&self.program.tables, *table)?;
                require!(context != Context::Action, "an action cannot apply a table");
                require!(context != PARSER || table.kind == TableKind::ValueSet, "a parser cannot apply a table");
                if let AfterApply::OnAction { actions, .. } = next {
                    require!(actions.len() == table.actions.len(), "each action needs a successor");
                }
                Ok(())
            }
            End::Reject(error) => {
                require!(context == PARSER, "only a parser can reject");
                has_width(error, Program::ERROR_WIDTH)
            }
            End::Goto(_) | End::Return | End::Exit | End::Fail(_) => Ok(()),
        }
    }

    pub(super) fn expr(&self, expr: &Expr) -> Verdict {
        self.expr_within(expr, EXPRESSION_DEPTH)
    }

    fn expr_within(&self, expr: &Expr, depth: usize) -> Verdict {
        require!(depth > 0, "an expression is deeper than the limit of {EXPRESSION_DEPTH}");
        width_within_limit(expr.width.into())?;
        expr.operands().into_iter().try_for_each(|operand| self.expr_within(operand, depth - 1))?;
        let width = expr.width;
        match &expr.kind {
            ExprKind::Const(value) => constant(value, width),
            ExprKind::Field(field) => self.field_of_width(*field, width),
            ExprKind::Not(value) => has_width(value, width),
            ExprKind::Binary(op, value, _) if op.is_shift() => has_width(value, width),
            ExprKind::Binary(_, a, b) => has_width(a, width).and(has_width(b, width)),
            ExprKind::Compare(_, a, b) => has_width(expr, 1).and(has_width(b, a.width)),
            ExprKind::Extend { value, .. } => {
                require!(value.width <= width, "an extension cannot narrow");
                Ok(())
            }
            ExprKind::Slice { value, low } => {
                require!(u64::from(*low) + u64::from(width) <= value.width.into(), "a slice runs past its value");
                Ok(())
            }
            ExprKind::Concat(parts) => {
                let total: u64 = parts.iter().map(|part| u64::from(part.width)).sum();
                require!(total == width.into(), "parts of {total} bits do not make {width}");
                Ok(())
            }
            ExprKind::Mux { condition, then, otherwise } => {
                has_width(condition, 1).and(has_width(then, width)).and(has_width(otherwise, width))
            }
        }
    }
}

fn has_width(expr: &Expr, width: u32) -> Verdict {
    require!(expr.width == width, "a value has {} bits where {width} are needed", expr.width);
    Ok(())
}
