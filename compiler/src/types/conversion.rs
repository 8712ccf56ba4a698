//! Giving operands their types: implicit conversions and casts.

use foldhash::HashSet;
use num_bigint::BigInt;
use num_traits::Signed;

use super::Checker;
use super::expression::Operand;
use crate::diagnostics::{Diagnostic, Outcome, count};
use crate::source::Span;
use crate::syntax::ast::Ident;
use crate::typed::{Annotations, Expr, ExprKind, Field, Record, RecordKind, Type};

impl Checker<'_> {
    pub(super) fn convert(&mut self, operand: Operand, ty: &Type) -> Outcome<Expr> {
        let span = operand.span();
        let kind = match operand {
            Operand::Typed(value) => return self.convert_value(value, ty),
            _ if *ty == Type::DontCare => return self.settle(operand),
            Operand::Tuple { items, open, .. } => ExprKind::Aggregate(self.positional(items, open, ty, span)?),
            Operand::Struct { fields, open, .. } => self.by_name(fields, open, ty, span)?,
            Operand::Default(_) => return self.default_of(ty, span),
            Operand::Invalid(_) if self.program.has_validity(ty) => ExprKind::Default,
            Operand::Invalid(_) => {
                return self.fail(span, format!("expected {}, found an invalid header", self.show(ty)));
            }
            Operand::Choice { condition, then, otherwise, .. } => {
                let (then, otherwise) = (self.convert(*then, ty)?, self.convert(*otherwise, ty)?);
                ExprKind::Conditional(Box::new(condition), Box::new(then), Box::new(otherwise))
            }
        };
        self.build(kind, ty.clone(), span)
    }

    pub(super) fn convert_value(&mut self, value: Expr, ty: &Type) -> Outcome<Expr> {
        if self.matches(ty, &value.ty) {
            return Ok(value);
        }
        let converts = match value.ty {
            Type::Integer => self.takes_ints(ty),
            Type::Enum(id) => self.program[id].underlying.as_ref() == Some(ty),
            Type::Bit(_) | Type::Signed(_) => *ty == Type::Integer && self.is_known(&value),
            _ => false,
        };
        if !converts {
            return self.mismatch(&value, ty);
        }
        if let Some(number) = value.as_int() {
            self.warn_of_lost_bits(number, ty, value.span);
        }
        self.change_type(value, ty)
    }

    /// The specification wants a cast to a `type`, but p4c does not, and programs rely on that.
    pub(super) fn takes_ints(&self, ty: &Type) -> bool {
        !matches!(ty, Type::Enum(_)) && self.program.representation(ty).fixed_width().is_some()
    }

    /// Writing -1 for all ones, or the bits of a negative number, is no mistake.
    fn warn_of_lost_bits(&mut self, number: &BigInt, ty: &Type, span: Span) {
        let magnitude = if number.is_negative() { !number } else { number.clone() };
        if magnitude.bits() > self.program.representation(ty).fixed_width().map_or(u64::MAX, u64::from) {
            let kept = self.program.truncate(number.clone(), ty);
            self.diagnostics.warn(span, format!("this number does not fit {}, and becomes {kept}", self.show(ty)));
        }
    }

    /// A cast that is known to be allowed.
    pub(super) fn change_type(&mut self, value: Expr, ty: &Type) -> Outcome<Expr> {
        if value.ty == *ty {
            return Ok(value);
        }
        if value.ty == Type::Integer && !self.is_known(&value) {
            return self.give_width(value, ty);
        }
        let span = value.span;
        self.build(ExprKind::Cast(Box::new(value)), ty.clone(), span)
    }

    /// Converts an `int` that is not known at compile time, such as `(c ? 1 : 2) + 3`, by converting its operands.
    /// That is exact for the operators whose low bits depend on low bits alone.
    fn give_width(&mut self, value: Expr, ty: &Type) -> Outcome<Expr> {
        let kind = match (value.kind, ty.fixed_width()) {
            (ExprKind::Conditional(condition, then, otherwise), _) => {
                let (then, otherwise) = (self.change_type(*then, ty)?, self.change_type(*otherwise, ty)?);
                ExprKind::Conditional(condition, Box::new(then), Box::new(otherwise))
            }
            (ExprKind::Binary(op, left, right), Some(_)) if op.is_modular() => {
                ExprKind::Binary(op, Box::new(self.change_type(*left, ty)?), Box::new(self.change_type(*right, ty)?))
            }
            (ExprKind::Cast(sized), Some(width)) => {
                let resized =
                    if matches!(sized.ty, Type::Signed(_)) { Type::Signed(width.max(1)) } else { Type::Bit(width) };
                let resized = self.change_type(*sized, &resized)?;
                return self.change_type(resized, ty);
            }
            _ => return self.unknown_int(value.span),
        };
        self.build(kind, ty.clone(), value.span)
    }

    /// A serializable enum as its number; anything else as it is.
    pub(super) fn without_enum(&mut self, value: Expr) -> Outcome<Expr> {
        let ty = if matches!(value.ty, Type::Enum(_)) { self.program.representation(&value.ty) } else { &value.ty };
        let ty = ty.clone();
        self.change_type(value, &ty)
    }

    pub(super) fn mismatch<T>(&mut self, value: &Expr, ty: &Type) -> Outcome<T> {
        let mut error =
            Diagnostic::error(value.span, format!("expected {}, found {}", self.show(ty), self.show(&value.ty)));
        if let Some((span, difference)) = self.block_difference(ty, &value.ty) {
            error = error.note(span, difference);
        } else if *ty != Type::Integer && self.can_cast(&value.ty, ty) {
            error = error.help(format!("if that is meant, cast it: `({}) ...`", self.program.type_name(ty)));
        }
        self.refuse(error)
    }

    /// The operand with the type that it has by itself.
    pub(super) fn settle(&mut self, operand: Operand) -> Outcome<Expr> {
        let span = operand.span();
        let (items, ty) = match operand {
            Operand::Typed(value) => return Ok(value),
            Operand::Tuple { items, open: false, .. } => {
                let items = self.each(items, Self::settle)?;
                let ty = Type::Tuple(items.iter().map(|item| item.ty.clone()).collect());
                (items, ty)
            }
            Operand::Struct { fields, open: false, .. } => {
                let (names, items): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
                let items = self.each(items, Self::settle)?;
                let ty = self.unnamed_struct(names, &items, span);
                (items, ty)
            }
            Operand::Choice { condition, then, otherwise, .. } => {
                let then = self.settle(*then)?;
                let ty = then.ty.clone();
                return self.convert(
                    Operand::Choice { condition, then: Box::new(Operand::Typed(then)), otherwise, span },
                    &ty,
                );
            }
            _ => {
                let error = Diagnostic::error(span, "cannot tell which type this has");
                return self.refuse(error.help("put a cast before it"));
            }
        };
        self.require_well_formed(&ty, span)?;
        Ok(Expr { kind: ExprKind::Aggregate(items), ty, span })
    }

    fn unnamed_struct(&mut self, names: Vec<Ident>, values: &[Expr], span: Span) -> Type {
        let field = |(Ident { name, span, .. }, value): (Ident, &Expr)| Field {
            name,
            span,
            annotations: Annotations::default(),
            ty: value.ty.clone(),
        };
        let fields = names.into_iter().zip(values).map(field).collect();
        let (name, annotations, kind) = ("".into(), Annotations::default(), RecordKind::Struct);
        let record = Record { name, span, annotations, kind, type_params: Vec::new(), fields };
        Type::Record(record.add_to(&mut self.program), [].into())
    }

    fn positional(&mut self, items: Vec<Operand>, open: bool, ty: &Type, span: Span) -> Outcome<Vec<Expr>> {
        let types = match ty {
            Type::List(element) if !open => vec![Type::clone(element); items.len()],
            Type::Array(element, size) => vec![Type::clone(element); *size as usize],
            Type::Record(..) | Type::Tuple(_) if self.program.record_kind(ty) != Some(RecordKind::Union) => {
                self.program.member_types(ty)
            }
            _ => return self.fail(span, format!("expected {}, found a list of values", self.show(ty))),
        };
        if items.len() > types.len() || (items.len() < types.len() && !open) {
            return self
                .fail(span, format!("{} needs {}, not {}", self.show(ty), count(types.len(), "value"), items.len()));
        }
        self.count_copies(types.len() - items.len(), span)?;
        let items = items.into_iter().chain(std::iter::repeat(Operand::Default(span)));
        self.each(items.zip(&types), |checker, (item, ty)| checker.convert(item, ty))
    }

    fn by_name(&mut self, given: Vec<(Ident, Operand)>, open: bool, ty: &Type, span: Span) -> Outcome<ExprKind> {
        let (Type::Record(id, _), Some(RecordKind::Struct | RecordKind::Header)) = (ty, self.program.record_kind(ty))
        else {
            return self.fail(span, format!("expected {}, found the fields of a struct", self.show(ty)));
        };
        let types = self.program.member_types(ty);
        let mut fields = self.each(given, |checker, (name, value)| Ok((checker.field_position(ty, &name)?, value)))?;
        let named: HashSet<usize> = fields.iter().map(|(position, _)| *position).collect();
        let missing = (0..types.len()).filter(|position| !named.contains(position));
        if let Some(missing) = missing.clone().next().filter(|_| !open) {
            let name = &self.program[*id].fields[missing].name;
            let error = Diagnostic::error(span, format!("the field `{name}` of {} has no value", self.show(ty)));
            return self.refuse(error.help("end with `...` to give the other fields their defaults"));
        }
        self.count_copies(types.len(), span)?;
        fields.extend(missing.map(|position| (position, Operand::Default(span))));
        let mut fields =
            self.each(fields, |checker, (position, value)| Ok((position, checker.convert(value, &types[position])?)))?;

        let has_effects =
            |value: &Expr| value.any(&mut |part| matches!(part.kind, ExprKind::Call(_) | ExprKind::Hit(_)));
        if fields.iter().all(|(_, value)| self.is_known(value) || !has_effects(value)) {
            fields.sort_by_key(|(position, _)| *position);
        }
        let (positions, values): (Vec<_>, _) = fields.into_iter().unzip();
        Ok(if positions.is_sorted() { ExprKind::Aggregate(values) } else { ExprKind::Reordered(values, positions) })
    }

    fn default_of(&mut self, ty: &Type, span: Span) -> Outcome<Expr> {
        let has_none =
            |part: &Type| !self.is_data(part) && !matches!(part, Type::Integer | Type::String | Type::Tuple(_));
        if ty.mentions(&has_none) {
            return self.fail(span, format!("{} has no default value", self.show(ty)));
        }
        self.build(ExprKind::Default, ty.clone(), span)
    }

    /// `(ty) operand`.
    pub(super) fn cast(&mut self, operand: Operand, ty: &Type, span: Span) -> Outcome<Expr> {
        if !self.is_data(ty) && !self.is_compile_time_data(ty) {
            return self.fail(span, format!("nothing can be cast to {}", self.show(ty)));
        }
        let value = match operand {
            Operand::Typed(value) => value,
            _ => self.convert(operand, ty)?,
        };
        if !self.can_cast(&value.ty, ty) {
            let mut error =
                Diagnostic::error(span, format!("cannot cast {} to {}", self.show(&value.ty), self.show(ty)));
            if value.ty.is_numeric() && ty.is_numeric() {
                error = error.help("a cast changes the width or the sign; use two to change both");
            }
            return self.refuse(error);
        }
        self.change_type(Expr { span, ..value }, ty)
    }

    fn can_cast(&self, from: &Type, to: &Type) -> bool {
        let underlying = |ty: &Type| match ty {
            Type::New(id) => Some(&self.program[*id].underlying),
            Type::Enum(id) => self.program[*id].underlying.as_ref(),
            _ => None,
        };
        match (from, to) {
            _ if from == to || underlying(from) == Some(to) || underlying(to) == Some(from) => true,
            (Type::Enum(_), _) => underlying(from).is_some_and(|number| self.can_cast(number, to)),
            (Type::Integer, _) => {
                matches!(self.program.representation(to), Type::Bit(_) | Type::Signed(_) | Type::Bool)
            }
            (Type::Bit(_), Type::Bit(_) | Type::Integer) | (Type::Signed(_), Type::Signed(_) | Type::Integer) => true,
            (Type::Bit(a), Type::Signed(b)) | (Type::Signed(a), Type::Bit(b)) => a == b,
            (Type::Bit(1), Type::Bool) | (Type::Bool, Type::Bit(1)) => true,
            _ => false,
        }
    }
}
