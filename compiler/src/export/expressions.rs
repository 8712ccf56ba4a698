//! Expressions. Every value is a `bit<W>`, and only conditions are `bool`.

use super::Printer;
use p4switch_ir::*;

/// What `mark_to_drop` writes on BMv2.
const DROP_PORT: u64 = 511;

impl Printer<'_> {
    /// With parentheses around it, unless it needs none anywhere.
    pub(super) fn value(&self, expr: &Expr) -> String {
        let (text, is_whole) = self.spell(expr);
        if is_whole { text } else { format!("({text})") }
    }

    /// Without parentheses around it.
    pub(super) fn bare(&self, expr: &Expr) -> String {
        self.spell(expr).0
    }

    /// Of one bit, without parentheses around it.
    pub(super) fn condition(&self, expr: &Expr) -> String {
        let part = |part: &Expr| match &part.kind {
            ExprKind::Binary(..) | ExprKind::Mux { .. } => format!("({})", self.condition(part)),
            _ => self.condition(part),
        };
        match &expr.kind {
            ExprKind::Const(value) => (!value.is_zero()).to_string(),
            ExprKind::Field(field) if self.is_validity(*field) => format!("{}.isValid()", self.field(*field)),
            ExprKind::Not(value) => match value.as_field() {
                Some(field) if self.is_validity(field) => format!("!{}", self.condition(value)),
                Some(_) => format!("{} == 0", self.value(value)),
                None => format!("!({})", self.condition(value)),
            },
            ExprKind::Binary(BinaryOp::And, a, b) => format!("{} && {}", part(a), part(b)),
            ExprKind::Binary(BinaryOp::Or, a, b) => format!("{} || {}", part(a), part(b)),
            ExprKind::Compare(op, a, b) => self.comparison(*op, a, b),
            _ => format!("{} == 1", self.value(expr)),
        }
    }

    pub(super) fn field(&self, field: FieldId) -> &str {
        self.params.iter().find(|(param, _)| *param == field).map_or(&self.names.fields[field], |(_, name)| name)
    }

    pub(super) fn is_validity(&self, field: FieldId) -> bool {
        self.names.header_of.get(&field).is_some_and(|&header| self.program.headers[header].valid == field)
    }

    /// The `error` that has this number.
    pub(super) fn error(&self, number: &Expr) -> String {
        let name = |code: usize| format!("error.{}", self.names.errors.get(code).map_or("NoError", String::as_str));
        match number.as_const() {
            Some(code) => name(code.saturating_u64() as usize),
            None if number.as_field() == Some(self.v1.standard.parser_error) => "standard.parser_error".into(),
            None => (1..self.names.errors.len()).fold(name(0), |others, code| {
                format!("({} == {code} ? {} : {others})", self.value(number), name(code))
            }),
        }
    }

    /// An index that is too wide for an extern stays beyond its cells.
    pub(super) fn index(&self, index: &Expr) -> String {
        let is_beyond = !index.clone().slice(32.min(index.width), index.width.saturating_sub(32)).is(0);
        self.bare(&is_beyond.mux(Bits::ones(32).into(), index.clone().resize(32, false)))
    }

    fn comparison(&self, op: CompareOp, a: &Expr, b: &Expr) -> String {
        use CompareOp::*;
        let sign = match op {
            Eq => "==",
            Ne => "!=",
            Lt | LtSigned => "<",
            Le | LeSigned => "<=",
        };
        let is_error = |code: &Bits| code.saturating_u64() < self.names.errors.len() as u64;
        match op {
            Eq | Ne if a.as_field() == Some(self.v1.standard.parser_error) && b.as_const().is_some_and(is_error) => {
                format!("{} {sign} {}", self.error(a), self.error(b))
            }
            LtSigned | LeSigned => format!("{} {sign} {}", self.signed(a), self.signed(b)),
            _ => format!("{} {sign} {}", self.value(a), self.value(b)),
        }
    }

    fn signed(&self, expr: &Expr) -> String {
        format!("(int<{}>){}", expr.width, self.value(expr))
    }

    /// The text, and whether it holds together without parentheses.
    fn spell(&self, expr: &Expr) -> (String, bool) {
        let width = expr.width;
        let text = match &expr.kind {
            ExprKind::Const(value) => return (format!("{width}w{value}"), true),
            ExprKind::Field(field) if *field == self.v1.requests.drop_port => {
                return self.spell(&Expr::number(width, DROP_PORT));
            }
            ExprKind::Field(field) if *field == self.v1.standard.parser_error => {
                let numbered = self.names.errors.iter().enumerate().skip(1);
                let cases =
                    numbered.map(|(code, name)| format!("standard.parser_error == error.{name} ? {width}w{code} : "));
                format!("{}{width}w0", String::from_iter(cases))
            }
            ExprKind::Field(field) if !self.is_validity(*field) => return (self.field(*field).into(), true),
            ExprKind::Field(_) | ExprKind::Compare(..) => format!("(bit<1>)({})", self.condition(expr)),
            ExprKind::Not(value) => format!("~{}", self.value(value)),
            ExprKind::Binary(op, a, b) => self.binary(*op, a, b),
            ExprKind::Extend { value, signed: false } => format!("(bit<{width}>){}", self.value(value)),
            ExprKind::Extend { value, signed: true } => format!("(bit<{width}>)(int<{width}>){}", self.signed(value)),
            ExprKind::Slice { value, low } => {
                return (format!("{}[{}:{low}]", self.value(value), low + width - 1), true);
            }
            ExprKind::Concat(parts) => Vec::from_iter(parts.iter().map(|part| self.value(part))).join(" ++ "),
            ExprKind::Mux { condition, then, otherwise } => {
                format!("({}) ? {} : {}", self.condition(condition), self.value(then), self.value(otherwise))
            }
        };
        (text, false)
    }

    fn binary(&self, op: BinaryOp, a: &Expr, b: &Expr) -> String {
        use BinaryOp::*;
        let sign = match op {
            Add => "+",
            Sub => "-",
            Mul => "*",
            Div => "/",
            Rem => "%",
            And => "&",
            Or => "|",
            Xor => "^",
            Shl => "<<",
            Shr | ShrSigned => ">>",
            AddSat | AddSatSigned => "|+|",
            SubSat | SubSatSigned => "|-|",
        };
        match op {
            ShrSigned => format!("(bit<{}>)({} {sign} {})", a.width, self.signed(a), self.value(b)),
            AddSatSigned | SubSatSigned => format!("(bit<{}>)({} {sign} {})", a.width, self.signed(a), self.signed(b)),
            _ => format!("{} {sign} {}", self.value(a), self.value(b)),
        }
    }
}

pub(super) fn keyset(pattern: &Pattern) -> String {
    match pattern {
        Pattern::Any => "_".into(),
        Pattern::Exact(value) => format!("{value:?}"),
        Pattern::Masked { value, mask } => format!("{value:?} &&& {mask:?}"),
        Pattern::Range { low, high } => format!("{low:?} .. {high:?}"),
    }
}
