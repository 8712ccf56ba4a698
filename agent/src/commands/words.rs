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

    fn next(&mut self) -> Option<&'a str> {
        self.words.next()
    }
}

impl<'a> Words<'a> {
    /// Leaves out a comment, which starts with `#` or `//`.
    pub fn of(line: &'a str) -> Self {
        let line = line.split_once('#').map_or(line, |(code, _)| code);
        let slashes = line.match_indices('/').find(|&(at, _)| line[at..].starts_with("//"));
        Self { words: line[..slashes.map_or(line.len(), |(at, _)| at)].split_ascii_whitespace(), usage: ("", "") }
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
        self.words.clone().next()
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
