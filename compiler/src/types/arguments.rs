//! Passing arguments: choosing an overload, pairing arguments with parameters, and giving each its type.

use super::Checker;
use super::expression::Operand;
use super::function::Owner;
use super::inference::Inference;
use crate::diagnostics::{Diagnostic, Outcome, count};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{
    Argument, BlockId, Direction, FunctionId, FunctionKind, Name, Substitution, Type, TypeVarId, VariableId,
};

const MAX_CANDIDATES_SHOWN: usize = 4;

/// Anything that takes arguments.
pub(super) struct Callable {
    pub name: Name,
    pub span: Span,
    pub owner: Owner,
    pub params: Vec<VariableId>,
    pub result: Type,
    /// Those to be given or inferred at the call.
    pub type_params: Vec<TypeVarId>,
    /// The type arguments of the object that it is called on.
    pub receiver_types: Substitution,
}

pub(super) struct Passed {
    pub type_args: Vec<Type>,
    pub args: Vec<Argument>,
    pub order: Vec<usize>,
    pub result: Type,
}

/// For each parameter, the position of its argument.
type Pairing = Vec<Option<usize>>;

impl Callable {
    pub fn new(name: &Name, span: Span, owner: Owner, params: &[VariableId]) -> Self {
        let (name, params, receiver_types) = (name.clone(), params.to_vec(), Substitution::default());
        Self { name, span, owner, params, result: Type::Void, type_params: Vec::new(), receiver_types }
    }
}

impl Checker<'_> {
    pub(super) fn callable(&self, id: FunctionId) -> Callable {
        let function = &self.program[id];
        let plain = Callable::new(&function.name, function.span, Owner::Function(function.kind), &function.params);
        Callable { result: function.result.clone(), type_params: function.type_params.clone(), ..plain }
    }

    pub(super) fn block_constructor(&self, id: BlockId) -> Callable {
        let block = &self.program[id];
        Callable::new(&block.name, block.span, Owner::Constructor(block.kind), &block.constructor_params)
    }

    /// P4 tells overloads apart by the number and the names of the arguments, never by their types.
    pub(super) fn choose_overload<Id: Copy>(
        &mut self,
        overloads: &[Id],
        callable: fn(&Self, Id) -> Callable,
        args: &[ast::Argument],
        span: Span,
    ) -> Outcome<Id> {
        if let [only] = overloads {
            return Ok(*only);
        }
        self.require_all_named_or_none(args)?;
        let fitting: Vec<Id> =
            overloads.iter().copied().filter(|id| self.pair(&callable(self, *id), args, span).is_ok()).collect();
        let name = callable(self, overloads[0]).name;
        let (message, shown) = match fitting[..] {
            [only] => return Ok(only),
            [] => (format!("no `{name}` can be called with these arguments"), overloads),
            _ => (format!("more than one `{name}` can be called with these arguments"), &fitting[..]),
        };
        let candidates = shown.iter().take(MAX_CANDIDATES_SHOWN).map(|id| callable(self, *id).span);
        self.refuse(candidates.fold(Diagnostic::error(span, message), |error, span| error.note(span, "a candidate")))
    }

    pub(super) fn require_all_named_or_none(&mut self, args: &[ast::Argument]) -> Outcome<()> {
        if let Some(odd) = args.iter().find(|arg| arg.name.is_some() != args[0].name.is_some()) {
            return self.fail(odd.value.span, "either all arguments have names, or none");
        }
        self.require_distinct(args.iter().filter_map(|arg| arg.name.as_ref()))
    }

    fn pair(&self, callable: &Callable, args: &[ast::Argument], span: Span) -> Result<Pairing, Diagnostic> {
        let Callable { name, params, .. } = callable;
        let error = |span, message| Diagnostic::error(span, message).note(callable.span, "it is declared here");
        let names = || params.iter().map(|param| &*self.program[*param].name);
        if args.len() > params.len() {
            return Err(error(span, format!("`{name}` takes {}, not {}", count(params.len(), "argument"), args.len())));
        }
        let mut pairing = vec![None; params.len()];
        for (position, arg) in args.iter().enumerate() {
            let param = match &arg.name {
                None => position,
                Some(given) => names().position(|name| name == &*given.name).ok_or_else(|| {
                    error(given.span, format!("`{name}` has no parameter `{}`", given.name))
                        .suggest(&given.name, names())
                })?,
            };
            pairing[param] = Some(position);
        }
        let unpaired = params.iter().zip(&pairing).filter(|(_, arg)| arg.is_none());
        let mut unpaired = unpaired.map(|(param, _)| &self.program[*param]);
        match unpaired.find(|param| !param.may_be_omitted()) {
            Some(param) => Err(error(span, format!("`{name}` needs an argument for its parameter `{}`", param.name))),
            None => Ok(pairing),
        }
    }

    /// `type_args` is empty if none are written. `expected` is the type that the context wants of the result.
    pub(super) fn pass_arguments(
        &mut self,
        callable: &Callable,
        type_args: &[Type],
        args: &[ast::Argument],
        span: Span,
        expected: Option<&Type>,
    ) -> Outcome<Passed> {
        if !type_args.is_empty() && type_args.len() != callable.type_params.len() {
            let wanted = count(callable.type_params.len(), "type argument");
            let error = Diagnostic::error(span, format!("`{}` takes {wanted}, not {}", callable.name, type_args.len()));
            return self.refuse(error.note(callable.span, "it is declared here"));
        }
        self.require_all_named_or_none(args)?;
        let pairing = self.pair(callable, args, span).or_else(|error| self.refuse(error))?;
        let declared: Vec<Type> =
            callable.params.iter().map(|param| callable.receiver_types.apply(&self.program[*param].ty)).collect();
        let result = callable.receiver_types.apply(&callable.result);

        let mut inference = Inference::new(&callable.type_params, type_args);
        let operands = self.each(pairing.iter().zip(&declared), |checker, (arg, ty)| {
            let written =
                arg.map(|arg| &args[arg].value).filter(|value| !matches!(value.kind, ast::ExprKind::DontCare));
            let Some(written) = written else { return Ok(None) };
            let operand = checker.operand(written, Some(&inference.so_far(ty)))?;
            checker.infer_from_operand(&mut inference, ty, &operand);
            Ok(Some(operand))
        })?;
        for (ty, operand) in declared.iter().zip(&operands).filter_map(|(ty, operand)| Some((ty, operand.as_ref()?))) {
            self.infer_from_settled(&mut inference, ty, operand)?;
        }
        if let Some(expected) = expected {
            self.infer(&mut inference, &result, expected);
        }
        for ((param, ty), _) in callable.params.iter().zip(&declared).zip(&pairing).filter(|(_, arg)| arg.is_none()) {
            self.infer_from_omitted(&mut inference, ty, &self.program[*param]);
        }
        let type_args = self.conclude(inference, callable, span)?;
        let types = Substitution::new(&callable.type_params, &type_args);

        let passed = self.each(operands.into_iter().enumerate(), |checker, (position, operand)| {
            let (param, ty) = (callable.params[position], types.apply(&declared[position]));
            match (pairing[position], &checker.program[param].default) {
                (Some(arg), _) => {
                    checker.note_argument(&args[arg], param);
                    checker.pass(callable, param, ty, operand, args[arg].value.span)
                }
                (None, None) => Ok(Argument::Omitted),
                (None, Some(default)) => {
                    let types = Substitution([&callable.receiver_types.0[..], &types.0].concat());
                    let default = checker.program.specialize(default, &types, &|_| None);
                    let default = default.or_else(|error| checker.refuse(error))?;
                    let default = checker.copy_value(&default, span)?;
                    checker.pass(callable, param, ty, Some(Operand::Typed(default)), span)
                }
            }
        })?;
        let result = types.apply(&result);
        self.require_well_formed(&result, span)?;
        let mut order: Vec<usize> = (0..pairing.len()).collect();
        order.sort_by_key(|param| pairing[*param].unwrap_or(usize::MAX));
        Ok(Passed { type_args, args: passed, order, result })
    }

    /// One argument, which is `_` if it has no operand.
    fn pass(
        &mut self,
        callable: &Callable,
        param: VariableId,
        ty: Type,
        operand: Option<Operand>,
        span: Span,
    ) -> Outcome<Argument> {
        let direction = self.program[param].direction.unwrap_or(Direction::In);
        if ty == Type::DontCare {
            return self.fail(
                span,
                format!("the type of the parameter `{}` is unknown: `_` stands for it", self.program[param].name),
            );
        }
        self.require_well_formed(&ty, span)?;
        if let Some(problem) = self.parameter_problem(&ty, direction, callable.owner) {
            return self.refuse(Diagnostic::error(span, problem).note(self.program[param].span, "the parameter"));
        }
        let Some(operand) = operand else {
            if direction != Direction::Out {
                return self.fail(span, "`_` can stand only for an `out` argument");
            }
            return Ok(Argument::DontCare(ty));
        };
        let before = self.diagnostics.mark();
        let value = match (direction, operand) {
            (Direction::Out | Direction::InOut, Operand::Typed(value)) if value.ty != ty => self.mismatch(&value, &ty),
            (_, operand) => self.convert(operand, &ty),
        };
        let declared = &self.program[param];
        self.diagnostics.explain_since(before, declared.span, || format!("the parameter `{}`", declared.name));
        let value = value?;
        match direction {
            Direction::Out | Direction::InOut => self.require_writable(&value)?,
            Direction::Directionless if !matches!(callable.owner, Owner::Function(FunctionKind::Action(_))) => {
                self.require_known(&value, "the argument of a parameter without a direction")?;
            }
            _ => {}
        }
        Ok(Argument::Value(value))
    }
}
