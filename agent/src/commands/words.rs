//! The words of a command line.

use std::str::SplitAsciiWhitespace;

use crate::error::{Error, Result, error};
use crate::values;

#[derive(Clone)]
pub(super) struct Words<'a> {
    words: SplitAsciiWhitespace<'a>,
    /// The command's name and arguments, for errors.
    pub usage: (&'static str, &'static str),
}

impl<'a> Iterator for Words<'a> {
    type Item = &'a str;

    /// A word that starts with `#` or `//` starts a comment.
    fn next(&mut self) -> Option<&'a str> {
        let word = self.words.next()?;
        if let [b'#', ..] | [b'/', b'/', ..] = word.as_bytes() {
            self.words = "".split_ascii_whitespace();
            return None;
        }
        Some(word)
    }
}

impl<'a> Words<'a> {
    pub fn of(line: &'a str) -> Self {
        Self { words: line.split_ascii_whitespace(), usage: ("", "") }
    }

    pub fn word(&mut self, what: &str) -> Result<&'a str> {
        self.next().ok_or_else(|| self.misuse(format_args!("expected {what}")))
    }

    pub fn integer<T: TryFrom<u64>>(&mut self, what: &str) -> Result<T> {
        values::integer(self.word(what)?).map_err(|error| error.at(format_args!("expected {what}")))
    }

    pub fn optional_integer<T: TryFrom<u64>>(&mut self, what: &str) -> Result<Option<T>> {
        self.peek().map(|_| self.integer(what)).transpose()
    }

    /// The last word.
    pub fn last_word(&mut self, what: &str) -> Result<&'a str> {
        self.word(what).and_then(|word| self.end().map(|()| word))
    }

    pub fn last_integer<T: TryFrom<u64>>(&mut self, what: &str) -> Result<T> {
        self.integer(what).and_then(|value| self.end().map(|()| value))
    }

    pub fn peek(&self) -> Option<&'a str> {
        self.clone().next()
    }

    /// Skips `word` if it is next.
    pub fn skip_word(&mut self, word: &str) -> bool {
        self.peek() == Some(word) && self.next().is_some()
    }

    /// Called before anything is changed.
    pub fn end(&mut self) -> Result<()> {
        self.next()
            .map_or(Ok(()), |extra| Err(self.misuse(format_args!("expected the end of the line, not `{extra}`"))))
    }

    pub fn misuse(&self, fault: impl std::fmt::Display) -> Error {
        let (name, usage) = self.usage;
        error!(InvalidArgument, "{fault} (usage: {})", format!("{name} {usage}").trim_end())
    }
}
