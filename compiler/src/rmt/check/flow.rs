//! The checker's own view of a control: what each logical table uses, and the paths between them.

use crate::rmt::{Gress, LogicalTable, Mapping, architecture};
use p4switch_ir::dependencies::Memory;
use p4switch_ir::{Body, Cells, End, Expr, FieldId, Header, Id, NodeId, Op, Program, TableId, UnitId};
use std::collections::{BTreeMap, BTreeSet};

pub(super) type Fields = BTreeSet<FieldId>;

pub(super) struct Flow<'a> {
    pub gress: Gress,
    /// In the order of the units.
    pub steps: Vec<Step<'a>>,
    /// Whether a path leads from one step to another.
    pub paths: Vec<Vec<bool>>,
}

pub(super) struct Step<'a> {
    pub placed: &'a LogicalTable,
    pub table: Option<TableId>,
    pub matched: Fields,
    /// The values that its code needs from before; for a table, those of each action and then those of a hit.
    pub inputs: Vec<Fields>,
    pub written: Fields,
    pub memories: BTreeSet<Memory>,
    /// The steps that can come next; `None` for the end.
    pub next: BTreeSet<Option<usize>>,
}

impl<'a> Flow<'a> {
    pub fn new(mapping: &'a Mapping, gress: Gress) -> Self {
        let graph = &mapping.graphs[gress];
        let owners = graph.units.iter().flat_map(|(id, unit)| unit.nodes.iter().map(move |&it| (it, id.index())));
        let owners: BTreeMap<NodeId, usize> = owners.collect();
        let tables = mapping.stages.tables.iter().filter(|table| table.gress == gress);
        let placed: BTreeMap<_, _> = tables.flat_map(|table| table.units.iter().map(move |&it| (it, table))).collect();
        let step = |(unit, placed): (UnitId, _)| {
            let nodes = &graph.units[unit].nodes;
            let mut step = Step::new(&mapping.program, &graph.body, nodes, placed);
            let exits = nodes.iter().flat_map(|&node| graph.body.nodes[node].end.successors());
            step.next.extend(exits.map(|node| owners.get(&node).copied()).filter(|&it| it != Some(unit.index())));
            step
        };
        let steps: Vec<Step<'_>> = placed.into_iter().map(step).collect();
        let paths = (0..steps.len()).map(|from| {
            let (mut reached, mut pending) = (vec![false; steps.len()], vec![from]);
            while let Some(step) = pending.pop() {
                let next = steps[step].next.iter().flatten();
                pending.extend(next.filter(|&&it| !std::mem::replace(&mut reached[it], true)));
            }
            reached
        });
        Self { gress, paths: paths.collect(), steps }
    }

    /// The steps with one way on that is sure to reach `goal` and one that is not.
    pub fn deciders_of(&self, goal: usize) -> BTreeSet<usize> {
        let (mut is_sure, mut deciders) = (BTreeSet::from([Some(goal)]), BTreeSet::new());
        for (position, step) in self.steps[..goal].iter().enumerate().rev() {
            if step.next.is_subset(&is_sure) {
                is_sure.insert(Some(position));
            } else if !step.next.is_disjoint(&is_sure) {
                deciders.insert(position);
            }
        }
        deciders
    }
}

impl<'a> Step<'a> {
    fn new(program: &Program, body: &Body, nodes: &[NodeId], placed: &'a LogicalTable) -> Self {
        let (matched, inputs, written, memories, next) = Default::default();
        let mut step = Self { placed, table: None, matched, inputs, written, memories, next };
        let first = &body.nodes[nodes[0]];
        match first.end {
            End::Apply { table, .. } => step.add_table(program, table),
            End::Branch { .. } | End::Select { .. } if nodes.len() == 1 => {
                step.matched = fields_in(first.end.operands())
            }
            _ => {
                step.inputs.push(live_at_start(program, body, nodes));
                nodes.iter().flat_map(|&node| &body.nodes[node].statements).for_each(|it| step.add_op(program, &it.op));
            }
        }
        step
    }

    fn add_table(&mut self, program: &Program, id: TableId) {
        let table = &program.tables[id];
        self.table = Some(id);
        self.matched = fields_in(table.keys.iter().map(|key| &key.value));
        for piece in &table.selector_input {
            self.matched.extend(fields_in([&piece.value, &piece.when].into_iter().chain(&piece.length)));
        }
        self.written.extend(table.row);
        for action in table.actions.iter().map(|listed| &program.actions[listed.action]) {
            let mut inputs = live_at_start(program, &action.body, &Vec::from_iter(action.body.nodes.ids()));
            inputs.retain(|&field| Some(field) != table.row && action.params.iter().all(|it| it.field != field));
            self.inputs.push(inputs);
            self.written.extend(action.params.iter().map(|param| param.field));
            action.body.ops().for_each(|op| self.add_op(program, op));
            let stops = action.body.nodes.values().any(|node| matches!(node.end, End::Exit | End::Fail(_)));
            self.next.extend(stops.then_some(None));
        }
        let mut after_hit = Fields::new();
        for op in table.on_hit.iter().rev() {
            self.add_op(program, op);
            step_back(program, op, &mut after_hit);
        }
        self.inputs.push(&after_hit - &table.row.into_iter().collect());
    }

    fn add_op(&mut self, program: &Program, op: &Op) {
        self.written.extend(op.result());
        self.memories.extend(match *op {
            Op::RegisterRead { register, .. } | Op::RegisterWrite { register, .. } => Some(Memory::Register(register)),
            Op::Count { counter, .. } if !matches!(program.counters[counter].cells, Cells::Direct(_)) => {
                Some(Memory::Counter(counter))
            }
            Op::Meter { meter, .. } if !matches!(program.meters[meter].cells, Cells::Direct(_)) => {
                Some(Memory::Meter(meter))
            }
            _ => None,
        });
    }

    pub fn needs(&self) -> impl Iterator<Item = FieldId> {
        self.inputs.iter().flatten().chain(&self.matched).copied()
    }
}

/// The fields whose values something may want from the code that wrote them.
pub(super) fn fields_passed_on(mapping: &Mapping, flows: &[Flow<'_>]) -> Fields {
    let program = &mapping.program;
    let mut fields: Fields = flows.iter().flat_map(|flow| &flow.steps).flat_map(Step::needs).collect();
    fields.extend(program.headers.values().flat_map(Header::storage).chain(architecture(program).driver_fields()));
    for (_, block) in program.blocks.iter().filter(|&(id, _)| Gress::BOTH.iter().all(|it| it.control(program) != id)) {
        fields.extend(live_at_start(program, &block.body, &block.body.walk().order));
    }
    fields
}

/// The fields that may be read before they are written, from the first of these nodes on.
fn live_at_start(program: &Program, body: &Body, nodes: &[NodeId]) -> Fields {
    let mut live: BTreeMap<NodeId, Fields> = nodes.iter().map(|&node| (node, Fields::new())).collect();
    let mut is_settled = false;
    while !std::mem::replace(&mut is_settled, true) {
        for &id in nodes.iter().rev() {
            let node = &body.nodes[id];
            let mut fields = fields_in(node.end.operands());
            fields.extend(node.end.successors().iter().filter_map(|next| live.get(next)).flatten());
            node.statements.iter().rev().for_each(|statement| step_back(program, &statement.op, &mut fields));
            is_settled &= live.insert(id, fields.clone()) == Some(fields);
        }
    }
    live.remove(&nodes[0]).unwrap_or_default()
}

fn step_back(program: &Program, op: &Op, live: &mut Fields) {
    match *op {
        Op::Assign(into, _) | Op::Hash { into, .. } | Op::Random { into, .. } | Op::Lookahead { into, .. } => {
            live.remove(&into);
        }
        Op::Extract { header, .. } => program.headers[header].storage().for_each(|field| _ = live.remove(&field)),
        _ => {}
    }
    live.extend(fields_in(op.operands()));
}

fn fields_in<'a>(values: impl IntoIterator<Item = &'a Expr>) -> Fields {
    let mut fields = Fields::new();
    values.into_iter().for_each(|value| value.for_each_field(&mut |field| _ = fields.insert(field)));
    fields
}
