//! Ties each comment to the declaration, statement or other line that it is about, so that it moves with it.

use std::collections::BTreeMap;

use super::ast::{Declaration, DeclarationKind, PropertyValue, StmtKind, Transition};
use super::visit::Part;
use crate::source::{Sources, Span};

/// The comments of a tree, by *anchor*: the span of a declaration or a statement; of the name of a state, a field, a
/// parameter, a member or a property; or of a case's label, a key, a listed action, an entry or a transition.
#[derive(Clone, Default)]
pub struct Comments(BTreeMap<Span, Remarks>);

#[derive(Clone, Default)]
pub struct Remarks {
    pub follows_blank_line: bool,
    pub above: Vec<Comment>,
    pub beside: Vec<Comment>,
    /// Those after the last line within its braces.
    pub inside: Vec<Comment>,
}

#[derive(Clone, PartialEq)]
pub struct Comment {
    /// With its delimiters, and without the indentation of the line that it starts on.
    pub text: String,
    /// A blank line follows it.
    pub stands_apart: bool,
}

/// A line-like part of the tree: what it is known by, and all the text that it covers.
#[derive(Clone, Copy)]
struct Anchor {
    key: Span,
    extent: Span,
}

impl Comments {
    /// Returns the comments that are about no part of the tree: those of a file without declarations.
    pub fn attach(&mut self, declarations: &[Declaration], comments: &[Span], sources: &Sources) -> Vec<Comment> {
        let mut anchors: Vec<Anchor> = declarations.iter().flat_map(|it| anchors(Part::Declaration(it))).collect();
        anchors.sort_by_key(|Anchor { extent, .. }| (extent.file, extent.start, std::cmp::Reverse(extent.end)));
        let mut comments = comments.to_vec();
        comments.sort();
        comments.dedup();
        let (mut next, mut homeless) = (0, Vec::new());
        // The anchors that contain the present comment, and the outermost of those that ended last before it.
        let (mut open, mut closed): (Vec<Anchor>, Option<Anchor>) = (Vec::new(), None);
        let mut starts: BTreeMap<Span, u32> = BTreeMap::new();
        for &span in &comments {
            while let Some(anchor) = anchors.get(next).filter(|anchor| anchor.extent < span) {
                close(&mut open, &mut closed, anchor.extent);
                open.push(*anchor);
                next += 1;
            }
            close(&mut open, &mut closed, span);
            let comment = Comment::read(span, sources);
            let is_beside = |anchor: &Anchor| {
                let gap = Span { start: anchor.extent.end, end: span.start, ..span };
                anchor.extent.file == span.file && !sources.text(gap).contains('\n')
            };
            let is_within = |anchor: &&Anchor| {
                anchor.extent.file == span.file && open.last().is_none_or(|outer| outer.extent.contains(anchor.extent))
            };
            if let Some(anchor) = closed.filter(is_beside) {
                self.of(anchor.key).beside.push(comment);
            } else if let Some(anchor) = anchors.get(next).filter(is_within) {
                starts.entry(anchor.key).or_insert(span.start);
                self.of(anchor.key).above.push(comment);
            } else if let Some(anchor) = open.last() {
                self.of(anchor.key).inside.push(comment);
            } else {
                homeless.push(comment);
            }
        }
        for Anchor { key, extent } in anchors {
            let end = starts.get(&key).copied().unwrap_or(extent.start);
            let before = sources.text(Span { start: 0, end, ..extent });
            if before[before.trim_end().len()..].matches('\n').count() > 1 {
                self.of(key).follows_blank_line = true;
            }
        }
        homeless
    }

    pub fn of(&mut self, anchor: Span) -> &mut Remarks {
        self.0.entry(anchor).or_default()
    }

    pub fn take(&mut self, anchor: Span) -> Remarks {
        self.0.remove(&anchor).unwrap_or_default()
    }

    /// Gives the comments of `gone` to its twin, line by line if they have as many, unless the twin says the same.
    pub fn absorb(&mut self, gone: Part, twin: Part) {
        let (from, into) = (anchors(gone), anchors(twin));
        for (position, anchor) in from.iter().enumerate() {
            if let Some(heir) = into.get(if from.len() == into.len() { position } else { 0 }) {
                self.pass_on(anchor.key, heir.key);
            }
        }
    }

    /// As [`Self::absorb`], for one line.
    pub fn pass_on(&mut self, gone: Span, heir: Span) {
        if gone == heir {
            return;
        }
        let Remarks { above, beside, inside, .. } = self.take(gone);
        let heir = self.of(heir);
        let known: Vec<Comment> = [&heir.above[..], &heir.beside, &heir.inside].concat();
        let is_new = |comment: &Comment| !known.iter().any(|known| known.says_the_same_as(comment));
        heir.above.extend(above.into_iter().filter(is_new));
        heir.beside.extend(beside.into_iter().filter(is_new));
        heir.inside.extend(inside.into_iter().filter(is_new));
    }

    /// As [`Self::pass_on`], to a line that is not the same, so that the comments need a word about where they were.
    pub fn pass_on_under(&mut self, heading: &str, gone: Span, heir: Span) {
        let known = self.of(heir).above.len();
        let remarks = self.of(gone);
        let others = [std::mem::take(&mut remarks.beside), std::mem::take(&mut remarks.inside)];
        remarks.above.extend(others.concat());
        self.pass_on(gone, heir);
        let (above, heading) = (&mut self.of(heir).above, Comment::line(heading));
        if above.len() > known && !above.contains(&heading) {
            above.insert(known, heading);
        }
    }

    /// Keeps the first of any headings that stand apart from the code and say the same, when they are in different files.
    pub fn drop_repeated_banners(&mut self) {
        let mut seen: Vec<(Span, Comment)> = Vec::new();
        for (anchor, remarks) in &mut self.0 {
            let is_repeated = |it: &Comment| {
                seen.iter().any(|(first, banner)| first.file != anchor.file && banner.says_the_same_as(it))
            };
            remarks.above.retain(|comment| !comment.stands_apart || !is_repeated(comment));
            seen.extend(remarks.above.iter().filter(|it| it.stands_apart).map(|banner| (*anchor, banner.clone())));
        }
    }

    /// The comments that nothing has taken.
    pub fn into_rest(self) -> impl Iterator<Item = Comment> {
        self.0.into_values().flat_map(|remarks| [remarks.above, remarks.beside, remarks.inside]).flatten()
    }
}

impl Comment {
    pub fn line(text: &str) -> Self {
        Self { text: format!("// {text}"), stands_apart: false }
    }

    pub fn read(span: Span, sources: &Sources) -> Self {
        let before = sources.text(Span { end: span.start, ..sources.lines(span) });
        let indent = &before[..before.len() - before.trim_start().len()];
        let lines = sources.text(span).lines().map(|line| line.strip_prefix(indent).unwrap_or(line).trim_end());
        let after = sources.file(span.file).text.get(span.end as usize..).unwrap_or_default();
        let stands_apart = after[..after.len() - after.trim_start().len()].matches('\n').count() > 1;
        // A backslash at the end would make the next line a part of the comment.
        Self { text: lines.collect::<Vec<_>>().join("\n").trim_end_matches('\\').into(), stands_apart }
    }

    /// Whether the two differ at most in spacing and decoration.
    pub fn says_the_same_as(&self, other: &Self) -> bool {
        let is_said = |character: &char| !character.is_whitespace() && !"*/".contains(*character);
        self.text.chars().filter(is_said).eq(other.text.chars().filter(is_said))
    }
}

/// Ends the open anchors that do not contain `place`.
fn close(open: &mut Vec<Anchor>, closed: &mut Option<Anchor>, place: Span) {
    while let Some(anchor) = open.pop_if(|anchor| !anchor.extent.contains(place)) {
        *closed = Some(anchor);
    }
    // What ended before an anchor that is still open began is not what a comment within that one follows.
    *closed = closed.filter(|closed| open.last().is_none_or(|outer| outer.extent.contains(closed.extent)));
}

fn anchors(root: Part) -> Vec<Anchor> {
    let mut found = Vec::new();
    let mut add = |key: Span, other: Span| found.push(Anchor { key, extent: key.to(other) });
    root.walk(&mut |part| {
        match *part {
            Part::Declaration(declaration) => in_declaration(declaration, &mut add),
            Part::State(state) => {
                add(state.name.span, state.name.span);
                match &state.transition {
                    Some(Transition::Goto(target)) => add(target.span, target.span),
                    Some(Transition::Select { cases, span, .. }) => {
                        add(*span, *span);
                        cases.iter().for_each(|(keyset, target)| add(keyset.span, target.span));
                    }
                    None => {}
                }
            }
            Part::Stmt(stmt) => match &stmt.kind {
                StmtKind::Declaration(_) => {}
                StmtKind::Switch { cases, .. } => {
                    add(stmt.span, stmt.span);
                    cases.iter().for_each(|(label, _)| add(label.span, label.span));
                }
                _ => add(stmt.span, stmt.span),
            },
            Part::Statements(_) => {}
            _ => return false,
        }
        true
    });
    found
}

fn in_declaration(declaration: &Declaration, add: &mut impl FnMut(Span, Span)) {
    add(declaration.span, declaration.span);
    match &declaration.kind {
        DeclarationKind::Record { fields, .. } => {
            for field in fields {
                add(field.name.span, field.annotations.first().map_or(field.ty.span, |first| first.span));
            }
        }
        DeclarationKind::Enum { members, .. } => {
            members.iter().for_each(|(name, value)| add(name.span, value.as_ref().map_or(name.span, |it| it.span)));
        }
        DeclarationKind::Table { properties, .. } => {
            for property in properties {
                let name = property.name.span;
                add(name, if let PropertyValue::Expr(value) = &property.value { value.span } else { name });
                match &property.value {
                    PropertyValue::Keys(keys) => keys.iter().for_each(|key| add(key.expr.span, key.match_kind.span)),
                    PropertyValue::Actions(actions) => actions.iter().for_each(|(_, it)| add(it.span, it.span)),
                    PropertyValue::Entries(entries) => entries.iter().for_each(|entry| add(entry.span, entry.span)),
                    PropertyValue::Expr(_) => {}
                }
            }
        }
        DeclarationKind::Action(signature, _) | DeclarationKind::Function(signature, _) => {
            signature.params.iter().for_each(|param| add(param.name.span, param.ty.span));
        }
        DeclarationKind::Block(block) => {
            block.signature.params.iter().for_each(|param| add(param.name.span, param.ty.span));
        }
        _ => {}
    }
}
