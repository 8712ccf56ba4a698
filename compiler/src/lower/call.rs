//! Calls, which are inlined. An argument is passed by reference wherever copying it could make no difference.

use super::scope::{Binding, GLOBAL, Object, is_object};
use super::survey::{copied_params, for_each_expr, has_effects};
use super::{Lowerer, Outcome, fail};
use crate::codegen::{Place, Value};
use crate::source::Span;
use crate::typed::{
    Argument, BlockBody, Call, Callee, Direction, Expr, ExprKind, Function, FunctionKind, Local, Stmt, Type, VariableId,
};
use foldhash::HashSet;
use p4switch_ir::FieldId;

/// An evaluated argument.
#[derive(Clone)]
pub(super) struct Actual {
    pub binding: Binding,
    pub ty: Type,
    pub span: Span,
    /// For `inout`: the value to copy in, if a later argument may have changed what the place holds.
    earlier: Option<Value>,
}

impl Actual {
    pub fn new(binding: Binding, ty: Type, span: Span) -> Self {
        Self { binding, ty, span, earlier: None }
    }
}

/// What a callee can reach other than through its parameters.
enum Reach {
    Fields(HashSet<FieldId>),
    Everything,
}

impl<'p> Lowerer<'p> {
    pub(super) fn call(&mut self, call: &Call, whole: &Expr) -> Outcome<Value> {
        let typed = self.typed;
        let function = match &call.callee {
            Callee::Apply(receiver) => return self.apply_block(receiver, call, whole.span).map(|()| Value::void()),
            Callee::Function(id) | Callee::Method(_, id) => &typed[*id],
        };
        let receiver = if let Callee::Method(receiver, _) = &call.callee { Some(self.object(receiver)?) } else { None };
        let actuals = self.arguments(&function.params, &call.args, &call.order, whole.span)?;
        if !matches!(function.kind, FunctionKind::Action(_) | FunctionKind::Function) {
            return self.call_extern(receiver, function, call, &actuals, whole);
        }
        if matches!(function.kind, FunctionKind::Action(_)) && !self.flow.in_routine {
            let label = self.action_label(function)?;
            if self.inlined.insert(label.name.clone()) {
                self.code.program.schema.inlined_actions.push(label);
            }
        }
        let result = Place::Stored(self.storage(&whole.ty, &function.name, whole.span)?);
        let types = &mut self.current().types.0;
        let outer = types.len();
        types.extend(function.type_params.iter().copied().zip(call.type_args.iter().cloned()));
        self.inline(function, actuals, Some(result.clone()))?;
        self.current().types.0.truncate(outer);
        Ok(self.code.read(&result))
    }

    /// Evaluates the arguments, which are specialized, of the leading `params` in the given order.
    pub(super) fn arguments(
        &mut self,
        params: &[VariableId],
        args: &[Argument],
        order: &[usize],
        span: Span,
    ) -> Outcome<Vec<Actual>> {
        let mut actuals = vec![Actual::new(Binding::Object(Object::Nothing), Type::Void, span); args.len()];
        let last_effect = order.iter().rposition(|&position| args[position].value().is_some_and(has_effects));
        for (turn, &position) in order.iter().enumerate() {
            let direction = self.typed[params[position]].direction;
            actuals[position] = match &args[position] {
                Argument::Value(value) => self.argument(value, direction, Some(turn) < last_effect)?,
                Argument::DontCare(ty) => {
                    Actual::new(Binding::Place(Place::Stored(self.storage(ty, "_", span)?)), ty.clone(), span)
                }
                Argument::Omitted => continue,
            };
        }
        Ok(actuals)
    }

    fn argument(&mut self, expr: &Expr, direction: Option<Direction>, may_change: bool) -> Outcome<Actual> {
        let actual = |binding| Actual::new(binding, expr.ty.clone(), expr.span);
        if is_object(&expr.ty) {
            return Ok(actual(Binding::Object(self.object(expr)?)));
        }
        if expr.is_literal() && (direction == Some(Direction::Directionless) || self.is_compile_time_only(&expr.ty)) {
            return Ok(actual(Binding::Constant(expr.clone())));
        }
        let place = self.place(expr)?;
        let earlier = (may_change && direction != Some(Direction::Out)).then(|| {
            let value = self.code.read(&place);
            self.code.snapshot_all(&value)
        });
        Ok(match direction {
            Some(Direction::Out | Direction::InOut) => {
                Actual { earlier, ..actual(Binding::Place(self.code.pin(place))) }
            }
            _ => actual(Binding::Place(earlier.map_or(place, Place::Computed))),
        })
    }

    /// Writes the body of a function or an action. Parameters beyond `actuals` are bound already.
    pub(super) fn inline(&mut self, function: &'p Function, actuals: Vec<Actual>, result: Option<Place>) -> Outcome {
        let outer = (self.flow.in_routine, self.flow.action);
        self.flow.in_routine = true;
        if let FunctionKind::Action(_) = function.kind {
            self.flow.action.get_or_insert(function.span);
        }
        let reach = self.reach_of(function);
        self.with_arguments(&function.params, actuals, &[], &reach, |this| this.body(&function.body, result))?;
        (self.flow.in_routine, self.flow.action) = outer;
        Ok(())
    }

    /// Statements that `return` leaves.
    fn body(&mut self, body: &[Stmt], result: Option<Place>) -> Outcome {
        let after = self.code.body.node();
        let outer = (self.flow.returns.replace((after, result)), self.flow.repeats.take());
        self.statements(body)?;
        (self.flow.returns, self.flow.repeats) = outer;
        self.code.body.goto(after);
        self.code.body.enter(after);
        Ok(())
    }

    /// A control's action can name the control's variables, itself or through the actions that it calls.
    fn reach_of(&mut self, function: &Function) -> Reach {
        let (mut variables, mut calls_neighbour, mut size) = (HashSet::default(), false, 0);
        if matches!(function.kind, FunctionKind::Action(Some(_))) && !function.params.is_empty() {
            for_each_expr(&function.body, &mut |expr| {
                size += 1;
                match &expr.kind {
                    ExprKind::Variable(variable) if !function.params.contains(variable) => {
                        variables.insert(*variable);
                    }
                    ExprKind::Call(call) => {
                        let kind = call.callee.function().map(|callee| self.typed[callee].kind);
                        calls_neighbour |= matches!(kind, Some(FunctionKind::Action(Some(_))));
                    }
                    _ => {}
                }
            });
        }
        let fields: HashSet<FieldId> = variables
            .into_iter()
            .filter_map(|variable| self.binding_of(variable))
            .flat_map(|binding| self.footprint(binding))
            .collect();
        self.code.charge(size + fields.len() / 16);
        if calls_neighbour { Reach::Everything } else { Reach::Fields(fields) }
    }

    /// The fields that reading or writing an argument can touch.
    fn footprint(&self, binding: &Binding) -> Vec<FieldId> {
        let Binding::Place(place) = binding else { return Vec::new() };
        let fields = place.fields();
        let siblings = fields.iter().flat_map(|&field| self.code.siblings_of(field));
        siblings.chain(&fields).copied().collect()
    }

    fn apply_block(&mut self, receiver: &Expr, call: &Call, span: Span) -> Outcome {
        let typed = self.typed;
        let Object::Block(scope) = self.object(receiver)? else {
            return fail(receiver.span, "this is no parser or control");
        };
        let Some(block) = self.scopes[scope].block.map(|block| &typed[block]) else { return Ok(()) };
        let actuals = self.arguments(&block.params, &call.args, &call.order, span)?;
        if self.scopes[scope].copied.is_empty() {
            let caller = self.current().block.map(|caller| &typed[caller]);
            self.scopes[scope].copied = copied_params(typed, caller, receiver, block);
        }
        let copied = self.scopes[scope].copied.clone();
        let reach = Reach::Fields(HashSet::default());
        self.within(scope, |this| {
            this.with_arguments(&block.params, actuals, &copied, &reach, |this| this.block_body(false))
        })
    }

    /// Writes the present scope's block, whose parameters are bound.
    pub(super) fn block_body(&mut self, is_outermost: bool) -> Outcome {
        debug_assert_ne!(self.scope, GLOBAL);
        let typed = self.typed;
        let Some(block) = self.current().block.map(|block| &typed[block]) else { return Ok(()) };
        self.elaborate()?;
        self.current().is_applied = true;
        self.code.charge(block.locals.len());
        for local in &block.locals {
            match local {
                Local::Variable(variable, value) => {
                    self.locate(typed[*variable].span);
                    self.declare(*variable, value.as_ref())?;
                }
                Local::Instance(id) if !is_outermost => self.reset_instance(*id),
                _ => {}
            }
        }
        match &block.body {
            BlockBody::Parser { states, start } => self.states(states, *start, is_outermost),
            BlockBody::Control(body) => self.body(body, None),
            BlockBody::None => Ok(()),
        }
    }

    /// Binds the leading `params`, writes the callee with `callee`, and copies out what was copied in.
    fn with_arguments(
        &mut self,
        params: &[VariableId],
        actuals: Vec<Actual>,
        must_copy: &[bool],
        reach: &Reach,
        callee: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        let typed = self.typed;
        let direction = |position: usize| typed[params[position]].direction;
        let is_written = |position| matches!(direction(position), Some(Direction::Out | Direction::InOut));
        let must_copy = |position| must_copy.get(position) == Some(&true);
        let footprints: Vec<HashSet<FieldId>> =
            actuals.iter().map(|actual| self.footprint(&actual.binding).into_iter().collect()).collect();
        self.code.charge(footprints.iter().map(|fields| fields.len() / 16 + params.len()).sum());
        let is_alone = |position: usize| {
            let own = &footprints[position];
            let mut others = (0..footprints.len()).filter(|&other| other != position && is_written(other));
            matches!(reach, Reach::Fields(fields) if own.is_disjoint(fields))
                && others.all(|other| own.is_disjoint(&footprints[other]))
        };
        let (at, mut copies_out, mut unset) = (self.code.body.at, Vec::new(), Vec::new());
        for (position, (&param, actual)) in params.iter().zip(&actuals).enumerate() {
            let is_shared = match &actual.binding {
                Binding::Object(_) => true,
                Binding::Constant(_) if self.is_compile_time_only(&actual.ty) => true,
                _ if must_copy(position) || actual.earlier.is_some() => false,
                Binding::Constant(_) => true,
                Binding::Place(Place::Stored(_)) => is_alone(position),
                Binding::Place(Place::Computed(value)) => !is_written(position) && value.is_constant(),
                Binding::Place(_) => false,
            };
            let mut place = if let Binding::Place(place) = &actual.binding { Some(place.clone()) } else { None };
            if is_shared {
                self.current().bindings.insert(param, actual.binding.clone());
            } else {
                let own = self.allocate(param)?;
                if direction(position) != Some(Direction::Out) {
                    let value = self.value_of(actual)?;
                    self.code.assign(&own, value);
                }
                copies_out
                    .extend(place.replace(own.clone()).filter(|_| is_written(position)).map(|place| (place, own)));
            }
            unset.extend(place.filter(|_| direction(position) == Some(Direction::Out)));
        }
        unset.iter().for_each(|place| self.code.invalidate(place));
        // The stack is unwound from its top, and arguments are copied out from the left.
        let outer = self.flow.copies_out.len();
        self.flow.copies_out.extend(copies_out.into_iter().rev());
        callee(self)?;
        self.code.body.at = at;
        self.copy_out(outer);
        self.flow.copies_out.truncate(outer);
        Ok(())
    }

    /// Copies out the arguments of the calls in progress, but for the first `kept`.
    pub(super) fn copy_out(&mut self, kept: usize) {
        for (place, copy) in self.flow.copies_out[kept..].iter().rev() {
            let value = self.code.read(copy);
            self.code.assign(place, value);
        }
    }

    /// What an argument passes in.
    pub(super) fn value_of(&mut self, actual: &Actual) -> Outcome<Value> {
        match (&actual.earlier, &actual.binding) {
            (Some(value), _) => Ok(value.clone()),
            (_, Binding::Place(place)) => Ok(self.code.read(place)),
            (_, Binding::Constant(literal)) => self.value(literal),
            (_, Binding::Object(_)) => fail(actual.span, "expected a value"),
        }
    }
}
