//! Finding and opening included files.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use super::{OpenFile, Preprocessor};
use crate::diagnostics::{Diagnostic, Outcome};
use crate::limits::{MAX_INCLUDE_DEPTH, MAX_INCLUDES, MAX_SOURCE_BYTES};
use crate::source::{Include, Span};
use crate::syntax::USUAL_INCLUDES;
use crate::syntax::lexer::Lexer;
use crate::syntax::token::{Kind, Token};

impl Preprocessor<'_> {
    pub(super) fn include(&mut self, rest: &[Token], span: Span) -> Outcome<()> {
        let written = match rest.first() {
            Some(first) if matches!(first.kind, Kind::Text | Kind::Less) => self.spell(rest),
            _ => {
                let expanded = self.expand_all(rest, span)?;
                self.spell(&expanded)
            }
        };
        let between = |open, close| Some(written.strip_prefix(open)?.split_once(close)?.0);
        let Some(name) = between('"', '"').or(between('<', '>')) else {
            return self.malformed(rest, span, "expected `#include <FILE>` or `#include \"FILE\"`");
        };

        self.usage.includes += 1;
        if self.usage.includes > MAX_INCLUDES {
            return self.diagnostics.fail(span, format!("the program is over the limit of {MAX_INCLUDES} includes"));
        }
        if self.files.len() > MAX_INCLUDE_DEPTH {
            let error = Diagnostic::error(span, format!("includes nest deeper than the limit of {MAX_INCLUDE_DEPTH}"));
            return Err(self.diagnostics.report(error.help("does a file include itself?")));
        }

        let folders = self.folders(written.starts_with('"'));
        if let Some(path) = folders.iter().map(|folder| folder.join(name)).find(|path| path.is_file()) {
            return self.include_file(path, span);
        }
        if let Some(text) = p4switch_ir::builtin_include(name) {
            return self.open(name.to_owned(), None, text.into());
        }
        let help = match self.options.builtin_includes_only {
            true => "this source can include only the built-in files",
            false => "name its folder with `-I DIR`",
        };
        let error = Diagnostic::error(span, format!("cannot find the file `{name}`")).help(help);
        Err(self.diagnostics.report(error.suggest(name, USUAL_INCLUDES)))
    }

    /// Where to look, in order, before the built-in includes.
    fn folders(&mut self, quoted: bool) -> Vec<PathBuf> {
        if self.options.builtin_includes_only {
            return Vec::new();
        }
        let own = self.file().path.as_deref().and_then(Path::parent).filter(|_| quoted).map(Path::to_owned);
        own.into_iter().chain(self.options.include_dirs.iter().cloned()).collect()
    }

    fn include_file(&mut self, path: PathBuf, span: Span) -> Outcome<()> {
        let is_skipped =
            |path: PathBuf| self.read_once.contains(&path) || self.options.skipped_includes.contains(&path);
        let file = (!path.canonicalize().is_ok_and(is_skipped)).then(|| self.sources.next_file());
        self.sources.includes.push(Include { directive: span, path: path.clone(), file });
        if file.is_none() {
            return Ok(());
        }
        self.options.files_read.add(&path);
        match p4switch_ir::text::read(&path) {
            Ok(text) => self.open(path.display().to_string(), Some(path), text.into()),
            Err(error) => self.diagnostics.fail(span, error.to_string()),
        }
    }

    pub(super) fn mark_read_once(&mut self) {
        let path = self.file().path.as_ref().and_then(|path| path.canonicalize().ok());
        self.read_once.extend(path);
    }

    /// Makes `text` the next thing that is read.
    pub(super) fn open(&mut self, name: String, path: Option<PathBuf>, text: Cow<'static, str>) -> Outcome<()> {
        self.usage.bytes += text.len();
        if self.usage.bytes > MAX_SOURCE_BYTES {
            let span = Span { file: self.sources.add(name, "".into()), start: 0, end: 0 };
            let limit = MAX_SOURCE_BYTES >> 20;
            return self.diagnostics.fail(span, format!("this file takes the program over the limit of {limit} MB"));
        }
        let lexer = Lexer::new(self.sources.add(name, text));
        self.files.push(OpenFile { lexer, path, conditions: Vec::new() });
        Ok(())
    }
}
