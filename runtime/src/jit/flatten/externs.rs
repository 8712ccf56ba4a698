//! The operations of a body, and the stateful ones in particular.

use super::{Ends, Flattener, Purpose};
use crate::DropReason;
use crate::jit::graph::{Address, Flow, Inst, Mark, Order, Sought, add, element, word};
use crate::jit::helpers::Helper;
use crate::jit::workspace;
use crate::routine::Exit;
use crate::table::CACHE_BYTES;
use crate::trial::Tape;
use p4switch_ir::{BinaryOp, Bits, CompareOp, Expr, FieldId, Id, Intrinsic, Op, RegisterId, words_for};

impl Flattener<'_> {
    pub(super) fn op(&mut self, op: &Op, ends: Ends) {
        if self.purpose == Purpose::Hint && !self.is_predictable(op) {
            if let Op::RegisterRead { register, index, .. } = op {
                self.hint_cell(*register, index);
            }
            return self.unknown.extend(op.result());
        }
        let program = self.program;
        match op {
            Op::Assign(field, value) => {
                let value = self.value(value);
                self.assign(*field, value);
            }
            Op::Extract { header, varbit_length } => self.extract(*header, varbit_length.as_ref(), ends),
            Op::Lookahead { into, offset } => self.lookahead(*into, *offset, ends),
            Op::Advance(bits) => self.advance(bits, ends),
            Op::Emit(header) => self.emit(*header),
            Op::Hash { into, calculation, data, payload } => self.hash(*into, *calculation, data, *payload),
            Op::Random { into, low, high } => {
                let bounds = vec![self.value(low), self.value(high)];
                self.call_with_environment(Helper::Random, bounds, Some(*into));
            }
            Op::RegisterRead { into, register, index } => self.access(*register, index, |this, cell, _| {
                let initial = &program.registers[*register].initial;
                let stored = this.load(initial.width(), cell, Order::Native);
                this.assign(*into, stored.binary(BinaryOp::Xor, initial.clone().into()));
            }),
            Op::RegisterWrite { register, index, value } => self.access(*register, index, |this, cell, bytes| {
                let stored =
                    this.value(value).binary(BinaryOp::Xor, program.registers[*register].initial.clone().into());
                this.store(cell, stored.resize(8 * bytes as u32, false));
            }),
            Op::Count { counter, index, bytes } => {
                self.within(index, program.cell_count(program.counters[*counter].cells), |this, index| {
                    let bank = this.load_number(64, this.workspace(workspace::COUNTERS));
                    let cell = this.hold(element(add(bank, word(8 * this.state.counters.starts[*counter])), index, 16));
                    for (offset, amount) in [(0, word(1)), (8, this.value(bytes).resize(64, false))] {
                        let count = this.load_number(64, Address::new(cell.clone(), offset));
                        this.store(Address::new(cell.clone(), offset), add(count, amount));
                    }
                })
            }
            Op::Meter { into, meter, index, bytes, color } => {
                self.within(index, program.cell_count(program.meters[*meter].cells), |this, index| {
                    let arguments = vec![word(meter.index()), index, this.value(bytes), this.value(color)];
                    let result = this.graph.widths.push(2);
                    this.call_with_environment(Helper::Meter, arguments, Some(result));
                    this.assign(*into, this.read(result).resize(this.graph.widths[*into], false));
                })
            }
            Op::Digest { digest, values } => {
                let values = values.iter().map(|value| (self.value(value), word(0))).collect();
                let list = self.list(values);
                self.call_with_environment(Helper::Digest, vec![word(digest.index()), list], None);
            }
            Op::Log { text, values } => {
                let values = values.iter().map(|logged| (self.value(&logged.value), logged.signed.into())).collect();
                let arguments = [&string(text)[..], &[self.list(values)]].concat();
                self.push(Inst::Call { helper: Helper::Log, arguments, into: None });
            }
            Op::Intrinsic { into, intrinsic, arguments } => self.intrinsic(*into, *intrinsic, arguments),
            Op::AtomicBegin => self.push(Inst::Mark(Mark::AtomicBegin)),
            Op::AtomicEnd => self.push(Inst::Mark(Mark::AtomicEnd)),
        }
        if let Some(result) = op.result().filter(|_| self.plan.is_taped && Tape::holds(program, op))
            && self.purpose == Purpose::Run
        {
            let value = self.value(&self.read(result));
            let list = self.list(vec![(value, word(0))]);
            self.call_with_environment(Helper::Tape, vec![list], None);
        }
    }

    /// A `Counter` is in line, but for an index that is out of range, which the helper counts.
    fn intrinsic(&mut self, into: FieldId, intrinsic: Intrinsic, arguments: &[Expr]) {
        let joined = self.value(&Expr::concat(arguments.iter().cloned()));
        let (Intrinsic::AddToCell(register) | Intrinsic::SetCell(register) | Intrinsic::GetCell(register)) = intrinsic
        else {
            return self.call_intrinsic(into, intrinsic, joined);
        };
        let (layout, after) = (self.state.registers[register].layout(), self.node());
        let index = self.hold(joined.clone().slice(joined.width - 32, 32).resize(64, false));
        self.leave_unless(index.clone().compare(CompareOp::Lt, word(layout.cells)), |this| {
            this.call_intrinsic(into, intrinsic, joined.clone());
            this.end(Flow::Goto(after));
        });
        let address = element(word(layout.address), index, layout.cell_bytes);
        match intrinsic {
            Intrinsic::GetCell(_) => self.push(Inst::Atomic { into, address, add: None }),
            Intrinsic::SetCell(_) => self.store(Address::new(address, 0), joined.slice(0, 64)),
            _ => {
                let into = self.graph.widths.push(64);
                self.push(Inst::Atomic { into, address, add: Some(joined.slice(0, 64)) });
            }
        }
        self.end(Flow::Goto(after));
        self.current = after;
    }

    fn call_intrinsic(&mut self, into: FieldId, intrinsic: Intrinsic, joined: Expr) {
        let call = self.state.rtc.call(intrinsic);
        let [argument_bytes, result_bytes] = [call.widths.0, call.widths.1].map(|width| 8 * words_for(width));
        let words = self.scratch(argument_bytes + result_bytes);
        if argument_bytes > 0 {
            self.store_words(words.clone(), joined);
        }
        let call = word(std::ptr::from_ref(call).expose_provenance());
        self.call_with_environment(Helper::Intrinsic, vec![call, words.value()], None);
        if result_bytes > 0 {
            self.push(Inst::Load { into, from: words.plus(argument_bytes), order: Order::Native });
        }
    }

    pub(super) fn fail(&mut self, message: &str) {
        self.graph.nodes[self.current].is_cold = true;
        if self.purpose == Purpose::Run {
            self.push(Inst::Call { helper: Helper::FailAssertion, arguments: string(message).into(), into: None });
        }
        self.leave(&Exit::Drop(DropReason::Assertion));
    }

    /// Lays values out for a helper, each with a word that goes with it, and returns their address.
    pub(super) fn list(&mut self, values: Vec<(Expr, Expr)>) -> Expr {
        let list = self.scratch(8 + values.iter().map(|(value, _)| 16 + 8 * words_for(value.width)).sum::<usize>());
        self.store(list.clone(), word(values.len()));
        let mut next = list.plus(8);
        for (value, extra) in values {
            let bytes = 16 + 8 * words_for(value.width);
            self.store(next.clone(), word(value.width as usize));
            self.store_words(next.plus(8), extra);
            self.store_words(next.plus(16), value);
            next = next.plus(bytes);
        }
        list.value()
    }

    /// Whether the packet alone decides the operation, and it changes nothing but fields.
    fn is_predictable(&self, op: &Op) -> bool {
        match op {
            Op::Assign(..) | Op::Hash { .. } => op.operands().into_iter().all(|operand| self.is_known(operand)),
            Op::Extract { .. } | Op::Lookahead { .. } | Op::Advance(_) => true,
            _ => false,
        }
    }

    pub(super) fn is_known(&self, expr: &Expr) -> bool {
        let mut is_known = true;
        expr.for_each_field(&mut |field| is_known &= !self.unknown.contains(&field));
        is_known
    }

    /// `build` gets the address of the cell's value, and its size in bytes.
    fn access(&mut self, register: RegisterId, index: &Expr, build: impl FnOnce(&mut Self, Address, usize)) {
        let layout = self.state.registers[register].layout();
        let index = self.value(index);
        self.push(Inst::Mark(Mark::Access(register, index.clone())));
        self.below(index, self.program.registers[register].size, |this, index| {
            build(this, Address::new(element(word(layout.address), index, layout.cell_bytes), 0), layout.value_bytes);
        });
        self.push(Inst::Mark(Mark::Accessed(register)));
    }

    fn hint_cell(&mut self, register: RegisterId, index: &Expr) {
        let layout = self.state.registers[register].layout();
        if layout.cells * layout.cell_bytes > CACHE_BYTES && self.is_known(index) {
            let key = element(word(layout.address), self.value(index), layout.cell_bytes);
            self.push(Inst::Hint { sought: Sought::Cell, key });
        }
    }

    fn within(&mut self, index: &Expr, size: u64, build: impl FnOnce(&mut Self, Expr)) {
        let index = self.computed(index);
        self.below(index, size, build);
    }

    /// Runs what `build` adds, which gets the index as a word, only if the index is below `size`.
    fn below(&mut self, index: Expr, size: u64, build: impl FnOnce(&mut Self, Expr)) {
        let is_below = Bits::checked(index.width, size)
            .map_or(true.into(), |size| index.clone().compare(CompareOp::Lt, size.into()));
        self.when(is_below, |this| build(this, index.resize(64, false)));
    }
}

/// The address and length of a string of the program, which outlives the code.
fn string(text: &str) -> [Expr; 2] {
    [word(text.as_ptr().expose_provenance()), word(text.len())]
}
