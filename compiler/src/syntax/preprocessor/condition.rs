//! The expression of an `#if`, which has C's operators, precedence and octal numbers, not P4's.

use super::Preprocessor;
use crate::diagnostics::Outcome;
use crate::limits::MAX_MACRO_DEPTH;
use crate::source::Span;
use crate::syntax::token::{Kind, Symbols, Token};

impl Preprocessor<'_> {
    pub(super) fn evaluate_condition(&mut self, line: &[Token], span: Span) -> Outcome<bool> {
        let tokens = self.with_list(line, span, Self::next_in_condition)?;
        let mut evaluator = Evaluator { tokens: &tokens, symbols: &self.symbols, depth: 0 };
        match evaluator.conditional() {
            Ok(_) if !evaluator.tokens.is_empty() => {
                self.malformed(line, span, "expected an operator in this condition")
            }
            Ok(Some(value)) => Ok(value != 0),
            Ok(None) => self.diagnostics.fail(span, "this condition divides by zero"),
            Err(message) => self.malformed(line, span, &message),
        }
    }

    /// The next token, with `defined NAME` and `defined(NAME)` turned into 1 or 0.
    fn next_in_condition(&mut self) -> Outcome<Token> {
        let token = self.next_expanded()?;
        if self.spelling(&token) != "defined" {
            return Ok(token);
        }
        let mut name = self.next_unexpanded()?;
        if name.kind == Kind::OpenParen {
            name = self.next_unexpanded()?;
            if name.kind.is_word() && self.next_unexpanded()?.kind != Kind::CloseParen {
                return self.diagnostics.fail(name.span, "expected `)` after this name");
            }
        }
        let name = self.macro_name(&[name], token.span)?;
        let value = if self.macros.contains_key(&name.symbol) { "1" } else { "0" };
        Ok(Token { kind: Kind::Number, symbol: self.symbols.intern(value), ..token })
    }
}

struct Evaluator<'a> {
    tokens: &'a [Token],
    symbols: &'a Symbols,
    depth: usize,
}

/// `None` after a division by zero, which matters only if the value is used.
type Value = Option<i128>;

impl Evaluator<'_> {
    fn conditional(&mut self) -> Result<Value, String> {
        let condition = self.binary(0)?;
        if !self.eat(Kind::Question) {
            return Ok(condition);
        }
        let then = self.nested(Self::conditional)?;
        self.expect(Kind::Colon)?;
        let otherwise = self.nested(Self::conditional)?;
        Ok(condition.and_then(|condition| if condition != 0 { then } else { otherwise }))
    }

    fn binary(&mut self, weakest: u8) -> Result<Value, String> {
        let mut left = self.unary()?;
        while let [operator, rest @ ..] = self.tokens {
            let is_shr = operator.kind == Kind::Greater && rest.first().is_some_and(|next| next.kind == Kind::Greater);
            let (strength, apply): (u8, fn(i128, i128) -> Value) = match operator.kind {
                _ if is_shr => (8, |a, b| Some(a >> b.clamp(0, 127))),
                Kind::OrOr => (1, |a, b| Some((a != 0 || b != 0).into())),
                Kind::AndAnd => (2, |a, b| Some((a != 0 && b != 0).into())),
                Kind::Pipe => (3, |a, b| Some(a | b)),
                Kind::Caret => (4, |a, b| Some(a ^ b)),
                Kind::Amp => (5, |a, b| Some(a & b)),
                Kind::EqEq => (6, |a, b| Some((a == b).into())),
                Kind::NotEq => (6, |a, b| Some((a != b).into())),
                Kind::Less => (7, |a, b| Some((a < b).into())),
                Kind::LessEq => (7, |a, b| Some((a <= b).into())),
                Kind::Greater => (7, |a, b| Some((a > b).into())),
                Kind::GreaterEq => (7, |a, b| Some((a >= b).into())),
                Kind::Shl => (8, |a, b| Some(a << b.clamp(0, 127))),
                Kind::Plus => (9, |a, b| Some(a.wrapping_add(b))),
                Kind::Minus => (9, |a, b| Some(a.wrapping_sub(b))),
                Kind::Star => (10, |a, b| Some(a.wrapping_mul(b))),
                Kind::Slash => (10, i128::checked_div),
                Kind::Percent => (10, i128::checked_rem),
                _ => break,
            };
            if strength <= weakest {
                break;
            }
            self.tokens = &rest[usize::from(is_shr)..];
            let right = self.binary(strength)?;
            left = match (operator.kind, left) {
                (Kind::AndAnd, Some(0)) => Some(0),
                (Kind::OrOr, Some(value)) if value != 0 => Some(1),
                _ => left.zip(right).and_then(|(left, right)| apply(left, right)),
            };
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Value, String> {
        let [token, rest @ ..] = self.tokens else {
            return Err("this condition ends where a value is expected".into());
        };
        self.tokens = rest;
        let text = self.symbols.name(token.symbol);
        Ok(match token.kind {
            Kind::Not => self.nested(Self::unary)?.map(|value| (value == 0).into()),
            Kind::Tilde => self.nested(Self::unary)?.map(|value| !value),
            Kind::Minus => self.nested(Self::unary)?.map(i128::wrapping_neg),
            Kind::Plus => self.nested(Self::unary)?,
            Kind::OpenParen => {
                let value = self.nested(Self::conditional)?;
                self.expect(Kind::CloseParen)?;
                value
            }
            Kind::Number => {
                Some(c_number(text).ok_or_else(|| format!("`{text}` is not a number that `#if` can read"))?)
            }
            // As in C, a name that is no macro counts as 0.
            kind if kind.is_word() => Some(0),
            _ => return Err(format!("expected a value in this condition, found `{text}`")),
        })
    }

    fn nested(&mut self, read: fn(&mut Self) -> Result<Value, String>) -> Result<Value, String> {
        self.depth += 1;
        if self.depth > MAX_MACRO_DEPTH {
            return Err(format!("this condition nests deeper than the limit of {MAX_MACRO_DEPTH}"));
        }
        let value = read(self)?;
        self.depth -= 1;
        Ok(value)
    }

    fn eat(&mut self, kind: Kind) -> bool {
        let found = self.tokens.first().is_some_and(|token| token.kind == kind);
        self.tokens = &self.tokens[usize::from(found)..];
        found
    }

    fn expect(&mut self, kind: Kind) -> Result<(), String> {
        if self.eat(kind) { Ok(()) } else { Err(format!("expected `{}` in this condition", kind.spelling())) }
    }
}

fn c_number(text: &str) -> Option<i128> {
    let text = text.trim_end_matches(['u', 'U', 'l', 'L']);
    let (digits, radix) = match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => (&text[2..], 16),
        [b'0', b'b' | b'B', ..] => (&text[2..], 2),
        [b'0', ..] => (text, 8),
        _ => (text, 10),
    };
    i128::from_str_radix(digits, radix).ok()
}
