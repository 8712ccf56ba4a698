//! A packet gets one access to a stage's memory: it may read one cell, change it and write it back.

use super::{Code, code_of, unwidened};
use crate::rmt::{Cause, Misfit, Note};
use foldhash::HashMap;
use p4switch_ir::dependencies::{DependencyGraph, Memory, UnitKind};
use p4switch_ir::{Expr, ExprKind, FieldId, Id, NodeId, Op, Position, Program, Statement, UnitId};
use std::collections::BTreeMap;

pub(super) fn refuse_second_touches(program: &Program, graph: &DependencyGraph) -> Result<(), Misfit> {
    for (first, unit) in graph.units.iter() {
        for (second, other) in graph.units.iter().filter(|&(second, _)| graph.leads_to(first, second)) {
            if let UnitKind::Table(table) = unit.kind
                && other.kind == unit.kind
            {
                let summary = format!("the table `{}` is applied twice on one path", program.tables[table].label.name);
                let notes = [(unit.at, "it is applied here"), (other.at, "and again here")];
                let misfit = Misfit::new(Cause::TouchedTwice, summary, "declare a second table for the second lookup");
                return Err(misfit.with(notes.map(|(at, text)| Note::new(program, at, text))));
            }
            if let Some(&memory) = unit.effects.memories.intersection(&other.effects.memories).next() {
                let advice = "only one stage can reach it: do both in one action or one `@atomic` block with no \
                              table in it, or use a second one";
                let uses = [first, second].map(|unit| use_in(program, graph, unit, memory));
                return Err(touched_twice(program, memory, uses, "and again here, by a later logical table", advice));
            }
        }
        if !unit.effects.memories.is_empty() {
            code_of(program, graph, first).iter().try_for_each(|code| refuse_second_cells(program, code))?;
        }
    }
    Ok(())
}

fn use_in(program: &Program, graph: &DependencyGraph, unit: UnitId, memory: Memory) -> Position {
    let uses = |statement: &&Statement| Memory::of(program, &statement.op) == Some(memory);
    let first_use = code_of(program, graph, unit)
        .into_iter()
        .find_map(|code| code.nodes.iter().flat_map(|&node| &code.body.nodes[node].statements).find(uses));
    first_use.map_or(graph.units[unit].at, |statement| statement.at)
}

fn touched_twice(program: &Program, memory: Memory, uses: [Position; 2], again: &str, advice: &str) -> Misfit {
    let summary = format!("the {} `{}` is touched twice on one path", memory.kind(), memory.label(program).name);
    let notes = [Note::new(program, uses[0], "it is touched here"), Note::new(program, uses[1], again)];
    Misfit::new(Cause::TouchedTwice, summary, advice).with(notes)
}

/// What is so at one point in the code.
#[derive(Clone, Default)]
struct Facts {
    /// Of the fields that have been written.
    values: BTreeMap<FieldId, Expr>,
    touched: Vec<(Memory, Expr, Position)>,
}

fn refuse_second_cells(program: &Program, code: &Code<'_>) -> Result<(), Misfit> {
    let mut names = Names { program, known: HashMap::default(), issued: 0 };
    let mut arriving: BTreeMap<NodeId, Facts> = BTreeMap::new();
    for &id in &code.nodes {
        let mut facts = arriving.remove(&id).unwrap_or_default();
        for Statement { op, at } in &code.body.nodes[id].statements {
            if let Some((memory, index)) = Memory::of(program, op).zip(op.operands().first()) {
                let cell = names.of((*index).clone().resize(index.width.max(64), false), &facts);
                if let Some(other) = facts.touched.iter().find(|it| it.0 == memory && it.1 != cell) {
                    let advice = "a packet can reach one of its cells: keep the second value in another one";
                    return Err(touched_twice(program, memory, [other.2, *at], "and here, at another index", advice));
                }
                facts.touched.retain(|it| it.0 != memory);
                facts.touched.push((memory, cell, *at));
            }
            if let Some(field) = op.result() {
                let value = match op {
                    Op::Assign(_, value) => names.of(value.clone(), &facts),
                    _ => names.fresh(program.fields[field].width),
                };
                facts.values.insert(field, value);
            }
        }
        for next in code.body.nodes[id].end.successors() {
            let joined = arriving.remove(&next).map_or_else(|| facts.clone(), |other| names.join(other, &facts));
            arriving.insert(next, joined);
        }
    }
    Ok(())
}

/// Gives values that are sure to be equal the same name: a constant or a made-up field, perhaps widened.
struct Names<'a> {
    program: &'a Program,
    known: HashMap<Expr, Expr>,
    issued: usize,
}

impl Names<'_> {
    fn of(&mut self, value: Expr, facts: &Facts) -> Expr {
        if let Some(field) = value.as_field() {
            return facts.values.get(&field).cloned().unwrap_or(value);
        }
        let value = value.map_operands(|operand| self.of(operand, facts));
        match &value.kind {
            ExprKind::Const(_) | ExprKind::Field(_) => value,
            ExprKind::Extend { signed: false, .. } => unwidened(&value).clone().resize(value.width, false),
            _ => {
                let name = self.fresh(value.width);
                self.known.entry(value).or_insert(name).clone()
            }
        }
    }

    fn fresh(&mut self, width: u32) -> Expr {
        self.issued += 1;
        Expr::field(FieldId::new(self.program.fields.len() + self.issued), width)
    }

    fn join(&mut self, mut joined: Facts, other: &Facts) -> Facts {
        let fields: Vec<FieldId> = joined.values.keys().chain(other.values.keys()).copied().collect();
        for field in fields {
            if joined.values.get(&field) != other.values.get(&field) {
                joined.values.insert(field, self.fresh(self.program.fields[field].width));
            }
        }
        for touch in &other.touched {
            if !joined.touched.contains(touch) {
                joined.touched.push(touch.clone());
            }
        }
        joined
    }
}
