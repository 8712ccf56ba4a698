//! `Foreach`: a loop with its bodies inlined.

use super::Bound;
use super::binding::{Mention, mentions};
use super::shape::{Shape, describe, widths};
use crate::codegen::{Arm, Place, Tree, Value};
use crate::diagnostics::Diagnostic;
use crate::lower::call::Actual;
use crate::lower::externs::{Answer, done};
use crate::lower::scope::Binding;
use crate::lower::{Lowerer, Outcome, fail};
use crate::source::Span;
use crate::typed::{Direction, Function, FunctionKind};
use p4switch_ir::{BinaryOp, Bits, CompareOp, Expr, FieldId, Intrinsic, NodeId, Pattern};

#[derive(Clone, Copy)]
pub(in crate::lower) struct Scan {
    /// The next number, or how many rows are behind.
    cursor: FieldId,
    next: NodeId,
    after: NodeId,
    /// How many arguments were to be copied out when it began.
    copies_out: usize,
}

impl<'p> Lowerer<'p> {
    pub(super) fn foreach(&mut self, bound: &Bound, actuals: &[Actual], span: Span) -> Answer {
        let (table, Some(methods)) = (self.bound_table(bound)?, bound.annotations.get("methods")) else {
            return Ok(None);
        };
        let (start, end) = match actuals {
            [start, end] => (self.scalar_of(start)?, self.scalar_of(end)?),
            _ if table.is_some() => (Expr::number(32, 0), Bits::ones(32).into()),
            _ => return fail(span, "a `Foreach` with no `@tbl` needs a range: `apply(start, end)`"),
        };
        let (cursor, end) = (self.code.field("cursor", 32), self.code.snapshot(end));
        self.code.set(cursor, start);
        let [next, after] = [(); 2].map(|()| self.code.body.node());
        let scan = Scan { cursor, next, after, copies_out: self.flow.copies_out.len() };
        self.code.body.goto(next);
        self.code.body.enter(next);
        self.offer_to_suspend();
        let outer = self.flow.scan.replace(scan);
        self.within(bound.scope, |this| match &table {
            Some(table) => this.step_through_table(scan, table, end, mentions(methods)?, methods.span),
            None => this.step_through_range(scan, end, mentions(methods)?, methods.span),
        })?;
        self.flow.scan = outer;
        self.code.body.enter(after);
        done()
    }

    /// `break` or `continue`.
    pub(super) fn leave_scan(&mut self, name: &str, span: Span) -> Answer {
        let Some(scan) = self.flow.scan else {
            return fail(span, format!("`{name}()` is only for the body of a `Foreach`"));
        };
        self.copy_out(scan.copies_out);
        self.code.body.goto(if name == "break" { scan.after } else { scan.next });
        done()
    }

    fn step_through_range(&mut self, scan: Scan, end: Expr, methods: Vec<Mention>, span: Span) -> Outcome {
        let [Mention { name, .. }] = &methods[..] else {
            return fail(span, "with no `@tbl`, `@methods` names one body");
        };
        let (body, number) = (self.scan_body(name, span)?, self.code.snapshot(self.code.get(scan.cursor)));
        if !matches!(self.blank_parameters(&body.params)?[..], [] | [Tree::Scalar(Expr { width: 32, .. })]) {
            return fail(body.span, "the body of a `Foreach` over a range takes a `bit<32>`, or nothing");
        }
        self.code.when(end.compare(CompareOp::Le, number.clone()), |code| code.body.goto(scan.after));
        self.code.set(scan.cursor, number.clone().binary(BinaryOp::Add, Expr::number(32, 1)));
        self.run_body(scan, body, &number)
    }

    fn step_through_table(
        &mut self,
        scan: Scan,
        table: &Shape,
        end: Expr,
        methods: Vec<Mention>,
        span: Span,
    ) -> Outcome {
        let (key_width, room) = (table.key_width(), table.data_width());
        let range = vec![self.code.get(scan.cursor), end];
        let results = self.intrinsic(Intrinsic::NextEntry(table.id), range, 64 + room + key_width);
        let part = |low, width| results.clone().slice(low, width);
        let (row, action) = (part(key_width + room + 32, 32), part(key_width + room, 32));
        self.code.when(row.clone().is(0), |code| code.body.goto(scan.after));
        self.code.set(scan.cursor, row.clone());
        self.set_last_row(row);
        let mut bodies: Vec<(usize, &Function, NodeId)> = Vec::new();
        for Mention { key, name } in &methods {
            let position = self.position_of_action(table, key.as_deref(), span)?;
            if bodies.iter().any(|&(other, ..)| other == position) {
                return fail(span, "`@methods` gives one action two bodies");
            }
            bodies.push((position, self.scan_body(name, span)?, self.code.body.node()));
        }
        let arms =
            bodies.iter().map(|&(position, _, node)| Arm::new(vec![Pattern::Exact(Bits::new(32, position))], node));
        self.code.select(&[action], arms.collect(), scan.next);
        for (position, body, node) in bodies {
            self.code.body.enter(node);
            let width = table.actions[position].iter().sum();
            let key = self.key_for_body(table, position, body, &part(0, key_width))?;
            let arguments = self.code.share(Expr::concat([key, part(key_width + room - width, width)]));
            self.run_body(scan, body, &arguments)?;
        }
        Ok(())
    }

    /// The scalars of the body's leading parameters, joined. The others must be those of the action at `position`.
    fn key_for_body(&mut self, table: &Shape, position: usize, body: &Function, parts: &Expr) -> Outcome<Expr> {
        let (params, data) = (self.blank_parameters(&body.params)?, &table.actions[position]);
        let key_if_split_at = |split: usize| {
            let key: Value = if split == 1 { params[0].clone() } else { Tree::Struct(params[..split].into()) };
            let form = table.key_form(&key).filter(|_| params[split..].iter().flat_map(widths).eq(data.clone()))?;
            Some(table.key_from(&form, &key, parts))
        };
        (1..=params.len()).find_map(key_if_split_at).ok_or_else(|| {
            let (key, data) = (table.describe_key(), describe(data));
            Diagnostic::error(body.span, format!("`{}` must take the key {key}, then the data {data}", body.name))
        })
    }

    /// With no name, the table's only action that entries can have.
    fn position_of_action(&self, table: &Shape, name: Option<&str>, span: Span) -> Outcome<usize> {
        let listed = table.declared.actions.iter().enumerate().filter(|(_, listed)| match name {
            Some(name) => &*self.typed[listed.action].name == name,
            None => !listed.annotations.has("defaultonly"),
        });
        match (&Vec::from_iter(listed)[..], name) {
            ([(position, _)], _) => Ok(*position),
            (_, Some(name)) => fail(span, format!("`{name}` is not an action of `{}`", table.declared.name)),
            (_, None) => fail(span, "say which action each body is for, as in `@methods(action = \"body\")`"),
        }
    }

    /// An action of the present control, or else of the top level.
    fn scan_body(&self, name: &str, span: Span) -> Outcome<&'p Function> {
        let typed = self.typed;
        let of = |owner| typed.functions.iter().filter(move |it| it.kind == FunctionKind::Action(owner));
        let mut actions = of(self.scopes[self.scope].block).chain(of(None));
        let unknown = Diagnostic::error(span, format!("there is no action `{name}`"))
            .suggest(name, actions.clone().map(|action| &*action.name));
        let body = actions.find(|action| &*action.name == name).ok_or(unknown)?;
        if body.params.iter().any(|&param| matches!(typed[param].direction, Some(Direction::Out | Direction::InOut))) {
            return fail(body.span, "the body of a `Foreach` has no `out` parameters; `entrySet` changes an entry");
        }
        Ok(body)
    }

    /// `arguments` has the scalars of the parameters, joined.
    fn run_body(&mut self, scan: Scan, body: &'p Function, arguments: &Expr) -> Outcome {
        let values = Tree::Struct(self.blank_parameters(&body.params)?.into()).unpack(arguments);
        let actual = |(&param, value): (_, &Value)| {
            Actual::new(Binding::Place(Place::Computed(value.clone())), self.type_of(param), body.span)
        };
        let actuals = body.params.iter().zip(values.members()).map(actual).collect();
        self.inline(body, actuals, None)?;
        self.code.body.goto(scan.next);
        Ok(())
    }
}
