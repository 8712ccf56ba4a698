//! The run-to-completion externs at work. Both engines call [`Environment::intrinsic`].

mod entries;
mod faults;
mod fields;
mod lock;
mod queue;

pub use faults::Fault;
pub(crate) use lock::Holder;

use crate::routine::Environment;
use crate::sync::OutOfMemory;
use entries::Shape;
use faults::Faults;
use fields::{Reader, Writer};
use foldhash::HashMap;
use lock::Locks;
use p4switch_ir::{Arena, Intrinsic, Program, QueueId, RegisterId, TableId};
use queue::Queue;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// How many loop iterations a background pipeline runs before it lets reloads and the control plane in.
const ITERATIONS_IN_A_SLICE: u32 = 1024;

pub(crate) struct Rtc {
    pub queues: Arena<QueueId, Queue>,
    locks: Locks,
    calls: HashMap<Intrinsic, Call>,
    shapes: Arena<TableId, Shape>,
    faults: Faults,
}

/// An intrinsic with the widths of its arguments and its results.
#[derive(Clone, Copy)]
pub(crate) struct Call {
    pub intrinsic: Intrinsic,
    pub widths: (u32, u32),
}

impl Rtc {
    pub(super) fn new(program: &Program) -> Result<Self, OutOfMemory> {
        Ok(Self {
            queues: program.queues.values().map(Queue::new).collect::<Result<_, _>>()?,
            locks: Locks::new(program)?,
            calls: program
                .intrinsics()
                .map(|intrinsic| (intrinsic, Call { intrinsic, widths: program.signature(intrinsic) }))
                .collect(),
            shapes: program.tables.ids().map(|table| Shape::of(program, table)).collect(),
            faults: Faults::default(),
        })
    }

    /// For an intrinsic that the program uses. Compiled code keeps the address.
    pub fn call(&self, intrinsic: Intrinsic) -> &Call {
        &self.calls[&intrinsic]
    }

    /// Gives up the locks of a packet that has ended.
    #[inline]
    pub fn release_all(&self, holder: &mut Holder) {
        if !holder.is_empty() {
            self.locks.release_all(holder, &self.faults);
        }
    }
}

impl Environment<'_> {
    /// Both slices have the words of their width, the least significant first.
    pub fn intrinsic(&mut self, call: Call, arguments: &[u64], results: &mut [u64]) {
        let (state, rtc) = (self.state, &self.state.rtc);
        let (mut arguments, mut results) = (Reader::new(arguments, call.widths.0), Writer::new(results, call.widths.1));
        let (arguments, results) = (&mut arguments, &mut results);
        match call.intrinsic {
            Intrinsic::AddEntry(table) => results.put(32, state.put_entry(table, arguments, false).into()),
            Intrinsic::SetEntry(table) => results.put(32, state.put_entry(table, arguments, true).into()),
            Intrinsic::DeleteEntry(table) => results.put(32, state.remove_entry(table, arguments).into()),
            Intrinsic::GetEntry(table) => state.get_entry(table, arguments, results),
            Intrinsic::NextEntry(table) => state.next_entry(table, arguments, results),
            Intrinsic::AddToCell(register) => {
                if let Some(cell) = self.cell(register, arguments) {
                    cell.fetch_add(arguments.take(64), Relaxed);
                }
            }
            Intrinsic::SetCell(register) => {
                if let Some(cell) = self.cell(register, arguments) {
                    cell.store(arguments.take(64), Relaxed);
                }
            }
            Intrinsic::GetCell(register) => {
                results.put(64, self.cell(register, arguments).map_or(0, |cell| cell.load(Relaxed)))
            }
            Intrinsic::Push(queue) => results.put(1, rtc.queues[queue].push(&arguments.words(call.widths.0)).into()),
            Intrinsic::Pop(queue) => {
                if let Some(value) = rtc.queues[queue].pop() {
                    results.put(1, 1);
                    results.words(call.widths.1 - 1, &value);
                }
            }
            Intrinsic::Acquire(lock) => {
                let (index, waits) = (arguments.take(32), arguments.take(1) == 1);
                let outcome = rtc.locks.acquire(lock, index as usize, waits, &mut self.context.locks);
                results.put(1, rtc.faults.note(outcome).unwrap_or(false).into());
            }
            Intrinsic::Release(lock) => {
                let outcome = rtc.locks.release(lock, arguments.take(32) as usize, &mut self.context.locks);
                results.put(1, rtc.faults.note(outcome).is_some().into());
            }
            Intrinsic::ShouldSuspend => {
                self.context.iterations = self.context.iterations.saturating_add(1);
                let is_due = self.context.iterations > ITERATIONS_IN_A_SLICE;
                results.put(1, (is_due && self.context.locks.is_empty()).into());
            }
        }
    }

    fn cell(&self, register: RegisterId, arguments: &mut Reader<'_>) -> Option<&AtomicU64> {
        let cell = self.state.registers[register].word(arguments.take(32) as usize);
        self.state.rtc.faults.note(cell.ok_or(Fault::IndexOutOfRange))
    }
}
