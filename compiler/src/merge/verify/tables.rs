//! Each of a module's tables matches on the same bits in the merged program, and its actions do the same to them.

use std::mem::{Discriminant, discriminant};

use foldhash::{HashMap, HashSet};
use p4switch_ir::{Action, Architecture, Body, Expr, FieldId, HeaderId, NodeId, Op, Program, Table, TableId};

use super::machine::Machine;
use super::{Check, Outcome, access_of, signals};
use crate::merge::bdd::{Bdd, Word};

/// The fields of one of the two programs, in terms that both share.
struct Storage<'a> {
    program: &'a Program,
    /// What each field is a part of, and its offset there.
    origins: HashMap<FieldId, (String, u32)>,
    written: HashMap<FieldId, Word>,
    /// How many of the module's own headers and fields were met. They are known only by that order.
    private: usize,
}

/// What is done to an extern, for which packets, and with which values.
type Event = (Discriminant<Op>, Bdd, Word);

impl Check<'_> {
    pub(super) fn table(&mut self, id: TableId, merged: &Table) -> Outcome {
        let own = &self.module.tables[id];
        let name = &own.label.name;
        let mut machine = Machine::default();
        let [own_keys, merged_keys] = [(0, own), (1, merged)].map(|(side, table)| {
            let mut storage = self.storage(side);
            Vec::from_iter(table.keys.iter().map(|key| (key.kind, storage.value(&key.value, &mut machine))))
        });
        if own_keys != merged_keys && !machine.bdds.is_exhausted() && !self.may_be_copies(id) {
            return Err(format!("the table `{name}` matches on other bits"));
        }
        for action in own.actions.iter().map(|listed| &self.module.actions[listed.action]) {
            let wanted = self.view.merged_name(&action.label.name);
            let mut twins = merged.actions.iter().map(|listed| &self.merged.actions[listed.action]);
            match twins.find(|twin| twin.label.name == wanted) {
                Some(twin) if !self.do_the_same([action, twin]) && !self.may_be_copies(id) => {
                    return Err(format!("the action `{}` does something else", action.label.name));
                }
                None if action.body.ops().next().is_some() => {
                    return Err(format!("the table `{name}` lacks the action `{}`", action.label.name));
                }
                _ => self.report.actions += 1,
            }
        }
        self.report.tables += 1;
        Ok(())
    }

    /// Whether the table is in a sub-control, and may work on copies of that one's arguments where the merged program,
    /// with the sub-control written out, works on the arguments themselves. Then the two cannot be compared.
    fn may_be_copies(&mut self, table: TableId) -> bool {
        let (access, declared, known) =
            (access_of(self.module, table), &self.module.tables[table], self.storage(0).origins);
        let params =
            declared.actions.iter().flat_map(|listed| &self.module.actions[listed.action].params).map(|it| it.field);
        let expected: HashSet<FieldId> = params.chain(known.into_keys()).collect();
        let is_in_sub_control = declared.label.name.matches('.').count() > 1;
        let may_be =
            is_in_sub_control && access.reads.iter().chain(&access.writes).any(|field| !expected.contains(field));
        self.report.is_exhaustive &= !may_be;
        may_be
    }

    fn do_the_same(&mut self, actions: [&Action; 2]) -> bool {
        if actions.iter().any(|action| action.body.walk().has_loop()) {
            self.report.is_exhaustive = false;
            return true;
        }
        let mut machine = Machine::default();
        let mut storages = [0, 1].map(|side| self.storage(side));
        let [own, merged] = [0, 1].map(|side| storages[side].run(actions[side], &mut machine));
        // A stack may have grown, which `push_front` and `pop_front` would show.
        let is_touched = |side: usize, header: HeaderId| {
            let header = &storages[side].program.headers[header];
            !header.name.ends_with(']') && header.storage().any(|field| storages[side].written.contains_key(&field))
        };
        let headers = self.headers.iter().map(|(&own, &merged)| [own, merged]);
        let headers: Vec<[HeaderId; 2]> =
            headers.filter(|pair| is_touched(0, pair[0]) || is_touched(1, pair[1])).collect();
        let [own_outputs, merged_outputs] = [0, 1].map(|side| {
            let program = storages[side].program;
            let fields = headers.iter().map(|pair| &program.headers[pair[side]]);
            let fields =
                fields.flat_map(|header| header.fields.iter().copied().chain([header.valid])).chain(verdicts(program));
            Word::from_iter(fields.flat_map(|field| storages[side].read(field, &mut machine).into_iter().rev()))
        });
        self.report.is_exhaustive &= !machine.bdds.is_exhausted();
        own == merged && own_outputs == merged_outputs || machine.bdds.is_exhausted()
    }
}

impl<'a> Check<'a> {
    /// Of the module for side 0, and of the merged program for side 1.
    fn storage(&self, side: usize) -> Storage<'a> {
        let program = [self.module, self.merged][side];
        let mut origins: HashMap<FieldId, (String, u32)> = HashMap::default();
        origins.extend(
            signals(program).into_iter().enumerate().map(|(signal, field)| (field, (format!("signal {signal}"), 0))),
        );
        for (&own, &merged) in &self.headers {
            let (header, mut offset) = (&program.headers[[own, merged][side]], 0);
            for field in header.storage() {
                origins.insert(field, (format!("header {merged}"), offset));
                offset += program.fields[field].width;
            }
        }
        Storage { program, origins, written: HashMap::default(), private: 0 }
    }
}

/// The fields through which a program tells the architecture where a packet goes.
pub(super) fn verdicts(program: &Program) -> Vec<FieldId> {
    match &program.architecture {
        Some(Architecture::V1Model(v1)) => v1.standard.all(),
        _ => signals(program),
    }
}

impl Storage<'_> {
    fn read(&mut self, field: FieldId, machine: &mut Machine) -> Word {
        if let Some(word) = self.written.get(&field) {
            return word.clone();
        }
        self.place(field, true);
        let (what, offset) = &self.origins[&field];
        machine.unknown(what, &[], *offset, self.program.fields[field].width)
    }

    /// Gives an origin to a field that has none: with all of its header, or if it is in none and `is_read`, alone.
    fn place(&mut self, field: FieldId, is_read: bool) {
        if self.origins.contains_key(&field) {
            return;
        }
        let header = self.program.headers.values().find(|header| header.storage().any(|it| it == field));
        let (fields, mut offset) =
            (header.map_or(Vec::from_iter(is_read.then_some(field)), |it| it.storage().collect()), 0);
        self.private += usize::from(!fields.is_empty());
        for field in fields {
            self.origins.insert(field, (format!("private {}", self.private), offset));
            offset += self.program.fields[field].width;
        }
    }

    fn value(&mut self, expr: &Expr, machine: &mut Machine) -> Word {
        machine.evaluate(expr, &mut |machine, field| self.read(field, machine))
    }

    /// Runs every branch, each for its own packets.
    fn run(&mut self, action: &Action, machine: &mut Machine) -> Vec<Event> {
        self.origins.extend(
            action.params.iter().enumerate().map(|(position, it)| (it.field, (format!("parameter {position}"), 0))),
        );
        let mut reached: HashMap<NodeId, Bdd> = HashMap::from_iter([(Body::ENTRY, Bdd::ALL)]);
        let mut events = Vec::new();
        for id in action.body.walk().order {
            let (node, packets) = (&action.body.nodes[id], reached.get(&id).copied().unwrap_or(Bdd::NONE));
            for op in node.statements.iter().map(|statement| &statement.op) {
                let operands = op.operands().into_iter().map(|operand| self.value(operand, machine)).collect();
                let mut value = super::inputs(op, operands);
                if !matches!(op, Op::Assign(..)) {
                    events.push((discriminant(op), packets, value));
                    let width = op.result().map_or(0, |field| self.program.fields[field].width);
                    value = machine.unknown(&format!("result {}", events.len()), &[], 0, width);
                }
                let Some(field) = op.result() else { continue };
                self.place(field, false);
                if self.origins.contains_key(&field) || self.written.contains_key(&field) {
                    let old = self.read(field, machine);
                    value = machine.choose(packets, &value, &old);
                }
                self.written.insert(field, value);
            }
            let operands: Vec<Word> = node.end.operands().iter().map(|operand| self.value(operand, machine)).collect();
            for (next, packets) in machine.successors(&node.end, &operands, packets) {
                let known = reached.entry(next).or_insert(Bdd::NONE);
                *known = machine.bdds.or(*known, packets);
            }
        }
        events
    }
}
