//! Turns a parser into TCAM entries.
//!
//! An entry matches on what has been extracted, and then does all that the program does up to its next decision. So
//! each edge of the parse graph takes an entry, and those that only accept take none.

mod cluster;
mod rules;

use super::hardware::ParserLimits;
use super::misfit::count;
use super::{Cause, Hardware, Misfit, Note, ParserEntry, ParserNext, ParserState, ParserStep, ParserTable};
use p4switch_ir::{AfterApply, BlockId, Body, End, NodeId, Op, Position, Program, Statement, TableId};
use rules::{Decision, Key, Rule};
use std::collections::{BTreeMap, BTreeSet};

/// Past this many entries, the count is not finished.
const MOST_ENTRIES: usize = 8192;

pub(super) fn map(
    program: &Program,
    block: BlockId,
    hardware: &Hardware,
    warnings: &mut Vec<Note>,
) -> Result<ParserTable, Misfit> {
    let (limits, name) = (&hardware.parser, &program.blocks[block].name);
    let body = &program.blocks[block].body;
    let mut builder =
        Builder { program, body, limits, states: Vec::new(), starts: BTreeMap::new(), pending: Vec::new() };
    builder.state_at((Body::ENTRY, 0));
    let mut entries = 0;
    while let Some(point) = builder.pending.pop() {
        entries += builder.fill(point)?;
        if entries > MOST_ENTRIES {
            return Err(too_many_entries(format!("`{name}` needs more than {MOST_ENTRIES} TCAM entries"), limits));
        }
    }
    let table = ParserTable { block, states: cluster::cluster(program, builder.states, limits) };
    let rows = table.rows(program);
    if rows > limits.rows {
        let mut misfit = too_many_entries(format!("`{name}` needs {rows} TCAM entries"), limits);
        misfit.summary += &format!(": {} too many", rows - limits.rows);
        return Err(misfit.with(largest_decisions(program, &table)));
    }
    if let Some((bytes, allowed)) = cluster::slowest_packet(program, &table.states, limits) {
        let (headers, cycles) = (count(bytes, "byte"), count(allowed, "cycle"));
        let text =
            format!("for {headers} of headers, `{name}` may take more than the {cycles} that the line's rate leaves");
        warnings.push(Note::new(program, table.states[0].at, text));
    }
    Ok(table)
}

fn too_many_entries(need: String, limits: &ParserLimits) -> Misfit {
    let advice = "select on fewer cases or fewer bytes, prefer masks to ranges, or shrink value sets and stacks";
    Misfit::new(Cause::Parser, format!("{need}, and the parser has {}", limits.rows), advice)
}

fn largest_decisions(program: &Program, table: &ParserTable) -> Vec<Note> {
    let mut rows: BTreeMap<([u32; 3], Option<TableId>), u64> = BTreeMap::new();
    for state in &table.states {
        *rows.entry((state.at.into(), state.value_set)).or_default() += state.rows(program);
    }
    let mut rows = Vec::from_iter(rows);
    rows.sort_by_key(|&(_, rows)| std::cmp::Reverse(rows));
    let notes = rows.into_iter().take(3).map(|((at, set), rows)| {
        let what =
            set.map_or("this decision".into(), |set| format!("the value set `{}`", program.tables[set].label.name));
        Note::new(program, at.into(), format!("{what} takes {}", count(rows, "entry")))
    });
    notes.collect()
}

/// A node, and how many of its statements are done.
type Point = (NodeId, usize);

/// What one cycle does to the packet.
#[derive(Clone, Copy, Default)]
struct Work {
    headers: u64,
    extracted_bits: u64,
    skipped_bits: u64,
}

impl Work {
    /// A `varbit` counts at its longest.
    fn and(mut self, program: &Program, op: &Op) -> Self {
        match op {
            Op::Extract { header, .. } => {
                let widths =
                    program.headers[*header].fields.iter().map(|&field| u64::from(program.fields[field].width));
                (self.headers, self.extracted_bits) = (self.headers + 1, self.extracted_bits + widths.sum::<u64>());
            }
            Op::Advance(bits) => self.skipped_bits += bits.as_const().map_or(0, |bits| bits.saturating_u64()),
            _ => {}
        }
        self
    }

    fn of<'a>(program: &Program, steps: impl IntoIterator<Item = &'a ParserStep>) -> Self {
        ops(steps).fold(Self::default(), |work, op| work.and(program, op))
    }

    fn cycles(self, limits: &ParserLimits) -> u64 {
        let extracting = self.extracted_bits.div_ceil(limits.extracted_bits);
        extracting
            .max(self.skipped_bits.div_ceil(limits.skipped_bits))
            .max(self.headers.div_ceil(limits.headers))
            .max(1)
    }

    fn bits(self) -> u64 {
        self.extracted_bits + self.skipped_bits
    }
}

fn ops<'a>(steps: impl IntoIterator<Item = &'a ParserStep>) -> impl Iterator<Item = &'a Op> {
    steps.into_iter().filter_map(|step| if let ParserStep::Run(statement) = step { Some(&statement.op) } else { None })
}

struct Builder<'a> {
    program: &'a Program,
    body: &'a Body,
    limits: &'a ParserLimits,
    states: Vec<ParserState>,
    /// The state that goes on from each point.
    starts: BTreeMap<Point, usize>,
    pending: Vec<Point>,
}

impl Builder<'_> {
    fn state_at(&mut self, point: Point) -> ParserNext {
        ParserNext::State(*self.starts.entry(point).or_insert_with(|| {
            self.pending.push(point);
            self.states.push(ParserState::default());
            self.states.len() - 1
        }))
    }

    /// Gives the state at this point its entries, and returns how many they are.
    fn fill(&mut self, point @ (id, done): Point) -> Result<usize, Misfit> {
        let (node, state) = (&self.body.nodes[id], self.starts[&point]);
        let at = node.statements.get(done).map_or(node.end_at, |statement| statement.at);
        match &node.end {
            End::Apply { table, next } if done == node.statements.len() => self.fill_value_set(state, *table, next, at),
            End::Branch { .. } | End::Select { .. } if done == node.statements.len() => {
                let decision = Decision::of(self.program, &node.end, self.limits.lookup_bits).ok_or_else(|| {
                    let misfit =
                        too_many_entries(format!("one decision needs over {MOST_ENTRIES} TCAM entries"), self.limits);
                    misfit.with([Note::new(self.program, at, "this is the decision")])
                })?;
                self.fill_decision(state, &decision, at)
            }
            _ => {
                self.states[state] = ParserState { at, entries: vec![self.walk(point)?], ..ParserState::default() };
                Ok(1)
            }
        }
    }

    fn fill_value_set(&mut self, state: usize, set: TableId, next: &AfterApply, at: Position) -> Result<usize, Misfit> {
        let (table, limits) = (&self.program.tables[set], self.limits);
        let needed: usize = table.keys.iter().map(|key| key.value.width.div_ceil(limits.lookup_bits) as usize).sum();
        if needed > limits.lookups {
            let (name, fields) = (&table.label.name, count(needed, "lookup field"));
            let summary = format!("the value set `{name}` needs {fields}, and the parser has {}", limits.lookups);
            let misfit = Misfit::new(Cause::Parser, summary, "make its members narrower");
            return Err(misfit.with([Note::new(self.program, at, "it is used here")]));
        }
        let entries = vec![self.walk((next.next(true, None), 0))?, self.walk((next.next(false, None), 0))?];
        self.states[state] = ParserState { at, lookups: Vec::new(), value_set: Some(set), entries };
        Ok(2)
    }

    /// Rules that need more lookups than one state has are tried in several states, one after the other.
    fn fill_decision(&mut self, mut state: usize, decision: &Decision, at: Position) -> Result<usize, Misfit> {
        let (most, first_state) = (self.limits.lookups, state);
        let (mut rules, first_new) = (&decision.rules[..], self.states.len());
        loop {
            let mut used = BTreeSet::<usize>::new();
            let fitting = rules.iter().take_while(|rule| {
                used.extend(rule.key.keys());
                used.len() <= most
            });
            let (group, rest) = rules.split_at(fitting.count().max(1).min(rules.len()));
            let following = (!rest.is_empty()).then(|| self.new_state());
            let otherwise = following.map_or_else(|| self.walk((decision.default, 0)), |next| Ok(jump(next)))?;
            let mut entries = Vec::new();
            for Rule { key, next } in group {
                let mut parts = Vec::from_iter(key.clone());
                while parts.len() > most {
                    let (head, next) = (parts.drain(..most).collect(), self.new_state());
                    self.states[state] = decision.state(at, vec![(head, jump(next)), (Key::new(), otherwise.clone())]);
                    state = next;
                }
                entries.push((parts.into_iter().collect(), self.walk((*next, 0))?));
            }
            entries.push((Key::new(), otherwise));
            self.states[state] = decision.state(at, entries);
            let Some(following) = following else { break };
            (state, rules) = (following, rest);
        }
        Ok(self.states[first_new..].iter().chain([&self.states[first_state]]).map(|it| it.entries.len()).sum())
    }

    fn new_state(&mut self) -> usize {
        self.states.push(ParserState::default());
        self.states.len() - 1
    }

    /// An entry, as yet with no key, that goes from a point to the next decision or as far as one cycle can.
    fn walk(&mut self, (mut id, mut done): Point) -> Result<ParserEntry, Misfit> {
        let (mut steps, mut work, mut passed) = (Vec::new(), Work::default(), BTreeSet::new());
        let next = 'walk: loop {
            let node = &self.body.nodes[id];
            if !passed.insert(id) {
                break self.state_at((id, 0));
            }
            let mut name = node.state.clone().filter(|_| done == 0);
            for (index, statement) in node.statements.iter().enumerate().skip(done) {
                self.refuse_far_lookahead(statement)?;
                let more = work.and(self.program, &statement.op);
                let is_first = work.headers == 0 && work.bits() == 0;
                if !is_first
                    && (more.headers, more.bits()) != (work.headers, work.bits())
                    && more.cycles(self.limits) > 1
                {
                    break 'walk self.state_at((id, index));
                }
                steps
                    .extend(name.take().map(ParserStep::Enter).into_iter().chain([ParserStep::Run(statement.clone())]));
                work = more;
            }
            steps.extend(name.map(ParserStep::Enter));
            match &node.end {
                End::Goto(next) => (id, done) = (*next, 0),
                End::Return | End::Exit => break ParserNext::Accept,
                End::Reject(error) => break ParserNext::Reject(error.clone()),
                End::Fail(message) => break ParserNext::Fail(message.clone()),
                _ => break self.state_at((id, node.statements.len())),
            }
        };
        Ok(ParserEntry { key: Vec::new(), steps, cycles: work.cycles(self.limits), next })
    }

    fn refuse_far_lookahead(&self, statement: &Statement) -> Result<(), Misfit> {
        let Op::Lookahead { into, offset } = statement.op else { return Ok(()) };
        let (reach, window) = (u64::from(offset + self.program.fields[into].width), self.limits.window_bits);
        if reach <= window {
            return Ok(());
        }
        let summary =
            format!("a lookahead reads {reach} bits, and the parser sees {window}: {} too many", reach - window);
        let misfit = Misfit::new(Cause::Parser, summary, "look ahead at a shorter type, or extract the header first");
        Err(misfit.with([Note::new(self.program, statement.at, "this is the lookahead")]))
    }
}

fn jump(state: usize) -> ParserEntry {
    ParserEntry { key: Vec::new(), steps: Vec::new(), cycles: 1, next: ParserNext::State(state) }
}
