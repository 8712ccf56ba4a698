//! Parsers, controls and packages.

use super::{Parser, Role};
use crate::diagnostics::Outcome;
use crate::syntax::ast::{Block, BlockBody, DeclarationKind, State, Transition};
use crate::syntax::token::Kind;
use crate::typed::BlockKind;

impl Parser<'_> {
    pub(super) fn block_declaration(&mut self, kind: BlockKind) -> Outcome<DeclarationKind> {
        self.bump();
        let name = self.declare(Role::Type)?;
        self.scoped(|parser| {
            let signature = parser.signature(None, name)?;
            let mut block =
                Block { kind, signature, constructor_params: vec![], locals: vec![], body: BlockBody::None };
            if kind == BlockKind::Package || !matches!(parser.peek(0), Kind::OpenParen | Kind::OpenBrace) {
                parser.semicolon()?;
            } else {
                parser.block_definition(&mut block)?;
            }
            Ok(DeclarationKind::Block(block))
        })
    }

    fn block_definition(&mut self, block: &mut Block) -> Outcome<()> {
        if self.at(Kind::OpenParen) {
            block.constructor_params = self.parameters()?;
        }

        self.expect(Kind::OpenBrace)?;
        if block.kind == BlockKind::Parser {
            block.locals =
                self.items(|parser| parser.peek(parser.past_annotations()) == Kind::State, Self::declaration);
            block.body = BlockBody::Parser(self.items(|_| false, Self::state));
        } else {
            block.locals = self.items(|parser| parser.at(Kind::Apply), Self::declaration);
            if !self.eat(Kind::Apply) {
                return self.unexpected("the control's `apply` block");
            }
            block.body = BlockBody::Control(Box::new(self.block()?));
        }
        self.expect(Kind::CloseBrace)
    }

    fn state(&mut self) -> Outcome<State> {
        let annotations = self.annotations()?;
        self.expect(Kind::State)?;
        let name = self.name()?;

        self.expect(Kind::OpenBrace)?;
        self.scoped(|parser| {
            let body = parser.items(|parser| parser.at(Kind::Transition), Self::statement_or_declaration);
            let transition = if parser.eat(Kind::Transition) { Some(parser.transition()?) } else { None };
            parser.expect(Kind::CloseBrace)?;
            Ok(State { annotations, name, body, transition })
        })
    }

    fn transition(&mut self) -> Outcome<Transition> {
        let start = self.span();
        if !self.eat(Kind::Select) {
            let target = self.name()?;
            self.semicolon()?;
            return Ok(Transition::Goto(target));
        }
        self.expect(Kind::OpenParen)?;
        let keys = self.list(Kind::CloseParen, Self::expression)?;
        let span = self.since(start);
        let cases = self.braced(|parser| {
            let keyset = parser.keyset()?;
            parser.expect(Kind::Colon)?;
            let target = parser.name()?;
            parser.semicolon()?;
            Ok((keyset, target))
        })?;
        Ok(Transition::Select { keys, cases, span })
    }
}
