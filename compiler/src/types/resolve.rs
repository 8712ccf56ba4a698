//! From types as they are written to types.

use std::sync::Arc;

use num_traits::ToPrimitive;

use super::Checker;
use super::scope::Symbol;
use crate::diagnostics::{Diagnostic, Outcome, count};
use crate::limits::{MAX_ARRAY_SIZE, MAX_WIDTH};
use crate::source::Span;
use crate::syntax::ast::{self, Ident, Path, TypeKind, TypeRef};
use crate::typed::{Type, TypeVar, TypeVarId};

impl Checker<'_> {
    pub(super) fn resolve(&mut self, written: &TypeRef) -> Outcome<Type> {
        let ty = self.resolve_or_generic(written)?;
        if self.lacks_arguments(&ty) {
            let wanted = count(self.type_params(&ty).len(), "type argument");
            return self.fail(written.span, format!("{} needs {wanted}", self.show(&ty)));
        }
        Ok(ty)
    }

    /// Also takes the bare name of a generic type, whose arguments can then be inferred.
    pub(super) fn resolve_or_generic(&mut self, written: &TypeRef) -> Outcome<Type> {
        let ty = match &written.kind {
            TypeKind::Void => Type::Void,
            TypeKind::Bool => Type::Bool,
            TypeKind::Error if self.program.errors.is_empty() => {
                let error = Diagnostic::error(written.span, "the type `error` has no members yet");
                return self.refuse(error.help("`#include <core.p4>` declares the standard ones"));
            }
            TypeKind::Error => Type::Error,
            TypeKind::MatchKind => Type::MatchKind,
            TypeKind::String => Type::String,
            TypeKind::Integer => Type::Integer,
            TypeKind::DontCare => Type::DontCare,
            TypeKind::Bit(None) => Type::Bit(1),
            TypeKind::Bit(Some(width)) => Type::Bit(self.bounded(width, "a width", 0, MAX_WIDTH)?),
            TypeKind::Signed(width) => Type::Signed(self.bounded(width, "a signed width", 1, MAX_WIDTH)?),
            TypeKind::Varbit(width) => Type::Varbit(self.bounded(width, "a width", 0, MAX_WIDTH)?),
            TypeKind::Named(path, None) => {
                let ty = self.named_type(path)?;
                self.note(written.tag, |notes| notes.types.insert(written.tag, ty.clone()));
                return Ok(ty);
            }
            TypeKind::Named(path, Some(args)) => {
                let generic = self.named_type(path)?;
                self.specialized(&generic, path, args)?
            }
            TypeKind::Tuple(members) => Type::Tuple(self.each(members, Self::resolve)?.into()),
            TypeKind::List(element) => Type::List(Arc::new(self.resolve(element)?)),
            TypeKind::Array(element, size) => {
                let element = self.resolve(element)?;
                self.array_of(element, size)?
            }
        };
        self.require_well_formed(&ty, written.span)?;
        self.note(written.tag, |notes| notes.types.insert(written.tag, ty.clone()));
        Ok(ty)
    }

    pub(super) fn array_of(&mut self, element: Type, size: &ast::Expr) -> Outcome<Type> {
        Ok(Type::Array(Arc::new(element), self.bounded(size, "an array's size", 0, MAX_ARRAY_SIZE)?))
    }

    fn named_type(&mut self, path: &Path) -> Outcome<Type> {
        match self.lookup(path, "type")? {
            Symbol::Type(ty) => Ok(ty),
            other => self.misused(path, &other, "a type"),
        }
    }

    /// The type `generic`, which `path` names, with the arguments `args`.
    pub(super) fn specialized(&mut self, generic: &Type, path: &Path, args: &[TypeRef]) -> Outcome<Type> {
        let wanted = if self.lacks_arguments(generic) { self.type_params(generic).len() } else { 0 };
        if args.len() != wanted {
            let (name, wanted) = (&path.ident.name, count(wanted, "type argument"));
            let mut error = Diagnostic::error(path.ident.span, format!("`{name}` takes {wanted}, not {}", args.len()));
            if let Some(declared) = self.declared_at(generic) {
                error = error.note(declared, "it is declared here");
            }
            return self.refuse(error);
        }
        let args = self.each(args, Self::resolve)?;
        Ok(if args.is_empty() { generic.clone() } else { with_arguments(generic, args) })
    }

    pub(super) fn type_params(&self, ty: &Type) -> &[TypeVarId] {
        match ty {
            Type::Record(id, _) => &self.program[*id].type_params,
            Type::Extern(id, _) => &self.program[*id].type_params,
            Type::Block(id, _) => &self.program[*id].type_params,
            _ => &[],
        }
    }

    pub(super) fn lacks_arguments(&self, ty: &Type) -> bool {
        ty.parts().len() < self.type_params(ty).len()
    }

    pub(super) fn declared_at(&self, ty: &Type) -> Option<Span> {
        Some(match ty {
            Type::Record(id, _) => self.program[*id].span,
            Type::Extern(id, _) => self.program[*id].span,
            Type::Block(id, _) => self.program[*id].span,
            Type::Enum(id) => self.program[*id].span,
            Type::New(id) => self.program[*id].span,
            _ => return None,
        })
    }

    /// Declares type parameters in the current scope.
    pub(super) fn declare_type_params(&mut self, names: &[Ident]) -> Outcome<Vec<TypeVarId>> {
        self.each(names, |checker, name| {
            let var = TypeVar { name: name.name.clone(), span: name.span }.add_to(&mut checker.program);
            checker.declare(name, Ok(Symbol::Type(Type::Var(var))))?;
            Ok(var)
        })
    }

    /// The value of an expression that must be a constant from `least` to `most`. `what` names its use.
    pub(super) fn bounded(&mut self, expr: &ast::Expr, what: &str, least: u32, most: u32) -> Outcome<u32> {
        let number = self.number(expr, what)?;
        let Some(value) = number.as_int() else {
            return self.fail(expr.span, format!("{what} must be a constant"));
        };
        match value.to_u32().filter(|value| (least..=most).contains(value)) {
            Some(value) => Ok(value),
            None => self.fail(expr.span, format!("{what} must be from {least} to {most}, not {value}")),
        }
    }
}

pub(super) fn with_arguments(generic: &Type, args: Vec<Type>) -> Type {
    match generic {
        Type::Record(id, _) => Type::Record(*id, args.into()),
        Type::Extern(id, _) => Type::Extern(*id, args.into()),
        Type::Block(id, _) => Type::Block(*id, args.into()),
        _ => generic.clone(),
    }
}
