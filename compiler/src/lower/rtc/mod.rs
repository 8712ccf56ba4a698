//! The externs of `rtc.p4`, and the background pipelines of `rtc_model.p4`.

mod background;
mod binding;
mod entries;
mod foreach;
mod shape;

pub(super) use binding::Bound;
pub(super) use foreach::Scan;

use super::call::Actual;
use super::externs::{Answer, Extern, done};
use super::scope::Naming;
use super::{Lowerer, Outcome, fail};
use crate::codegen::Value;
use crate::source::Span;
use crate::typed::{self, Type};
use background::Suspensions;
use foldhash::HashMap;
use p4switch_ir::{
    BinaryOp, Bits, End, Expr, FieldId, Intrinsic, Label, Lock, LockId, Op, Queue, QueueId, Register, RegisterId,
    Statement, TableId, TableKind,
};
use std::rc::Rc;

#[derive(Clone)]
pub(super) enum RtcObject {
    TableOperation(Rc<Bound>),
    Foreach(Rc<Bound>),
    Queue(QueueId),
    Lock(LockId),
    Sleep,
    Counter(RegisterId),
}

#[derive(Default)]
pub(super) struct RtcContext {
    /// Without `rtc.p4`, its names are anyone's.
    pub is_included: bool,
    /// The id of each table, by scope and declaration. A `@tbl` can name one before it is lowered.
    reserved: HashMap<(usize, typed::TableId), TableId>,
    /// What `useEgress` sets.
    wants_egress: Option<FieldId>,
    /// One more than `lastRowIndex()`.
    last_row: Option<FieldId>,
    reads_last_row: bool,
    in_background: bool,
    /// While the ingress of a background pipeline is written.
    suspensions: Option<Suspensions>,
}

/// The functions of v1model that act on a packet that arrived.
const FOREGROUND_ONLY: [&str; 6] = ["clone", "resubmit", "recirculate", "truncate", "mark_to_drop", "useEgress"];

impl RtcContext {
    pub fn new(typed: &typed::Program) -> Self {
        let declares = |name: &str| typed.externs.iter().any(|declared| &*declared.name == name);
        Self { is_included: declares("TableOperation") && declares("Foreach"), ..Self::default() }
    }
}

impl Lowerer<'_> {
    pub(super) fn rtc_extern(
        &mut self,
        name: &str,
        types: &[Type],
        actuals: &[Actual],
        naming: Naming,
    ) -> Outcome<Option<Extern>> {
        Ok(Some(Extern::Rtc(match (name, types, actuals) {
            ("TableOperation", [], []) => RtcObject::TableOperation(self.bound(naming, "tbl")?),
            ("Foreach", [], []) => RtcObject::Foreach(self.bound(naming, "methods")?),
            ("Queue", [value], [depth]) => {
                let width = self.default_value(value, naming.span)?.packed().width;
                let queue = Queue { label: self.unique_label("queue", naming)?, depth: self.size_of(depth)?, width };
                RtcObject::Queue(self.code.program.queues.push(queue))
            }
            ("Lock", [], [size]) => {
                let lock = Lock { label: self.unique_label("lock", naming)?, size: self.size_of(size)? };
                RtcObject::Lock(self.code.program.locks.push(lock))
            }
            ("Sleep", [], []) => RtcObject::Sleep,
            ("Counter", [], [size]) => {
                let label =
                    Label { data_type: self.data_type(&Type::Bit(64)), ..self.unique_label("register", naming)? };
                let register = Register { label, size: self.size_of(size)?, initial: Bits::zero(64) };
                RtcObject::Counter(self.code.program.registers.push(register))
            }
            _ => return Ok(None),
        })))
    }

    pub(super) fn rtc_method(&mut self, object: RtcObject, name: &str, actuals: &[Actual], span: Span) -> Answer {
        let mut call = |intrinsic, width| -> Outcome<Expr> {
            let arguments = actuals.iter().map(|actual| self.scalar_of(actual)).collect::<Outcome<_>>()?;
            Ok(self.intrinsic(intrinsic, arguments, width))
        };
        let result = match (object, name, actuals) {
            (RtcObject::Queue(queue), "push", [_]) => call(Intrinsic::Push(queue), 1)?,
            (RtcObject::Lock(lock), "acquire", [_, _]) => call(Intrinsic::Acquire(lock), 1)?,
            (RtcObject::Lock(lock), "release", [_]) => call(Intrinsic::Release(lock), 1)?,
            (RtcObject::Counter(cells), "get", [_]) => call(Intrinsic::GetCell(cells), 64)?,
            (RtcObject::Counter(cells), "count" | "set", [index, value]) => {
                let arguments = vec![self.scalar_of(index)?, self.scalar_of(value)?.resize(64, false)];
                let change = if name == "set" { Intrinsic::SetCell } else { Intrinsic::AddToCell };
                self.intrinsic(change(cells), arguments, 0);
                return done();
            }
            (RtcObject::Queue(queue), "pop", [value]) => self.pop(queue, value)?,
            (RtcObject::Queue(queue), "popWait", [value]) => self.pop_waiting(queue, value, span)?,
            (RtcObject::Sleep, "us", [time]) => return self.sleep(time, 1, span),
            (RtcObject::Sleep, "ms", [time]) => return self.sleep(time, 1000, span),
            (RtcObject::TableOperation(bound), ..) => return self.table_operation(&bound, name, actuals, span),
            (RtcObject::Foreach(bound), "apply", _) => return self.foreach(&bound, actuals, span),
            (RtcObject::Foreach(_), "break" | "continue", []) => return self.leave_scan(name, span),
            _ => return Ok(None),
        };
        Ok(Some(result.into()))
    }

    pub(super) fn rtc_function(&mut self, name: &str, actuals: &[Actual], span: Span) -> Answer {
        if self.rtc.in_background && FOREGROUND_ONLY.iter().any(|start| name.starts_with(start)) {
            return fail(span, format!("`{name}` is for a packet that arrived, and a background pipeline has none"));
        }
        match (name, actuals, self.rtc.wants_egress) {
            ("lastRowIndex", [], _) => {
                self.rtc.reads_last_row = true;
                let row = self.last_row();
                Ok(Some(self.code.snapshot(self.code.get(row).binary(BinaryOp::Sub, Expr::number(32, 1))).into()))
            }
            ("getPktLength", [], _) => Ok(Some(self.frame_length().into())),
            ("break" | "continue", [], _) => self.leave_scan(name, span),
            ("useEgress", [], Some(flag)) => {
                self.code.set_number(flag, 1);
                done()
            }
            _ => Ok(None),
        }
    }

    /// Has every lookup tell its row, if the program asks for rows anywhere.
    pub(super) fn track_rows(&mut self) {
        let Some(last_row) = self.rtc.last_row.filter(|_| self.rtc.reads_last_row) else { return };
        let is_table = self.code.program.tables.map(|table| table.kind == TableKind::Table);
        for table in is_table.ids().filter(|&table| is_table[table]) {
            let row = self.code.row_of(table);
            self.code.program.tables[table].on_hit.push(Op::Assign(last_row, row));
        }
        for node in self.code.program.blocks.values_mut().flat_map(|block| block.body.nodes.values_mut()) {
            if matches!(node.end, End::Apply { table, .. } if is_table[table]) {
                node.statements.push(Statement { op: Op::Assign(last_row, Expr::number(32, 0)), at: node.end_at });
            }
        }
    }

    /// Returns whether there was a value.
    fn pop(&mut self, queue: QueueId, value: &Actual) -> Outcome<Expr> {
        let width = self.code.program.queues[queue].width;
        let results = self.intrinsic(Intrinsic::Pop(queue), Vec::new(), 1 + width);
        self.copy_to(value, results.clone().slice(0, width))?;
        Ok(results.slice(width, 1))
    }

    /// The results, which are `width` bits wide.
    fn intrinsic(&mut self, intrinsic: Intrinsic, arguments: Vec<Expr>, width: u32) -> Expr {
        self.code.compute("result", width, |into| Op::Intrinsic { into, intrinsic, arguments })
    }

    /// Gives an `out` argument the value whose scalars are joined in `bits`.
    fn copy_to(&mut self, actual: &Actual, bits: Expr) -> Outcome {
        let value: Value = self.default_value(&actual.ty, actual.span)?.unpack(&bits);
        self.code.assign(&self.place_of(actual)?, value);
        Ok(())
    }

    fn last_row(&mut self) -> FieldId {
        *self.rtc.last_row.get_or_insert_with(|| self.code.field("$last_row", 32))
    }

    fn set_last_row(&mut self, row: Expr) {
        let field = self.last_row();
        self.code.set(field, row);
    }
}
