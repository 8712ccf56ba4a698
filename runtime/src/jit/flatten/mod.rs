//! Turns a routine into one graph.

mod build;
mod deparse;
mod externs;
mod hashes;
mod headers;
mod parse;
mod select;
mod tables;

use super::graph::{Address, Argument, Flow, Graph, Inst, Node, Order, add, sub, word};
use super::helpers::Helper;
use super::{TooLarge, workspace};
use crate::batch::Slot;
use crate::routine::{Exit, Fate, LOOP_LIMIT, Plan, Routine, Source, Step};
use crate::{DropReason, State};
use foldhash::{HashMap, HashSet};
use headers::Headers;
use p4switch_ir::{Body, Case, CompareOp, End, Expr, FieldId, NodeId, Program};
use std::mem::offset_of;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Run,
    /// Changes nothing, and only notes where the lookups will look whose keys the packet alone decides.
    Hint,
}

pub(super) struct Flattened {
    pub graph: Graph,
    /// The fields that are loaded afresh from the packet before each use, each with its header's origin.
    pub mirrors: HashMap<FieldId, FieldId>,
}

pub(super) fn flatten(state: &State, plan: &Plan, routine: &Routine, purpose: Purpose) -> Result<Flattened, TooLarge> {
    let program = &*state.program;
    let mut widths = program.fields.map(|field| field.width);
    let own = Own {
        workspace: widths.push(64),
        slot: widths.push(64),
        buffer: widths.push(64),
        start: widths.push(64),
        length: widths.push(64),
        cursor: widths.push(64),
        has_moved: widths.push(1),
        loops: widths.push(64),
        kept: widths.push(64),
        gathered: widths.push(64),
    };
    let headers = Headers::new(program, routine, &mut widths);
    let graph = Graph { widths, nodes: [Node::default()].into_iter().collect(), workspace_bytes: workspace::SCRATCH };
    let mut flattener = Flattener {
        program,
        state,
        plan,
        purpose,
        graph,
        current: Graph::ENTRY,
        own,
        headers,
        unknown: HashSet::default(),
    };
    flattener.begin(routine);
    for step in &routine.steps {
        if purpose == Purpose::Hint && matches!(step, Step::Deparse(_)) {
            break;
        }
        flattener.step(step)?;
    }
    Ok(Flattened { mirrors: flattener.headers.mirrors(), graph: flattener.graph })
}

struct Flattener<'a> {
    program: &'a Program,
    state: &'a State,
    plan: &'a Plan,
    purpose: Purpose,
    graph: Graph,
    current: NodeId,
    own: Own,
    headers: Headers,
    /// When hinting, the fields whose values depend on state.
    unknown: HashSet<FieldId>,
}

/// The fields that every routine has besides the program's.
#[derive(Clone, Copy)]
struct Own {
    workspace: FieldId,
    slot: FieldId,
    buffer: FieldId,
    /// The address of the packet.
    start: FieldId,
    length: FieldId,
    cursor: FieldId,
    /// The slot's start or length is out of date.
    has_moved: FieldId,
    loops: FieldId,
    /// How many bytes that a deparser has emitted are in place at the packet's start, and how many follow them in the
    /// workspace.
    kept: FieldId,
    gathered: FieldId,
}

/// Where the ends of a body lead.
#[derive(Clone, Copy)]
struct Ends {
    returned: NodeId,
    exited: NodeId,
    /// In a parser, the field that takes its error.
    error: Option<FieldId>,
}

/// Beyond this many nodes, a routine is refused.
const MOST_NODES: usize = 1 << 18;

impl Flattener<'_> {
    fn begin(&mut self, routine: &Routine) {
        let own = self.own;
        self.push(Inst::Argument(own.workspace, Argument::Workspace));
        self.push(Inst::Argument(own.slot, Argument::Slot));
        self.push(Inst::Argument(own.buffer, Argument::Buffer));
        let start = self.load_number(32, self.slot(offset_of!(Slot, start)));
        self.assign(own.start, add(self.read(own.buffer), start));
        let length = self.load_number(32, self.slot(offset_of!(Slot, length)));
        self.assign(own.length, length.clone());
        if !routine.steps.iter().any(|step| matches!(step, Step::Parse { .. })) {
            let cursor = self.load_number(64, self.workspace(workspace::CURSOR));
            self.assign(own.cursor, least(cursor, length));
        }
        self.forget_origins();
    }

    fn step(&mut self, step: &Step) -> Result<(), TooLarge> {
        let own = self.own;
        match step {
            Step::Set(field, value) => {
                let value = self.value(value);
                self.assign(*field, value);
            }
            Step::Input(field, source) => self.input(*field, *source),
            Step::Parse { block, error } => {
                self.assign(own.cursor, word(0));
                self.block(&self.program.blocks[*block].body, Some(*error))?;
            }
            Step::Control(block) => self.block(&self.program.blocks[*block].body, None)?,
            Step::Deparse(block) => self.deparse(&self.program.blocks[*block].body)?,
            Step::Truncate(longest) => {
                let longest = self.value(longest);
                let cuts =
                    (!longest.clone().is(u64::MAX), longest.clone().compare(CompareOp::Lt, self.read(own.length)));
                self.when(cuts.0.and(cuts.1), |this| {
                    this.assign(own.length, longest.clone());
                    this.assign(own.cursor, least(this.read(own.cursor), longest));
                    this.assign(own.has_moved, true.into());
                });
            }
            Step::KeepOriginal(_) if self.purpose == Purpose::Hint => {}
            Step::KeepOriginal(condition) => {
                let condition = self.value(condition);
                self.when(condition, |this| {
                    this.call_with_environment(
                        Helper::KeepOriginal,
                        vec![this.read(own.start), this.read(own.length)],
                        None,
                    )
                });
            }
            Step::When(_, Exit::Yield { .. }) if self.purpose == Purpose::Hint => {}
            Step::When(condition, exit) => {
                let (leave, stay) = (self.node(), self.node());
                let condition = self.value(condition);
                self.branch(condition, leave, stay);
                self.current = leave;
                self.leave(exit);
                self.current = stay;
            }
        }
        Ok(())
    }

    fn input(&mut self, field: FieldId, source: Source) {
        let value = match source {
            Source::Port => self.load_number(32, self.slot(offset_of!(Slot, port))),
            Source::Length => self.read(self.own.length),
            Source::Microseconds => self.load_number(64, self.workspace(workspace::MICROSECONDS)),
            Source::Nanoseconds => self.load_number(64, self.workspace(workspace::NANOSECONDS)),
            Source::Saved => {
                let saved = self.load_number(64, self.workspace(workspace::SAVED));
                let from = Address::new(saved, 8 * self.plan.saved.place(field).start);
                return self.push(Inst::Load { into: field, from, order: Order::Native });
            }
        };
        self.assign(field, value.resize(self.graph.widths[field], false));
    }

    fn leave(&mut self, exit: &Exit) {
        let (fate, flow) = match exit {
            _ if self.purpose == Purpose::Hint => return,
            Exit::Forward(port) => {
                let port = self.value(port);
                self.store(self.slot(offset_of!(Slot, port)), port);
                (Fate::Forwarded, Flow::NextPacket)
            }
            Exit::Drop(reason) => (Fate::Dropped(*reason), Flow::NextPacket),
            Exit::Yield { point, fields } => {
                self.graph.nodes[self.current].is_cold = true;
                let saved = self.load_number(64, self.workspace(workspace::SAVED));
                for &field in fields {
                    let value = self.value(&self.read(field));
                    self.store_words(Address::new(saved.clone(), 8 * self.plan.saved.place(field).start), value);
                }
                self.store(self.workspace(workspace::CURSOR), self.read(self.own.cursor));
                (Fate::Yielded(*point), Flow::Stop)
            }
        };
        if !self.program.locks.is_empty() && !matches!(fate, Fate::Yielded(_)) {
            self.call_with_environment(Helper::ReleaseLocks, Vec::new(), None);
        }
        // A slot starts out as forwarded.
        if fate != Fate::Forwarded {
            self.store(self.slot(offset_of!(Slot, fate)), Expr::number(32, fate.code().into()));
        }
        if !matches!(fate, Fate::Dropped(_)) {
            let own = self.own;
            self.when(self.read(own.has_moved), |this| {
                this.store(
                    this.slot(offset_of!(Slot, start)),
                    sub(this.read(own.start), this.read(own.buffer)).slice(0, 32),
                );
                this.store(this.slot(offset_of!(Slot, length)), this.read(own.length).slice(0, 32));
            });
        }
        self.end(flow);
    }

    fn block(&mut self, body: &Body, error: Option<FieldId>) -> Result<(), TooLarge> {
        let after = self.node();
        self.body(body, Ends { returned: after, exited: after, error })?;
        self.current = after;
        Ok(())
    }

    fn body(&mut self, body: &Body, ends: Ends) -> Result<(), TooLarge> {
        if self.graph.nodes.len() > MOST_NODES {
            return Err(TooLarge);
        }
        let (walk, places) = (body.walk(), body.nodes.map(|_| self.node()));
        self.end(Flow::Goto(places[Body::ENTRY]));
        for id in walk.order {
            self.current = places[id];
            if walk.is_loop_head[id] {
                let loops = self.own.loops;
                self.assign(loops, add(self.read(loops), word(1)));
                self.drop_unless(
                    self.read(loops).compare(CompareOp::Le, Expr::number(64, LOOP_LIMIT)),
                    DropReason::LoopLimit,
                );
            }
            let node = &body.nodes[id];
            node.statements.iter().for_each(|statement| self.op(&statement.op, ends));
            match &node.end {
                End::Goto(next) => self.end(Flow::Goto(places[*next])),
                End::Branch { condition, then, otherwise } => {
                    let condition = self.value(condition);
                    self.branch(condition, places[*then], places[*otherwise]);
                }
                End::Select { keys, cases, default } => {
                    let cases: Vec<_> = cases
                        .iter()
                        .map(|case| Case { patterns: case.patterns.clone(), next: places[case.next] })
                        .collect();
                    self.select(keys, &cases, places[*default]);
                }
                End::Apply { table, next } => self.apply(*table, next, &places, ends)?,
                End::Return => self.end(Flow::Goto(ends.returned)),
                End::Exit => self.end(Flow::Goto(ends.exited)),
                End::Reject(error) => {
                    let error = self.value(error);
                    self.reject(error, ends);
                }
                End::Fail(message) => self.fail(message),
            }
        }
        Ok(())
    }
}

fn least(a: Expr, b: Expr) -> Expr {
    a.clone().compare(CompareOp::Lt, b.clone()).mux(a, b)
}
