//! Functions, actions and externs, and the parameters of everything that has them.

use super::scope::Symbol;
use super::{Checker, Place};
use crate::diagnostics::{Diagnostic, Outcome};
use crate::source::Span;
use crate::syntax::ast::{self, Ident, Signature};
use crate::typed::{
    Annotations, BlockKind, Direction, Expr, Extern, Function, FunctionId, FunctionKind, Stmt, StmtKind, Type,
    Variable, VariableId,
};

/// What a list of parameters belongs to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    Function(FunctionKind),
    Apply { has_body: bool },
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
            let Ident { name, span } = signature.name.clone();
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
        let Ident { name, span } = written.name.clone();
        let annotations = self.annotations(&written.annotations);
        let ty = self.resolve(&written.ty)?;
        if let Some(problem) = self.parameter_problem(&ty, written.direction, owner) {
            return self.fail(written.ty.span.to(span), problem);
        }
        if let Some(optional) = annotations.get("optional") {
            let has_body = matches!(
                owner,
                Owner::Function(FunctionKind::Action(_) | FunctionKind::Function)
                    | Owner::Apply { has_body: true }
                    | Owner::Constructor(BlockKind::Parser | BlockKind::Control)
            );
            if has_body || written.default.is_some() {
                let why = if has_body { "of something written in P4" } else { "with a default value" };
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
            (Type::Block(id, _), _) => is_constructor && self.program[*id].kind != BlockKind::Package,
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

    pub(super) fn extern_type(
        &mut self,
        annotations: Annotations,
        name: &Ident,
        type_params: &[Ident],
        methods: &[ast::Method],
    ) -> Outcome<()> {
        let declared =
            Extern { name: name.name.clone(), span: name.span, annotations, type_params: vec![], methods: vec![] };
        let id = declared.add_to(&mut self.program);
        self.declare(name, Ok(Symbol::Type(Type::Extern(id, [].into()))))?;
        let checked = self.scoped(|checker| {
            checker.program[id].type_params = checker.declare_type_params(type_params)?;
            let mut declared = Vec::new();
            checker.each(methods, |checker, method| {
                let method = checker.method(method, name)?;
                checker.add_overload(&mut declared, method)
            })?;
            checker.program[id].methods = declared;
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

    /// Functions of one name must differ in the number or the names of their parameters.
    pub(super) fn add_overload(&mut self, overloads: &mut Vec<FunctionId>, id: FunctionId) -> Outcome<()> {
        let program = &self.program;
        let new = &program[id];
        let has_name = |param: &VariableId| new.params.iter().any(|own| program[*own].name == program[*param].name);
        let mut others = overloads.iter().map(|other| &program[*other]).filter(|other| other.name == new.name);
        if let Some(twin) =
            others.find(|other| other.params.len() == new.params.len() && other.params.iter().all(has_name))
        {
            let error = Diagnostic::error(new.span, format!("`{}` is declared twice with these parameters", new.name));
            return self.refuse(error.note(twin.span, "the first declaration"));
        }
        overloads.push(id);
        Ok(())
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
