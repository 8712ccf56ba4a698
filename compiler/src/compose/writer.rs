//! Writes the code that is put around the merged program's blocks.

use crate::codegen::tidy;
use p4switch_ir::BinaryOp::Add;
use p4switch_ir::*;

pub(super) struct Writer<'a> {
    pub program: &'a mut Program,
    pub body: BodyBuilder,
}

impl<'a> Writer<'a> {
    pub fn new(program: &'a mut Program) -> Self {
        Self { program, body: BodyBuilder::default() }
    }

    pub fn field(&mut self, name: &str, width: u32) -> FieldId {
        self.program.add_field(format!("ttc.{name}"), width)
    }

    pub fn get(&self, field: FieldId) -> Expr {
        self.program.read(field)
    }

    pub fn set(&mut self, field: FieldId, value: Expr) {
        self.body.assign(field, value.resize(self.program.fields[field].width, false));
    }

    pub fn set_number(&mut self, field: FieldId, number: u64) {
        self.set(field, Expr::number(64, number));
    }

    /// Puts a value in a new field.
    pub fn hold(&mut self, name: &str, value: Expr) -> Expr {
        let field = self.field(name, value.width);
        self.set(field, value);
        self.get(field)
    }

    pub fn when(&mut self, condition: Expr, then: impl FnOnce(&mut Self)) {
        self.either(condition, then, |_| {});
    }

    pub fn either(&mut self, condition: Expr, then: impl FnOnce(&mut Self), otherwise: impl FnOnce(&mut Self)) {
        let [yes, no, after] = [(); 3].map(|()| self.body.node());
        self.body.branch(condition, yes, no);
        self.body.enter(yes);
        then(self);
        self.body.goto(after);
        self.body.enter(no);
        otherwise(self);
        self.body.goto(after);
        self.body.enter(after);
    }

    /// Runs the block's present code here. Where that would return or exit, it goes on with what follows.
    pub fn run_block(&mut self, block: BlockId) {
        let old = std::mem::take(&mut self.program.blocks[block].body);
        let nodes = old.nodes.map(|node| match &node.state {
            Some(name) => self.body.state(name),
            None => self.body.node(),
        });
        let (after, exited) = (self.body.node(), self.field("has_exited", 1));
        self.body.goto(nodes[Body::ENTRY]);
        for (id, Node { statements, end, end_at, .. }) in old.nodes.iter() {
            self.body.enter(nodes[id]);
            for statement in statements {
                self.body.at = statement.at;
                self.body.push(statement.op.clone());
            }
            let mut end = if matches!(end, End::Return | End::Exit) { End::Goto(after) } else { end.clone() };
            if !matches!(old.nodes[id].end, End::Return | End::Exit) {
                end.successors_mut().into_iter().for_each(|next| *next = nodes[*next]);
            }
            let mut checks = Vec::new();
            if matches!(end, End::Apply { table, .. } if self.turn_exits_into(exited, table)) {
                for next in end.successors_mut() {
                    let check = self.body.node();
                    checks.push((check, std::mem::replace(next, check)));
                }
            }
            self.body.at = *end_at;
            self.body.end(end);
            for (check, next) in checks {
                self.body.enter(check);
                self.body.branch(self.get(exited), after, next);
            }
        }
        self.body.at = Position::default();
        self.body.enter(after);
    }

    /// Makes the table's actions set a flag and return, where they would exit. Returns whether any sets it.
    fn turn_exits_into(&mut self, flag: FieldId, table: TableId) -> bool {
        let mut is_set = false;
        for listed in &self.program.tables[table].actions {
            let body = &mut self.program.actions[listed.action].body;
            for node in body.nodes.values_mut().filter(|node| node.end == End::Exit) {
                node.statements.push(Statement { op: Op::Assign(flag, true.into()), at: node.end_at });
                node.end = End::Return;
            }
            is_set |= body.ops().any(|op| op.result() == Some(flag));
        }
        is_set
    }

    /// What has been written becomes the block's code, and the writer starts afresh.
    pub fn finish_block(&mut self, block: BlockId) {
        let mut body = std::mem::take(&mut self.body).finish(self.program);
        tidy(&mut body);
        self.program.blocks[block].body = body;
    }

    pub fn register(&mut self, name: &str, width: u32, size: u64) -> RegisterId {
        self.program.registers.push(Register {
            label: Label::named(format!("ttc_{name}")),
            size,
            initial: Bits::zero(width),
        })
    }

    pub fn load(&mut self, name: &str, register: RegisterId, index: Expr) -> Expr {
        let into = self.field(name, self.program.registers[register].initial.width());
        self.body.push(Op::RegisterRead { into, register, index });
        self.get(into)
    }

    pub fn store(&mut self, register: RegisterId, index: Expr, value: Expr) {
        self.body.push(Op::RegisterWrite { register, index, value });
    }

    /// Adds to a cell, and returns what it then holds.
    pub fn increase(&mut self, register: RegisterId, index: Expr, amount: Expr) -> Expr {
        let sum = self.load("cell", register, index.clone()).binary(Add, amount);
        self.store(register, index, sum.clone());
        sum
    }

    /// Applies a new table, whose one action gives these fields its arguments. With no keys, `entries` has only the
    /// default. Returns the condition that an entry matched.
    pub fn look_up(
        &mut self,
        name: &str,
        keys: Vec<Key>,
        results: &[FieldId],
        entries: Vec<(Vec<Pattern>, Vec<u64>)>,
    ) -> Expr {
        let (mut code, mut params, hit) = (BodyBuilder::default(), Vec::new(), self.field(&format!("in_{name}"), 1));
        for &result in results {
            let Field { name, width } = self.program.fields[result].clone();
            let (name, field) = (name.rsplit('.').next().unwrap_or_default(), self.program.add_field(&name, width));
            code.assign(result, self.get(field));
            params.push(Param { label: Label::named(name), field });
        }
        code.assign(hit, true.into());
        let action = Action { label: Label::named(format!("ttc_set_{name}")), params, body: code.finish(self.program) };
        let actions = vec![TableAction {
            action: self.program.actions.push(action),
            scope: ActionScope::Anywhere,
            label: Label::default(),
        }];
        let mut table =
            Table { label: Label::named(format!("ttc_{name}")), keys, actions, size: 512, ..Table::default() };
        for (priority, (key, arguments)) in (1..=entries.len() as u32).rev().zip(entries) {
            let arguments =
                results.iter().zip(arguments).map(|(&field, it)| Bits::new(self.program.fields[field].width, it));
            let call = Some(ActionCall { action: 0, arguments: arguments.collect() });
            let priority = if table.needs_priorities() { priority } else { 0 };
            match table.keys.is_empty() {
                true => table.default_action = call,
                false => table.entries.push(InitialEntry { key, priority, call, is_const: false }),
            }
        }
        table.size = table.size.max(table.entries.len() as u64);
        let (table, after) = (self.program.tables.push(table), self.body.node());
        self.body.end(End::Apply { table, next: AfterApply::Always(after) });
        self.body.enter(after);
        self.get(hit)
    }

    pub fn peek(&mut self, name: &str, offset: u32, width: u32) -> Expr {
        let into = self.field(name, width);
        self.body.push(Op::Lookahead { into, offset });
        self.get(into)
    }
}
