//! Functions, actions and externs, and the parameters of everything that has them.

use foldhash::{HashMap, HashSet};

use super::scope::Symbol;
use super::{Checker, Place};
use crate::diagnostics::{Diagnostic, Outcome, Severity};
use crate::limits::MAX_OVERLOADS;
use crate::source::Span;
use crate::syntax::ast::{self, Ident, Signature};
use crate::typed::{
    Annotations, BlockBody, BlockKind, Direction, Expr, Extern, Function, FunctionId, FunctionKind, Name, Stmt,
    StmtKind, Type, Variable, VariableId,
};

/// What a list of parameters belongs to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    Function(FunctionKind),
    Apply,
    Constructor(BlockKind),
}

impl Checker<'_> {
    pub(super) fn declare_function(
        &mut self,
        annotations: Annotations,
        kind: FunctionKind,
        signature: &Signature,
        body: Option<&[ast::Stmt]>,
    ) -> Outcome<FunctionId> {
        let check = |checker: &mut Self| checker.function(annotations, kind, signature, body);
        self.define(&signature.name, |id| Symbol::Functions(vec![id]), check)
    }

    pub(super) fn function(
        &mut self,
        annotations: Annotations,
        kind: FunctionKind,
        signature: &Signature,
        body: Option<&[ast::Stmt]>,
    ) -> Outcome<FunctionId> {
        self.scoped(|checker| {
            let Ident { name, span, .. } = signature.name.clone();
            let type_params = checker.declare_type_params(&signature.type_params)?;
            let params = checker.parameters(&signature.params, Owner::Function(kind));
            let mut result = Type::Void;
            if let Some(written) = &signature.result {
                result = checker.resolve(written)?;
                checker.check_result(&result, kind, written.span)?;
            }
            let place = if signature.result.is_some() { Place::Function(result.clone()) } else { Place::Action };
            let body = checker.within(place, |checker| checker.statements(body.unwrap_or_default()));
            let must_return = kind == FunctionKind::Function && result != Type::Void;
            if must_return && body.as_ref().is_ok_and(|body| !always_returns(body)) {
                _ = checker.fail::<()>(span, format!("`{name}` does not return a value on every path"));
            }
            let body = body.unwrap_or_default();
            let function = Function { name, span, annotations, kind, type_params, params: params?, result, body };
            Ok(function.add_to(&mut checker.program))
        })
    }

    pub(super) fn check_result(&mut self, result: &Type, kind: FunctionKind, span: Span) -> Outcome<()> {
        let is_extern_factory = matches!(result, Type::Extern(..)) && kind != FunctionKind::Function;
        if self.is_data(result) || is_extern_factory || matches!(result, Type::Void | Type::String | Type::MatchKind) {
            return Ok(());
        }
        self.fail(span, format!("a function cannot return {}", self.show(result)))
    }

    /// Declares the parameters in the current scope.
    pub(super) fn parameters(&mut self, written: &[ast::Parameter], owner: Owner) -> Outcome<Vec<VariableId>> {
        let params = self.each(written, |checker, param| {
            checker.define(&param.name, Symbol::Variable, |checker| checker.parameter(param, owner))
        });
        let is_data = |param: &ast::Parameter| param.direction == Direction::Directionless;
        if matches!(owner, Owner::Function(FunctionKind::Action(_)))
            && let Some(pair) = written.windows(2).find(|pair| is_data(&pair[0]) && !is_data(&pair[1]))
        {
            return self.fail(pair[0].name.span, "an action's parameters without a direction must come last");
        }
        params
    }

    fn parameter(&mut self, written: &ast::Parameter, owner: Owner) -> Outcome<VariableId> {
        let Ident { name, span, .. } = written.name.clone();
        let annotations = self.annotations(&written.annotations);
        let ty = self.resolve(&written.ty)?;
        if let Some(problem) = self.parameter_problem(&ty, written.direction, owner) {
            return self.fail(written.ty.span.to(span), problem);
        }
        if matches!(ty, Type::Block(id, _) if !matches!(self.program[id].body, BlockBody::None)) {
            let error = Diagnostic::error(
                written.ty.span,
                format!("{} has a body, so it is no type for a parameter", self.show(&ty)),
            );
            return self.refuse(error.help("declare a type with the same parameters and no body"));
        }
        if let Some(optional) = annotations.get("optional") {
            let has_body = matches!(
                owner,
                Owner::Function(FunctionKind::Action(_) | FunctionKind::Function)
                    | Owner::Constructor(BlockKind::Parser | BlockKind::Control)
            );
            if has_body || written.default.is_some() {
                let why = if has_body {
                    "of an action, a function or a constructor written in P4"
                } else {
                    "with a default value"
                };
                return self.fail(optional.span, format!("a parameter {why} cannot be `@optional`"));
            }
        }
        let default = written.default.as_ref().map(|value| self.default_value(value, written.direction, &ty));
        let (direction, default) = (Some(written.direction), default.transpose()?);
        Ok(Variable { name, span, annotations, ty, direction, default }.add_to(&mut self.program))
    }

    fn default_value(&mut self, written: &ast::Expr, direction: Direction, ty: &Type) -> Outcome<Expr> {
        if matches!(direction, Direction::Out | Direction::InOut) {
            return self.fail(written.span, "an `out` or `inout` parameter cannot have a default value");
        }
        // A generic parameter's default is converted at each call.
        let value = if ty.is_generic() { self.expression(written)? } else { self.value(written, ty)? };
        self.require_known(&value, "a default value")?;
        Ok(value)
    }

    /// Why `owner` cannot have such a parameter.
    pub(super) fn parameter_problem(&self, ty: &Type, direction: Direction, owner: Owner) -> Option<String> {
        let has_direction = direction != Direction::Directionless;
        let is_constructor = matches!(owner, Owner::Constructor(_) | Owner::Function(FunctionKind::Constructor));
        if is_constructor && has_direction {
            return Some("a constructor's parameter cannot have a direction".into());
        }
        if self.is_data(ty) || *ty == Type::DontCare {
            return None;
        }
        let fits = match (ty, owner) {
            (Type::Void | Type::Table(_) | Type::ApplyResult(_), _) => false,
            (Type::Block(id, _), Owner::Constructor(kind)) => {
                [BlockKind::Package, self.program[*id].kind].contains(&kind)
            }
            (Type::Block(..), _) => false,
            (Type::String | Type::List(_), _) => true,
            (_, Owner::Function(FunctionKind::Action(_))) => false,
            _ => true,
        };
        let may_be_in = matches!(ty, Type::List(_) | Type::MatchKind | Type::Tuple(_)) && direction == Direction::In;
        if !fits {
            Some(format!("this parameter cannot be of type {}", self.show(ty)))
        } else if has_direction && !may_be_in {
            Some(format!("a parameter of type {} cannot have a direction", self.show(ty)))
        } else {
            None
        }
    }

    pub(super) fn extern_type(&mut self, name: &Ident, type_params: &[Ident], methods: &[ast::Method]) -> Outcome<()> {
        let declared = Extern { name: name.name.clone(), span: name.span, type_params: vec![], methods: vec![] };
        let id = declared.add_to(&mut self.program);
        self.declare(name, Ok(Symbol::Type(Type::Extern(id, [].into()))))?;
        let checked = self.scoped(|checker| {
            checker.program[id].type_params = checker.declare_type_params(type_params)?;
            let mut overloads: HashMap<Name, Vec<FunctionId>> = HashMap::default();
            checker.program[id].methods = checker.each(methods, |checker, written| {
                let method = checker.method(written, name)?;
                checker.add_overload(overloads.entry(written.signature.name.name.clone()).or_default(), method)?;
                Ok(method)
            })?;
            Ok(())
        });
        checked.or_else(|error| self.declare(name, Err(error)))
    }

    fn method(&mut self, method: &ast::Method, extern_name: &Ident) -> Outcome<FunctionId> {
        let Signature { result, name, .. } = &method.signature;
        let kind = match (result, name.name == extern_name.name) {
            (None, true) if !method.is_abstract => FunctionKind::Constructor,
            (_, true) => return self.fail(name.span, "a constructor has no return type, and cannot be abstract"),
            (None, false) => return self.fail(name.span, format!("the method `{}` needs a return type", name.name)),
            (Some(_), false) if method.is_abstract => FunctionKind::AbstractMethod,
            (Some(_), false) => FunctionKind::Method,
        };
        let annotations = self.annotations(&method.annotations);
        self.function(annotations, kind, &method.signature, None)
    }

    /// Adds to the functions of one name.
    pub(super) fn add_overload(&mut self, overloads: &mut Vec<FunctionId>, id: FunctionId) -> Outcome<()> {
        let new = &self.program[id];
        if overloads.len() >= MAX_OVERLOADS {
            return self.fail(new.span, format!("`{}` has more than the limit of {MAX_OVERLOADS} overloads", new.name));
        }
        let mut others = overloads.iter().map(|other| &self.program[*other]);
        if let Some(twin) = others.find(|other| self.have_same_names(&other.params, &new.params)) {
            let message =
                format!("no call can tell this `{}` from another: their parameters have the same names", new.name);
            let error = Diagnostic::error(new.span, message).note(twin.span, "the other one");
            if !matches!(new.kind, FunctionKind::Function | FunctionKind::ExternFunction) {
                return self.refuse(error);
            }
            // p4c takes such functions as long as nothing calls them.
            self.diagnostics.advise(Diagnostic { severity: Severity::Warning, ..error });
        }
        overloads.push(id);
        Ok(())
    }

    pub(super) fn have_same_names(&self, first: &[VariableId], second: &[VariableId]) -> bool {
        let names = |params: &[VariableId]| params.iter().map(|id| &self.program[*id].name).collect::<HashSet<_>>();
        first.len() == second.len() && names(first) == names(second)
    }
}

fn always_returns(body: &[Stmt]) -> bool {
    body.iter().any(|stmt| match &stmt.kind {
        StmtKind::Return(_) => true,
        StmtKind::Annotated(_, body) => always_returns(body),
        StmtKind::If { condition, then, otherwise } => match condition.as_bool() {
            Some(holds) => always_returns(if holds { then } else { otherwise }),
            None => always_returns(then) && always_returns(otherwise),
        },
        StmtKind::Switch { cases, default, .. } => {
            always_returns(default) && cases.iter().all(|case| always_returns(&case.body))
        }
        _ => false,
    })
}
