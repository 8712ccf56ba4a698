//! Annotations. The body of an unstructured one is any tokens, unless its name gives it a form.

use super::Parser;
use crate::diagnostics::Outcome;
use crate::syntax::ast::{Annotation, Argument, Expr, ExprKind};
use crate::syntax::token::Kind;

/// The annotations whose bodies are expressions or `key = value` pairs.
const WITH_ARGUMENTS: &[&str] = &[
    "name",
    "id",
    "brief",
    "description",
    "deprecated",
    "noWarn",
    "priority",
    "field_list",
    "match",
    "controller_header",
    "max_group_size",
    "pkginfo",
    "platform_property",
];

impl Parser<'_> {
    pub(super) fn annotations(&mut self) -> Outcome<Vec<Annotation>> {
        let mut annotations = Vec::new();
        while self.at(Kind::At) {
            annotations.push(self.annotation()?);
        }
        Ok(annotations)
    }

    /// How many tokens ahead the annotations that start here end.
    pub(super) fn past_annotations(&self) -> usize {
        let mut ahead = 0;
        while self.peek(ahead) == Kind::At {
            ahead += if self.is_pragma(ahead) { self.line_length(ahead) } else { 2 + self.group_length(ahead + 2) };
        }
        ahead
    }

    fn annotation(&mut self) -> Outcome<Annotation> {
        let start = self.span();
        // P4_14's `@pragma name body`, which ends with its line.
        let pragma_end = self.is_pragma(0).then(|| self.position + self.line_length(0));
        self.position += if pragma_end.is_some() { 2 } else { 1 };
        if !self.peek(0).is_word() {
            return self.unexpected("the name of an annotation");
        }
        let name = self.word();
        let structured = pragma_end.is_none() && self.at(Kind::OpenBracket);
        let after_name = self.position;
        let (mut body, mut args) = (0..0, Vec::new());
        if let Some(end) = pragma_end {
            body = after_name..end.max(after_name);
            if WITH_ARGUMENTS.contains(&&*name.name) && !body.is_empty() {
                args.push(self.argument()?);
            }
            self.position = body.end;
        } else if structured {
            self.bump();
            args = self.list(Kind::CloseBracket, Self::argument)?;
        } else if self.at(Kind::OpenParen) {
            let length = self.group_length(0);
            self.bump();
            if WITH_ARGUMENTS.contains(&&*name.name) {
                args = self.list(Kind::CloseParen, Self::argument)?;
            } else if &*name.name == "p4runtime_translation" {
                args = self.list(Kind::CloseParen, Self::translation_argument)?;
            } else {
                self.position = after_name + length - 1;
                self.expect(Kind::CloseParen)?;
            }
            body = after_name + 1..self.position - 1;
        }
        let tokens = self.tokens[body].iter().map(|token| self.symbols.name(token.symbol).clone()).collect();
        Ok(Annotation { name, span: self.since(start), tokens, structured, args })
    }

    /// A URI, or a controller's type: `string`, or a width that may be written `bit<W>`.
    fn translation_argument(&mut self) -> Outcome<Argument> {
        let value = match self.peek(0) {
            Kind::String => {
                let word = self.word();
                Expr::new(ExprKind::String(word.name), word.span)
            }
            Kind::Bit => {
                self.bump();
                *self.width()?
            }
            Kind::Text | Kind::Number | Kind::OpenBrace => self.expression()?,
            _ => return self.unexpected("a URI, `bit<W>`, `string` or a width"),
        };
        Ok(Argument { name: None, value })
    }

    fn is_pragma(&self, at_sign: usize) -> bool {
        &**self.symbols.name(self.token(at_sign + 1).symbol) == "pragma" && self.peek(at_sign + 2).is_word()
    }

    fn line_length(&self, from: usize) -> usize {
        let in_line = |ahead: &usize| !self.token(*ahead).starts_line && self.peek(*ahead) != Kind::End;
        1 + (from + 1..).take_while(in_line).count()
    }

    /// The number of tokens from a `(` or `[` to its partner or the end of the input, both included; otherwise 0.
    fn group_length(&self, from: usize) -> usize {
        let (open, close) = match self.peek(from) {
            Kind::OpenParen => (Kind::OpenParen, Kind::CloseParen),
            Kind::OpenBracket => (Kind::OpenBracket, Kind::CloseBracket),
            _ => return 0,
        };
        let mut depth = 0;
        let inside = |ahead: &usize| {
            let kind = self.peek(*ahead);
            depth += i32::from(kind == open) - i32::from(kind == close);
            depth > 0 && kind != Kind::End
        };
        1 + (from..).take_while(inside).count()
    }
}
