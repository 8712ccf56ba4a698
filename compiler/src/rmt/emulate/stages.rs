//! Writes a control as a straight run of stages, in which each logical table runs if its predicate holds.

use super::phv::Phv;
use super::{announce, plumber};
use crate::rmt::{Gress, Mapping};
use p4switch_ir::dependencies::{DependencyGraph, Memory, Unit, UnitKind};
use p4switch_ir::*;
use std::collections::{BTreeMap, BTreeSet};

pub(super) fn control(program: &mut Program, mapping: &Mapping, gress: Gress, stops: Stops) -> Body {
    let (graph, timing) = (&mapping.graphs[gress], &mapping.stages.timing[gress]);
    // A table that is spread has its result in the last of its stages.
    let mut residents: BTreeMap<usize, BTreeSet<UnitId>> = BTreeMap::new();
    for table in mapping.stages.tables.iter().filter(|table| table.gress == gress) {
        residents.entry(*table.span().end()).or_default().extend(&table.units);
    }
    let outcomes = graph.units.map(|unit| program.add_field("$outcome", unit.outcomes.len().max(1).ilog2() + 1));
    let phv = Phv::new(program, mapping, gress);
    let mut writer = Writer { program, mapping, graph, phv, outcomes, stops, code: plumber() };
    writer.phv.pack(&mut writer.code);
    for stage in 0..residents.keys().next_back().map_or(0, |last| last + 1) {
        let cycle = timing.stage_starts.get(stage).map_or(String::new(), |cycle| format!(", cycle {cycle}"));
        let unfinished = mapping.stages.tables.iter().filter(|table| {
            table.gress == gress && table.shares.iter().rev().skip(1).any(|share| share.stage == stage)
        });
        let searches: String = unfinished.map(|table| format!("; part of {}", table.name)).collect();
        announce(&mut writer.code, format!("stage {stage}{cycle}{searches}"));
        writer.stage(stage, &residents.remove(&stage).unwrap_or_default());
    }
    let Writer { phv, stops, mut code, .. } = writer;
    if !graph.units.is_empty() {
        announce(&mut code, format!("leaves the stages at cycle {}", timing.latency));
    }
    phv.unpack(&mut code);
    stops.finish(&mut code);
    code.finish(program)
}

struct Writer<'a> {
    program: &'a mut Program,
    mapping: &'a Mapping,
    graph: &'a DependencyGraph,
    phv: Phv<'a>,
    /// For each unit, 0 until it has run, and then one more than the position of its outcome.
    outcomes: Arena<UnitId, FieldId>,
    stops: Stops,
    code: BodyBuilder,
}

impl Writer<'_> {
    fn stage(&mut self, stage: usize, units: &BTreeSet<UnitId>) {
        let written = units.iter().flat_map(|&unit| &self.graph.units[unit].effects.writes).copied().collect();
        let memories = self.mapping.stages.memories.iter().filter(|placed| placed.stage == stage);
        let at_hand: BTreeSet<Memory> = memories.map(|placed| placed.memory).collect();
        self.phv.enter_stage(&mut self.code, &written);
        for &id in units {
            let (Unit { runs_after, effects, .. }, after) = (&self.graph.units[id], self.code.node());
            if !runs_after.is_empty() {
                let reasons = runs_after.iter().map(|&(by, it)| self.program.read(self.outcomes[by]).is(it as u64 + 1));
                let runs = self.code.node();
                self.code.branch(!Expr::concat(reasons).is(0), runs, after);
                self.code.enter(runs);
            }
            // What a lookup finds reaches the rest of its action within the stage.
            let is_fresh = |field: &FieldId| self.mapping.match_results.contains_key(field) && written.contains(field);
            let operands = &(&effects.matches | &effects.reads) | &effects.writes;
            self.phv.load(&mut self.code, operands.into_iter().filter(|field| !is_fresh(field)));
            self.unit(id, &at_hand);
            self.phv.store(&mut self.code, &effects.writes);
            self.code.goto(after);
            self.code.enter(after);
        }
        self.phv.leave_stage(&mut self.code, &written);
    }

    /// Copies a unit's nodes, less what uses a memory of another stage.
    fn unit(&mut self, id: UnitId, at_hand: &BTreeSet<Memory>) {
        let (unit, original) = (&self.graph.units[id], &self.mapping.program);
        let reaches =
            |statement: &Statement| Memory::of(original, &statement.op).is_none_or(|it| at_hand.contains(&it));
        if let UnitKind::Table(table) = unit.kind
            && !unit.effects.memories.is_subset(at_hand)
        {
            for listed in &mut self.program.tables[table].actions {
                let mut action = self.program.actions[listed.action].clone();
                action.body.nodes.values_mut().for_each(|node| node.statements.retain(reaches));
                listed.action = self.program.actions.push(action);
            }
        }
        if unit.effects.may_stop {
            self.code.assign(self.stops.has_stopped, false.into());
        }
        let mut copies: BTreeMap<NodeId, NodeId> = unit.nodes.iter().map(|&node| (node, self.code.node())).collect();
        self.code.goto(copies[&unit.nodes[0]]);
        let done = self.code.node();
        copies.extend(self.exits(id, done));
        for &id in &unit.nodes {
            let Node { statements, mut end, end_at, .. } = self.graph.body.nodes[id].clone();
            self.code.enter(copies[&id]);
            for statement in statements.into_iter().filter(reaches) {
                self.code.at = statement.at;
                self.code.push(statement.op);
            }
            end.successors_mut().into_iter().for_each(|next| *next = copies[next]);
            self.code.at = end_at;
            self.code.end(end);
        }
        self.code.at = Position::PLUMBING;
        self.code.enter(done);
    }

    /// For each node that a unit can go on to, a node that notes this outcome instead and goes to `done`.
    fn exits(&mut self, id: UnitId, done: NodeId) -> Vec<(NodeId, NodeId)> {
        let (unit, outcome) = (&self.graph.units[id], self.outcomes[id]);
        let number = |position: usize| Expr::number(self.program.fields[outcome].width, position as u64 + 1);
        let has_stopped = if unit.effects.may_stop { self.program.read(self.stops.has_stopped) } else { false.into() };
        let mut exits = Vec::new();
        for (position, exit) in unit.outcomes.iter().enumerate().filter_map(|(at, it)| Some((at, it.node?))) {
            let node = self.code.node();
            self.code.enter(node);
            self.code.assign(outcome, has_stopped.clone().mux(number(unit.outcomes.len() - 1), number(position)));
            if let Some(noted) = self.stops.note(&self.graph.body.nodes[exit].end) {
                self.code.when(!has_stopped.clone(), |code| code.push(noted));
            }
            self.code.goto(done);
            exits.push((exit, node));
        }
        exits
    }
}

/// A packet that exits or fails an assertion still passes the later stages, where earlier tables may lie.
#[derive(Clone)]
pub(super) struct Stops {
    /// Set by an action that ends the control.
    has_stopped: FieldId,
    /// 0, or one more than a position in `failures`.
    failure: FieldId,
    failures: Vec<String>,
}

impl Stops {
    /// Makes actions note that they stop, and return.
    pub fn defer(program: &mut Program) -> Self {
        let (has_stopped, failure) = (program.add_field("$stopped", 1), program.add_field("$failure", 32));
        let mut stops = Self { has_stopped, failure, failures: Vec::new() };
        for node in program.actions.values_mut().flat_map(|action| action.body.nodes.values_mut()) {
            if let End::Exit | End::Fail(_) = node.end {
                let noted = stops.note(&std::mem::take(&mut node.end)).into_iter();
                let ops = noted.chain([Op::Assign(has_stopped, true.into())]);
                node.statements.extend(ops.map(|op| Statement { op, at: Position::PLUMBING }));
            }
        }
        stops
    }

    fn note(&mut self, end: &End) -> Option<Op> {
        let End::Fail(message) = end else { return None };
        self.failures.push(message.clone());
        Some(Op::Assign(self.failure, Expr::number(32, self.failures.len() as u64)))
    }

    fn finish(self, code: &mut BodyBuilder) {
        for (number, message) in (1..).zip(self.failures) {
            code.when(Expr::field(self.failure, 32).is(number), |code| code.end(End::Fail(message)));
        }
    }
}
