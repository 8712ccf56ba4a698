//! A syntax tree as source, in one layout, with its comments.

mod declaration;
mod expression;
mod statement;

use super::ast::{Declaration, Stmt};
use super::comments::{Comment, Comments};
use crate::source::Span;
pub use expression::{expression, operand};

const INDENT: &str = "    ";
/// Longer lines are broken where that is possible.
const COLUMNS: usize = 100;

/// Each comment is printed once, and so is taken from `comments`.
pub struct Printer<'a> {
    comments: &'a mut Comments,
    text: String,
    depth: usize,
    /// Where the text ended after a comment that is about whatever comes next.
    heading_end: usize,
}

/// Without comments.
pub fn declaration(declaration: &Declaration) -> String {
    Printer::new(&mut Comments::default()).finish_after(|printer| printer.declaration(declaration))
}

/// Without comments.
pub fn statement(stmt: &Stmt) -> String {
    Printer::new(&mut Comments::default()).finish_after(|printer| printer.statement(stmt))
}

impl<'a> Printer<'a> {
    pub fn new(comments: &'a mut Comments) -> Self {
        Self { comments, text: String::new(), depth: 0, heading_end: 0 }
    }

    pub fn finish_after(mut self, print: impl FnOnce(&mut Self)) -> String {
        print(&mut self);
        self.text
    }

    pub fn line(&mut self, text: &str) {
        for line in text.split('\n') {
            if !line.is_empty() {
                self.text.extend(std::iter::repeat_n(INDENT, self.depth));
            }
            self.text.push_str(line);
            self.text.push('\n');
        }
    }

    /// At most one, and none at the start of the text or of a block, or right after a comment.
    pub fn blank_line(&mut self) {
        if !(self.text.len() == self.heading_end || self.text.ends_with("\n\n") || self.text.ends_with("{\n")) {
            self.text.push('\n');
        }
    }

    pub fn comment(&mut self, comment: &Comment) {
        self.line(&comment.text);
        if comment.stands_apart {
            self.text.push('\n');
        }
        self.heading_end = self.text.len();
    }

    /// Prints what `print` does between the comments of `anchor`.
    pub fn anchored(&mut self, anchor: Span, print: impl FnOnce(&mut Self)) {
        let remarks = self.comments.take(anchor);
        if remarks.follows_blank_line {
            self.blank_line();
        }
        remarks.above.iter().for_each(|comment| self.comment(comment));
        if !remarks.inside.is_empty() {
            self.comments.of(anchor).inside = remarks.inside;
        }
        print(self);
        let unplaced = self.comments.take(anchor).inside;
        self.beside(remarks.beside.iter().chain(&unplaced));
    }

    /// Puts the first comment at the end of the last line, and any others below.
    fn beside<'c>(&mut self, comments: impl IntoIterator<Item = &'c Comment>) {
        for (position, comment) in comments.into_iter().enumerate() {
            if position > 0 || comment.text.contains('\n') {
                self.line(&comment.text);
            } else {
                self.text.truncate(self.text.trim_end().len());
                self.text.push_str(&format!("  {}\n", comment.text));
            }
        }
    }

    /// As [`Self::anchored`], for what is known by a name in its first line: `head {`, the contents, and `}`.
    fn anchored_braces(&mut self, anchor: Span, head: &str, contents: impl FnOnce(&mut Self)) {
        let remarks = self.comments.of(anchor);
        let beside = std::mem::take(&mut remarks.beside);
        remarks.above.extend(beside.into_iter().map(|comment| Comment { stands_apart: false, ..comment }));
        self.anchored(anchor, |printer| printer.braces(anchor, head, "", contents));
    }

    /// `head {`, the contents, the comments inside `anchor`, then `}` and `tail`. Empty braces take one line.
    fn braces(&mut self, anchor: Span, head: &str, tail: &str, contents: impl FnOnce(&mut Self)) {
        self.line(format!("{head} {{").trim_start());
        let start = self.text.len();
        self.depth += 1;
        contents(self);
        std::mem::take(&mut self.comments.of(anchor).inside).iter().for_each(|comment| self.comment(comment));
        self.depth -= 1;
        self.text.truncate(self.text.trim_end().len());
        if self.text.len() < start {
            self.text.push_str(&format!(" }}{tail}\n"));
        } else {
            self.text.push('\n');
            self.line(&format!("}}{tail}"));
        }
    }

    fn fits(&self, text: &str) -> bool {
        self.depth * INDENT.len() + text.len() <= COLUMNS
    }

    /// The items after `open`, as many to a line as fit, each line starting below the first item.
    fn filled(&self, open: &str, items: &[String], separator: &str, close: &str) -> String {
        let (mut done, mut line) = (String::new(), open.to_owned());
        for (position, item) in items.iter().enumerate() {
            let item = format!("{item}{}", if position + 1 == items.len() { close } else { separator });
            if position > 0 && !self.fits(&format!("{line}{item}")) {
                done = format!("{done}{}\n", line.trim_end());
                line = " ".repeat(open.len());
            }
            line += &item;
        }
        done + &line + if items.is_empty() { close } else { "" }
    }
}
