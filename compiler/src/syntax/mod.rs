//! From text to a syntax tree: lexer, preprocessor and parser.

pub mod ast;
mod braces;
pub mod comments;
mod lexer;
mod number;
mod parser;
mod preprocessor;
pub mod print;
mod token;
pub mod visit;

use std::path::Path;

use crate::diagnostics::Diagnostics;
use crate::frontend::Options;
use crate::source::Sources;
pub(crate) use token::is_keyword;

/// The built-in files that a diagnostic may suggest.
pub(crate) const USUAL_INCLUDES: [&str; 3] = ["core.p4", "v1model.p4", "psa.p4"];

/// The tree of `text` and all that it includes. After an error, the tree lacks the parts that could not be read.
pub fn parse(
    path: &Path,
    text: &str,
    options: &Options,
    sources: &mut Sources,
    diagnostics: &mut Diagnostics,
) -> ast::Program {
    let stream = preprocessor::preprocess(path, text, options, sources, diagnostics);
    if diagnostics.has_errors() {
        return ast::Program::default();
    }
    let before = diagnostics.mark();
    let declarations = parser::parse(&stream.tokens, &stream.symbols, diagnostics);
    if diagnostics.has_errors()
        && !braces::are_balanced(&stream.tokens)
        && let Some(first) = diagnostics.keep_first_since(before)
    {
        first
            .notes
            .extend(braces::suspect(&stream.tokens, first.span, sources).map(|(span, problem)| (span, problem.into())));
    }
    ast::Program { declarations, comments: stream.comments }
}

/// Whether `text` has these tokens in a row, whatever its directives say.
pub fn has_tokens(text: &str, wanted: &[&str]) -> bool {
    let (mut lexer, mut symbols) = (lexer::Lexer::new(Default::default()), token::Symbols::new());
    let next = || Some(lexer.next(text, &mut symbols, &mut Vec::new())).filter(|token| token.kind != token::Kind::End);
    let tokens: Vec<token::Token> = std::iter::from_fn(next).collect();
    tokens
        .windows(wanted.len())
        .any(|row| row.iter().map(|token| &**symbols.name(token.symbol)).eq(wanted.iter().copied()))
}
