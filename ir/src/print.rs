//! The text form of a program, for people and for tests.

use crate::*;
use std::fmt::{self, Display, Formatter};

/// Something of a program's, with the program at hand to name its fields.
pub struct Shown<'a, T: ?Sized>(&'a Program, &'a T);

impl Program {
    /// Makes an [`Expr`], an [`Op`], an [`End`] or a [`Body`] printable.
    pub fn show<'a, T: ?Sized>(&'a self, item: &'a T) -> Shown<'a, T> {
        Shown(self, item)
    }

    /// An action with its arguments, as in `forward(port = 1)`.
    pub fn show_call(&self, table: TableId, call: &ActionCall) -> String {
        let action = self.action_of(table, call.action);
        let arguments = action.params.iter().zip(&call.arguments);
        format!(
            "{}({})",
            action.label.name,
            list(arguments.map(|(param, value)| format!("{} = {value}", param.label.name)))
        )
    }

    /// The extern and the method of an operation that accesses state, as in `counts.read`.
    pub fn show_access(&self, op: &Op) -> Option<String> {
        Some(match *op {
            Op::RegisterRead { register, .. } => format!("{}.read", self.registers[register].label.name),
            Op::RegisterWrite { register, .. } => format!("{}.write", self.registers[register].label.name),
            Op::Count { counter, .. } => format!("{}.count", self.counters[counter].label.name),
            Op::Meter { meter, .. } => format!("{}.execute", self.meters[meter].label.name),
            Op::Intrinsic { intrinsic, .. } if intrinsic != Intrinsic::ShouldSuspend => self.name_of(intrinsic),
            _ => return None,
        })
    }

    /// A run-to-completion extern as the program calls it, as in `flows.entryAdd`.
    pub fn name_of(&self, intrinsic: Intrinsic) -> String {
        use Intrinsic::*;
        let (object, method) = match intrinsic {
            AddEntry(table) => (&self.tables[table].label, "entryAdd"),
            SetEntry(table) => (&self.tables[table].label, "entrySet"),
            DeleteEntry(table) => (&self.tables[table].label, "entryDel"),
            GetEntry(table) => (&self.tables[table].label, "entryGet"),
            NextEntry(table) => (&self.tables[table].label, "nextEntry"),
            AddToCell(register) => (&self.registers[register].label, "count"),
            SetCell(register) => (&self.registers[register].label, "set"),
            GetCell(register) => (&self.registers[register].label, "get"),
            Push(queue) => (&self.queues[queue].label, "push"),
            Pop(queue) => (&self.queues[queue].label, "pop"),
            Acquire(lock) => (&self.locks[lock].label, "acquire"),
            Release(lock) => (&self.locks[lock].label, "release"),
            ShouldSuspend => return "shouldSuspend".into(),
        };
        format!("{}.{method}", object.name)
    }

    fn name(&self, field: FieldId) -> &str {
        &self.fields[field].name
    }
}

fn list<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let typed = |&field: &FieldId| format!("{}: {}", self.name(field), self.fields[field].width);
        writeln!(f, "architecture {}", self.architecture.as_ref().map_or("none", Architecture::name))?;
        for header in self.headers.values() {
            writeln!(f, "header {} {{ {} }}", header.name, list(header.fields.iter().map(typed)))?;
        }
        for Register { label, size, initial } in self.registers.values() {
            writeln!(f, "register {}[{size}] = {initial:?}", label.name)?;
        }
        for Counter { label, cells, unit } in self.counters.values() {
            writeln!(f, "counter {}[{}] of {unit:?}", label.name, self.cell_count(*cells))?;
        }
        for Meter { label, cells, unit } in self.meters.values() {
            writeln!(f, "meter {}[{}] of {unit:?}", label.name, self.cell_count(*cells))?;
        }
        for Queue { label, depth, width } in self.queues.values() {
            writeln!(f, "queue {}[{depth}] of {width} bits", label.name)?;
        }
        for Lock { label, size } in self.locks.values() {
            writeln!(f, "lock {}[{size}]", label.name)?;
        }
        for Background { ingress, deparser, threads, .. } in &self.background {
            writeln!(
                f,
                "background {}, {}; threads: {threads}",
                self.blocks[*ingress].name, self.blocks[*deparser].name
            )?;
        }
        for (id, action) in self.actions.iter() {
            let params = list(action.params.iter().map(|param| typed(&param.field)));
            write!(f, "\n{id} {}({params})\n{}", action.label.name, self.show(&action.body))?;
        }
        for (id, table) in self.tables.iter() {
            writeln!(f, "\n{id} {}[{}]", table.label.name, table.size)?;
            for key in &table.keys {
                writeln!(f, "  key {}: {}", self.show(&key.value), key.kind.name())?;
            }
            writeln!(f, "  actions {}", list(table.actions.iter().map(|listed| listed.action)))?;
            table.profile.iter().try_for_each(|&id| writeln!(f, "  profile {}", self.profiles[id].label.name))?;
            table.on_hit.iter().try_for_each(|op| writeln!(f, "  on hit {}", self.show(op)))?;
            table.default_action.iter().try_for_each(|call| writeln!(f, "  default {}", self.show_call(id, call)))?;
            for InitialEntry { key, priority, call, .. } in &table.entries {
                let call = call.as_ref().map_or(String::new(), |call| self.show_call(id, call));
                writeln!(f, "  entry ({}) priority {priority}: {call}", list(key))?;
            }
        }
        self.blocks
            .values()
            .try_for_each(|block| write!(f, "\n{:?} {}\n{}", block.kind, block.name, self.show(&block.body)))
    }
}

impl Display for Shown<'_, Body> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Shown(program, body) = *self;
        for (id, node) in body.nodes.iter() {
            writeln!(f, "  {id}:{}", node.state.as_ref().map_or(String::new(), |name| format!(" state {name}")))?;
            node.statements.iter().try_for_each(|statement| writeln!(f, "    {}", program.show(&statement.op)))?;
            writeln!(f, "    {}", program.show(&node.end))?;
        }
        Ok(())
    }
}

impl Display for Shown<'_, Op> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Shown(program, op) = *self;
        if let Some(field) = op.result() {
            write!(f, "{} = ", program.name(field))?;
        }
        let operands = list(op.operands().into_iter().map(|operand| program.show(operand)));
        match op {
            Op::Assign(..) => f.write_str(&operands),
            Op::Extract { header, varbit_length: None } => write!(f, "extract({})", program.headers[*header].name),
            Op::Extract { header, .. } => write!(f, "extract({}, {operands})", program.headers[*header].name),
            Op::Lookahead { offset, .. } => write!(f, "lookahead({offset})"),
            Op::Advance(_) => write!(f, "advance({operands})"),
            Op::Emit(header) => write!(f, "emit({})", program.headers[*header].name),
            Op::Hash { calculation, data, payload, .. } => {
                let data = data.iter().map(|piece| program.show(&piece.value).to_string());
                let data = list(data.chain(payload.then(|| "payload".into())));
                write!(f, "{:?}({data})", program.calculations[*calculation].algorithm)
            }
            Op::Random { .. } => write!(f, "random({operands})"),
            Op::RegisterRead { register, .. } => {
                write!(f, "{}.read({operands})", program.registers[*register].label.name)
            }
            Op::RegisterWrite { register, .. } => {
                write!(f, "{}.write({operands})", program.registers[*register].label.name)
            }
            Op::Count { counter, .. } => write!(f, "{}.count({operands})", program.counters[*counter].label.name),
            Op::Meter { meter, .. } => write!(f, "{}.execute({operands})", program.meters[*meter].label.name),
            Op::Digest { digest, .. } => write!(f, "{}.send({operands})", program.digests[*digest].label.name),
            Op::Log { text, .. } => write!(f, "log({text:?}, {operands})"),
            Op::Intrinsic { intrinsic, .. } => write!(f, "{}({operands})", program.name_of(*intrinsic)),
            Op::AtomicBegin => f.write_str("begin atomic"),
            Op::AtomicEnd => f.write_str("end atomic"),
        }
    }
}

impl Display for Shown<'_, End> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Shown(program, end) = *self;
        let operands = list(end.operands().iter().map(|operand| program.show(operand)));
        match end {
            End::Goto(next) => write!(f, "goto {next}"),
            End::Branch { then, otherwise, .. } => write!(f, "if {operands} goto {then} else {otherwise}"),
            End::Select { cases, default, .. } => {
                let cases = cases.iter().map(|case| format!("({}): {}", list(&case.patterns), case.next));
                write!(f, "select ({operands}) {{ {} }}", list(cases.chain([format!("default: {default}")])))
            }
            End::Apply { table, next } => {
                write!(f, "apply {}, ", program.tables[*table].label.name)?;
                match next {
                    AfterApply::Always(next) => write!(f, "goto {next}"),
                    AfterApply::OnHit { hit, miss } => write!(f, "if hit goto {hit} else {miss}"),
                    AfterApply::OnAction { actions, none } => write!(f, "by action goto {} else {none}", list(actions)),
                }
            }
            End::Return => f.write_str("return"),
            End::Exit => f.write_str("exit"),
            End::Reject(_) => write!(f, "reject {operands}"),
            End::Fail(message) => write!(f, "fail {message:?}"),
        }
    }
}

impl Display for Shown<'_, Expr> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Shown(program, expr) = *self;
        let nested = |operand: &Expr| match operand.kind {
            ExprKind::Const(_) | ExprKind::Field(_) | ExprKind::Slice { .. } | ExprKind::Not(_) => {
                program.show(operand).to_string()
            }
            _ => format!("({})", program.show(operand)),
        };
        match &expr.kind {
            ExprKind::Const(value) => write!(f, "{value}"),
            ExprKind::Field(field) => f.write_str(program.name(*field)),
            ExprKind::Not(value) => write!(f, "{}{}", if expr.width == 1 { '!' } else { '~' }, nested(value)),
            ExprKind::Binary(op, a, b) => write!(f, "{} {} {}", nested(a), binary_symbol(*op), nested(b)),
            ExprKind::Compare(op, a, b) => write!(f, "{} {} {}", nested(a), compare_symbol(*op), nested(b)),
            ExprKind::Extend { value, signed } => {
                write!(f, "({}<{}>) {}", if *signed { "int" } else { "bit" }, expr.width, nested(value))
            }
            ExprKind::Slice { value, low } => write!(f, "{}[{}:{low}]", nested(value), i64::from(low + expr.width) - 1),
            ExprKind::Concat(parts) => f.write_str(&parts.iter().map(nested).collect::<Vec<_>>().join(" ++ ")),
            ExprKind::Mux { condition, then, otherwise } => {
                write!(f, "{} ? {} : {}", nested(condition), nested(then), nested(otherwise))
            }
        }
    }
}

impl Display for Pattern {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Any => f.write_str("_"),
            Self::Exact(value) => write!(f, "{value}"),
            Self::Masked { value, mask } => write!(f, "{value} &&& {mask}"),
            Self::Range { low, high } => write!(f, "{low} .. {high}"),
        }
    }
}

/// Signed operators end in `s`.
fn binary_symbol(op: BinaryOp) -> &'static str {
    match op {
        BinaryOp::Add => "+",
        BinaryOp::Sub => "-",
        BinaryOp::Mul => "*",
        BinaryOp::Div => "/",
        BinaryOp::Rem => "%",
        BinaryOp::And => "&",
        BinaryOp::Or => "|",
        BinaryOp::Xor => "^",
        BinaryOp::Shl => "<<",
        BinaryOp::Shr => ">>",
        BinaryOp::ShrSigned => ">>s",
        BinaryOp::AddSat => "|+|",
        BinaryOp::SubSat => "|-|",
        BinaryOp::AddSatSigned => "|+|s",
        BinaryOp::SubSatSigned => "|-|s",
    }
}

fn compare_symbol(op: CompareOp) -> &'static str {
    match op {
        CompareOp::Eq => "==",
        CompareOp::Ne => "!=",
        CompareOp::Lt => "<",
        CompareOp::Le => "<=",
        CompareOp::LtSigned => "<s",
        CompareOp::LeSigned => "<=s",
    }
}
