//! Warnings about reading a variable that nothing has written, and about using a header that cannot be valid.
//!
//! Only what holds on every path is reported, so each warning is a mistake in the program and never a guess.

mod unset;

use foldhash::HashSet;

use crate::diagnostics::{Diagnostic, Diagnostics};
use crate::typed::{
    Annotations, Block, BlockBody, Callee, Case, Direction, Expr, ExprKind, Keyset, Local, Program, State, Stmt,
    StmtKind, Target, Transition, VariableId,
};
use unset::{Access, Places, Unset};

pub fn check(program: &Program, diagnostics: &mut Diagnostics) {
    let mut written_by_calls = HashSet::default();
    for function in program.functions.iter().filter(|function| !function.body.is_empty()) {
        let mut flow = Flow::new(program, &mut written_by_calls, &function.params);
        flow.annotated(&function.annotations, |flow| flow.statements(&function.body));
        flow.warnings.into_iter().for_each(|(_, warning)| diagnostics.advise(warning));
    }
    for block in program.blocks.iter().filter(|block| !matches!(block.body, BlockBody::None)) {
        let mut flow = Flow::new(program, &mut written_by_calls, &block.params);
        flow.annotated(&block.annotations, |flow| flow.block(block));
        flow.warnings.into_iter().for_each(|(_, warning)| diagnostics.advise(warning));
    }
}

/// A walk through one body.
struct Flow<'a> {
    program: &'a Program,
    places: Places,
    /// What is unset on every path to this point.
    unset: Unset,
    /// The parameters and variables of this body.
    own: HashSet<VariableId>,
    /// The variables of controls that their actions and abstract methods write.
    written_by_calls: &'a mut HashSet<VariableId>,
    /// Each with the name that `@noWarn` knows it by.
    warnings: Vec<(&'static str, Diagnostic)>,
}

impl<'a> Flow<'a> {
    fn new(program: &'a Program, written_by_calls: &'a mut HashSet<VariableId>, params: &[VariableId]) -> Self {
        let (places, own, warnings) = (Places::default(), params.iter().copied().collect(), Vec::new());
        let mut flow = Self { program, places, unset: Unset::NOTHING, own, written_by_calls, warnings };
        for param in params.iter().filter(|param| program[**param].direction == Some(Direction::Out)) {
            flow.declare(*param, None);
        }
        flow
    }

    /// Drops the warnings of `walk` that a `@noWarn` names.
    fn annotated<T>(&mut self, annotations: &Annotations, walk: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.warnings.len();
        let outcome = walk(self);
        let no_warn = annotations.0.iter().filter(|annotation| &*annotation.name == "noWarn");
        for name in no_warn.flat_map(|annotation| &annotation.args).filter_map(|arg| arg.value.as_str()) {
            self.warnings.extract_if(before.., |(kind, _)| *kind == name.replace('_', "-")).for_each(drop);
        }
        outcome
    }

    fn block(&mut self, block: &Block) {
        for local in &block.locals {
            if let Local::Variable(variable, value) = local {
                self.declare(*variable, value.as_ref());
            }
        }
        match &block.body {
            BlockBody::None => {}
            BlockBody::Control(body) => self.statements(body),
            BlockBody::Parser { states, start } => self.parser(states, *start),
        }
    }

    /// Finds what is unset at the start of each state, and only then keeps the warnings.
    fn parser(&mut self, states: &[State], start: usize) {
        let warned = self.warnings.len();
        let mut at_entry = vec![Unset::UNREACHABLE; states.len()];
        at_entry[start] = self.unset;
        let mut pending = vec![start];
        while let Some(index) = pending.pop() {
            self.unset = at_entry[index];
            for next in self.state(&states[index]) {
                let joined = at_entry[next].join(self.unset);
                if std::mem::replace(&mut at_entry[next], joined) != joined {
                    pending.push(next);
                }
            }
            self.warnings.truncate(warned);
        }
        for (state, unset) in states.iter().zip(at_entry) {
            self.unset = unset;
            self.annotated(&state.annotations, |flow| flow.state(state));
        }
    }

    /// Returns the states that may follow.
    fn state(&mut self, state: &State) -> Vec<usize> {
        self.statements(&state.body);
        let targets = match &state.transition {
            Transition::Goto(target) => vec![*target],
            Transition::Select { keys, cases, .. } => {
                keys.iter().for_each(|key| self.read(key));
                for keyset in cases.iter().flat_map(|case| &case.keysets) {
                    if let Keyset::Value(value) = keyset {
                        self.read(value);
                    }
                }
                cases.iter().map(|case| case.target).collect()
            }
        };
        targets
            .into_iter()
            .filter_map(|target| if let Target::State(next) = target { Some(next) } else { None })
            .collect()
    }

    fn statements(&mut self, body: &[Stmt]) {
        body.iter().for_each(|stmt| self.statement(stmt));
    }

    fn statement(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Declare(variable, value) => self.declare(*variable, value.as_ref()),
            StmtKind::Assign { target, op, value } => {
                if op.is_some() {
                    self.read(target);
                }
                self.read(value);
                self.write(target);
            }
            StmtKind::Evaluate(call) => self.read(call),
            StmtKind::SetValid(target, true) | StmtKind::PushFront(target, _) | StmtKind::PopFront(target, _) => {
                self.write(target);
            }
            StmtKind::SetValid(target, false) => {
                if let Some(access) = Access::of(self.program, target).filter(|access| access.is_exact) {
                    self.unset.insert(self.places.add(access.variable, access.path));
                }
            }
            StmtKind::If { condition, then, otherwise } => {
                self.read(condition);
                self.branches([then, otherwise]);
            }
            StmtKind::Switch { value, cases, default } => {
                self.read(value);
                self.branches(bodies(cases, default));
            }
            StmtKind::SwitchAction { cases, default, .. } => {
                self.after_call();
                self.branches(bodies(cases, default));
            }
            StmtKind::For { init, condition, update, body } => {
                self.statements(init);
                self.read(condition);
                self.repeat([body, update]);
            }
            StmtKind::ForRange { low, high, body, .. } => {
                self.read(low);
                self.read(high);
                self.repeat([body]);
            }
            StmtKind::ForEach { collection, body, .. } => {
                self.read(collection);
                self.repeat([body]);
            }
            StmtKind::Annotated(annotations, body) => self.annotated(annotations, |flow| flow.statements(body)),
            StmtKind::Return(value) => {
                value.iter().for_each(|value| self.read(value));
                self.unset = Unset::UNREACHABLE;
            }
            StmtKind::Break | StmtKind::Continue | StmtKind::Exit => self.unset = Unset::UNREACHABLE,
        }
    }

    fn branches<'b>(&mut self, bodies: impl IntoIterator<Item = &'b Vec<Stmt>>) {
        let (before, mut after) = (self.unset, Unset::UNREACHABLE);
        for body in bodies {
            self.unset = before;
            self.statements(body);
            after = after.join(self.unset);
        }
        self.unset = after;
    }

    /// An earlier round may have written anything.
    fn repeat<const N: usize>(&mut self, parts: [&Vec<Stmt>; N]) {
        for part in parts {
            self.unset = Unset::NOTHING;
            self.statements(part);
        }
        self.unset = Unset::NOTHING;
    }

    fn declare(&mut self, variable: VariableId, value: Option<&Expr>) {
        self.own.insert(variable);
        match value {
            Some(value) => self.read(value),
            None => self.unset.insert(self.places.add_parts(self.program, variable)),
        }
    }

    fn read(&mut self, expr: &Expr) {
        if let Some(access) = Access::of(self.program, expr) {
            access.indexes.iter().for_each(|index| self.read(index));
            if expr.ty.parts().is_empty() && self.program.record_kind(&expr.ty).is_none() {
                self.warn_if_unset(expr, &access, "read from");
            }
            return;
        }
        match &expr.kind {
            ExprKind::Apply(_) | ExprKind::Hit(_) => self.after_call(),
            // What follows such a test is likely guarded by it.
            ExprKind::IsValid(header) => {
                self.read(header);
                if let Some(access) = Access::of(self.program, header) {
                    self.unset.remove(self.places.overlapping(&access));
                }
            }
            ExprKind::Call(call) => {
                let params = match &call.callee {
                    Callee::Function(id) | Callee::Method(_, id) => &self.program[*id].params[..],
                    Callee::Apply(block) => self.program.apply_params(&block.ty),
                };
                let directions = params.iter().map(|param| self.program[*param].direction);
                let args: Vec<_> =
                    directions.zip(&call.args).filter_map(|(way, arg)| Some((way?, arg.value()?))).collect();
                args.iter().filter(|(way, _)| *way != Direction::Out).for_each(|(_, arg)| self.read(arg));
                self.after_call();
                let outputs = args.iter().filter(|(way, _)| matches!(way, Direction::Out | Direction::InOut));
                outputs.for_each(|(_, arg)| self.write(arg));
            }
            _ => expr.for_each_operand(&mut |operand| self.read(operand)),
        }
    }

    fn write(&mut self, target: &Expr) {
        let Some(access) = Access::of(self.program, target) else { return };
        access.indexes.iter().for_each(|index| self.read(index));
        if access.in_header {
            return self.warn_if_unset(target, &access, "written to");
        }
        if !self.own.contains(&access.variable) {
            self.written_by_calls.insert(access.variable);
        }
        self.unset.remove(self.places.overlapping(&access));
    }

    fn after_call(&mut self) {
        self.unset.remove(self.places.of_variables(|variable| self.written_by_calls.contains(&variable)));
    }

    fn warn_if_unset(&mut self, expr: &Expr, access: &Access, verb: &str) {
        let places = self.places.overlapping(access);
        if !self.unset.has_any(places) {
            return;
        }
        // Once is enough.
        self.unset.remove(places);
        let variable = &self.program[access.variable];
        self.warnings.push(if access.in_header {
            let warning =
                Diagnostic::warning(expr.span, format!("this field is {verb} a header that cannot be valid here"));
            ("invalid-header", warning.help("extract the header, or call `setValid()`, first"))
        } else {
            let warning = Diagnostic::warning(expr.span, "this is read before anything is written to it");
            ("uninitialized-use", warning.note(variable.span, format!("`{}` starts without a value", variable.name)))
        });
    }
}

fn bodies<'a, Label>(cases: &'a [Case<Label>], default: &'a Vec<Stmt>) -> impl Iterator<Item = &'a Vec<Stmt>> {
    cases.iter().map(|case| &case.body).chain([default])
}
