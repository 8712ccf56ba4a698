//! The keys of a `select`, and the key sets of its cases and of table entries.

use super::Checker;
use super::expression::Operand;
use super::scope::Symbol;
use crate::diagnostics::{Outcome, count};
use crate::source::Span;
use crate::syntax::ast::{self, ExprKind as Kind};
use crate::typed::{Annotations, Expr, ExprKind, Keyset, RecordKind, Stmt, StmtKind, Type, ValueSetId, Variable};

impl Checker<'_> {
    /// The keys as one tuple type, and flattened into scalars. What must be computed first is added to `body`.
    pub(super) fn select_keys(&mut self, written: &[ast::Expr], body: &mut Vec<Stmt>) -> Outcome<(Type, Vec<Expr>)> {
        let items = self.each(written, |checker, key| {
            let key = checker.expression(key)?;
            let is_usable = |ty: &Type| checker.is_scalar(ty) || matches!(ty, Type::Tuple(_) | Type::Var(_));
            if key.ty.mentions(&|part| !is_usable(part)) {
                return checker
                    .fail(key.span, format!("`select` cannot match a value of type {}", checker.show(&key.ty)));
            }
            Ok(key)
        })?;
        let ty = Type::Tuple(items.iter().map(|key| key.ty.clone()).collect());
        let span = items.first().map(|first| first.span).unwrap_or_default();
        let mut keys = Expr { kind: ExprKind::Aggregate(items), ty: ty.clone(), span };
        // Flattening would make a call that returns a tuple once for each member.
        if keys.any(&mut |part| matches!((&part.kind, &part.ty), (ExprKind::Call(_), Type::Tuple(_)))) {
            let (name, annotations) = ("select".into(), Annotations::default());
            let held = Variable { name, span, annotations, ty: ty.clone(), direction: None, default: None };
            let held = held.add_to(&mut self.program);
            let computed = std::mem::replace(&mut keys, Expr { kind: ExprKind::Variable(held), ty: ty.clone(), span });
            body.push(Stmt { kind: StmtKind::Declare(held, Some(computed)), span });
        }
        let mut scalars = Vec::new();
        self.flatten(keys, &mut scalars)?;
        Ok((ty, scalars))
    }

    fn flatten(&mut self, value: Expr, scalars: &mut Vec<Expr>) -> Outcome<()> {
        match (value.ty.clone(), value.kind) {
            (Type::Tuple(_), ExprKind::Aggregate(items)) => {
                items.into_iter().try_for_each(|item| self.flatten(item, scalars))
            }
            (Type::Tuple(members), kind) => {
                let tuple = Expr { kind, ..value };
                (0..members.len()).try_for_each(|position| {
                    let copy = self.copy_value(&tuple, tuple.span)?;
                    let member = self.field(copy, position, tuple.span)?;
                    self.flatten(member, scalars)
                })
            }
            (_, kind) => {
                scalars.push(Expr { kind, ..value });
                Ok(())
            }
        }
    }

    /// The types that are left when tuples and structs are flattened.
    pub(super) fn scalars(&self, ty: &Type) -> Vec<Type> {
        if matches!(ty, Type::Tuple(_)) || self.program.record_kind(ty) == Some(RecordKind::Struct) {
            return self.program.member_types(ty).iter().flat_map(|member| self.scalars(member)).collect();
        }
        vec![ty.clone()]
    }

    /// The key sets that `written` gives for the scalars of `ty`.
    pub(super) fn keysets(&mut self, written: &ast::Expr, ty: &Type) -> Outcome<Vec<Keyset>> {
        if let Kind::Path(path) = &written.kind
            && let Some(Ok(Symbol::ValueSet(set))) = self.find(path)
        {
            return self.value_set_keys(*set, ty, written.span);
        }
        Ok(match (&written.kind, ty) {
            (Kind::Default | Kind::DontCare, _) => vec![Keyset::Any; self.scalars(ty).len()],
            (Kind::Tuple(items), Type::Tuple(members)) if items.len() == members.len() => {
                self.each(items.iter().zip(members.iter()), |checker, (item, ty)| checker.keysets(item, ty))?.concat()
            }
            (Kind::Tuple(items), Type::Tuple(members)) if !matches!(members[..], [Type::Tuple(_)]) => {
                let wanted = count(members.len(), "key");
                return self
                    .fail(written.span, format!("expected a value for each of {wanted}, found {}", items.len()));
            }
            (_, Type::Tuple(members)) if members.len() == 1 => self.keysets(written, &members[0])?,
            (Kind::Mask(value, mask), _) => {
                let [value, mask] = self.bounds([value, mask], ty)?;
                vec![Keyset::Mask { value, mask }]
            }
            (Kind::Range(low, high), _) => {
                let [low, high] = self.bounds([low, high], ty)?;
                self.require_known(&low, "the end of a range")?;
                self.require_known(&high, "the end of a range")?;
                vec![Keyset::Range { low, high }]
            }
            _ => {
                let (value, mut scalars) = (self.key_value(written, ty)?, Vec::new());
                self.flatten(value, &mut scalars)?;
                scalars.into_iter().map(Keyset::Value).collect()
            }
        })
    }

    fn value_set_keys(&mut self, set: ValueSetId, ty: &Type, span: Span) -> Outcome<Vec<Keyset>> {
        let element = &self.program[set].element;
        if self.scalars(element) != self.scalars(ty) {
            return self.fail(span, format!("a set of {} cannot match {}", self.show(element), self.show(ty)));
        }
        Ok(vec![Keyset::ValueSet(set)])
    }

    /// The two sides of a mask or a range.
    fn bounds(&mut self, [first, second]: [&ast::Expr; 2], ty: &Type) -> Outcome<[Expr; 2]> {
        let number = self.program.representation(ty).clone();
        if number.fixed_width().is_none() {
            return self.fail(first.span.to(second.span), format!("a mask or a range cannot match {}", self.show(ty)));
        }
        let [first, second] = [first, second].map(|side| {
            let side = self.expression(side)?;
            let side = if side.ty == *ty { side } else { self.convert_value(side, &number)? };
            self.change_type(side, ty)
        });
        Ok([first?, second?])
    }

    /// A value that a key of type `ty` is compared with.
    fn key_value(&mut self, written: &ast::Expr, ty: &Type) -> Outcome<Expr> {
        let operand = self.operand(written, Some(ty))?;
        let number = self.program.representation(ty).clone();
        match operand {
            Operand::Typed(value) if value.ty.is_numeric() && matches!(ty, Type::Enum(_)) && number != *ty => {
                let value = self.convert_value(value, &number)?;
                self.change_type(value, ty)
            }
            _ => self.convert(operand, ty),
        }
    }
}
