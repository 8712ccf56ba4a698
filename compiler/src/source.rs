//! The files of one compilation, and places in them.

use std::borrow::Cow;
use std::path::PathBuf;

/// A range of bytes in one file. What a macro's body produced has the span of the macro's use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub(crate) file: FileId,
    pub(crate) start: u32,
    pub(crate) end: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FileId(u32);

impl Span {
    /// The smallest span that covers both, or `self` if they are in different files.
    pub(crate) fn to(self, other: Span) -> Span {
        if self.file != other.file {
            return self;
        }
        Span { file: self.file, start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    pub(crate) fn contains(self, other: Span) -> bool {
        self.file == other.file && self.start <= other.start && other.end <= self.end
    }
}

#[derive(Debug, Default)]
pub struct Sources {
    files: Vec<SourceFile>,
    /// Each use of a macro in the text, and the name in its definition.
    pub(crate) expansions: Vec<(Span, Span)>,
    pub(crate) includes: Vec<Include>,
}

/// An `#include` that found a file on disk.
#[derive(Debug)]
pub(crate) struct Include {
    pub directive: Span,
    pub path: PathBuf,
    /// `None` if it was passed over.
    pub file: Option<FileId>,
}

#[derive(Debug)]
pub(crate) struct SourceFile {
    pub name: String,
    pub text: Cow<'static, str>,
    line_starts: Vec<u32>,
    /// What `#line` said: from this line (counted from 0) on, this number and file name.
    renumberings: Vec<(u32, u32, String)>,
}

/// A place as people name it: lines and columns count from 1, and `#line` is obeyed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location<'a> {
    pub file: &'a str,
    pub line: u32,
    pub column: u32,
}

impl Sources {
    pub(crate) fn add(&mut self, name: String, text: Cow<'static, str>) -> FileId {
        let breaks = text.match_indices('\n').map(|(offset, _)| offset as u32 + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
        self.files.push(SourceFile { name, text, line_starts, renumberings: Vec::new() });
        FileId(self.files.len() as u32 - 1)
    }

    /// The id of the file that will be added next.
    pub(crate) fn next_file(&self) -> FileId {
        FileId(self.files.len() as u32)
    }

    pub(crate) fn names_from(&self, first: FileId) -> impl Iterator<Item = &str> {
        self.files.iter().skip(first.0 as usize).map(|file| file.name.as_str())
    }

    pub(crate) fn file(&self, id: FileId) -> &SourceFile {
        &self.files[id.0 as usize]
    }

    /// The last line of the program's own file, to blame for what is missing.
    pub fn end_of_first_file(&self) -> Span {
        let end = self.files.first().map_or(0, |file| file.text.trim_end().len() as u32);
        Span { file: FileId(0), start: end, end }
    }

    pub fn text(&self, span: Span) -> &str {
        self.file(span.file).text.get(span.start as usize..span.end as usize).unwrap_or_default()
    }

    pub fn location(&self, span: Span) -> Location<'_> {
        let (file, line) = self.file_and_line(span);
        let before = self.text(Span { end: span.start, ..self.lines(span) });
        Location { file, line, column: before.chars().count() as u32 + 1 }
    }

    pub(crate) fn file_and_line(&self, span: Span) -> (&str, u32) {
        let file = self.file(span.file);
        let index = file.line_index(span.start);
        match file.renumberings[..file.renumberings.partition_point(|(from, ..)| *from <= index)].last() {
            Some((from, number, name)) => (name, number.saturating_add(index - from)),
            None => (&file.name, index + 1),
        }
    }

    /// The whole lines that `span` touches, without the last line break.
    pub(crate) fn lines(&self, span: Span) -> Span {
        let file = self.file(span.file);
        let start = file.line_starts[file.line_index(span.start) as usize];
        let next = file.line_starts.get(file.line_index(span.end) as usize + 1);
        Span { file: span.file, start, end: next.map_or(file.text.len() as u32, |next| next - 1) }
    }

    /// Makes the line after `directive` line `number` of the file `name`.
    pub(crate) fn renumber(&mut self, directive: Span, number: u32, name: String) {
        let file = &mut self.files[directive.file.0 as usize];
        let from = file.line_index(directive.end) + 1;
        if file.renumberings.last().is_none_or(|(last, ..)| *last < from) {
            file.renumberings.push((from, number, name));
        }
    }
}

impl SourceFile {
    /// Whether it has a `#line`.
    pub fn is_renumbered(&self) -> bool {
        !self.renumberings.is_empty()
    }

    fn line_index(&self, offset: u32) -> u32 {
        self.line_starts.partition_point(|start| *start <= offset) as u32 - 1
    }
}
