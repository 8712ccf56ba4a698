//! Members, indexes and slices.

use num_traits::{Signed, ToPrimitive};

use super::Checker;
use super::scope::Symbol;
use crate::diagnostics::{Diagnostic, Outcome};
use crate::limits::MAX_WIDTH;
use crate::source::Span;
use crate::syntax::ast::{self, Ident};
use crate::typed::{Expr, ExprKind, StackMember, Type, UnaryOp};

const STACK_MEMBERS: &[&str] = &["size", "next", "last", "nextIndex", "lastIndex"];

impl Checker<'_> {
    pub(super) fn member(&mut self, base: &ast::Expr, name: &Ident, span: Span) -> Outcome<Expr> {
        if let Some(ty) = self.as_type(base)? {
            return self.enum_member(ty, name, span);
        }
        let base = self.expression(base)?;
        match (base.ty.clone(), &*name.name) {
            (_, "isValid" | "setValid" | "setInvalid")
                if self.program.has_validity(&base.ty) && !self.has_field(&base.ty, name) =>
            {
                self.fail(name.span, format!("`{0}` is a method: write `{0}()`", name.name))
            }
            (Type::Record(..), _) => {
                let position = self.field_position(&base.ty, name)?;
                self.field(base, position, span)
            }
            (Type::Array(_, size), "size") => Ok(Expr::int(size, Type::Bit(32), span)),
            (Type::Array(element, _), _) if self.is_stack(&base.ty) => self.stack_member(base, &element, name, span),
            (Type::ApplyResult(table), "hit" | "miss") => {
                let hit = Expr { kind: ExprKind::Hit(table), ty: Type::Bool, span };
                if &*name.name == "hit" {
                    Ok(hit)
                } else {
                    self.build(ExprKind::Unary(UnaryOp::Not, Box::new(hit)), Type::Bool, span)
                }
            }
            (Type::ApplyResult(_), "action_run") => self.fail(span, "`action_run` is only for `switch`"),
            (Type::ApplyResult(_), _) => self.no_such(&base.ty, "member", name, ["hit", "miss", "action_run"]),
            _ => self.no_such(&base.ty, "member", name, []),
        }
    }

    /// The type that `expr` names, if it names one. A generic type may lack its arguments.
    pub(super) fn as_type(&mut self, expr: &ast::Expr) -> Outcome<Option<Type>> {
        Ok(match &expr.kind {
            ast::ExprKind::Type(written) => Some(self.resolve(written)?),
            ast::ExprKind::Path(path) => match self.find(path) {
                Some(Ok(Symbol::Type(ty))) => Some(ty.clone()),
                _ => None,
            },
            _ => None,
        })
    }

    fn enum_member(&mut self, ty: Type, name: &Ident, span: Span) -> Outcome<Expr> {
        self.note(name.tag, |notes| notes.owners.insert(name.tag, ty.clone()));
        let (value, known): (_, Vec<_>) = match ty {
            Type::Error => {
                let errors = &self.program.errors;
                (errors.iter().position(|error| *error == name.name).map(Into::into), errors.iter().collect())
            }
            Type::Enum(id) => {
                let members = &self.program[id].members;
                let value = members.iter().find(|(member, _)| *member == name.name).map(|(_, value)| value.clone());
                (value, members.iter().map(|(member, _)| member).collect())
            }
            _ => (None, Vec::new()),
        };
        match value {
            Some(value) => Ok(Expr::int(value, ty, span)),
            None => self.refuse(self.missing(&ty, "member", name, known.into_iter().map(|name| &**name))),
        }
    }

    fn has_field(&self, ty: &Type, name: &Ident) -> bool {
        matches!(ty, Type::Record(id, _) if self.program[*id].fields.iter().any(|field| field.name == name.name))
    }

    pub(super) fn field_position(&mut self, ty: &Type, name: &Ident) -> Outcome<usize> {
        self.note(name.tag, |notes| notes.owners.insert(name.tag, ty.clone()));
        let fields = if let Type::Record(id, _) = ty { &self.program[*id].fields[..] } else { &[] };
        match fields.iter().position(|field| field.name == name.name) {
            Some(position) => Ok(position),
            None => self.refuse(self.missing(ty, "field", name, fields.iter().map(|field| &*field.name))),
        }
    }

    /// A field of a record or a member of a tuple, which exists.
    pub(super) fn field(&mut self, base: Expr, position: usize, span: Span) -> Outcome<Expr> {
        let ty = match &base.ty {
            Type::Record(id, args) if args.is_empty() => self.program[*id].fields[position].ty.clone(),
            other => self.program.member_types(other).swap_remove(position),
        };
        self.build(ExprKind::Field(Box::new(base), position), ty, span)
    }

    fn stack_member(&mut self, stack: Expr, element: &Type, name: &Ident, span: Span) -> Outcome<Expr> {
        let (member, ty) = match &*name.name {
            "next" => (StackMember::Next, element.clone()),
            "last" => (StackMember::Last, element.clone()),
            "nextIndex" => (StackMember::NextIndex, Type::Bit(32)),
            "lastIndex" => (StackMember::LastIndex, Type::Bit(32)),
            _ => return self.no_such(&stack.ty, "member", name, STACK_MEMBERS.iter().copied()),
        };
        if !self.in_parser() && member != StackMember::NextIndex {
            return self.fail(span, format!("a stack's `{}` can be used only in a parser", name.name));
        }
        self.build(ExprKind::Stack(Box::new(stack), member), ty, span)
    }

    pub(super) fn no_such<T>(
        &mut self,
        ty: &Type,
        noun: &str,
        name: &Ident,
        known: impl IntoIterator<Item = &'static str>,
    ) -> Outcome<T> {
        self.refuse(self.missing(ty, noun, name, known))
    }

    pub(super) fn missing<'n>(
        &self,
        ty: &Type,
        noun: &str,
        name: &Ident,
        known: impl IntoIterator<Item = &'n str>,
    ) -> Diagnostic {
        Diagnostic::error(name.span, format!("{} has no {noun} `{}`", self.show(ty), name.name))
            .suggest(&name.name, known)
    }

    pub(super) fn index(&mut self, base: &ast::Expr, index: &ast::Expr, span: Span) -> Outcome<Expr> {
        let base = self.expression(base)?;
        let index = self.number(index, "an index")?;
        match base.ty.clone() {
            Type::Array(element, _) => {
                self.build(ExprKind::Index(Box::new(base), Box::new(index)), Type::clone(&element), span)
            }
            Type::Tuple(members) => match index.as_int().and_then(ToPrimitive::to_usize) {
                Some(position) if position < members.len() => self.field(base, position, span),
                _ => self.fail(index.span, format!("a tuple's index must be a constant below {}", members.len())),
            },
            ty => {
                let error = Diagnostic::error(span, format!("{} cannot be indexed", self.show(&ty)));
                self.refuse(if ty.is_numeric() { error.help("a slice takes bits: `x[3:3]`") } else { error })
            }
        }
    }

    pub(super) fn slice(&mut self, base: &ast::Expr, high: &ast::Expr, low: &ast::Expr, span: Span) -> Outcome<Expr> {
        let base = self.number(base, "what is sliced")?;
        let high_bit = self.bounded(high, "the end of a slice", 0, MAX_WIDTH - 1)?;
        let low_bit = self.bounded(low, "the end of a slice", 0, MAX_WIDTH - 1)?;
        if high_bit < low_bit {
            return self.fail(span, format!("a slice has its high bit first: `[{low_bit}:{high_bit}]`"));
        }
        self.bits_of(base, Expr::int(low_bit, Type::Integer, low.span), high_bit - low_bit + 1, span)
    }

    pub(super) fn slice_from(
        &mut self,
        base: &ast::Expr,
        low: &ast::Expr,
        width: &ast::Expr,
        span: Span,
    ) -> Outcome<Expr> {
        let base = self.number(base, "what is sliced")?;
        let low = self.number(low, "the start of a slice")?;
        let width = self.bounded(width, "the width of a slice", 0, MAX_WIDTH)?;
        if low.as_int().map_or(matches!(low.ty, Type::Signed(_)), Signed::is_negative) {
            return self.fail(low.span, "the start of a slice cannot be negative");
        }
        if base.ty == Type::Integer {
            self.require_known(&low, "the start of a slice of an `int`")?;
        }
        self.bits_of(base, low, width, span)
    }

    fn bits_of(&mut self, base: Expr, low: Expr, width: u32, span: Span) -> Outcome<Expr> {
        let end = low.as_int().cloned().unwrap_or_default() + width;
        if base.ty.fixed_width().is_some_and(|available| end > available.into()) {
            return self.fail(span, format!("{} has no bit {}", self.show(&base.ty), end - 1));
        }
        self.build(ExprKind::Slice { base: Box::new(base), low: Box::new(low) }, Type::Bit(width), span)
    }
}
