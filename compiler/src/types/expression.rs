//! Expressions: literals, names and braces, and what is required of a value.

use num_traits::Signed;

use super::Checker;
use super::scope::Symbol;
use crate::diagnostics::{Diagnostic, Outcome};
use crate::limits::MAX_COPIED_VALUES;
use crate::source::Span;
use crate::syntax::ast::{self, ExprKind as Kind, Ident, Number, Path, Width};
use crate::typed::{Direction, Expr, ExprKind, FunctionId, FunctionKind, StackMember, Type};

/// An expression whose type may still depend on where it stands.
#[derive(Clone)]
pub(super) enum Operand {
    Typed(Expr),
    /// `{a, b}`; with `open`, `{a, b, ...}`.
    Tuple {
        items: Vec<Operand>,
        open: bool,
        span: Span,
    },
    /// `{x = a}`; with `open`, `{x = a, ...}`.
    Struct {
        fields: Vec<(Ident, Operand)>,
        open: bool,
        span: Span,
    },
    /// `...`
    Default(Span),
    /// `{#}`
    Invalid(Span),
    /// `?:` with no typed branch.
    Choice {
        condition: Expr,
        then: Box<Operand>,
        otherwise: Box<Operand>,
        span: Span,
    },
}

impl Operand {
    pub fn span(&self) -> Span {
        match self {
            Operand::Typed(expr) => expr.span,
            Operand::Tuple { span, .. } | Operand::Struct { span, .. } | Operand::Choice { span, .. } => *span,
            Operand::Default(span) | Operand::Invalid(span) => *span,
        }
    }
}

impl Checker<'_> {
    /// An expression that must have, or convert to, the type `ty`.
    pub(super) fn value(&mut self, expr: &ast::Expr, ty: &Type) -> Outcome<Expr> {
        let operand = self.operand(expr, Some(ty))?;
        self.convert(operand, ty)
    }

    /// An expression of whatever type it has by itself.
    pub(super) fn expression(&mut self, expr: &ast::Expr) -> Outcome<Expr> {
        let operand = self.operand(expr, None)?;
        self.settle(operand)
    }

    /// An expression of type `int`, `bit<W>` or `int<W>`. `what` names its use.
    pub(super) fn number(&mut self, expr: &ast::Expr, what: &str) -> Outcome<Expr> {
        let value = self.expression(expr)?;
        let value = self.without_enum(value)?;
        if !value.ty.is_numeric() {
            return self.fail(value.span, format!("{what} must be a number, not {}", self.show(&value.ty)));
        }
        self.require_sized_or_known(&value)?;
        Ok(value)
    }

    /// A number that is known at compile time, and not negative.
    pub(super) fn known_count(&mut self, expr: &ast::Expr, what: &str) -> Outcome<Expr> {
        let count = self.number(expr, what)?;
        self.require_known(&count, what)?;
        if count.as_int().is_some_and(Signed::is_negative) {
            return self.fail(count.span, format!("{what} cannot be negative"));
        }
        Ok(count)
    }

    /// `expected` is only a hint, for a call whose type arguments nothing else decides.
    pub(super) fn operand(&mut self, expr: &ast::Expr, expected: Option<&Type>) -> Outcome<Operand> {
        let operand = self.operand_of_kind(expr, expected)?;
        if let Operand::Typed(value) = &operand {
            self.note_value(expr.tag, value);
        }
        Ok(operand)
    }

    fn operand_of_kind(&mut self, expr: &ast::Expr, expected: Option<&Type>) -> Outcome<Operand> {
        let span = expr.span;
        let typed = |kind, ty| Expr { kind, ty, span };
        Ok(Operand::Typed(match &expr.kind {
            Kind::Dots => return Ok(Operand::Default(span)),
            Kind::Invalid => return Ok(Operand::Invalid(span)),
            Kind::Tuple(items) => return self.tuple(items, span),
            Kind::Struct(fields, open) => {
                self.require_distinct(fields.iter().map(|(name, _)| name))?;
                let fields =
                    self.each(fields, |checker, (name, value)| Ok((name.clone(), checker.operand(value, None)?)))?;
                return Ok(Operand::Struct { fields, open: *open, span });
            }
            Kind::Conditional(condition, then, otherwise) => {
                return self.conditional(condition, [then, otherwise], span);
            }
            Kind::Number(number) => self.literal(number, span)?,
            Kind::Bool(value) => typed(ExprKind::Bool(*value), Type::Bool),
            Kind::String(text) => typed(ExprKind::String(text.clone()), Type::String),
            Kind::This => match self.context.this.clone() {
                Some(ty) => typed(ExprKind::This, ty),
                None => return self.fail(span, "`this` is only for the definition of an abstract method"),
            },
            Kind::Path(path) => self.named_value(path, span)?,
            Kind::Member(base, name) => self.member(base, name, span)?,
            Kind::Index(base, index) => self.index(base, index, span)?,
            Kind::Slice { base, high, low } => self.slice(base, high, low, span)?,
            Kind::SliceFrom { base, low, width } => self.slice_from(base, low, width, span)?,
            Kind::Unary(op, operand) => self.unary(*op, operand, span)?,
            Kind::Binary(op, left, right) => {
                let (left, right) = (self.operand(left, None), self.operand(right, None));
                self.binary(*op, left?, right?, span)?
            }
            Kind::Cast(ty, operand) => {
                let ty = self.resolve(ty)?;
                let operand = self.operand(operand, Some(&ty))?;
                self.cast(operand, &ty, span)?
            }
            Kind::Call { callee, type_args, args } => self.call_for_value(callee, type_args, args, span, expected)?,
            Kind::Type(_) => return self.fail(span, "expected a value, found a type"),
            Kind::DontCare => return self.fail(span, "`_` is only for key sets and `out` arguments"),
            Kind::Default => return self.fail(span, "`default` is only for key sets and `switch` labels"),
            Kind::Mask(..) | Kind::Range(..) => return self.fail(span, "expected a value, found a set of values"),
        }))
    }

    fn tuple(&mut self, written: &[ast::Expr], span: Span) -> Outcome<Operand> {
        let is_dots = |item: &ast::Expr| matches!(item.kind, Kind::Dots);
        let open = written.last().is_some_and(is_dots);
        let items = self.each(&written[..written.len() - usize::from(open)], |checker, item| {
            if is_dots(item) { checker.fail(item.span, "`...` must come last") } else { checker.operand(item, None) }
        })?;
        Ok(Operand::Tuple { items, open, span })
    }

    fn literal(&mut self, number: &Number, span: Span) -> Outcome<Expr> {
        let value = Expr::int(number.value.clone(), Type::Integer, span);
        match number.width {
            None => Ok(value),
            Some(Width { bits: 0, signed: true }) => self.fail(span, "a signed number needs at least one bit"),
            Some(Width { bits, signed: true }) => self.convert_value(value, &Type::Signed(bits)),
            Some(Width { bits, signed: false }) => self.convert_value(value, &Type::Bit(bits)),
        }
    }

    fn named_value(&mut self, path: &Path, span: Span) -> Outcome<Expr> {
        let (kind, ty) = match self.lookup(path, "name")? {
            Symbol::Constant(value, _) => return self.copy_value(&value, span),
            Symbol::Variable(id) => (ExprKind::Variable(id), self.program[id].ty.clone()),
            Symbol::Instance(id) => (ExprKind::Instance(id), self.program[id].ty.clone()),
            Symbol::Table(id) => (ExprKind::Table(id), Type::Table(id)),
            other => return self.misused(path, &other, "a value"),
        };
        Ok(Expr { kind, ty, span })
    }

    /// A constant or a default argument, for use at `span`.
    pub(super) fn copy_value(&mut self, value: &Expr, span: Span) -> Outcome<Expr> {
        self.count_copies(0, span)?;
        let mut size = 0;
        value.any(&mut |part| {
            size += 1 + weight_of_number(part);
            false
        });
        self.count_copies(size, span)?;
        Ok(Expr { span, ..value.clone() })
    }

    pub(super) fn count_copies(&mut self, values: usize, span: Span) -> Outcome<()> {
        if let Some(earlier) = self.diagnostics.earlier_error().filter(|_| self.copied_values > MAX_COPIED_VALUES) {
            return Err(earlier);
        }
        self.copied_values += values;
        if self.copied_values > MAX_COPIED_VALUES {
            return self.fail(span, format!("constants expand to more than the limit of {MAX_COPIED_VALUES} values"));
        }
        Ok(())
    }

    /// Makes an expression, folded if it can be.
    pub(super) fn build(&mut self, kind: ExprKind, ty: Type, span: Span) -> Outcome<Expr> {
        let mut expr = Expr { kind, ty, span };
        match self.program.fold(&mut expr) {
            Err(error) if !self.context.unevaluated => self.refuse(error),
            _ => self.count_copies(weight_of_number(&expr), span).map(|()| expr),
        }
    }

    /// Whether the value is fixed once every block is instantiated and every action has its data.
    pub(super) fn is_known(&self, expr: &Expr) -> bool {
        !expr.any(&mut |part| match &part.kind {
            ExprKind::Variable(id) => self.program[*id].direction != Some(Direction::Directionless),
            ExprKind::Call(call) => {
                let is_pure_extern = |id: FunctionId| {
                    self.program[id].kind == FunctionKind::ExternFunction && self.program[id].annotations.has("pure")
                };
                !matches!(part.ty, Type::Extern(..)) && !call.callee.function().is_some_and(is_pure_extern)
            }
            ExprKind::Apply(_) | ExprKind::Hit(_) => true,
            _ => false,
        })
    }

    pub(super) fn require_known(&mut self, expr: &Expr, what: &str) -> Outcome<()> {
        if self.is_known(expr) { Ok(()) } else { self.fail(expr.span, format!("{what} must be known at compile time")) }
    }

    /// `c ? 1 : 2` is an `int` that only a conversion to a fixed width makes usable.
    pub(super) fn require_sized_or_known(&mut self, expr: &Expr) -> Outcome<()> {
        if expr.ty != Type::Integer || self.is_known(expr) {
            return Ok(());
        }
        self.unknown_int(expr.span)
    }

    pub(super) fn unknown_int<T>(&mut self, span: Span) -> Outcome<T> {
        let error = Diagnostic::error(span, "an `int` must be known at compile time");
        self.refuse(error.help("give the numbers a width, as in `8w1`"))
    }

    pub(super) fn require_writable(&mut self, target: &Expr) -> Outcome<()> {
        let mut root = target;
        while let ExprKind::Field(base, _)
        | ExprKind::Index(base, _)
        | ExprKind::Slice { base, .. }
        | ExprKind::Stack(base, StackMember::Next | StackMember::Last) = &root.kind
        {
            root = base;
        }
        let ExprKind::Variable(id) = root.kind else {
            let what = if root.is_literal() { "a constant" } else { "not a variable or a part of one" };
            return self.fail(target.span, format!("this cannot be written to: it is {what}"));
        };
        let variable = &self.program[id];
        let why = match variable.direction {
            Some(Direction::In) => "an `in` parameter",
            Some(Direction::Directionless) => "a parameter without a direction",
            _ => return Ok(()),
        };
        let error = Diagnostic::error(target.span, format!("`{}` cannot be written to: it is {why}", variable.name));
        self.refuse(error.note(variable.span, "it is declared here"))
    }
}

/// How many plain values take the memory that a very wide number does.
fn weight_of_number(expr: &Expr) -> usize {
    expr.as_int().map_or(0, |number| number.bits() as usize / 512)
}
