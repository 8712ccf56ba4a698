//! The interpreter, which defines what a program does. It is written to be plain, and it can tell what it does.

mod ops;
mod trace;

pub use trace::Trace;
pub(crate) use trace::{Event, Retraced, Tracer};

use crate::routine::{Context, Environment, Exit, Fate, LOOP_LIMIT, Plan, Source, Step};
use crate::sync::Reading;
use crate::table::{Head, KeyLayout, Outcome};
use crate::{Batch, DropReason, State};
use p4switch_ir::{ActionId, Arena, Bits, BlockId, Body, End, Expr, FieldId, NodeId, Position, Program, TableId};
use parking_lot::Mutex;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) struct Interpreter {
    block_loops: Arena<BlockId, LoopHeads>,
    action_loops: Arena<ActionId, LoopHeads>,
    /// Held for a packet's whole run if the program has registers, which makes its accesses to them atomic.
    registers: Option<Mutex<()>>,
}

/// Of a loop that did not end.
const ROUNDS_RETRACED: u64 = 64;

type LoopHeads = Arena<NodeId, bool>;

/// One packet's way through one routine.
struct Run<'a> {
    interpreter: &'a Interpreter,
    program: &'a Program,
    state: &'a State,
    plan: &'a Plan,
    reading: &'a Reading<'a>,
    context: &'a mut Context,
    tracer: Option<&'a mut Tracer>,
    fields: Arena<FieldId, Bits>,
    port: u32,
    packet: Vec<u8>,
    /// How many bytes are parsed.
    cursor: usize,
    emitted: Vec<u8>,
    loops: u64,
}

/// Why a body ended other than by returning.
enum Stop {
    Exit,
    Reject(Bits),
    Drop(DropReason),
}

impl Interpreter {
    pub fn new(program: &Program) -> Self {
        Self {
            block_loops: program.blocks.map(|block| block.body.walk().is_loop_head),
            action_loops: program.actions.map(|action| action.body.walk().is_loop_head),
            registers: (!program.registers.is_empty()).then(Mutex::default),
        }
    }

    /// Runs a routine on one frame of a batch, and leaves the result in its slot.
    pub fn run(
        &self,
        plan: &Plan,
        routine: usize,
        batch: &mut Batch,
        position: usize,
        environment: Environment<'_>,
        tracer: Option<&mut Tracer>,
    ) {
        let Environment { state, reading, context } = environment;
        let _exclusive = self.registers.as_ref().map(Mutex::lock);
        let slot = batch.slots()[position];
        let mut run = Run {
            interpreter: self,
            program: &state.program,
            state,
            plan,
            reading,
            cursor: context.cursor.min(slot.length as usize),
            loops: if context.is_endless { LOOP_LIMIT - ROUNDS_RETRACED } else { 0 },
            context,
            tracer,
            fields: state.program.fields.map(|field| Bits::zero(field.width)),
            port: slot.port,
            packet: batch.bytes(slot).to_vec(),
            emitted: Vec::new(),
        };
        let fate = plan.routines[routine].steps.iter().find_map(|step| run.step(step)).expect("the last step leaves");
        if !matches!(fate, Fate::Yielded(_)) {
            state.rtc.release_all(&mut run.context.locks);
        }
        let (slots, buffer) = batch.parts_mut();
        let end = (slot.start + slot.length) as usize;
        let start = end - run.packet.len();
        buffer[start..end].copy_from_slice(&run.packet);
        slots[position] = crate::batch::Slot {
            start: start as u32,
            length: run.packet.len() as u32,
            port: run.port,
            fate: fate.code(),
        };
    }
}

impl Run<'_> {
    fn step(&mut self, step: &Step) -> Option<Fate> {
        match step {
            Step::Set(field, value) => self.fields[*field] = self.value(value),
            Step::Input(field, source) => self.fields[*field] = self.input(*field, *source),
            Step::Parse { block, error } => {
                self.cursor = 0;
                match self.block(*block) {
                    Err(Stop::Drop(reason)) => return Some(Fate::Dropped(reason)),
                    Err(Stop::Reject(code)) => {
                        self.note(|| Event::Rejected(&code));
                        self.fields[*error] = code.resize(self.program.fields[*error].width, false);
                    }
                    _ => self.note(|| Event::Accepted),
                }
            }
            Step::Control(block) | Step::Deparse(block) => {
                if let Err(Stop::Drop(reason)) = self.block(*block) {
                    return Some(Fate::Dropped(reason));
                }
                if let Step::Deparse(_) = step {
                    let emitted = self.emitted.len();
                    self.packet.splice(..self.cursor, self.emitted.drain(..));
                    self.cursor = emitted;
                }
            }
            Step::Truncate(longest) => {
                self.packet.truncate(self.number(longest).try_into().unwrap_or(usize::MAX));
                self.cursor = self.cursor.min(self.packet.len());
            }
            Step::KeepOriginal(condition) if self.holds(condition) => self.context.original.clone_from(&self.packet),
            Step::When(condition, exit) if self.holds(condition) => return Some(self.leave(exit)),
            Step::KeepOriginal(_) | Step::When(..) => {}
        }
        None
    }

    fn input(&self, field: FieldId, source: Source) -> Bits {
        let width = self.program.fields[field].width;
        match source {
            Source::Port => Bits::new(width, self.port),
            Source::Length => Bits::new(width, self.packet.len()),
            Source::Microseconds => Bits::new(width, self.context.now / 1000),
            Source::Nanoseconds => Bits::new(width, self.context.now),
            Source::Saved => Bits::from_words(width, &self.context.saved[self.plan.saved.place(field)]),
        }
    }

    fn leave(&mut self, exit: &Exit) -> Fate {
        match exit {
            Exit::Forward(port) => {
                self.port = self.number(port) as u32;
                Fate::Forwarded
            }
            Exit::Drop(reason) => Fate::Dropped(*reason),
            Exit::Yield { point, fields } => {
                for &field in fields {
                    let words = &mut self.context.saved[self.plan.saved.place(field)];
                    words.iter_mut().zip(self.fields[field].words()).for_each(|(saved, word)| *saved = word);
                }
                self.context.cursor = self.cursor;
                Fate::Yielded(*point)
            }
        }
    }

    fn block(&mut self, id: BlockId) -> Result<(), Stop> {
        let block = &self.program.blocks[id];
        self.note(|| Event::Block(id));
        self.body(&block.body, &self.interpreter.block_loops[id])
    }

    fn body(&mut self, body: &Body, loop_heads: &LoopHeads) -> Result<(), Stop> {
        let mut id = Body::ENTRY;
        loop {
            self.loops += u64::from(loop_heads[id]);
            if self.loops > LOOP_LIMIT {
                return Err(Stop::Drop(DropReason::LoopLimit));
            }
            let node = &body.nodes[id];
            if let Some(name) = &node.state {
                let mut places = node.statements.iter().map(|statement| statement.at);
                self.note(|| Event::State(name, places.find(|&at| at != Position::PLUMBING).unwrap_or(node.end_at)));
            }
            for statement in &node.statements {
                self.note(|| Event::Starting(&statement.op, statement.at));
                self.op(&statement.op)?;
                self.note(|| Event::Done(&statement.op, statement.at));
            }
            id = match &node.end {
                End::Goto(next) => *next,
                End::Branch { condition, then, otherwise } => {
                    self.note(|| Event::Condition(condition, node.end_at));
                    if self.holds(condition) { *then } else { *otherwise }
                }
                End::Select { keys, cases, default } => {
                    self.note(|| Event::Select(keys, node.end_at));
                    let keys: Vec<Bits> = keys.iter().map(|key| self.value(key)).collect();
                    let case = cases
                        .iter()
                        .find(|case| case.patterns.iter().zip(&keys).all(|(pattern, key)| pattern.matches(key)));
                    case.map_or(*default, |case| case.next)
                }
                End::Apply { table, next } => {
                    let (hit, action) = self.apply(*table, node.end_at)?;
                    next.next(hit, action)
                }
                End::Return => return Ok(()),
                End::Exit => {
                    self.note(|| Event::Exit(node.end_at));
                    return Err(Stop::Exit);
                }
                End::Reject(error) => return Err(Stop::Reject(self.value(error))),
                End::Fail(message) => {
                    if !self.context.tape.is_replaying() {
                        crate::log::failed_assertion(message);
                    }
                    return Err(Stop::Drop(DropReason::Assertion));
                }
            };
        }
    }

    /// Whether an entry matched, and the position of the action that ran.
    fn apply(&mut self, id: TableId, at: Position) -> Result<(bool, Option<usize>), Stop> {
        let (declared, table) = (&self.program.tables[id], &self.state.tables[id]);
        let mut record = table.lookup(&table.layout.words_of(&self.value(&KeyLayout::expr(declared))), self.reading);
        let head = Head::from_word(record.remove(0));
        let mut outcome = Outcome { tag: head.tag, words: record };
        if let (Head::MEMBER | Head::GROUP, Some(profile)) = (head.tag, declared.profile) {
            let hash =
                self.program.profiles[profile].selector.as_ref().filter(|_| head.tag == Head::GROUP).map(|selector| {
                    Bits::new(selector.width, self.hash(selector.calculation, &declared.selector_input, false))
                });
            outcome = self.state.resolve(id, head.tag, outcome.words[0], hash.map_or(0, |hash| hash.saturating_u64()));
        }
        let call =
            (outcome.tag != Head::NO_ACTION).then(|| self.state.decode_call(id, outcome.tag.into(), &outcome.words));
        self.note(|| Event::Lookup { table: id, hit: head.hit, call: call.as_ref(), at });
        if let Some(field) = declared.row {
            self.fields[field] = Bits::new(32, head.row);
        }
        if head.hit {
            if let Some(time) =
                self.state.last_hits[id].get(head.row as usize).filter(|_| !self.context.tape.is_replaying())
            {
                time.store(self.context.now, Relaxed);
            }
            for op in &declared.on_hit {
                self.note(|| Event::Starting(op, at));
                self.op(op)?;
            }
        }
        let Some(call) = call else { return Ok((head.hit, None)) };
        let action = declared.actions[call.action].action;
        for (param, argument) in self.program.actions[action].params.iter().zip(call.arguments) {
            self.fields[param.field] = argument;
        }
        self.body(&self.program.actions[action].body, &self.interpreter.action_loops[action])?;
        Ok((head.hit, Some(call.action)))
    }

    fn value(&self, expr: &Expr) -> Bits {
        expr.evaluate(&|field| self.fields[field].clone())
    }

    fn number(&self, expr: &Expr) -> u64 {
        self.value(expr).saturating_u64()
    }

    fn holds(&self, condition: &Expr) -> bool {
        !self.value(condition).is_zero()
    }

    fn note<'e>(&mut self, event: impl FnOnce() -> Event<'e>) {
        if let Some(tracer) = &mut self.tracer {
            tracer.record(event(), self.program, &self.fields);
        }
    }
}
