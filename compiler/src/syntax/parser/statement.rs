//! Statements. Which of them a parser, an action or a function may hold is for the checker to say.

use super::{Parser, Role};
use crate::diagnostics::Outcome;
use crate::syntax::ast::{Annotation, Declaration, DeclarationKind, ExprKind, Field, LoopHeader, Stmt, StmtKind};
use crate::syntax::token::Kind;
use crate::typed::BinaryOp;

impl Parser<'_> {
    pub(super) fn statement_or_declaration(&mut self) -> Outcome<Stmt> {
        if !self.at_declaration() {
            return self.statement();
        }
        let declaration = self.declaration()?;
        Ok(Stmt { span: declaration.span, kind: StmtKind::Declaration(Box::new(declaration)) })
    }

    fn at_declaration(&self) -> bool {
        let ahead = self.past_annotations();
        let is_name = self.peek(ahead).is_name();
        matches!(self.peek(ahead), Kind::Const | Kind::Action | Kind::Table)
            || (self.type_starts(ahead) && self.after_type(ahead) != Kind::Dot)
            || (is_name
                && (self.peek(ahead + 1).is_name() || self.peek(ahead + 1) == Kind::Select)
                && !self.token(ahead + 1).starts_line)
            || (self.is_undeclared(ahead) && self.after_type(ahead).is_name())
    }

    fn statement(&mut self) -> Outcome<Stmt> {
        let start = self.span();
        let kind = self.nested(Self::statement_kind)?;
        Ok(Stmt { kind, span: self.since(start) })
    }

    pub(super) fn block(&mut self) -> Outcome<Stmt> {
        if self.peek(self.past_annotations()) != Kind::OpenBrace {
            return self.unexpected("`{`");
        }
        self.statement()
    }

    fn statement_kind(&mut self) -> Outcome<StmtKind> {
        let annotations = self.annotations()?;
        let kind = match self.peek(0) {
            Kind::OpenBrace => return Ok(StmtKind::Block(annotations, self.braced(Self::statement_or_declaration)?)),
            Kind::For => return self.scoped(|parser| parser.for_loop(annotations)),
            _ if !annotations.is_empty() => return self.unexpected("a block, a loop or a declaration"),
            Kind::If => return self.conditional(),
            Kind::Switch => return self.switch(),
            Kind::Semicolon => StmtKind::Empty,
            _ if self.at_loop_call() => StmtKind::Call(self.postfix()?),
            Kind::Break | Kind::Continue | Kind::Exit | Kind::Return => match self.bump().kind {
                Kind::Break => StmtKind::Break,
                Kind::Continue => StmtKind::Continue,
                Kind::Exit => StmtKind::Exit,
                _ => StmtKind::Return(if self.at(Kind::Semicolon) { None } else { Some(self.expression()?) }),
            },
            _ => self.assignment_or_call()?.kind,
        };
        self.semicolon()?;
        Ok(kind)
    }

    /// `break(` or `continue(`, where the keyword names a function, as in `rtc.p4`.
    pub(super) fn at_loop_call(&self) -> bool {
        matches!(self.peek(0), Kind::Break | Kind::Continue) && self.peek(1) == Kind::OpenParen
    }

    fn assignment_or_call(&mut self) -> Outcome<Stmt> {
        let start = self.span();
        if !self.peek(0).is_name() && !matches!(self.peek(0), Kind::Dot | Kind::This | Kind::OpenParen) {
            return self.unexpected("a statement");
        }
        let target = self.nested(Self::postfix)?;
        let op = match self.peek(0) {
            Kind::Assign => None,
            Kind::PlusAssign => Some(BinaryOp::Add),
            Kind::MinusAssign => Some(BinaryOp::Sub),
            Kind::StarAssign => Some(BinaryOp::Mul),
            Kind::SlashAssign => Some(BinaryOp::Div),
            Kind::PercentAssign => Some(BinaryOp::Mod),
            Kind::PlusSatAssign => Some(BinaryOp::SaturatingAdd),
            Kind::MinusSatAssign => Some(BinaryOp::SaturatingSub),
            Kind::ShlAssign => Some(BinaryOp::Shl),
            Kind::AmpAssign => Some(BinaryOp::BitAnd),
            Kind::PipeAssign => Some(BinaryOp::BitOr),
            Kind::CaretAssign => Some(BinaryOp::BitXor),
            Kind::Greater if self.peek(1) == Kind::GreaterEq && !self.token(1).follows_space => Some(BinaryOp::Shr),
            _ if matches!(target.kind, ExprKind::Call { .. }) => {
                return Ok(Stmt { span: target.span, kind: StmtKind::Call(target) });
            }
            _ => return self.unexpected("`=` or `(`"),
        };
        self.position += if op == Some(BinaryOp::Shr) { 2 } else { 1 };
        let value = self.expression()?;
        Ok(Stmt { kind: StmtKind::Assign { target, op, value }, span: self.since(start) })
    }

    fn conditional(&mut self) -> Outcome<StmtKind> {
        self.bump();
        let condition = self.parenthesized()?;
        let then = Box::new(self.statement()?);
        let otherwise = if self.eat(Kind::Else) { Some(Box::new(self.statement()?)) } else { None };
        Ok(StmtKind::If { condition, then, otherwise })
    }

    fn switch(&mut self) -> Outcome<StmtKind> {
        self.bump();
        let value = self.parenthesized()?;
        let cases = self.braced(|parser| {
            let label = parser.expression()?;
            parser.expect(Kind::Colon)?;
            let has_body = matches!(parser.peek(0), Kind::OpenBrace | Kind::At);
            Ok((label, if has_body { Some(parser.block()?) } else { None }))
        })?;
        Ok(StmtKind::Switch { value, cases })
    }

    fn for_loop(&mut self, annotations: Vec<Annotation>) -> Outcome<StmtKind> {
        self.bump();
        self.expect(Kind::OpenParen)?;
        let ahead = self.past_annotations();
        let mut rest = (ahead..).map(|ahead| self.peek(ahead));
        let header = if rest.find(|kind| matches!(kind, Kind::In | Kind::Semicolon | Kind::End)) == Some(Kind::In) {
            let annotations = self.annotations()?;
            let (ty, name) = self.typed_name(Some(Role::Value))?;
            self.expect(Kind::In)?;
            let values = self.simple_keyset()?;
            self.expect(Kind::CloseParen)?;
            LoopHeader::In { variable: Field { annotations, ty, name }, values }
        } else {
            let init = self.list(Kind::Semicolon, Self::loop_initializer)?;
            let condition = self.expression()?;
            self.expect(Kind::Semicolon)?;
            LoopHeader::Clauses { init, condition, update: self.list(Kind::CloseParen, Self::assignment_or_call)? }
        };
        Ok(StmtKind::For { annotations, header: Box::new(header), body: Box::new(self.statement()?) })
    }

    fn loop_initializer(&mut self) -> Outcome<Stmt> {
        if !self.at_declaration() {
            return self.assignment_or_call();
        }
        let start = self.span();
        let annotations = self.annotations()?;
        let (ty, name) = self.typed_name(Some(Role::Value))?;
        let kind = DeclarationKind::Variable { ty, name, value: self.initializer()? };
        let span = self.since(start);
        Ok(Stmt { kind: StmtKind::Declaration(Box::new(Declaration { annotations, kind, span })), span })
    }
}
