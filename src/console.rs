//! Standard output and standard error. A reader that has seen enough and closed its pipe is no error.

use std::fmt::Arguments;
use std::io::{self, Write};

use crate::progress;

/// Writes to standard output.
pub fn print(text: Arguments<'_>) -> io::Result<()> {
    let text = inert(text);
    match progress::aside(|| io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush())) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome,
    }
}

/// Writes a line to standard error.
pub fn say(line: Arguments<'_>) {
    say_styled(&inert(line));
}

/// As [`say`], for a line whose escape sequences are all our own.
pub fn say_styled(line: &str) {
    _ = progress::aside(|| writeln!(io::stderr(), "{line}"));
}

/// A name from a program must not be able to give a terminal orders.
fn inert(text: Arguments<'_>) -> String {
    let (text, is_order) = (text.to_string(), |it: char| it.is_control() && !matches!(it, '\n' | '\t'));
    if text.contains(is_order) { text.replace(is_order, "\u{fffd}") } else { text }
}
