//! Defining and expanding macros.

use std::rc::Rc;

use super::{Pending, Preprocessor};
use crate::diagnostics::{Diagnostic, Outcome, count};
use crate::limits::{MAX_MACRO_DEPTH, MAX_MACRO_PARAMS, MAX_TOKENS};
use crate::source::Span;
use crate::syntax::lexer::Lexer;
use crate::syntax::token::{Kind, Symbol, Token};

/// A long string or number counts against the limit as one more token for this many bytes.
const BYTES_PER_TOKEN: usize = 64;

pub(super) struct Macro {
    definition: Rc<Definition>,
    expanding: bool,
}

struct Definition {
    name: Span,
    /// `None` unless the macro is function-like.
    params: Option<Vec<Symbol>>,
    /// The last parameter takes all remaining arguments.
    variadic: bool,
    body: Vec<Token>,
}

/// One use of a macro.
struct Invocation {
    definition: Rc<Definition>,
    span: Span,
    args: Vec<Vec<Token>>,
    /// Each argument with its macros expanded, once that was needed.
    expanded_args: Vec<Option<Vec<Token>>>,
}

impl Invocation {
    fn param(&self, token: Option<&Token>) -> Option<usize> {
        let symbol = token?.symbol;
        self.definition.params.as_ref()?.iter().position(|param| *param == symbol)
    }

    fn has_no_variadic_args(&self) -> bool {
        self.definition.variadic && self.args.last().is_some_and(Vec::is_empty)
    }
}

impl Preprocessor<'_> {
    pub(super) fn define(&mut self, line: &[Token], span: Span) -> Outcome<()> {
        let name = self.macro_name(line, span)?;
        let mut definition = Definition { name: name.span, params: None, variadic: false, body: line[1..].to_vec() };
        if line.get(1).is_some_and(|open| open.kind == Kind::OpenParen && !open.follows_space) {
            let close = line.iter().position(|token| token.kind == Kind::CloseParen);
            let Some(close) = close.filter(|close| self.read_params(&line[2..*close], &mut definition)) else {
                return self.malformed(line, span, "expected parameter names, with commas between them, and then `)`");
            };
            if definition.params.as_ref().is_some_and(|params| params.len() > MAX_MACRO_PARAMS) {
                return self
                    .diagnostics
                    .fail(name.span, format!("this macro has more than the limit of {MAX_MACRO_PARAMS} parameters"));
            }
            definition.body = line[close + 1..].to_vec();
        }
        if [definition.body.first(), definition.body.last()].iter().flatten().any(|token| token.kind == Kind::Paste) {
            return self.diagnostics.fail(span, "`##` needs a token on each side");
        }
        if let Some(old) = self.macros.get(&name.symbol).map(|old| &old.definition)
            && (old.params != definition.params || self.spell(&old.body) != self.spell(&definition.body))
        {
            let warning = Diagnostic::warning(name.span, format!("the macro `{}` is redefined", self.spelling(&name)));
            self.diagnostics.advise(warning.note(old.name, "its earlier definition"));
        }
        self.macros.insert(name.symbol, Macro { definition: Rc::new(definition), expanding: false });
        Ok(())
    }

    /// Returns whether `list` is well formed.
    fn read_params(&mut self, list: &[Token], definition: &mut Definition) -> bool {
        let params = definition.params.insert(Vec::new());
        for param in list.split(|token| token.kind == Kind::Comma).filter(|_| !list.is_empty()) {
            params.push(match param {
                _ if definition.variadic => return false,
                [dots] if dots.kind == Kind::Dots => self.symbols.intern("__VA_ARGS__"),
                [name] if name.kind.is_word() => name.symbol,
                [name, dots] if name.kind.is_word() && dots.kind == Kind::Dots => name.symbol,
                _ => return false,
            });
            definition.variadic = param.last().is_some_and(|last| last.kind == Kind::Dots);
        }
        true
    }

    pub(super) fn next_expanded(&mut self) -> Outcome<Token> {
        loop {
            let token = self.next_marked()?;
            if !token.kind.is_word() || token.never_expands {
                return Ok(token);
            }
            let Some(definition) = self.macros.get(&token.symbol).map(|found| found.definition.clone()) else {
                return Ok(self.predefined(token));
            };
            let Some(mut invocation) = self.read_invocation(token, definition.clone())? else { return Ok(token) };
            self.sources.expansions.push((invocation.span, definition.name));
            let mut tokens = self.substitute(&definition.body, &mut invocation)?;
            self.charge(1, token.span)?;
            if let Some(first) = tokens.first_mut() {
                (first.starts_line, first.follows_space) = (token.starts_line, token.follows_space);
            }
            if let Some(found) = self.macros.get_mut(&token.symbol) {
                found.expanding = true;
            }
            self.pending.push(Pending::EndOf(token.symbol));
            self.pending.extend(tokens.into_iter().rev().map(Pending::Token));
        }
    }

    /// `tokens` with every macro expanded, as if nothing followed them.
    pub(super) fn expand_all(&mut self, tokens: &[Token], span: Span) -> Outcome<Vec<Token>> {
        self.with_list(tokens, span, Self::next_expanded)
    }

    /// Makes `tokens` the input, and collects what `next` reads from it.
    pub(super) fn with_list(
        &mut self,
        tokens: &[Token],
        span: Span,
        next: fn(&mut Self) -> Outcome<Token>,
    ) -> Outcome<Vec<Token>> {
        self.usage.macro_depth += 1;
        if self.usage.macro_depth > MAX_MACRO_DEPTH {
            return self.diagnostics.fail(span, format!("macros nest deeper than the limit of {MAX_MACRO_DEPTH}"));
        }
        self.charge(tokens.len(), span)?;
        self.pending.push(Pending::Token(Token::fixed(Kind::End, span)));
        self.pending.extend(tokens.iter().rev().copied().map(Pending::Token));
        let mut read = Vec::new();
        loop {
            let token = next(self)?;
            if token.kind == Kind::End {
                self.usage.macro_depth -= 1;
                return Ok(read);
            }
            read.push(token);
        }
    }

    pub(super) fn end_expansion(&mut self, name: Symbol) {
        if let Some(found) = self.macros.get_mut(&name) {
            found.expanding = false;
        }
    }

    fn next_marked(&mut self) -> Outcome<Token> {
        let mut token = self.next_unexpanded()?;
        if !self.pending.is_empty() && self.macros.get(&token.symbol).is_some_and(|found| found.expanding) {
            token.never_expands = true;
        }
        Ok(token)
    }

    fn predefined(&mut self, token: Token) -> Token {
        let (kind, text) = match self.spelling(&token) {
            "__LINE__" => (Kind::Number, self.sources.file_and_line(token.span).1.to_string()),
            "__FILE__" => (Kind::Text, format!("{:?}", self.sources.file_and_line(token.span).0)),
            _ => return token,
        };
        Token { kind, symbol: self.symbols.intern(&text), ..token }
    }

    /// Reads the arguments after `name`. A function-like macro with no `(` after it is only a name.
    fn read_invocation(&mut self, name: Token, definition: Rc<Definition>) -> Outcome<Option<Invocation>> {
        let Some(wanted) = definition.params.as_ref().map(Vec::len) else {
            return Ok(Some(Invocation { definition, span: name.span, args: Vec::new(), expanded_args: Vec::new() }));
        };
        let open = self.next_marked()?;
        if open.kind != Kind::OpenParen {
            self.pending.push(Pending::Token(open));
            return Ok(None);
        }
        let (mut args, mut arg, mut depth) = (Vec::new(), Vec::new(), 0usize);
        let span = loop {
            let token = self.next_marked()?;
            match token.kind {
                Kind::End => return self.diagnostics.fail(name.span, "the arguments of this macro have no `)`"),
                Kind::CloseParen if depth == 0 => break name.span.to(token.span),
                Kind::Comma if depth == 0 && !(definition.variadic && args.len() + 1 == wanted) => {
                    args.push(std::mem::take(&mut arg));
                    continue;
                }
                Kind::OpenParen => depth += 1,
                Kind::CloseParen => depth -= 1,
                _ => {}
            }
            self.charge(1, name.span)?;
            arg.push(Token { starts_line: false, ..token });
        };
        if wanted > 0 || !arg.is_empty() || !args.is_empty() {
            args.push(arg);
        }
        if definition.variadic && args.len() + 1 == wanted {
            args.push(Vec::new());
        }
        if args.len() != wanted {
            let (name, wanted) = (self.spelling(&name), count(wanted, "argument"));
            let error = Diagnostic::error(span, format!("the macro `{name}` takes {wanted}, not {}", args.len()));
            return Err(self.diagnostics.report(error.note(definition.name, "it is defined here")));
        }
        Ok(Some(Invocation { definition, span, expanded_args: vec![None; args.len()], args }))
    }

    /// `body` with the arguments put in, and `#` and `##` applied.
    fn substitute(&mut self, mut body: &[Token], invocation: &mut Invocation) -> Outcome<Vec<Token>> {
        let mut output: Vec<Token> = Vec::new();
        // Whether `##` came before, and whether what stood on its left was empty.
        let (mut pasting, mut left_is_empty) = (false, false);
        while let [first, rest @ ..] = body {
            if first.kind == Kind::Paste {
                // As in GNU cpp, `, ## __VA_ARGS__` drops the comma if there are no more arguments.
                let is_last_param = invocation.param(rest.first()).is_some_and(|i| i + 1 == invocation.args.len());
                let after_comma = output.last().is_some_and(|last| last.kind == Kind::Comma);
                if after_comma && is_last_param && invocation.has_no_variadic_args() {
                    output.pop();
                }
                (pasting, body) = (true, rest);
                continue;
            }
            let mut piece;
            (piece, body) = self.next_piece(first, rest, pasting, invocation)?;
            let weight: usize = piece.iter().map(|token| 1 + self.spelling(token).len() / BYTES_PER_TOKEN).sum();
            self.charge(weight.max(1), invocation.span)?;
            let is_empty = piece.is_empty();
            if let Some(right) = piece.first_mut() {
                right.follows_space = first.follows_space;
                if pasting && let Some(left) = output.pop_if(|_| !left_is_empty) {
                    let pasted = self.paste(left, *right, invocation.span)?;
                    piece.splice(..1, pasted);
                }
            }
            left_is_empty = is_empty && (left_is_empty || !pasting);
            pasting = false;
            output.append(&mut piece);
        }
        Ok(output)
    }

    /// What `first` stands for, and the tokens that are left.
    fn next_piece<'body>(
        &mut self,
        first: &Token,
        rest: &'body [Token],
        pasting: bool,
        invocation: &mut Invocation,
    ) -> Outcome<(Vec<Token>, &'body [Token])> {
        let span = invocation.span;
        if first.kind == Kind::Hash
            && let Some(index) = invocation.param(rest.first())
        {
            let text =
                format!("\"{}\"", self.spell(&invocation.args[index]).replace('\\', "\\\\").replace('"', "\\\""));
            self.charge(text.len(), span)?;
            return Ok((
                vec![Token { kind: Kind::Text, symbol: self.symbols.intern(&text), span, ..*first }],
                &rest[1..],
            ));
        }
        if invocation.definition.variadic
            && self.spelling(first) == "__VA_OPT__"
            && let Some((inside, after)) = split_parenthesized(rest)
            && !inside.iter().any(|token| token.symbol == first.symbol)
        {
            let wanted = if invocation.has_no_variadic_args() { &[] } else { inside };
            return Ok((self.substitute(wanted, invocation)?, after));
        }
        let Some(index) = invocation.param(Some(first)) else { return Ok((vec![Token { span, ..*first }], rest)) };
        if pasting || rest.first().is_some_and(|next| next.kind == Kind::Paste) {
            return Ok((invocation.args[index].clone(), rest));
        }
        let expanded = match &mut invocation.expanded_args[index] {
            Some(expanded) => expanded,
            unset => unset.insert(self.expand_all(&invocation.args[index], span)?),
        };
        Ok((expanded.clone(), rest))
    }

    /// The token that the two spell together. Like p4c's preprocessor, keeps both if they spell none: `hdr.##name`.
    fn paste(&mut self, left: Token, right: Token, span: Span) -> Outcome<Vec<Token>> {
        let text = format!("{}{}", self.spelling(&left), self.spelling(&right));
        self.charge(text.len(), span)?;
        let mut lexer = Lexer::new(span.file);
        let joined = lexer.next(&text, &mut self.symbols, &mut Vec::new());
        if lexer.position < text.len() || joined.kind == Kind::End {
            return Ok(vec![left, Token { follows_space: false, ..right }]);
        }
        Ok(vec![Token { span, starts_line: false, follows_space: left.follows_space, ..joined }])
    }

    fn charge(&mut self, tokens: usize, span: Span) -> Outcome<()> {
        self.usage.expanded += tokens;
        if self.usage.expanded > MAX_TOKENS {
            return self.diagnostics.fail(span, format!("macros expand to more than the limit of {MAX_TOKENS} tokens"));
        }
        Ok(())
    }
}

/// What is inside the parentheses that `tokens` starts with, and what follows them.
fn split_parenthesized(tokens: &[Token]) -> Option<(&[Token], &[Token])> {
    let mut depth = 0;
    let close = tokens.iter().position(|token| {
        depth += i32::from(token.kind == Kind::OpenParen) - i32::from(token.kind == Kind::CloseParen);
        depth <= 0
    })?;
    Some((tokens.get(1..close)?, &tokens[close + 1..]))
}
