//! Where each kind of declaration may stand, and those that declare types, constants and variables.

use std::rc::Rc;

use num_bigint::BigInt;

use super::scope::Symbol;
use super::{Checker, Place};
use crate::diagnostics::{Diagnostic, Outcome};
use crate::syntax::ast::{self, Declaration, DeclarationKind as Kind, Ident, TypeRef};
use crate::typed::{
    Annotations, BlockKind, Enum, Expr, Field, FunctionKind, Local, NewType, Record, RecordKind, Type, Variable,
    VariableId,
};

impl Checker<'_> {
    /// Declares it in the current scope. Gives what the enclosing block must list, if anything.
    pub(super) fn declaration(&mut self, declaration: &Declaration) -> Outcome<Option<Local>> {
        // What stands in the wrong place is still declared, so that its uses cause no more errors.
        _ = self.check_placement(declaration);
        let annotations = self.annotations(&declaration.annotations);
        match &declaration.kind {
            Kind::Variable { ty, name, value } => {
                let value = |checker: &mut Self, ty: &Type| value.as_ref().map(|value| checker.value(value, ty));
                let (variable, value) = self.variable(annotations, ty, name, value)?;
                return Ok(Some(Local::Variable(variable, value.transpose()?)));
            }
            Kind::Instance(instance) => return Ok(Some(Local::Instance(self.instance(annotations, instance)?))),
            Kind::Action(signature, body) => {
                let kind = FunctionKind::Action(self.context.block);
                let body = Some(std::slice::from_ref(&**body));
                self.declare_function(annotations, kind, signature, body)?;
            }
            Kind::Table { name, properties } => {
                let table = self.define(name, Symbol::Table, |checker| checker.table(annotations, name, properties))?;
                return Ok(Some(Local::Table(table)));
            }
            Kind::ValueSet { element, size, name } => {
                self.define(name, Symbol::ValueSet, |checker| checker.value_set(annotations, element, size, name))?;
            }
            Kind::Constant { ty, name, value } => {
                let radix = self.radix(value);
                self.define(name, |value| Symbol::Constant(value, radix), |checker| checker.constant(ty, value))?;
            }
            Kind::Errors(members) => _ = self.each(members, Self::error_member)?,
            Kind::MatchKinds(members) => _ = self.each(members, Self::match_kind_member)?,
            Kind::Record { kind, name, type_params, fields } => {
                self.define_type(name, |checker| checker.record(annotations, *kind, name, type_params, fields))?;
            }
            Kind::Enum { underlying, name, members } => {
                self.define_type(name, |checker| checker.enumeration(annotations, underlying.as_ref(), name, members))?;
            }
            Kind::Typedef { definition, ty, name } => {
                if let Some(definition) = definition {
                    _ = self.declaration(definition);
                }
                self.define_type(name, |checker| checker.typedef(ty))?;
            }
            Kind::NewType { ty, name } => self.define_type(name, |checker| checker.new_type(annotations, ty, name))?,
            Kind::Extern { name, type_params, methods } => self.extern_type(name, type_params, methods)?,
            Kind::ExternFunction(signature) => {
                self.declare_function(annotations, FunctionKind::ExternFunction, signature, None)?;
            }
            Kind::Function(signature, body) => {
                self.declare_function(annotations, FunctionKind::Function, signature, Some(body))?;
            }
            Kind::Block(block) => {
                self.define_type(&block.signature.name, |checker| checker.block(annotations, block))?
            }
        }
        Ok(None)
    }

    fn check_placement(&mut self, declaration: &Declaration) -> Outcome<()> {
        let place = &self.context.place;
        let at_top = *place == Place::TopLevel;
        let in_locals_of = |kind| *place == Place::Locals && self.block_kind() == Some(kind);
        let (what, allowed) = match &declaration.kind {
            Kind::Constant { .. } => ("a constant", *place != Place::Initializer),
            Kind::Variable { .. } => ("a variable", !at_top && *place != Place::Initializer),
            Kind::Instance(_) => ("an instantiation", at_top || matches!(place, Place::Locals | Place::Initializer)),
            Kind::Action(..) => ("an action", at_top || in_locals_of(BlockKind::Control)),
            Kind::Table { .. } => ("a table", in_locals_of(BlockKind::Control)),
            Kind::ValueSet { .. } => ("a value set", in_locals_of(BlockKind::Parser)),
            Kind::Function(..) => ("a function", at_top || *place == Place::Initializer),
            Kind::Extern { .. } | Kind::ExternFunction(_) => ("an extern", at_top),
            Kind::Block(_) => ("a parser, control or package", at_top),
            _ => ("a type declaration", at_top),
        };
        self.allow(allowed, declaration.span, what)
    }

    fn define_type(&mut self, name: &Ident, check: impl FnOnce(&mut Self) -> Outcome<Type>) -> Outcome<()> {
        self.define(name, Symbol::Type, |checker| checker.scoped(check)).map(drop)
    }

    /// Declares a local variable. `before` is checked once the type is known, but before the name is in scope.
    pub(super) fn variable<T>(
        &mut self,
        annotations: Annotations,
        written: &TypeRef,
        name: &Ident,
        before: impl FnOnce(&mut Self, &Type) -> T,
    ) -> Outcome<(VariableId, T)> {
        let mut outcome = None;
        let variable = self.define(name, Symbol::Variable, |checker| {
            let ty = checker.resolve(written)?;
            if !checker.is_data(&ty) {
                let mut error =
                    Diagnostic::error(written.span, format!("a variable cannot be of type {}", checker.show(&ty)));
                if matches!(ty, Type::Extern(..) | Type::Block(..)) {
                    error = error.help(format!(
                        "to make an instance, write `{}() {}`",
                        checker.program.type_name(&ty),
                        name.name
                    ));
                }
                return checker.refuse(error);
            }
            outcome = Some(before(checker, &ty));
            let (name, span) = (name.name.clone(), name.span);
            Ok(Variable { name, span, annotations, ty, direction: None, default: None }.add_to(&mut checker.program))
        })?;
        Ok((variable, outcome.expect("a variable that was declared had its type resolved")))
    }

    fn constant(&mut self, written: &TypeRef, value: &ast::Expr) -> Outcome<Rc<Expr>> {
        let ty = self.resolve(written)?;
        if !self.is_data(&ty) && !self.is_compile_time_data(&ty) {
            return self.fail(written.span, format!("a constant cannot be of type {}", self.show(&ty)));
        }
        let value = self.value(value, &ty)?;
        self.require_known(&value, "a constant's value")?;
        Ok(Rc::new(value))
    }

    fn error_member(&mut self, member: &Ident) -> Outcome<()> {
        if self.program.errors.contains(&member.name) {
            return self.fail(member.span, format!("`error.{}` is declared twice", member.name));
        }
        self.program.errors.push(member.name.clone());
        Ok(())
    }

    fn match_kind_member(&mut self, member: &Ident) -> Outcome<()> {
        let value = Expr::int(self.program.match_kinds.len(), Type::MatchKind, member.span);
        self.program.match_kinds.push(member.name.clone());
        self.declare(member, Ok(Symbol::Constant(Rc::new(value), 10)))
    }

    fn record(
        &mut self,
        annotations: Annotations,
        kind: RecordKind,
        name: &Ident,
        type_params: &[Ident],
        fields: &[ast::Field],
    ) -> Outcome<Type> {
        let type_params = self.declare_type_params(type_params)?;
        self.require_distinct(fields.iter().map(|field| &field.name))?;
        let fields = self.each(fields, |checker, field| {
            let (annotations, ty) = (checker.annotations(&field.annotations), checker.resolve(&field.ty)?);
            Ok(Field { name: field.name.name.clone(), span: field.name.span, annotations, ty })
        })?;
        let own_params = type_params.iter().copied().map(Type::Var).collect();
        let record = Record { name: name.name.clone(), span: name.span, annotations, kind, type_params, fields };
        let id = record.add_to(&mut self.program);
        self.require_well_formed(&Type::Record(id, own_params), name.span)?;
        Ok(Type::Record(id, [].into()))
    }

    fn enumeration(
        &mut self,
        annotations: Annotations,
        written: Option<&TypeRef>,
        name: &Ident,
        members: &[(Ident, Option<ast::Expr>)],
    ) -> Outcome<Type> {
        let underlying = written.map(|written| self.resolve(written)).transpose()?;
        if let Some((written, ty)) = written.zip(underlying.as_ref()).filter(|(_, ty)| ty.fixed_width().is_none()) {
            return self.fail(written.span, format!("an enum is based on `bit<W>` or `int<W>`, not {}", self.show(ty)));
        }
        self.require_distinct(members.iter().map(|(name, _)| name))?;
        let members = self.each(members.iter().enumerate(), |checker, (position, (member, value))| {
            let value = match (&underlying, value) {
                (None, None) => position.into(),
                (Some(ty), Some(value)) => checker.enum_value(member, value, ty)?,
                (None, Some(value)) => {
                    return checker.fail(value.span, "only an enum with a type, as in `enum bit<8>`, gives values");
                }
                (Some(_), None) => return checker.fail(member.span, format!("`{}` needs a value", member.name)),
            };
            Ok((member.name.clone(), value))
        })?;
        let declared = Enum { name: name.name.clone(), span: name.span, annotations, underlying, members };
        Ok(Type::Enum(declared.add_to(&mut self.program)))
    }

    /// The value of a member, which later members may use by its name.
    fn enum_value(&mut self, member: &Ident, written: &ast::Expr, ty: &Type) -> Outcome<BigInt> {
        let exact = self.expression(written)?;
        let value = self.convert_value(exact.clone(), ty)?;
        let Some(number) = value.as_int().cloned() else {
            return self.fail(written.span, "the value of an enum's member must be a constant");
        };
        if exact.as_int() != Some(&number) {
            return self.fail(written.span, format!("this value does not fit {}", self.show(ty)));
        }
        self.declare(member, Ok(Symbol::Constant(Rc::new(value), 10)))?;
        Ok(number)
    }

    fn typedef(&mut self, written: &TypeRef) -> Outcome<Type> {
        match self.resolve(written)? {
            Type::Void => self.fail(written.span, "`void` cannot be given another name"),
            ty => Ok(ty),
        }
    }

    fn new_type(&mut self, annotations: Annotations, written: &TypeRef, name: &Ident) -> Outcome<Type> {
        let underlying = self.resolve(written)?;
        if !matches!(underlying, Type::Bit(_) | Type::Signed(_) | Type::Bool | Type::New(_)) {
            let message = format!("`type` applies to `bit<W>`, `int<W>` and `bool`, not {}", self.show(&underlying));
            return self.refuse(Diagnostic::error(written.span, message).help("`typedef` can name any type"));
        }
        let declared = NewType { name: name.name.clone(), span: name.span, annotations, underlying };
        Ok(Type::New(declared.add_to(&mut self.program)))
    }
}
