//! Calls: of functions, actions, methods and `apply`, and of the methods built into headers and stacks.

use super::arguments::Callable;
use super::function::Owner;
use super::scope::Symbol;
use super::{Checker, Place};
use crate::diagnostics::{Diagnostic, Outcome, count};
use crate::source::Span;
use crate::syntax::ast::{self, Ident, TypeRef};
use crate::typed::{
    BlockKind, Call, Callee, Expr, ExprKind, FunctionId, FunctionKind, RecordKind, StmtKind, Substitution, Type,
};

pub(super) enum Called {
    Value(Expr),
    /// A built-in method that changes its object, and is no expression in the typed tree.
    Statement(StmtKind),
}

/// What follows the callee.
struct CallSite<'a> {
    type_args: Vec<Type>,
    args: &'a [ast::Argument],
    span: Span,
    expected: Option<&'a Type>,
}

const SIZE_METHODS: &[&str] = &["minSizeInBits", "minSizeInBytes", "maxSizeInBits", "maxSizeInBytes"];

impl Checker<'_> {
    pub(super) fn call_for_value(
        &mut self,
        callee: &ast::Expr,
        type_args: &[TypeRef],
        args: &[ast::Argument],
        span: Span,
        expected: Option<&Type>,
    ) -> Outcome<Expr> {
        match self.call(callee, type_args, args, span, expected)? {
            Called::Value(value) if value.ty != Type::Void => Ok(value),
            _ => self.fail(span, "this call gives no value"),
        }
    }

    pub(super) fn call(
        &mut self,
        callee: &ast::Expr,
        type_args: &[TypeRef],
        args: &[ast::Argument],
        span: Span,
        expected: Option<&Type>,
    ) -> Outcome<Called> {
        let site = CallSite { type_args: self.each(type_args, Self::resolve)?, args, span, expected };
        if let Some(ty) = self.as_type(callee)? {
            return self.constructor_call(&ty, args, span, expected).map(Called::Value);
        }
        match &callee.kind {
            ast::ExprKind::Path(path) => match self.lookup(path, "action or function")? {
                Symbol::Functions(overloads) => self.call_function(&overloads, None, &site).map(Called::Value),
                Symbol::Table(_) => self.fail(span, format!("a table is applied: write `{}.apply()`", path.ident.name)),
                Symbol::Blocks(overloads) => {
                    let ty = self.choose_block(&overloads, args, span)?;
                    self.constructor_call(&ty, args, span, expected).map(Called::Value)
                }
                other => self.misused(path, &other, "an action or a function"),
            },
            ast::ExprKind::Member(base, name) => self.call_member(base, name, &site),
            _ => self.fail(callee.span, "this cannot be called"),
        }
    }

    fn call_member(&mut self, base: &ast::Expr, name: &Ident, site: &CallSite) -> Outcome<Called> {
        let method = &*name.name;
        let receiver = match self.as_type(base)? {
            None => self.within(self.context.place.clone(), |checker| {
                checker.context.unevaluated |= SIZE_METHODS.contains(&method);
                checker.expression(base)
            })?,
            Some(ty) if SIZE_METHODS.contains(&method) && !self.lacks_arguments(&ty) => {
                return self.size_of(ty, name, site).map(Called::Value);
            }
            Some(ty @ Type::Block(..)) if method == "apply" => self.implied_instance(&ty, base.span)?,
            Some(ty) => {
                return self.fail(name.span, format!("`{method}` cannot be called on the type {}", self.show(&ty)));
            }
        };
        let ty = receiver.ty.clone();
        Ok(Called::Value(match (&ty, method) {
            (Type::Extern(id, _), _) => {
                let is_method = |id: &FunctionId| self.program[*id].kind != FunctionKind::Constructor;
                let methods = self.program[*id].methods.iter().copied().filter(is_method);
                let overloads: Vec<_> = methods.clone().filter(|id| self.program[*id].name == name.name).collect();
                if overloads.is_empty() {
                    return self.refuse(self.missing(&ty, "method", name, methods.map(|id| &*self.program[id].name)));
                }
                self.call_function(&overloads, Some(receiver), site)?
            }
            (Type::Block(..), "apply") if !self.is_block(&ty, BlockKind::Package) => {
                self.apply_block(receiver, site)?
            }
            (Type::Table(table), "apply") => {
                self.expect_arguments(name, 0, site)?;
                let allowed = matches!(self.context.place, Place::Apply | Place::TableKey);
                self.allow(allowed, site.span, "applying a table")?;
                Expr { kind: ExprKind::Apply(*table), ty: Type::ApplyResult(*table), span: site.span }
            }
            (_, "isValid") if self.program.has_validity(&ty) => {
                self.expect_arguments(name, 0, site)?;
                self.build(ExprKind::IsValid(Box::new(receiver)), Type::Bool, site.span)?
            }
            _ if SIZE_METHODS.contains(&method) => self.size_of(ty, name, site)?,
            _ => return self.change_in_place(receiver, name, site).map(Called::Statement),
        }))
    }

    /// `setValid`, `setInvalid`, `push_front` and `pop_front`.
    fn change_in_place(&mut self, target: Expr, name: &Ident, site: &CallSite) -> Outcome<StmtKind> {
        let known: &[&str] = match (self.program.record_kind(&target.ty), &target.ty) {
            (Some(RecordKind::Header), _) => &["isValid", "setValid", "setInvalid"],
            (Some(RecordKind::Union), _) => &["isValid", "setInvalid"],
            (_, Type::Table(_) | Type::Block(..)) if &*name.name != "apply" => &["apply"],
            (_, ty) if self.is_stack(ty) => &["push_front", "pop_front"],
            _ => &[],
        };
        let method = &*name.name;
        if !known.contains(&method) {
            return self.no_such(&target.ty, "method", name, known.iter().chain(SIZE_METHODS).copied());
        }
        self.require_writable(&target)?;
        if let "setValid" | "setInvalid" = method {
            self.expect_arguments(name, 0, site)?;
            return Ok(StmtKind::SetValid(target, method == "setValid"));
        }
        self.expect_arguments(name, 1, site)?;
        let count = self.known_count(&site.args[0].value, "the number of elements")?;
        Ok(if method == "push_front" { StmtKind::PushFront(target, count) } else { StmtKind::PopFront(target, count) })
    }

    fn size_of(&mut self, ty: Type, name: &Ident, site: &CallSite) -> Outcome<Expr> {
        self.expect_arguments(name, 0, site)?;
        let (max, bytes) = (name.name.starts_with("max"), name.name.ends_with("Bytes"));
        self.build(ExprKind::SizeOf { ty, max, bytes }, Type::Integer, site.span)
    }

    fn expect_arguments(&mut self, Ident { name, .. }: &Ident, wanted: usize, site: &CallSite) -> Outcome<()> {
        if site.args.len() != wanted {
            return self
                .fail(site.span, format!("`{name}` takes {}, not {}", count(wanted, "argument"), site.args.len()));
        }
        if !site.type_args.is_empty() {
            return self.fail(site.span, format!("`{name}` takes no type arguments"));
        }
        Ok(())
    }

    fn apply_block(&mut self, receiver: Expr, site: &CallSite) -> Outcome<Expr> {
        let Type::Block(id, type_args) = &receiver.ty else { unreachable!("the caller saw a block") };
        let block = &self.program[*id];
        let mut callable = Callable::new(&block.name, block.span, Owner::Apply, &block.params);
        callable.receiver_types = Substitution::new(&block.type_params, type_args);
        match block.kind {
            BlockKind::Parser => self.allow(self.context.place == Place::State, site.span, "applying a parser")?,
            _ => self.allow(self.context.place == Place::Apply, site.span, "applying a control")?,
        }
        self.finish_call(Callee::Apply(receiver), &callable, site)
    }

    fn call_function(&mut self, overloads: &[FunctionId], receiver: Option<Expr>, site: &CallSite) -> Outcome<Expr> {
        let id = self.choose_overload(overloads, Self::callable, site.args, site.span)?;
        let function = &self.program[id];
        if let Some(why) = function.annotations.argument("deprecated").and_then(Expr::as_str) {
            let warning = Diagnostic::warning(site.span, format!("`{}` is deprecated", function.name));
            self.diagnostics.advise(warning.help(why));
        }
        if self.is_action(id) {
            self.allow(matches!(self.context.place, Place::Apply | Place::Action), site.span, "calling an action")?;
        }
        let mut callable = self.callable(id);
        let callee = match receiver {
            None => Callee::Function(id),
            Some(receiver) => {
                callable.receiver_types = Substitution::new(self.type_params(&receiver.ty), receiver.ty.parts());
                Callee::Method(receiver, id)
            }
        };
        let call = self.finish_call(callee, &callable, site)?;
        if call.ty != callable.result {
            self.check_result(&call.ty, self.program[id].kind, site.span)?;
        }
        self.check_core_call(call)
    }

    fn finish_call(&mut self, callee: Callee, callable: &Callable, site: &CallSite) -> Outcome<Expr> {
        let passed = self.pass_arguments(callable, &site.type_args, site.args, site.span, site.expected)?;
        let call = Call { callee, type_args: passed.type_args, args: passed.args, order: passed.order };
        Ok(Expr { kind: ExprKind::Call(Box::new(call)), ty: passed.result, span: site.span })
    }
}
