//! Checks the run-to-completion externs and background pipelines.

use super::{Verdict, Verifier, existing, require, size_within_limit, width_within_limit, within};
use crate::limits::BACKGROUND_THREADS;
use crate::*;

impl Verifier<'_> {
    /// This comes last, since an intrinsic's signature depends on its table and that table's actions.
    pub(super) fn run_to_completion(&self) -> Verdict {
        let program = self.program;
        for Queue { label, depth, width } in program.queues.values() {
            within("queue", &label.name, size_within_limit(*depth).and(width_within_limit((*width).into())))?;
        }
        for Lock { label, size } in program.locks.values() {
            within("lock", &label.name, size_within_limit(*size))?;
        }
        for op in program.ops() {
            if let Op::Intrinsic { into, intrinsic, arguments } = op {
                self.intrinsic(*into, *intrinsic, arguments)?;
            }
        }
        let threads: u64 = program.background.iter().map(|pipeline| u64::from(pipeline.threads)).sum();
        require!(
            threads <= BACKGROUND_THREADS,
            "{threads} background threads are over the limit of {BACKGROUND_THREADS}"
        );
        program.background.iter().try_for_each(|pipeline| self.background(pipeline))
    }

    fn intrinsic(&self, into: FieldId, intrinsic: Intrinsic, arguments: &[Expr]) -> Verdict {
        use Intrinsic::*;
        let program = self.program;
        match intrinsic {
            AddEntry(id) | SetEntry(id) | DeleteEntry(id) | GetEntry(id) | NextEntry(id) => {
                let table = existing(&program.tables, id)?;
                let is_plain = table.kind == TableKind::Table && table.profile.is_none() && !table.keys.is_empty();
                require!(is_plain, "a table operation needs a table with a key and no action profile");
                let is_written = intrinsic.written_table().is_some();
                require!(!(is_written && table.entries_are_const), "a table operation cannot change constant entries");
            }
            AddToCell(register) | SetCell(register) | GetCell(register) => {
                let initial = &existing(&program.registers, register)?.initial;
                require!(*initial == Bits::zero(64), "an atomic cell has 64 bits, and starts as 0");
            }
            Push(queue) | Pop(queue) => _ = existing(&program.queues, queue)?,
            Acquire(lock) | Release(lock) => _ = existing(&program.locks, lock)?,
            ShouldSuspend => {}
        }
        let (wanted, results) = program.signature(intrinsic);
        let given: u64 = arguments.iter().map(|argument| u64::from(argument.width)).sum();
        require!(given == wanted.into(), "{intrinsic:?} takes {wanted} bits, not {given}");
        width_within_limit(given).and(self.field_of_width(into, results))
    }

    fn background(&self, pipeline: &Background) -> Verdict {
        require!(pipeline.threads > 0, "a background pipeline needs a thread");
        self.block_of_kind(pipeline.ingress, BlockKind::Control)?;
        self.block_of_kind(pipeline.deparser, BlockKind::Deparser)?;
        pipeline.signals.all().into_iter().try_for_each(|field| self.signal(field))
    }
}
