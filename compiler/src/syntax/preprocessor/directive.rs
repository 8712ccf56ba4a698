//! The lines that start with `#`.

use super::{Condition, Preprocessor};
use crate::diagnostics::{Diagnostic, Outcome};
use crate::source::Span;
use crate::syntax::token::{Kind, Token};

const DIRECTIVES: &[&str] = &[
    "define", "undef", "include", "if", "ifdef", "ifndef", "elif", "elifdef", "elifndef", "else", "endif", "line",
    "error", "warning", "pragma",
];

impl Preprocessor<'_> {
    /// Reads and obeys the rest of the line that `hash` starts.
    pub(super) fn directive(&mut self, hash: Span) -> Outcome<()> {
        let line = self.rest_of_line();
        let [first, rest @ ..] = &line[..] else { return Ok(()) };
        let name = self.symbols.name(first.symbol).clone();
        let span = hash.to(rest.last().unwrap_or(first).span);
        if let Some(comment) = rest.last().filter(|last| self.spelling(last).starts_with("/*")) {
            return self.diagnostics.fail(comment.span, "this comment has no `*/`");
        }
        match &*name {
            "if" | "ifdef" | "ifndef" => {
                let reached = self.is_active();
                let active = reached && self.holds(&name, rest, span)?;
                self.file().conditions.push(Condition { span, active, decided: active || !reached, has_else: false });
            }
            "elif" | "elifdef" | "elifndef" | "else" | "endif" => self.end_branch(&name, rest, span)?,
            _ if !self.is_active() => {}
            "define" => self.define(rest, span)?,
            "undef" => {
                let name = self.macro_name(rest, span)?;
                self.macros.remove(&name.symbol);
            }
            "include" => self.include(rest, span)?,
            "line" => self.renumber(rest, span)?,
            _ if first.kind == Kind::Number => self.renumber(&line, span)?,
            "error" => _ = self.diagnostics.report(Diagnostic::error(span, format!("#error {}", self.spell(rest)))),
            "warning" => self.diagnostics.warn(span, format!("#warning {}", self.spell(rest))),
            "pragma" if self.spell(rest) == "once" => self.mark_read_once(),
            "pragma" => {}
            _ => {
                let unknown = Diagnostic::warning(span, format!("`#{name}` is not a directive; this line is ignored"));
                self.diagnostics.advise(unknown.suggest(&name, DIRECTIVES.iter().copied()));
            }
        }
        Ok(())
    }

    fn end_branch(&mut self, directive: &str, rest: &[Token], span: Span) -> Outcome<()> {
        let Some(open) = self.file().conditions.pop() else {
            return self.diagnostics.fail(span, format!("`#{directive}` without an `#if`"));
        };
        if directive == "endif" {
            return Ok(());
        }
        if open.has_else {
            return self.diagnostics.fail(span, format!("`#{directive}` after `#else`"));
        }
        let has_else = directive == "else";
        let active = !open.decided && (has_else || self.holds(directive, rest, span)?);
        self.file().conditions.push(Condition { span: open.span, active, decided: open.decided || active, has_else });
        Ok(())
    }

    fn holds(&mut self, directive: &str, rest: &[Token], span: Span) -> Outcome<bool> {
        if !directive.ends_with("def") {
            return self.evaluate_condition(rest, span);
        }
        let name = self.macro_name(rest, span)?;
        Ok(self.macros.contains_key(&name.symbol) != directive.ends_with("ndef"))
    }

    pub(super) fn macro_name(&mut self, rest: &[Token], span: Span) -> Outcome<Token> {
        match rest.first() {
            Some(name) if name.kind.is_word() => Ok(*name),
            _ => self.malformed(rest, span, "expected the name of a macro"),
        }
    }

    /// Reports a directive that cannot be read, with the likely cause if a pasted character is among `tokens`.
    pub(super) fn malformed<T>(&mut self, tokens: &[Token], span: Span, message: &str) -> Outcome<T> {
        let mut error = Diagnostic::error(span, message);
        if let Some(lookalike) = p4switch_ir::text::find_lookalike(&self.spell(tokens)) {
            error = error.help(format!("this line has {lookalike}"));
        }
        Err(self.diagnostics.report(error))
    }

    fn renumber(&mut self, rest: &[Token], span: Span) -> Outcome<()> {
        let tokens = self.expand_all(rest, span)?;
        let Some(number) = tokens.first().and_then(|number| self.spelling(number).parse().ok()) else {
            return self.malformed(rest, span, "expected a line number");
        };
        let name = match tokens.get(1) {
            Some(name) if name.kind == Kind::Text => self.spelling(name).trim_matches('"'),
            _ => self.sources.file_and_line(span).0,
        };
        self.sources.renumber(span, number, name.to_owned());
        Ok(())
    }
}
