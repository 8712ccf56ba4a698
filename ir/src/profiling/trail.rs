//! Turns what one packet does into the steps of a codepath.

use super::{How, Object, Step, Touch, Work};
use crate::{
    Algorithm, BinaryOp, Bits, BlockId, Expr, ExprKind, FieldId, HeaderId, Id, Intrinsic, Op, Piece, Position, Program,
    TableId, words_for,
};
use fixedbitset::FixedBitSet;

/// A packet that takes more has the rest of its computation in its last step, and the rest of its accesses left out.
const MOST_STEPS: usize = 1 << 14;

/// One packet's way so far. Its methods must all be given the program that it was made for.
pub struct Trail {
    pub(super) steps: Vec<(Step, Position)>,
    /// The key or the index of each touch, where that is known.
    pub(super) keys: Vec<Option<Bits>>,
    pub(super) sent: u32,
    pub(super) dropped: u32,
    /// How often each block ran.
    pub(super) runs: Vec<u32>,
    block: u32,
    /// Since the last step.
    work: Work,
    extracted: Vec<HeaderId>,
    emitted: Vec<HeaderId>,
    in_header: FixedBitSet,
    /// The fields whose values come from a lookup.
    looked_up: FixedBitSet,
}

impl Trail {
    pub fn new(program: &Program) -> Self {
        let mut in_header = FixedBitSet::with_capacity(program.fields.len());
        in_header.extend(program.headers.values().flat_map(|header| &header.fields).map(|field| field.index()));
        Self {
            steps: Vec::new(),
            keys: Vec::new(),
            sent: 0,
            dropped: 0,
            runs: vec![0; program.blocks.len()],
            block: 0,
            work: Work::default(),
            extracted: Vec::new(),
            emitted: Vec::new(),
            in_header,
            looked_up: FixedBitSet::with_capacity(program.fields.len()),
        }
    }

    pub(super) fn clear(&mut self) {
        self.steps.clear();
        self.keys.clear();
        self.extracted.clear();
        self.looked_up.clear();
        self.runs.fill(0);
        (self.sent, self.dropped) = (0, 0);
    }

    pub fn enter(&mut self, program: &Program, block: BlockId) {
        self.close_block(program);
        if program.blocks[block].kind == crate::BlockKind::Parser {
            self.extracted.clear();
        }
        self.block = block.0;
        self.runs[block.index()] += 1;
    }

    /// Ends a block's last step.
    pub(super) fn close_block(&mut self, program: &Program) {
        if !self.emitted.is_empty() && self.emitted != self.extracted {
            add(&mut self.work.moved_bytes, self.emitted.iter().map(|&header| program.fixed_width(header) / 8).sum());
        }
        self.emitted.clear();
        if self.work != Work::default() {
            self.step(String::new(), Position::default(), None);
        }
    }

    pub fn has_extracted(&self, header: HeaderId) -> bool {
        self.extracted.contains(&header)
    }

    /// `value` gives an expression's value before the operation, where that is known. An `Emit` is of a valid header.
    pub fn op(&mut self, program: &Program, op: &Op, at: Position, value: impl Fn(&Expr) -> Option<Bits>) {
        let operands = op.operands();
        operands.iter().for_each(|operand| self.evaluate(operand));
        if let Some(field) = op.result() {
            let is_looked_up = operands.iter().any(|operand| self.is_looked_up(operand));
            self.write(program, field, is_looked_up);
        }
        let (object, how, key) = match op {
            Op::RegisterRead { register, index, .. } => (Object::Register(*register), How::Read, value(index)),
            Op::RegisterWrite { register, index, .. } => (Object::Register(*register), How::Write, value(index)),
            Op::Count { counter, index, .. } => (Object::Counter(*counter), How::Write, value(index)),
            Op::Meter { meter, index, .. } => (Object::Meter(*meter), How::Write, value(index)),
            Op::Intrinsic { intrinsic, arguments, .. } => {
                let joined = arguments.iter().try_fold(Bits::zero(0), |joined, it| Some(joined.concat(&value(it)?)));
                let Some(touch) = intrinsic_touch(*intrinsic, joined) else { return };
                touch
            }
            Op::Hash { calculation, data, payload, .. } => {
                return self.hash(program.calculations[*calculation].algorithm, data, *payload, value);
            }
            _ => return self.compute(op),
        };
        self.touch(program, program.show_access(op).unwrap_or_default(), at, (object, how), key);
    }

    fn compute(&mut self, op: &Op) {
        match op {
            Op::Extract { header, varbit_length } => {
                add(&mut self.work.varbits, varbit_length.is_some().into());
                add(&mut self.work.extracts, 1);
                self.extracted.push(*header);
            }
            Op::Lookahead { .. } | Op::Advance(_) => add(&mut self.work.extracts, 1),
            Op::Emit(header) => self.emitted.push(*header),
            Op::Random { .. } | Op::Digest { .. } | Op::Log { .. } => add(&mut self.work.calls, 1),
            _ => {}
        }
    }

    fn hash(&mut self, algorithm: Algorithm, data: &[Piece], payload: bool, value: impl Fn(&Expr) -> Option<Bits>) {
        let is_there = |piece: &&Piece| value(&piece.when).is_none_or(|when| !when.is_zero());
        let bits = |piece: &Piece| {
            let length = piece.length.as_ref().and_then(&value).map_or(u64::MAX, |length| length.saturating_u64());
            length.min(piece.value.width.into()) as u32
        };
        let (work, bytes) = (&mut self.work, data.iter().filter(is_there).map(bits).sum::<u32>().div_ceil(8));
        match algorithm {
            Algorithm::Csum16 | Algorithm::Xor16 | Algorithm::Identity => add(&mut work.summed_bytes, bytes),
            Algorithm::Random => return add(&mut work.calls, 1),
            _ => add(&mut work.crc_bytes, bytes),
        }
        add(&mut work.payloads, payload.into());
        let is_usual = |piece: &Piece| if piece.length.is_some() { bits(piece) == 0 } else { is_there(&piece) };
        let is_joined = payload && algorithm != Algorithm::Csum16 || !data.iter().all(is_usual);
        if is_joined {
            add(&mut work.joined_words, data.iter().map(|piece| words_for(piece.value.width) as u32).sum());
        }
        if is_joined || !algorithm.is_in_line(bytes as usize) {
            add(&mut work.hash_calls, 1);
            add(&mut work.called_bytes, bytes);
        }
    }

    pub fn state(&mut self, name: &str, at: Position) {
        self.step(format!("state {name}"), at, None);
    }

    pub fn condition(&mut self, program: &Program, condition: &Expr, holds: bool, at: Position) {
        self.select(std::slice::from_ref(condition));
        if at != Position::PLUMBING {
            self.step(format!("if {}: {holds}", program.show(condition)), at, None);
        }
    }

    pub fn select(&mut self, keys: &[Expr]) {
        keys.iter().for_each(|key| self.evaluate(key));
        add(&mut self.work.branches, 1);
    }

    /// `action` is a position in the table's list. A table with no key takes no access.
    pub fn lookup(
        &mut self,
        program: &Program,
        id: TableId,
        (hit, action): (bool, Option<usize>),
        at: Position,
        key: Option<Bits>,
    ) {
        let (table, action) = (&program.tables[id], action.map(|action| program.action_of(id, action)));
        table.keys.iter().for_each(|key| self.evaluate(&key.value));
        let is_chained = table.keys.iter().any(|key| self.is_looked_up(&key.value));
        add(&mut self.work.chained_lookups, is_chained.into());
        let (outcome, ran) = (if hit { "hit" } else { "miss" }, action.map_or("no action", |it| &it.label.name));
        let text = format!("table {}: {outcome}, {ran}", table.label.name);
        if table.keys.is_empty() {
            self.step(if table.label.hidden { String::new() } else { text }, at, None);
        } else {
            self.touch(program, text, at, (Object::Table(id), How::Read), key);
        }
        action.iter().flat_map(|action| &action.params).for_each(|param| self.write(program, param.field, true));
    }

    /// The packet, or a copy of it, is sent or else dropped.
    pub fn leave(&mut self, program: &Program, is_sent: bool) {
        self.close_block(program);
        add(if is_sent { &mut self.sent } else { &mut self.dropped }, 1);
    }

    fn touch(
        &mut self,
        program: &Program,
        text: String,
        at: Position,
        (object, how): (Object, How),
        key: Option<Bits>,
    ) {
        if self.step(text, at, Some(Touch { object: object.position(program) as u32, how })) {
            self.keys.push(key);
        }
    }

    /// Whether there was room for it.
    fn step(&mut self, text: String, at: Position, touch: Option<Touch>) -> bool {
        let has_room = self.steps.len() < MOST_STEPS;
        let work = std::mem::take(&mut self.work);
        if has_room {
            self.steps.push((Step { block: self.block, text, work, touch, ..Step::default() }, at));
        } else if let Some((last, _)) = self.steps.last_mut() {
            add(&mut last.work.operations, work.operations.saturating_add(work.branches));
        }
        has_room
    }

    fn write(&mut self, program: &Program, field: FieldId, is_looked_up: bool) {
        let words = words_for(program.fields[field].width) as u32;
        add(if self.in_header[field.index()] { &mut self.work.stores } else { &mut self.work.operations }, words);
        self.looked_up.set(field.index(), is_looked_up);
    }

    fn evaluate(&mut self, expr: &Expr) {
        let operands = expr.operands();
        let words = operands.iter().map(|operand| words_for(operand.width)).max().unwrap_or(0) as u32;
        let is_long = match &expr.kind {
            ExprKind::Binary(BinaryOp::Div | BinaryOp::Rem, _, divisor) => words > 1 || divisor.as_const().is_none(),
            ExprKind::Binary(op, _, right) => {
                words > 1 && (*op == BinaryOp::Mul || op.is_shift() && right.as_const().is_none())
            }
            _ => false,
        };
        let count = match words {
            _ if !is_long => &mut self.work.operations,
            ..=2 => &mut self.work.long_operations,
            _ => &mut self.work.slow_operations,
        };
        add(count, words);
        operands.into_iter().for_each(|operand| self.evaluate(operand));
    }

    fn is_looked_up(&self, expr: &Expr) -> bool {
        let mut is_looked_up = false;
        expr.for_each_field(&mut |field| is_looked_up |= self.looked_up[field.index()]);
        is_looked_up
    }
}

fn intrinsic_touch(intrinsic: Intrinsic, arguments: Option<Bits>) -> Option<(Object, How, Option<Bits>)> {
    use Intrinsic::*;
    let index = arguments.as_ref().and_then(|joined| Some(joined.slice(joined.width().checked_sub(32)?, 32)));
    Some(match intrinsic {
        AddEntry(table) | SetEntry(table) | DeleteEntry(table) => (Object::Table(table), How::Write, None),
        GetEntry(table) | NextEntry(table) => (Object::Table(table), How::Read, None),
        AddToCell(register) | SetCell(register) => (Object::Register(register), How::Write, index),
        GetCell(register) => (Object::Register(register), How::Read, index),
        Push(queue) | Pop(queue) => (Object::Queue(queue), How::Write, None),
        Acquire(lock) => {
            let waits = arguments.is_none_or(|joined| !joined.slice(0, 1).is_zero());
            (Object::Lock(lock), if waits { How::Acquire } else { How::TryAcquire }, index)
        }
        Release(lock) => (Object::Lock(lock), How::Release, index),
        ShouldSuspend => return None,
    })
}

fn add(total: &mut u32, amount: u32) {
    *total = total.saturating_add(amount);
}
