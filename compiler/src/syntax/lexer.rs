//! Splits text into tokens. It never fails: what is no token is `Kind::Unknown`, for whoever reaches it to report.

use super::token::{Kind, Symbols, Token};
use crate::source::{FileId, Span};

/// A place in a file. The text is passed to each call, since the files grow in number while they are read.
#[derive(Clone, Copy, PartialEq)]
pub struct Lexer {
    pub file: FileId,
    pub position: usize,
    /// Off in directives and skipped text, where a lone quote must not swallow the lines after it.
    pub strings_span_lines: bool,
}

impl Lexer {
    pub fn new(file: FileId) -> Self {
        Self { file, position: 0, strings_span_lines: true }
    }

    pub fn next(&mut self, text: &str, symbols: &mut Symbols, comments: &mut Vec<Span>) -> Token {
        let before = self.position;
        let mut starts_line = before == 0;
        while !self.skip_to_token(text, comments) && self.position < text.len() {
            self.position += 1;
            starts_line = true;
        }
        let start = self.position;
        let (kind, length) = self.measure(&text[start..]);
        self.position += length;
        let mut token = Token::fixed(kind, self.span(start));
        if kind >= Kind::Name {
            let spelling = &text[start..self.position];
            token.symbol = match kind {
                Kind::Text => symbols.intern(&spelling.replace("\\\n", "")),
                _ => symbols.intern(spelling),
            };
            token.kind = token.symbol.fixed_kind().unwrap_or(kind);
        }
        Token { starts_line, follows_space: start > before, ..token }
    }

    /// Passes spaces and comments. Returns false, and stops there, at the end of a line or of the file.
    pub fn skip_to_token(&mut self, text: &str, comments: &mut Vec<Span>) -> bool {
        loop {
            let start = self.position;
            match &text.as_bytes()[start..] {
                [] | [b'\n', ..] => return false,
                [b' ' | b'\t' | b'\r' | 0x0b | 0x0c, ..] => self.position += 1,
                [b'\\', rest @ ..] => match rest.iter().position(|byte| !matches!(byte, b' ' | b'\t')) {
                    Some(blanks) if rest[blanks] == b'\n' => self.position += blanks + 2,
                    _ => return true,
                },
                [b'/', b'/', ..] => {
                    let rest = &text[start..];
                    let end = rest.match_indices('\n').find(|(end, _)| !rest[..*end].ends_with('\\'));
                    self.position += end.map_or(rest.len(), |(end, _)| end);
                    comments.push(self.span(start));
                }
                [b'/', b'*', ..] => {
                    let Some(length) = text[start + 2..].find("*/") else { return true };
                    self.position += length + 4;
                    comments.push(self.span(start));
                }
                _ => return true,
            }
        }
    }

    fn span(&self, start: usize) -> Span {
        Span { file: self.file, start: start as u32, end: self.position as u32 }
    }

    /// The kind and length of the token that `text` starts with.
    fn measure(&self, text: &str) -> (Kind, usize) {
        let word = || text.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'_').count();
        match text.as_bytes() {
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => (Kind::Name, word()),
            [b'0'..=b'9', ..] => (Kind::Number, word()),
            [b'"', ..] => self.measure_string(text),
            [b'/', b'*', ..] => (Kind::Unknown, text.len()),
            bytes => match punctuation(bytes) {
                Some(kind) => (kind, kind.spelling().len()),
                None => (Kind::Unknown, text.chars().next().map_or(0, char::len_utf8)),
            },
        }
    }

    fn measure_string(&self, text: &str) -> (Kind, usize) {
        let mut bytes = text.bytes().enumerate().skip(1);
        while let Some((offset, byte)) = bytes.next() {
            match byte {
                b'"' => return (Kind::Text, offset + 1),
                b'\\' => _ = bytes.next(),
                b'\n' if !self.strings_span_lines => return (Kind::Unknown, offset),
                _ => {}
            }
        }
        (Kind::Unknown, text.len())
    }
}

fn punctuation(bytes: &[u8]) -> Option<Kind> {
    use Kind::*;
    // Longest first.
    let candidates: &[Kind] = match bytes.first() {
        None => &[End],
        Some(b'(') => &[OpenParen],
        Some(b')') => &[CloseParen],
        Some(b'[') => &[OpenBracket],
        Some(b']') => &[CloseBracket],
        Some(b'{') => &[Invalid, OpenBrace],
        Some(b'}') => &[CloseBrace],
        Some(b';') => &[Semicolon],
        Some(b',') => &[Comma],
        Some(b':') => &[Colon],
        Some(b'?') => &[Question],
        Some(b'@') => &[At],
        Some(b'~') => &[Tilde],
        Some(b'.') => &[Dots, Range, Dot],
        Some(b'#') => &[Paste, Hash],
        Some(b'!') => &[NotEq, Not],
        Some(b'+') => &[Concat, PlusAssign, Plus],
        Some(b'-') => &[MinusAssign, Minus],
        Some(b'*') => &[StarAssign, Star],
        Some(b'/') => &[SlashAssign, Slash],
        Some(b'%') => &[PercentAssign, Percent],
        Some(b'^') => &[CaretAssign, Caret],
        Some(b'&') => &[Mask, AndAnd, AmpAssign, Amp],
        Some(b'|') => &[PlusSatAssign, MinusSatAssign, PlusSat, MinusSat, OrOr, PipeAssign, Pipe],
        Some(b'<') => &[ShlAssign, Shl, LessEq, Less],
        Some(b'>') => &[GreaterEq, Greater],
        Some(b'=') => &[EqEq, Assign],
        Some(_) => &[],
    };
    candidates.iter().copied().find(|kind| bytes.starts_with(kind.spelling().as_bytes()))
}
