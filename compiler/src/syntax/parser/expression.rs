//! Expressions, by precedence climbing, and key sets.

use super::{Parser, Role};
use crate::diagnostics::Outcome;
use crate::syntax::ast::{Argument, Expr, ExprKind, Path};
use crate::syntax::number;
use crate::syntax::token::Kind;
use crate::typed::{BinaryOp, UnaryOp};

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Outcome<Expr> {
        self.conditional_expression(false)
    }

    /// With `in_angles`, a `>` ends the expression.
    pub(super) fn conditional_expression(&mut self, in_angles: bool) -> Outcome<Expr> {
        self.nested(|parser| {
            let condition = parser.binary(0, in_angles)?;
            if !parser.eat(Kind::Question) {
                return Ok(condition);
            }
            let then = parser.expression()?;
            parser.expect(Kind::Colon)?;
            let otherwise = parser.conditional_expression(in_angles)?;
            let span = condition.span.to(otherwise.span);
            Ok(Expr::new(ExprKind::Conditional(Box::new(condition), Box::new(then), Box::new(otherwise)), span))
        })
    }

    /// An expression whose operators all bind more strongly than `weakest`.
    fn binary(&mut self, weakest: u8, in_angles: bool) -> Outcome<Expr> {
        let mut left = self.prefix()?;
        while let Some((op, strength)) = self.binary_operator().filter(|(_, strength)| *strength > weakest) {
            if in_angles && self.at(Kind::Greater) {
                break;
            }
            self.position += if op == BinaryOp::Shr { 2 } else { 1 };
            self.grow()?;
            let right = self.nested(|parser| parser.binary(strength, in_angles))?;
            let span = left.span.to(right.span);
            left = Expr::new(ExprKind::Binary(op, Box::new(left), Box::new(right)), span);
        }
        Ok(left)
    }

    fn binary_operator(&self) -> Option<(BinaryOp, u8)> {
        let next = self.token(1);
        Some(match self.peek(0) {
            Kind::Greater if next.kind == Kind::GreaterEq && !next.follows_space => return None,
            Kind::Greater if next.kind == Kind::Greater && !next.follows_space => (BinaryOp::Shr, 8),
            Kind::Plus if next.kind == Kind::Colon => return None,
            Kind::OrOr => (BinaryOp::Or, 1),
            Kind::AndAnd => (BinaryOp::And, 2),
            Kind::EqEq => (BinaryOp::Eq, 3),
            Kind::NotEq => (BinaryOp::Ne, 3),
            Kind::Less => (BinaryOp::Lt, 4),
            Kind::LessEq => (BinaryOp::Le, 4),
            Kind::Greater => (BinaryOp::Gt, 4),
            Kind::GreaterEq => (BinaryOp::Ge, 4),
            Kind::Pipe => (BinaryOp::BitOr, 5),
            Kind::Caret => (BinaryOp::BitXor, 6),
            Kind::Amp => (BinaryOp::BitAnd, 7),
            Kind::Shl => (BinaryOp::Shl, 8),
            Kind::Concat => (BinaryOp::Concat, 9),
            Kind::Plus => (BinaryOp::Add, 9),
            Kind::Minus => (BinaryOp::Sub, 9),
            Kind::PlusSat => (BinaryOp::SaturatingAdd, 9),
            Kind::MinusSat => (BinaryOp::SaturatingSub, 9),
            Kind::Star => (BinaryOp::Mul, 10),
            Kind::Slash => (BinaryOp::Div, 10),
            Kind::Percent => (BinaryOp::Mod, 10),
            _ => return None,
        })
    }

    fn prefix(&mut self) -> Outcome<Expr> {
        let start = self.span();
        let op = match self.peek(0) {
            Kind::Not => Some(UnaryOp::Not),
            Kind::Tilde => Some(UnaryOp::Complement),
            Kind::Minus => Some(UnaryOp::Negate),
            Kind::Plus => None,
            Kind::OpenParen if self.at_cast() => {
                self.bump();
                let ty = self.type_ref()?;
                self.expect(Kind::CloseParen)?;
                let operand = self.nested(Self::prefix)?;
                return Ok(Expr::new(ExprKind::Cast(Box::new(ty), Box::new(operand)), self.since(start)));
            }
            _ => return self.postfix(),
        };
        self.bump();
        let operand = self.nested(Self::prefix)?;
        Ok(Expr::new(ExprKind::Unary(op, Box::new(operand)), self.since(start)))
    }

    fn at_cast(&self) -> bool {
        let operand_follows = matches!(self.peek(3), Kind::Name | Kind::Number | Kind::OpenBrace | Kind::OpenParen);
        (self.type_starts(1) && !matches!(self.after_type(1), Kind::OpenParen | Kind::Dot))
            || (self.is_undeclared(1) && self.peek(2) == Kind::CloseParen && operand_follows)
    }

    /// A primary expression with its members, indexes, slices and calls.
    pub(super) fn postfix(&mut self) -> Outcome<Expr> {
        let start = self.span();
        let mut expr = self.primary()?;
        loop {
            let kind = match self.peek(0) {
                Kind::Dot => {
                    self.bump();
                    let is_loop_word = matches!(self.peek(0), Kind::Break | Kind::Continue);
                    ExprKind::Member(Box::new(expr), if is_loop_word { self.word() } else { self.name()? })
                }
                Kind::OpenBracket => self.index_or_slice(Box::new(expr))?,
                Kind::OpenParen => {
                    ExprKind::Call { callee: Box::new(expr), type_args: Vec::new(), args: self.arguments()? }
                }
                Kind::Less if self.at_type_arguments() => ExprKind::Call {
                    callee: Box::new(expr),
                    type_args: self.type_arguments()?,
                    args: self.arguments()?,
                },
                _ => return Ok(expr),
            };
            self.grow()?;
            expr = Expr::new(kind, self.since(start));
        }
    }

    fn at_type_arguments(&self) -> bool {
        let closes = |ahead| self.peek(ahead) == Kind::Greater && self.peek(ahead + 1) == Kind::OpenParen;
        self.type_starts(1)
            || matches!(self.peek(1), Kind::Underscore | Kind::Void)
            || closes(1)
            || (self.is_undeclared(1) && closes(2))
    }

    fn index_or_slice(&mut self, base: Box<Expr>) -> Outcome<ExprKind> {
        self.bump();
        let first = Box::new(self.expression()?);
        let kind = if self.eat(Kind::Colon) {
            ExprKind::Slice { base, high: first, low: Box::new(self.expression()?) }
        } else if self.eat(Kind::Plus) {
            self.expect(Kind::Colon)?;
            ExprKind::SliceFrom { base, low: first, width: Box::new(self.expression()?) }
        } else {
            ExprKind::Index(base, first)
        };
        self.expect(Kind::CloseBracket)?;
        Ok(kind)
    }

    fn primary(&mut self) -> Outcome<Expr> {
        let token = self.token(0);
        let text = self.symbols.name(token.symbol);
        let kind = match token.kind {
            Kind::Number => match number::parse(text) {
                Ok(number) => ExprKind::Number(number),
                Err(message) => return self.diagnostics.fail(token.span, message),
            },
            Kind::Text => ExprKind::String(text[1..text.len() - 1].into()),
            Kind::True | Kind::False => ExprKind::Bool(token.kind == Kind::True),
            Kind::This => ExprKind::This,
            Kind::Dots => ExprKind::Dots,
            Kind::Invalid => ExprKind::Invalid,
            Kind::Underscore => ExprKind::DontCare,
            Kind::Default => ExprKind::Default,
            _ => return self.compound_primary(),
        };
        self.bump();
        Ok(Expr::new(kind, token.span))
    }

    fn compound_primary(&mut self) -> Outcome<Expr> {
        let start = self.span();
        let name = usize::from(self.at(Kind::Dot));
        let is_specialized = self.role(name) == Some(Role::Type) && self.peek(name + 1) == Kind::Less;
        let kind = match self.peek(0) {
            Kind::OpenParen => {
                self.bump();
                let inner = self.expression()?;
                self.expect(Kind::CloseParen)?;
                inner.kind
            }
            Kind::OpenBrace => self.braces()?,
            Kind::Error if self.peek(1) == Kind::Dot => ExprKind::Type(Box::new(self.type_ref()?)),
            _ if self.at_loop_call() => ExprKind::Path(Path { top_level: false, ident: self.word() }),
            _ if is_specialized => ExprKind::Type(Box::new(self.type_ref()?)),
            _ if self.peek(name).is_name() => ExprKind::Path(self.path()?),
            _ => return self.unexpected("an expression"),
        };
        Ok(Expr::new(kind, self.since(start)))
    }

    fn braces(&mut self) -> Outcome<ExprKind> {
        self.bump();
        if !self.at_named_value() {
            return Ok(ExprKind::Tuple(self.list(Kind::CloseBrace, Self::expression)?));
        }
        let mut dots = false;
        let fields = self.list(Kind::CloseBrace, |parser| {
            if dots {
                return parser.unexpected("`}`, since `...` must come last");
            }
            dots = parser.eat(Kind::Dots);
            if dots {
                return Ok(None);
            }
            let name = parser.name()?;
            parser.expect(Kind::Assign)?;
            Ok(Some((name, parser.expression()?)))
        })?;
        Ok(ExprKind::Struct(fields.into_iter().flatten().collect(), dots))
    }

    pub(super) fn arguments(&mut self) -> Outcome<Vec<Argument>> {
        self.expect(Kind::OpenParen)?;
        self.list(Kind::CloseParen, Self::argument)
    }

    pub(super) fn argument(&mut self) -> Outcome<Argument> {
        let name = self.at_named_value().then(|| self.word());
        self.position += usize::from(name.is_some());
        Ok(Argument { name, value: self.expression()? })
    }

    fn at_named_value(&self) -> bool {
        self.peek(0).is_name() && self.peek(1) == Kind::Assign
    }

    /// One key set, or several in parentheses.
    pub(super) fn keyset(&mut self) -> Outcome<Expr> {
        if !self.at_keyset_tuple() {
            return self.simple_keyset();
        }
        let start = self.bump().span;
        let keysets = self.list(Kind::CloseParen, Self::simple_keyset)?;
        Ok(Expr::new(ExprKind::Tuple(keysets), self.since(start)))
    }

    /// Whether a `(` here holds what no expression can: a comma, a mask or a range.
    fn at_keyset_tuple(&self) -> bool {
        let mut depth = 0;
        let mut inside = (0..).map(|ahead| self.peek(ahead)).map_while(|kind| {
            depth += i32::from(matches!(kind, Kind::OpenParen | Kind::OpenBrace));
            depth -= i32::from(matches!(kind, Kind::CloseParen | Kind::CloseBrace));
            (depth > 0 && !matches!(kind, Kind::End | Kind::Semicolon)).then_some((kind, depth))
        });
        self.at(Kind::OpenParen)
            && !self.at_cast()
            && inside.any(|(kind, depth)| depth == 1 && matches!(kind, Kind::Comma | Kind::Mask | Kind::Range))
    }

    pub(super) fn simple_keyset(&mut self) -> Outcome<Expr> {
        let left = self.expression()?;
        let combine = match self.peek(0) {
            Kind::Mask => ExprKind::Mask,
            Kind::Range => ExprKind::Range,
            _ => return Ok(left),
        };
        self.bump();
        let right = self.expression()?;
        let span = left.span.to(right.span);
        Ok(Expr::new(combine(Box::new(left), Box::new(right)), span))
    }
}
