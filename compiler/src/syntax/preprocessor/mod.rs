//! The C preprocessor, as P4 programs use it. It works on tokens, so spans survive includes and macros.

mod condition;
mod directive;
mod include;
mod macros;

use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};

use super::lexer::Lexer;
use super::token::{Kind, Symbol, Symbols, Token};
use crate::diagnostics::{Diagnostics, Outcome};
use crate::frontend::Options;
use crate::limits::MAX_TOKENS;
use crate::source::{Sources, Span};
use macros::Macro;

pub struct TokenStream {
    /// The last is `Kind::End`.
    pub tokens: Vec<Token>,
    pub symbols: Symbols,
    pub comments: Vec<Span>,
}

/// A method that returns an error has met something after which reading on would only mislead.
struct Preprocessor<'a> {
    options: &'a Options,
    sources: &'a mut Sources,
    diagnostics: &'a mut Diagnostics,
    symbols: Symbols,
    comments: Vec<Span>,
    /// The innermost include is last.
    files: Vec<OpenFile>,
    macros: HashMap<Symbol, Macro>,
    /// What comes before the rest of the file, with the next token last.
    pending: Vec<Pending>,
    /// Files that said `#pragma once`.
    read_once: HashSet<PathBuf>,
    usage: Usage,
}

struct OpenFile {
    lexer: Lexer,
    /// `None` for a built-in include.
    path: Option<PathBuf>,
    conditions: Vec<Condition>,
}

/// An `#if` whose `#endif` has not come yet.
struct Condition {
    span: Span,
    active: bool,
    /// No later branch can be taken.
    decided: bool,
    has_else: bool,
}

enum Pending {
    Token(Token),
    /// The end of a macro's expansion, after which it can be used again.
    EndOf(Symbol),
}

/// How much of each limit is used.
#[derive(Default)]
struct Usage {
    bytes: usize,
    includes: usize,
    expanded: usize,
    macro_depth: usize,
}

pub fn preprocess(
    path: &Path,
    text: &str,
    options: &Options,
    sources: &mut Sources,
    diagnostics: &mut Diagnostics,
) -> TokenStream {
    let mut preprocessor = Preprocessor {
        options,
        sources,
        diagnostics,
        symbols: Symbols::new(),
        comments: Vec::new(),
        files: Vec::new(),
        macros: HashMap::default(),
        pending: Vec::new(),
        read_once: HashSet::default(),
        usage: Usage::default(),
    };
    let tokens = preprocessor.run(path, text).unwrap_or_else(|_| vec![Token::fixed(Kind::End, Span::default())]);
    TokenStream { tokens, symbols: preprocessor.symbols, comments: preprocessor.comments }
}

impl Preprocessor<'_> {
    fn run(&mut self, path: &Path, text: &str) -> Outcome<Vec<Token>> {
        self.open(path.display().to_string(), Some(path.to_owned()), text.to_owned().into())?;
        for define in self.options.defines.iter().rev() {
            let (name, value) = define.split_once('=').unwrap_or((define, "1"));
            self.open("<command line>".into(), None, format!("#define {name} {value}\n").into())?;
        }
        let mut tokens = Vec::new();
        loop {
            let token = self.next_expanded()?;
            tokens.push(token);
            if token.kind == Kind::End {
                return Ok(tokens);
            }
            if tokens.len() > MAX_TOKENS {
                return self
                    .diagnostics
                    .fail(token.span, format!("the program is over the limit of {MAX_TOKENS} tokens"));
            }
        }
    }

    /// The next token, with directives obeyed but macros not expanded.
    fn next_unexpanded(&mut self) -> Outcome<Token> {
        loop {
            match self.pending.pop() {
                Some(Pending::Token(token)) => return Ok(token),
                Some(Pending::EndOf(name)) => self.end_expansion(name),
                None => break,
            }
        }
        loop {
            let active = self.is_active();
            let token = self.lex(active);
            match token.kind {
                Kind::Hash if token.starts_line => self.directive(token.span)?,
                Kind::End => {
                    if let Some(open) = self.file().conditions.pop() {
                        return self.diagnostics.fail(open.span, "this condition has no `#endif`");
                    }
                    if self.files.len() == 1 {
                        return Ok(token);
                    }
                    self.files.pop();
                }
                _ if active => return Ok(token),
                _ => {}
            }
        }
    }

    fn lex(&mut self, strings_span_lines: bool) -> Token {
        let mut lexer = Lexer { strings_span_lines, ..self.file().lexer };
        let token = lexer.next(&self.sources.file(lexer.file).text, &mut self.symbols, &mut self.comments);
        self.file().lexer = lexer;
        token
    }

    fn rest_of_line(&mut self) -> Vec<Token> {
        let mut tokens = Vec::new();
        loop {
            let mut lexer = self.file().lexer;
            let more = lexer.skip_to_token(&self.sources.file(lexer.file).text, &mut self.comments);
            let follows_space = lexer != self.file().lexer;
            self.file().lexer = lexer;
            if !more {
                return tokens;
            }
            tokens.push(Token { follows_space, ..self.lex(false) });
        }
    }

    fn file(&mut self) -> &mut OpenFile {
        self.files.last_mut().expect("the main file is never closed")
    }

    fn is_active(&mut self) -> bool {
        self.file().conditions.last().is_none_or(|condition| condition.active)
    }

    fn spelling(&self, token: &Token) -> &str {
        self.symbols.name(token.symbol)
    }

    /// The tokens as text, with a space wherever there was any.
    fn spell(&self, tokens: &[Token]) -> String {
        let mut text = String::new();
        for token in tokens {
            if token.follows_space && !text.is_empty() {
                text.push(' ');
            }
            text.push_str(self.spelling(token));
        }
        text
    }
}
