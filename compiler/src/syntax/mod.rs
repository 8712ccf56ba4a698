//! From text to a syntax tree: lexer, preprocessor and parser.

pub mod ast;
mod lexer;
mod number;
mod parser;
mod preprocessor;
mod token;

use std::path::Path;

use crate::diagnostics::Diagnostics;
use crate::frontend::Options;
use crate::source::Sources;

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
    let declarations = parser::parse(&stream.tokens, &stream.symbols, diagnostics);
    ast::Program { declarations, comments: stream.comments }
}
