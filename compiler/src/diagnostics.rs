//! Errors and warnings about a program, and how they are shown.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::limits::MAX_DIAGNOSTICS;
use crate::source::{Sources, Span};

/// A span longer than this is shown by its first line alone.
const MAX_LINES_SHOWN: usize = 4;

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    pub severity: Severity,
    pub span: Span,
    pub message: String,
    /// Other places that explain this one.
    pub notes: Vec<(Span, String)>,
    pub help: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

impl Diagnostic {
    pub(crate) fn error(span: Span, message: impl Into<String>) -> Self {
        Self { severity: Severity::Error, span, message: message.into(), notes: Vec::new(), help: None }
    }

    pub(crate) fn warning(span: Span, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(span, message) }
    }

    pub(crate) fn note(mut self, span: Span, text: impl Into<String>) -> Self {
        self.notes.push((span, text.into()));
        self
    }

    pub(crate) fn help(mut self, text: impl Into<String>) -> Self {
        self.help = Some(text.into());
        self
    }

    /// Suggests the one of `known` that `name` is most likely a misspelling of, if any.
    pub(crate) fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let lower = name.to_lowercase();
        let allowed = name.len().div_ceil(3).min(name.len().saturating_sub(1));
        let close = known.into_iter().filter(|other| *other != name && other.len().abs_diff(name.len()) <= allowed);
        let scored = close.map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other));
        match scored.filter(|(distance, _)| *distance <= allowed).min() {
            Some((_, nearest)) => self.help(format!("did you mean `{nearest}`?")),
            None => self,
        }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// The message with `file:line:column`, the source line and a caret; no final line break.
    pub fn render(&self, sources: &Sources, color: bool) -> String {
        let level = if self.is_error() { Level::ERROR } else { Level::WARNING };
        let mut main = level.primary_title(&self.message).element(snippet(sources, self.span));
        if let Some(help) = &self.help {
            main = main.element(Level::HELP.message(help));
        }
        let expansion = sources.expansions.iter().find(|(used, _)| used.contains(self.span));
        let from_macro =
            expansion.map(|(_, name)| (*name, format!("this comes from the macro `{}`", sources.text(*name))));
        let notes = self.notes.iter().chain(&from_macro);
        let notes = notes.map(|(span, text)| Level::NOTE.secondary_title(text).element(snippet(sources, *span)));
        let groups: Vec<Group> = std::iter::once(main).chain(notes).collect();
        if color { Renderer::styled() } else { Renderer::plain() }.render(&groups)
    }
}

/// Proof that an error is among the diagnostics, so that whoever gets it need say no more.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reported(());

pub(crate) type Outcome<T> = Result<T, Reported>;

/// Collects the diagnostics of one run, each once, up to a limit.
#[derive(Debug, Default)]
pub(crate) struct Diagnostics {
    list: Vec<Diagnostic>,
    errors: usize,
}

impl Diagnostics {
    pub fn report(&mut self, error: Diagnostic) -> Reported {
        if self.has_room().is_ok() && !self.list.contains(&error) {
            self.errors += 1;
            self.list.push(error);
        }
        Reported(())
    }

    pub fn fail<T>(&mut self, span: Span, message: impl Into<String>) -> Outcome<T> {
        Err(self.report(Diagnostic::error(span, message)))
    }

    pub fn advise(&mut self, warning: Diagnostic) {
        if self.list.len() - self.errors < MAX_DIAGNOSTICS && !self.list.contains(&warning) {
            self.list.push(warning);
        }
    }

    pub fn warn(&mut self, span: Span, message: impl Into<String>) {
        self.advise(Diagnostic::warning(span, message));
    }

    /// The present, for the methods that act on what was reported since.
    pub fn mark(&self) -> usize {
        self.list.len()
    }

    /// Of what was reported since `mark`, drops all but the first, and returns that.
    pub fn keep_first_since(&mut self, mark: usize) -> Option<&mut Diagnostic> {
        self.list.truncate(mark + 1);
        self.errors = self.list.iter().filter(|diagnostic| diagnostic.is_error()).count();
        self.list.get_mut(mark)
    }

    /// Adds a note to each error since `mark`.
    pub fn explain_since(&mut self, mark: usize, span: Span, text: impl Fn() -> String) {
        for error in self.list[mark..].iter_mut().filter(|diagnostic| diagnostic.is_error()) {
            error.notes.push((span, text()));
        }
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// For what fails only because of an error that is already reported.
    pub fn earlier_error(&self) -> Option<Reported> {
        self.has_errors().then_some(Reported(()))
    }

    /// Fails once further errors would be dropped, so that there is no point in looking for them.
    pub fn has_room(&self) -> Outcome<()> {
        if self.errors < MAX_DIAGNOSTICS { Ok(()) } else { Err(Reported(())) }
    }

    pub fn into_list(self) -> Vec<Diagnostic> {
        self.list
    }
}

/// "1 field", "2 fields".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

fn snippet(sources: &Sources, mut span: Span) -> Snippet<'_, annotate_snippets::Annotation<'_>> {
    if sources.text(span).lines().nth(MAX_LINES_SHOWN).is_some() {
        span.end = sources.lines(Span { end: span.start, ..span }).end;
    }
    let lines = sources.lines(span);
    let location = sources.location(span);
    let marked = (span.start - lines.start) as usize..(span.end - lines.start) as usize;
    Snippet::source(sources.text(lines))
        .path(location.file)
        .line_start(location.line as usize)
        .annotation(AnnotationKind::Primary.span(marked))
}
