//! Runs a program on what is known of its values, down every branch that cannot be ruled out, until nothing new is
//! learnt. It finds the code that packets can reach, and the state that each step of it uses.

use std::collections::{BTreeMap, BTreeSet};

use super::configuration::Configuration;
use super::hazards::{Hazards, History};
use super::items::{Effect, Items};
use super::shared::Shared;
use super::values::{Constants, Sources, Value, origin_of};
use p4switch_ir::*;

pub(super) struct Flow {
    /// For each node of a block: its statements, then its end.
    pub sites: Arena<BlockId, Arena<NodeId, [Site; 2]>>,
    /// For each item.
    pub uses: Vec<Uses>,
    pub hazards: Hazards,
}

#[derive(Clone, Default)]
pub(super) struct Site {
    /// The items that it reads or writes; a table does so in its actions.
    pub direct: BTreeSet<usize>,
    /// Those whose values it branches or matches on.
    pub through: Sources,
}

#[derive(Clone, Default)]
pub(super) struct Uses {
    pub is_read: bool,
    pub is_written: bool,
    pub is_indexed_by_hash: bool,
}

#[derive(Clone)]
struct Facts {
    fields: Shared<Value>,
    /// For each item.
    histories: Shared<History>,
    /// How many locks the packet is sure to hold.
    locks: u32,
}

/// All that reaches one place, and the last of it.
#[derive(Clone, Default)]
struct Meeting(Option<(Facts, Facts)>);

/// The ways out of a body.
#[derive(Default)]
struct Ends {
    returned: Meeting,
    exited: Meeting,
}

/// A site: a block, a node, and 0 for its statements or 1 for its end.
type Place = (BlockId, NodeId, usize);

struct Runner<'a> {
    program: &'a Program,
    items: &'a Items,
    configuration: &'a Configuration,
    flow: Flow,
}

impl Uses {
    pub fn is_any(&self) -> bool {
        self.is_read || self.is_written
    }
}

impl Flow {
    pub fn of(program: &Program, items: &Items, configuration: &Configuration) -> Self {
        let sites = program.blocks.map(|block| block.body.nodes.map(|_| Default::default()));
        let flow = Self { sites, uses: vec![Uses::default(); items.all.len()], hazards: Hazards::new(program) };
        let mut runner = Runner { program, items, configuration, flow };
        program.architecture.iter().for_each(|architecture| runner.foreground(architecture));
        for pipeline in &program.background {
            // It may be resuming, with every field as it was.
            let facts = runner.block(pipeline.ingress, runner.start(|_| false));
            runner.block(pipeline.deparser, facts);
        }
        runner.flow
    }
}

/// The origin of a field's value until the program changes it.
pub(super) fn first_origin(field: FieldId) -> u64 {
    origin_of(field)
}

impl Runner<'_> {
    fn foreground(&mut self, architecture: &Architecture) {
        let (program, blocks) = (self.program, architecture.blocks());
        // A field that the program never writes is of interest only if something else does.
        let written = Access::of(program, blocks.map(|(block, _)| block)).all_writes(program);
        let mut facts = self.start(|field| written.contains(&field));
        let set_by_driver = [architecture.signals(), architecture.carried()].concat();
        for (block, kind) in blocks {
            match architecture {
                // A clone enters egress with what the parser, or egress itself, left.
                Architecture::V1Model(v1) if block == v1.egress && written.contains(&v1.requests.clone) => {
                    facts.forget(program.fields.ids());
                }
                _ => facts.forget(set_by_driver.iter().copied()),
            }
            facts = self.block(block, facts);
            if kind == BlockKind::Parser {
                // It may stop at any extract.
                facts.forget(Access::of(program, [block]).all_writes(program));
            }
        }
    }

    fn start(&self, starts_as_zero: impl Fn(FieldId) -> bool) -> Facts {
        let value = |(id, field): (FieldId, &Field)| Value {
            constants: if starts_as_zero(id) { Constants::one(Bits::zero(field.width)) } else { Constants::ANY },
            origin: first_origin(id),
            ..Value::default()
        };
        let fields = Shared::new(&Vec::from_iter(self.program.fields.iter().map(value)));
        Facts { fields, histories: Shared::new(&vec![History::default(); self.items.all.len()]), locks: 0 }
    }

    fn block(&mut self, block: BlockId, facts: Facts) -> Facts {
        let Ends { mut returned, exited } = self.body(&self.program.blocks[block].body, facts.clone(), Err(block));
        exited.facts().into_iter().for_each(|exited| _ = returned.take_in(exited, block));
        returned.facts().unwrap_or(facts)
    }

    /// `owner` is the table's site for an action's body, and the block for a block's.
    fn body(&mut self, body: &Body, facts: Facts, owner: Result<Place, BlockId>) -> Ends {
        let order = body.walk().order;
        let mut turns = body.nodes.map(|_| 0);
        order.iter().enumerate().for_each(|(turn, &node)| turns[node] = turn);
        let (mut meetings, mut ends) = (body.nodes.map(|_| Meeting::default()), Ends::default());
        let mut waiting = BTreeMap::from([(0, facts)]);
        while let Some((turn, mut facts)) = waiting.pop_first() {
            let (id, node) = (order[turn], &body.nodes[order[turn]]);
            let [statements, end] = [0, 1].map(|part| owner.unwrap_or_else(|block| (block, id, part)));
            for (position, Statement { op, at }) in node.statements.iter().enumerate() {
                self.op(op, *at, &mut facts, statements, origin_of((owner, id, position)));
            }
            let mut go = |next: NodeId, facts: Facts| {
                if meetings[next].take_in(facts, (owner, next)) {
                    waiting.extend(meetings[next].clone().facts().map(|facts| (turns[next], facts)));
                }
            };
            let operands = Vec::from_iter(node.end.operands().iter().map(|operand| Value::of(operand, &facts.fields)));
            self.site(end).through.add(&Value::from_all(&operands).sources);
            match &node.end {
                End::Apply { table, next } => {
                    for (is_hit, action, Ends { returned, exited }) in self.apply(*table, &facts, end, node.end_at) {
                        returned.facts().into_iter().for_each(|facts| go(next.next(is_hit, action), facts));
                        exited.facts().into_iter().for_each(|facts| _ = ends.exited.take_in(facts, (owner, "exit")));
                    }
                }
                End::Return | End::Reject(_) => _ = ends.returned.take_in(facts, (owner, "return")),
                End::Exit => _ = ends.exited.take_in(facts, (owner, "exit")),
                other => possible_successors(other, &operands).into_iter().for_each(|next| go(next, facts.clone())),
            }
        }
        ends
    }

    /// Runs each action that the table can, and gives whether an entry matched, the action and how it ended.
    fn apply(&mut self, id: TableId, facts: &Facts, place: Place, at: Position) -> Vec<(bool, Option<usize>, Ends)> {
        let (table, item) = (&self.program.tables[id], self.items.of_table(id));
        table.keys.iter().for_each(|key| self.site(place).through.add(&Value::of(&key.value, &facts.fields).sources));
        if let Some(item) = item {
            self.site(place).direct.insert(item);
            self.flow.uses[item].is_read = true;
        }
        let looked_up = |field: FieldId, constants| Value {
            constants,
            sources: item.map(Sources::one).unwrap_or_default(),
            origin: origin_of((place, field)),
            is_hashed: false,
        };
        let mut outcomes = Vec::new();
        for (&(is_hit, action), arguments) in &self.configuration.tables[id] {
            let mut facts = facts.clone();
            table.row.into_iter().for_each(|row| facts.set(row, looked_up(row, Constants::ANY)));
            for (position, op) in table.on_hit.iter().enumerate().filter(|_| is_hit) {
                self.op(op, at, &mut facts, place, origin_of((place, position, "hit")));
            }
            let ends = match action.map(|action| self.program.action_of(id, action)) {
                Some(Action { params, body, .. }) => {
                    for (position, Param { field, .. }) in params.iter().enumerate() {
                        facts.set(*field, looked_up(*field, arguments.get(position).cloned().unwrap_or_default()));
                    }
                    self.body(body, facts, Ok(place))
                }
                None => Ends { returned: Meeting(Some((facts.clone(), facts))), exited: Meeting::default() },
            };
            outcomes.push((is_hit, action, ends));
        }
        outcomes
    }

    /// `origin` is that of a result that its operands do not decide.
    fn op(&mut self, op: &Op, at: Position, facts: &mut Facts, place: Place, origin: u64) {
        let operands = Vec::from_iter(op.operands().into_iter().map(|operand| Value::of(operand, &facts.fields)));
        let mut result = Value { origin, ..Value::default() };
        if let Some((item, effect)) = self.items.touched_by(op) {
            self.site(place).direct.insert(item);
            let (uses, index) = (&mut self.flow.uses[item], operands.first().cloned().unwrap_or_default());
            uses.is_read |= effect != Effect::Write;
            uses.is_written |= effect != Effect::Read;
            uses.is_indexed_by_hash |= index.is_hashed;
            result.sources = Sources::one(item);
            if item < self.program.registers.len() {
                let access =
                    super::hazards::Access { item, effect, index: index.origin, at, is_locked: facts.locks > 0 };
                self.flow.hazards.note(access, op.register().is_some(), facts.histories.get_mut(item));
            }
        }
        match op {
            Op::Assign(..) => result = operands[0].clone(),
            Op::Hash { .. } => result = Value { is_hashed: true, origin, ..Value::from_all(&operands) },
            Op::RegisterRead { into, register, .. } => {
                let size = self.program.registers[*register].size;
                result.constants = self.configuration.registers[*register].clone();
                if operands[0].constants.may(|index| index.saturating_u64() >= size) {
                    result.constants = result.constants.union(&facts.fields.get(into.index()).constants);
                }
            }
            Op::Extract { header, .. } => {
                let fresh = |field| Value { origin: origin_of((origin, field)), ..Value::default() };
                self.program.headers[*header].storage().for_each(|field| facts.set(field, fresh(field)));
            }
            Op::Intrinsic { intrinsic: Intrinsic::Acquire(_), .. } => facts.locks += 1,
            Op::Intrinsic { intrinsic: Intrinsic::Release(_), .. } => facts.locks = facts.locks.saturating_sub(1),
            _ => {}
        }
        op.result().into_iter().for_each(|field| facts.set(field, result.clone()));
    }

    fn site(&mut self, (block, node, part): Place) -> &mut Site {
        &mut self.flow.sites[block][node][part]
    }
}

fn possible_successors(end: &End, operands: &[Value]) -> Vec<NodeId> {
    match end {
        End::Branch { then, otherwise, .. } => {
            let ways = [(false, *then), (true, *otherwise)].into_iter();
            ways.filter(|&(is_zero, _)| operands[0].constants.may(|it| it.is_zero() == is_zero))
                .map(|way| way.1)
                .collect()
        }
        End::Select { cases, default, .. } => {
            let mut ways = Vec::new();
            for Case { patterns, next } in cases {
                let keys = || patterns.iter().zip(operands);
                ways.extend(keys().all(|(pattern, key)| key.constants.may(|it| pattern.matches(it))).then_some(*next));
                if keys()
                    .all(|(pattern, key)| *pattern == Pattern::Any || !key.constants.may(|it| !pattern.matches(it)))
                {
                    return ways;
                }
            }
            ways.push(*default);
            ways
        }
        other => other.successors(),
    }
}

impl Facts {
    fn set(&mut self, field: FieldId, value: Value) {
        *self.fields.get_mut(field.index()) = value;
    }

    fn forget(&mut self, fields: impl IntoIterator<Item = FieldId>) {
        fields.into_iter().for_each(|field| self.fields.get_mut(field.index()).constants = Constants::ANY);
    }
}

impl Meeting {
    /// Whether it has learnt anything. `place` tells it from other meetings.
    fn take_in(&mut self, facts: Facts, place: impl std::hash::Hash) -> bool {
        let Some((all, last)) = &mut self.0 else {
            self.0 = Some((facts.clone(), facts));
            return true;
        };
        let place = origin_of(place);
        let join = |field: usize, ours: &Value, theirs: &Value| ours.join(theirs, place.wrapping_add(field as u64));
        let has_changed = all.fields.absorb(&facts.fields, &last.fields, &join)
            | all.histories.absorb(&facts.histories, &last.histories, &|_, ours, theirs| ours.join(theirs))
            | (facts.locks < all.locks);
        all.locks = all.locks.min(facts.locks);
        *last = facts;
        has_changed
    }

    fn facts(self) -> Option<Facts> {
        self.0.map(|(all, _)| all)
    }
}
