//! What the specification asks of calls into `core.p4`, beyond what their declarations can say.

use super::Checker;
use crate::diagnostics::{Diagnostic, Outcome};
use crate::source::Span;
use crate::typed::{Call, Callee, Expr, ExprKind, FunctionKind, RecordKind, Type};

impl Checker<'_> {
    /// Gives the call back, or its value if it has one at compile time.
    pub(super) fn check_core_call(&mut self, expr: Expr) -> Outcome<Expr> {
        let ExprKind::Call(call) = &expr.kind else { return Ok(expr) };
        let span = expr.span;
        let (object, name) = match &call.callee {
            Callee::Function(id) if self.program[*id].kind == FunctionKind::ExternFunction => {
                ("".into(), self.program[*id].name.clone())
            }
            Callee::Method(Expr { ty: Type::Extern(object, _), .. }, id) => {
                (self.program[*object].name.clone(), self.program[*id].name.clone())
            }
            _ => return Ok(expr),
        };
        let has_varbit = |ty: &Type| self.holds(ty, &|part| matches!(part, Type::Varbit(_)));
        let problem = match (&*object, &*name, &call.type_args[..]) {
            ("", "static_assert", _) => return self.static_assert(call, span).map(|known| known.unwrap_or(expr)),
            ("", "verify", _) if !self.in_parser() => {
                return self.fail(span, "`verify` can be called only in a parser");
            }
            (_, _, [Type::Var(_)]) => None,
            ("packet_in", "extract", [ty]) if !self.is_header(ty) => Some(("`extract` takes a header", ty)),
            ("packet_in", "extract", [ty])
                if self.program.member_types(ty).iter().filter(|field| has_varbit(field)).count() > 1 =>
            {
                let error = Diagnostic::error(span, "`extract` can fill only one `varbit` field");
                return self.refuse(error.note(self.declared_at(ty).unwrap_or(span), "this header has more"));
            }
            ("packet_in", "extract", [ty]) => match (has_varbit(ty), call.args.len()) {
                (true, 1) => Some(("`extract` without a length takes a header of fixed size", ty)),
                (false, 2) => Some(("`extract` with a length takes a header with a `varbit` field", ty)),
                _ => None,
            },
            ("packet_in", "lookahead", [ty]) if has_varbit(ty) || !self.is_data(ty) => {
                Some(("`lookahead` takes a type of fixed size", ty))
            }
            ("packet_out", "emit", [ty]) if !self.can_emit(ty) => {
                Some(("`emit` takes headers, and stacks, unions and structs of them", ty))
            }
            _ => None,
        };
        match problem {
            Some((rule, ty)) => self.fail(span, format!("{rule}, not {}", self.show(ty))),
            None => Ok(expr),
        }
    }

    fn can_emit(&self, ty: &Type) -> bool {
        match ty {
            Type::Array(element, _) => self.can_emit(element),
            Type::Record(..) | Type::Tuple(_) if self.program.record_kind(ty) != Some(RecordKind::Header) => {
                self.program.member_types(ty).iter().all(|member| self.can_emit(member))
            }
            _ => self.is_header(ty),
        }
    }

    /// `true`, unless the condition waits for a constructor's arguments.
    fn static_assert(&mut self, call: &Call, span: Span) -> Outcome<Option<Expr>> {
        let argument = |position: usize| call.args.get(position)?.value();
        match argument(0).and_then(Expr::as_bool) {
            Some(false) => match argument(1).and_then(Expr::as_str) {
                Some(message) => self.fail(span, format!("this assertion fails: {message}")),
                None => self.fail(span, "this assertion fails"),
            },
            known => Ok(known.map(|_| Expr { kind: ExprKind::Bool(true), ty: Type::Bool, span })),
        }
    }
}
