//! Finding the brace that was forgotten. A parser notices one only much later, and all it says from then on is noise.

use super::token::{Kind, Token};
use crate::source::{Sources, Span};

pub fn are_balanced(tokens: &[Token]) -> bool {
    let count = |kind| tokens.iter().filter(|token| token.kind == kind).count();
    count(Kind::OpenBrace) == count(Kind::CloseBrace)
}

/// The brace that most likely led to the syntax error at `error`, and what is wrong with it.
pub fn suspect(tokens: &[Token], error: Span, sources: &Sources) -> Option<(Span, &'static str)> {
    let is_before_error = |brace: &Token| brace.span.file != error.file || brace.span.start < error.start;
    let column = |token: &Token| sources.location(token.span).column;
    // Each open brace, with the first token of the statement or declaration that it belongs to.
    let mut open: Vec<(&Token, &Token)> = Vec::new();
    let mut item_start = tokens.first()?;
    for (token, next) in tokens.iter().zip(&tokens[1..]) {
        match token.kind {
            Kind::OpenBrace => open.push((token, item_start)),
            Kind::CloseBrace => match open.pop() {
                None => return Some((token.span, "this `}` closes nothing")),
                Some((brace, item))
                    if is_before_error(brace)
                        && token.starts_line
                        && item.starts_line
                        && column(token) < column(item) =>
                {
                    return Some((brace.span, "by the indentation, this `{` has no `}`"));
                }
                Some(_) => {}
            },
            _ => {}
        }
        if next.starts_line && matches!(token.kind, Kind::OpenBrace | Kind::CloseBrace | Kind::Semicolon) {
            item_start = next;
        }
    }
    open.iter().rfind(|(brace, _)| is_before_error(brace)).map(|(brace, _)| (brace.span, "this `{` has no `}`"))
}
