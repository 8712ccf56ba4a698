//! Rewrites a version in the merged program's ids.

use super::Outline;
use super::pool::Pool;
use super::tables::User;
use p4switch_ir::*;

pub(super) struct Imported<'a> {
    pub version: Version,
    pub ids: MergedIds,
    program: &'a Program,
    architecture: &'a Architecture,
    count: usize,
    fields: Arena<FieldId, FieldId>,
    headers: Arena<HeaderId, HeaderId>,
    /// The version's number and the merged one of each error, where they differ.
    errors: Vec<(u64, u64)>,
    /// How many come before its own in the merged program.
    sources: u32,
    lists: u64,
    queues: u32,
    locks: u32,
}

impl<'a> Imported<'a> {
    /// Adds the version's storage to the pool.
    pub fn new(pool: &mut Pool, version: Version, program: &'a Program) -> Result<Self, String> {
        let architecture = program.architecture.as_ref().ok_or("it has no architecture")?;
        let (fields, headers) = pool.add_storage(version, program, architecture)?;
        let merged = &mut pool.program;
        let error = |(name, own): (&String, u64)| {
            if !merged.errors.contains(name) {
                merged.errors.push(name.clone());
            }
            Some((own, merged.errors.iter().position(|known| known == name)? as u64))
                .filter(|(own, merged)| own != merged)
        };
        let errors = program.errors.iter().zip(0..).filter_map(error).collect();
        let (sources, queues, locks) =
            (merged.sources.len() as u32, merged.queues.len() as u32, merged.locks.len() as u32);
        merged.sources.extend(program.sources.iter().cloned());
        let (ids, count) = (MergedIds::default(), pool.count);
        let mut imported = Self {
            version,
            ids,
            program,
            architecture,
            count,
            fields,
            headers,
            errors,
            sources,
            lists: 0,
            queues,
            locks,
        };
        imported.join_architecture(merged);
        Ok(imported)
    }

    /// Adds its externs to the pool, now that it is known where its tables go.
    pub fn add_externs(&mut self, pool: &mut Pool, tables: Arena<TableId, TableId>) {
        let (own, merged) = (self.program, &mut pool.program);
        let cells = |cells| if let Cells::Direct(table) = cells { Cells::Direct(tables[table]) } else { cells };
        let calculations = own.calculations.map(|it| {
            let is_custom = matches!(it.algorithm, Algorithm::Crc16Custom | Algorithm::Crc32Custom);
            let known = merged.calculations.iter().find(|(_, known)| !is_custom && known.algorithm == it.algorithm);
            let name = relabel(&Label::named(&it.name), self.version).name;
            known.map(|(id, _)| id).unwrap_or_else(|| merged.calculations.push(Calculation { name, ..*it }))
        });
        let selector = |it: &Selector| Selector { calculation: calculations[it.calculation], ..*it };
        own.queues.values().for_each(|it| _ = merged.queues.push(Queue { label: self.label(&it.label), ..*it }));
        own.locks.values().for_each(|it| _ = merged.locks.push(Lock { label: self.label(&it.label), ..*it }));
        self.ids = MergedIds {
            profiles: own.profiles.map(|it| {
                merged.profiles.push(Profile {
                    label: self.label(&it.label),
                    selector: it.selector.as_ref().map(selector),
                    ..*it
                })
            }),
            registers: own
                .registers
                .map(|it| merged.registers.push(Register { label: self.label(&it.label), ..it.clone() })),
            counters: own.counters.map(|it| {
                merged.counters.push(Counter { label: self.label(&it.label), cells: cells(it.cells), ..*it })
            }),
            meters: own
                .meters
                .map(|it| merged.meters.push(Meter { label: self.label(&it.label), cells: cells(it.cells), ..*it })),
            digests: own.digests.map(|it| merged.digests.push(Digest { label: self.label(&it.label), ..it.clone() })),
            calculations,
            tables,
        };
    }

    /// Only production has any, so their blocks keep their ids.
    pub fn add_background(&self, pool: &mut Pool) {
        for pipeline in &self.program.background {
            for block in [pipeline.ingress, pipeline.deparser] {
                pool.program.blocks[block].body = self.body(&self.program.blocks[block].body);
            }
            pool.program
                .background
                .push(Background { signals: pipeline.signals.map(|field| self.fields[field]), ..*pipeline });
        }
    }

    pub fn blocks(&self) -> [&'a Block; 6] {
        self.architecture.blocks().map(|(block, _)| &self.program.blocks[block])
    }

    /// The table without its code, if it could be shared: one with state of its own cannot.
    pub fn shareable(&self, id: TableId) -> Option<User> {
        let table = &self.program.tables[id];
        let is_plain =
            table.row.is_none() && table.profile.is_none() && table.on_hit.is_empty() && !table.keys.is_empty();
        let is_written = self.program.intrinsics().any(|intrinsic| intrinsic.table() == Some(id));
        (is_plain && !is_written).then(|| self.user_with(id, |_| Body::default()))
    }

    pub fn user(&self, id: TableId) -> User {
        let mut user = self.user_with(id, |body| self.body(body));
        let table = &mut user.table;
        (table.profile, table.row) =
            (table.profile.map(|it| self.ids.profiles[it]), table.row.map(|it| self.fields[it]));
        table.on_hit.iter_mut().for_each(|op| self.op(op));
        for Piece { value, when, length } in &mut table.selector_input {
            [value, when].into_iter().chain(length).for_each(|operand| *operand = self.expr(operand));
        }
        user
    }

    pub fn body(&self, own: &Body) -> Body {
        let mut body = own.clone();
        for node in body.nodes.values_mut() {
            for statement in &mut node.statements {
                self.op(&mut statement.op);
                statement.at.file = statement.at.file.saturating_add(self.sources);
            }
            node.end_at.file = node.end_at.file.saturating_add(self.sources);
            node.end.operands_mut().iter_mut().for_each(|operand| *operand = self.expr(operand));
            match &mut node.end {
                End::Apply { table, .. } => *table = self.ids.tables[*table],
                End::Reject(error) => *error = renumber(error.take(), self.errors.iter().copied()),
                _ => {}
            }
        }
        body
    }

    pub fn outline(&self, steering: &Steering) -> Outline {
        let (program, deparser) = (self.program, &self.blocks()[5].body);
        let ops = deparser.walk().order.into_iter().flat_map(|node| &deparser.nodes[node].statements);
        let emits: Vec<_> =
            ops.filter_map(|it| if let Op::Emit(header) = it.op { Some(self.headers[header]) } else { None }).collect();
        let written = Access::of(program, program.blocks.ids()).all_writes(program);
        let rule = |rule: &Rule| {
            Vec::from_iter(rule.fields(program).into_iter().flatten().map(|(it, pattern)| (self.fields[it], pattern)))
        };
        Outline {
            only_emits: deparser.nodes.len() == 1 && deparser.ops().count() == emits.len(),
            emits,
            uses: program
                .headers
                .iter()
                .filter(|(_, it)| written.contains(&it.valid))
                .map(|(id, _)| self.headers[id])
                .collect(),
            ignored: steering.ignored_fields(program).into_iter().map(|field| self.fields[field]).collect(),
            compared: steering
                .compared
                .iter()
                .filter_map(|name| Some(self.fields[program.fields_named(name).next()?]))
                .collect(),
            rules: steering.rules.iter().map(rule).collect(),
        }
    }

    /// Production gives the architecture its fields. Each version adds what its packets carry from pass to pass.
    fn join_architecture(&mut self, merged: &mut Program) {
        let own = self.architecture.with_fields(|field| self.fields[field]);
        match (&mut merged.architecture, own) {
            (Some(Architecture::V1Model(merged)), Architecture::V1Model(own)) => {
                self.lists = merged.field_lists.len() as u64;
                merged.field_lists.extend(own.field_lists);
            }
            (Some(Architecture::Psa(merged)), Architecture::Psa(mut own)) => {
                for (pairs, more) in merged.carried.paths_mut().into_iter().zip(own.carried.paths_mut()) {
                    more.retain(|pair| !pairs.contains(pair));
                    pairs.append(more);
                }
            }
            (first, own) => *first = Some(own),
        }
    }

    fn user_with(&self, id: TableId, code: impl Fn(&Body) -> Body) -> User {
        let own = &self.program.tables[id];
        let action = |listed: &TableAction| {
            let Action { label, params, body } = &self.program.actions[listed.action];
            let params =
                params.iter().map(|it| Param { label: it.label.clone(), field: self.fields[it.field] }).collect();
            Action { label: self.placed(label), params, body: code(body) }
        };
        let keys = own.keys.iter().map(|key| Key { value: self.expr(&key.value), ..key.clone() }).collect();
        let table = Table { label: self.label(&own.label), keys, ..own.clone() };
        let (actions, entry_bits) = (own.actions.iter().map(action).collect(), self.program.entry_bits(id));
        User { version: self.version, name: own.label.name.clone(), table, actions, entry_bits }
    }

    fn label(&self, own: &Label) -> Label {
        relabel(&self.placed(own), self.version)
    }

    fn placed(&self, own: &Label) -> Label {
        Label { at: Position { file: own.at.file.saturating_add(self.sources), ..own.at }, ..own.clone() }
    }

    /// The version goes on seeing its own numbers for errors.
    fn expr(&self, own: &Expr) -> Expr {
        own.clone().substitute(&|field| {
            let value = Expr::field(self.fields[field], self.program.fields[field].width);
            let back = self.errors.iter().map(|&(own, merged)| (merged, own));
            Some(if self.is_parser_error(field) { renumber(value, back) } else { value })
        })
    }

    fn is_parser_error(&self, field: FieldId) -> bool {
        match self.architecture {
            Architecture::V1Model(v1) => field == v1.standard.parser_error,
            Architecture::Psa(psa) => [psa.ingress_input.parser_error, psa.egress_input.parser_error].contains(&field),
        }
    }

    fn op(&self, op: &mut Op) {
        op.operands_mut().into_iter().for_each(|operand| *operand = self.expr(operand));
        let ids = &self.ids;
        match op {
            Op::Assign(field, value) => *value = self.for_architecture(*field, value.take()),
            Op::Extract { header, .. } | Op::Emit(header) => *header = self.headers[*header],
            Op::Hash { calculation, .. } => *calculation = ids.calculations[*calculation],
            Op::RegisterRead { register, .. } | Op::RegisterWrite { register, .. } => {
                *register = ids.registers[*register]
            }
            Op::Count { counter, .. } => *counter = ids.counters[*counter],
            Op::Meter { meter, .. } => *meter = ids.meters[*meter],
            Op::Digest { digest, .. } => *digest = ids.digests[*digest],
            Op::Intrinsic { intrinsic, .. } => self.intrinsic(intrinsic),
            Op::Lookahead { .. }
            | Op::Advance(_)
            | Op::Random { .. }
            | Op::Log { .. }
            | Op::AtomicBegin
            | Op::AtomicEnd => {}
        }
        op.result_mut().into_iter().for_each(|field| *field = self.fields[*field]);
    }

    fn intrinsic(&self, intrinsic: &mut Intrinsic) {
        use Intrinsic::*;
        match intrinsic {
            AddEntry(it) | SetEntry(it) | DeleteEntry(it) | GetEntry(it) | NextEntry(it) => *it = self.ids.tables[*it],
            AddToCell(it) | SetCell(it) | GetCell(it) => *it = self.ids.registers[*it],
            Push(queue) | Pop(queue) => queue.0 += self.queues,
            Acquire(lock) | Release(lock) => lock.0 += self.locks,
            ShouldSuspend => {}
        }
    }

    /// What the merged program must give one of the architecture's fields, where the version gives it `value`.
    fn for_architecture(&self, field: FieldId, value: Expr) -> Expr {
        match self.architecture {
            _ if self.is_parser_error(field) => renumber(value, self.errors.iter().copied()),
            Architecture::V1Model(v1) if field == v1.requests.clone_session => {
                super::picking::merged_number(Expr::number(8, self.version.0.into()), self.count, value)
            }
            Architecture::V1Model(v1)
                if [v1.requests.clone_list, v1.requests.resubmit_list, v1.requests.recirculate_list]
                    .contains(&field) =>
            {
                let moved = value.clone().binary(BinaryOp::Add, Expr::number(value.width, self.lists));
                value.clone().is(0).mux(value, moved)
            }
            _ => value,
        }
    }
}

/// A test version's things have its name at the end of theirs, so that production's keep their names and aliases.
pub(super) fn relabel(own: &Label, version: Version) -> Label {
    match version.is_test() && own.name != "NoAction" {
        true => Label { name: format!("{}_{version}", own.name), id: None, ..own.clone() },
        false => own.clone(),
    }
}

fn renumber(value: Expr, pairs: impl Iterator<Item = (u64, u64)>) -> Expr {
    fn among(value: &Expr, pairs: &[(u64, u64)]) -> Expr {
        match *pairs {
            [] => value.clone(),
            [(from, to)] => value.clone().is(from).mux(Expr::number(value.width, to), value.clone()),
            _ => {
                let (low, high) = pairs.split_at(pairs.len() / 2);
                let is_low = value.clone().compare(CompareOp::Lt, Expr::number(value.width, high[0].0));
                is_low.mux(among(value, low), among(value, high))
            }
        }
    }
    let mut pairs: Vec<_> = pairs.collect();
    pairs.sort_unstable();
    among(&value, &pairs)
}
