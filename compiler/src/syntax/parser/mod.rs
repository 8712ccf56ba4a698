//! A recursive-descent parser. After an error it skips to the end of the statement or declaration, and reads on.

mod annotation;
mod block;
mod declaration;
mod expression;
mod statement;
mod table;
mod types;

use foldhash::HashMap;

use super::ast::{Declaration, Ident};
use super::token::{Kind, Symbol, Symbols, Token};
use crate::diagnostics::{Diagnostic, Diagnostics, Outcome};
use crate::limits::MAX_NESTING;
use crate::source::Span;

struct Parser<'a> {
    /// The last is `Kind::End`, which is never passed.
    tokens: &'a [Token],
    position: usize,
    symbols: &'a Symbols,
    diagnostics: &'a mut Diagnostics,
    /// What each name is at this point: `(a) - b` and `f<a>(b)` cannot be read without knowing.
    roles: HashMap<Symbol, Role>,
    /// What the declarations of the open scopes hid.
    hidden_roles: Vec<(Symbol, Option<Role>)>,
    /// How many nodes are open above this point, and the height of the tallest tree finished in the innermost.
    depth: usize,
    height: usize,
    /// Errors at or before this position would only repeat the last one.
    last_error: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Type,
    Value,
}

pub fn parse(tokens: &[Token], symbols: &Symbols, diagnostics: &mut Diagnostics) -> Vec<Declaration> {
    let (roles, hidden_roles) = Default::default();
    let mut parser = Parser {
        tokens,
        position: 0,
        symbols,
        diagnostics,
        roles,
        hidden_roles,
        depth: 0,
        height: 0,
        last_error: None,
    };
    let mut declarations = Vec::new();
    loop {
        declarations.extend(parser.items(|_| false, Parser::declaration_or_semicolon).into_iter().flatten());
        if parser.at(Kind::End) {
            return declarations;
        }
        _ = parser.unexpected::<()>("a declaration");
        parser.bump();
    }
}

impl Parser<'_> {
    fn token(&self, ahead: usize) -> Token {
        self.tokens[(self.position + ahead).min(self.tokens.len() - 1)]
    }

    fn peek(&self, ahead: usize) -> Kind {
        self.token(ahead).kind
    }

    fn at(&self, kind: Kind) -> bool {
        self.peek(0) == kind
    }

    fn span(&self) -> Span {
        self.token(0).span
    }

    /// From `start` to the last token read.
    fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.position.saturating_sub(1)].span)
    }

    fn bump(&mut self) -> Token {
        let token = self.token(0);
        self.position += usize::from(token.kind != Kind::End);
        token
    }

    fn eat(&mut self, kind: Kind) -> bool {
        let found = self.at(kind);
        if found {
            self.bump();
        }
        found
    }

    fn expect(&mut self, kind: Kind) -> Outcome<()> {
        if self.eat(kind) { Ok(()) } else { self.unexpected(&format!("`{}`", kind.spelling())) }
    }

    /// A semicolon that is missing at the end of a line is reported there, and taken as read.
    fn semicolon(&mut self) -> Outcome<()> {
        let next = self.token(0);
        if matches!(next.kind, Kind::Semicolon | Kind::Unknown) || !(next.starts_line || next.kind == Kind::CloseBrace)
        {
            return self.expect(Kind::Semicolon);
        }
        let last = self.tokens[self.position.saturating_sub(1)].span;
        let error =
            Diagnostic::error(Span { start: last.end, ..last }, format!("expected `;`, found {}", self.found()));
        self.diagnostics.report(error);
        self.last_error = Some(self.position);
        Ok(())
    }

    fn unexpected<T>(&mut self, expected: &str) -> Outcome<T> {
        if let Some(earlier) = self.diagnostics.earlier_error().filter(|_| self.last_error >= Some(self.position)) {
            return Err(earlier);
        }
        self.last_error = Some(self.position);
        let token = self.token(0);
        let text = self.symbols.name(token.symbol);
        let message = match (token.kind, p4switch_ir::text::find_lookalike(text)) {
            (Kind::Unknown, _) if text.starts_with("/*") => "this comment has no `*/`".to_owned(),
            (Kind::Unknown, _) if text.starts_with('"') => "this string has no closing quote".to_owned(),
            (Kind::Unknown, Some(lookalike)) => format!("found {lookalike}"),
            _ => format!("expected {expected}, found {}", self.found()),
        };
        let mut error = Diagnostic::error(token.span, message);
        if token.kind == Kind::Assign && expected == "`)`" {
            error = error.help("`==` compares");
        }
        Err(self.diagnostics.report(error))
    }

    fn found(&self) -> String {
        let token = self.token(0);
        let text = self.symbols.name(token.symbol);
        match token.kind {
            Kind::End => "the end of the input".into(),
            Kind::Text => "a string".into(),
            Kind::Unknown => format!("the character `{}`", text.escape_debug()),
            kind if kind.is_word() && !kind.is_name() && kind != Kind::Underscore => format!("the keyword `{text}`"),
            _ => format!("`{text}`"),
        }
    }

    fn name(&mut self) -> Outcome<Ident> {
        if self.peek(0).is_name() { Ok(self.word()) } else { self.unexpected("a name") }
    }

    /// Takes the next token as a name, whatever it is.
    fn word(&mut self) -> Ident {
        let token = self.bump();
        Ident::new(self.symbols.name(token.symbol).clone(), token.span)
    }

    /// Reads the name in a declaration, which has `role` until its scope ends.
    fn declare(&mut self, role: Role) -> Outcome<Ident> {
        let symbol = self.token(0).symbol;
        let name = self.name()?;
        self.hidden_roles.push((symbol, self.roles.insert(symbol, role)));
        Ok(name)
    }

    fn role(&self, ahead: usize) -> Option<Role> {
        self.roles.get(&self.token(ahead).symbol).copied()
    }

    fn scoped<T>(&mut self, read: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let outer = self.hidden_roles.len();
        let outcome = read(self);
        for (symbol, role) in self.hidden_roles.drain(outer..).rev() {
            match role {
                Some(role) => self.roles.insert(symbol, role),
                None => self.roles.remove(&symbol),
            };
        }
        outcome
    }

    /// Reads a node that can hold its own kind. With [`Self::grow`], this bounds every later recursion over the tree.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let siblings = std::mem::take(&mut self.height);
        self.depth += 1;
        let outcome = self.grow().and_then(|()| read(self));
        self.depth -= 1;
        self.height = siblings.max(if outcome.is_ok() { self.height + 1 } else { 0 });
        outcome
    }

    /// Counts a node that takes what was just read as its child, as each operator of `a + b + c` does.
    fn grow(&mut self) -> Outcome<()> {
        if self.depth.max(self.height) > MAX_NESTING {
            let span = self.span();
            self.position = self.tokens.len() - 1;
            self.last_error = Some(self.position);
            return self.diagnostics.fail(span, format!("this nests deeper than the limit of {MAX_NESTING} levels"));
        }
        self.height += 1;
        Ok(())
    }

    /// Items with commas between them, and then `close`. A last comma is allowed before `}` and `]`.
    fn list<T>(&mut self, close: Kind, mut item: impl FnMut(&mut Self) -> Outcome<T>) -> Outcome<Vec<T>> {
        let mut items = Vec::new();
        let may_trail = matches!(close, Kind::CloseBrace | Kind::CloseBracket);
        while !((items.is_empty() || may_trail) && self.eat(close)) {
            items.push(item(self)?);
            if self.eat(close) {
                break;
            }
            if !self.eat(Kind::Comma) {
                return self.unexpected(&format!("`,` or `{}`", close.spelling()));
            }
        }
        Ok(items)
    }

    /// `{`, items and `}`, in a scope of their own.
    fn braced<T>(&mut self, item: impl FnMut(&mut Self) -> Outcome<T>) -> Outcome<Vec<T>> {
        self.expect(Kind::OpenBrace)?;
        let items = self.scoped(|parser| Ok(parser.items(|_| false, item)))?;
        self.expect(Kind::CloseBrace)?;
        Ok(items)
    }

    /// Items up to a `}`, or until `stop` says so. Those with errors are left out.
    fn items<T>(&mut self, stop: fn(&Self) -> bool, mut item: impl FnMut(&mut Self) -> Outcome<T>) -> Vec<T> {
        let mut items = Vec::new();
        while !matches!(self.peek(0), Kind::CloseBrace | Kind::End) && !stop(self) {
            let start = self.position;
            match item(self) {
                Ok(item) => items.push(item),
                Err(_) => self.skip_item(start),
            }
        }
        items
    }

    /// Moves past the item that began at `start` and had an error here.
    fn skip_item(&mut self, start: usize) {
        if self.diagnostics.has_room().is_err() || self.at(Kind::End) {
            self.position = self.tokens.len() - 1;
            self.last_error = Some(self.position);
            return;
        }
        let error = std::mem::replace(&mut self.position, start);
        let is_loop = self.at(Kind::For);
        let mut depth = 0;
        while !self.at(Kind::End) && (depth > 0 || !self.at(Kind::CloseBrace)) {
            let kind = self.bump().kind;
            depth += i32::from(kind == Kind::OpenBrace) - i32::from(kind == Kind::CloseBrace);
            let ends = match kind {
                Kind::Semicolon => !is_loop,
                Kind::CloseBrace => !matches!(self.peek(0), Kind::Semicolon | Kind::Comma | Kind::CloseParen),
                _ => false,
            };
            if ends && depth <= 0 && self.position > error && !self.at(Kind::Else) {
                return;
            }
        }
        self.last_error = Some(self.position);
    }
}
