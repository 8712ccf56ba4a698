//! The steps that move on in the packet: both parsers take them together, or cannot be merged.

use super::{Outcome, Position, Product};
use crate::diagnostics::Diagnostic;
use crate::merge::bdd::Bdd;
use crate::merge::parser::extracted;
use crate::merge::parser::walker::{Cursor, Step};
use crate::merge::report::Analyser;
use crate::merge::{build, headers};
use crate::source::Span;
use crate::syntax::ast::{Expr, Field, Stmt, Tag};
use crate::syntax::print;
use crate::syntax::visit::Part;

impl<'a> Product<'a> {
    /// At least one parser is about to consume, and the other is too or has ended.
    pub(super) fn consume(&mut self, at: &mut Position<'a>, body: &mut Vec<Stmt>) -> Outcome<()> {
        self.give_way(at);
        let before = at.cursors;
        self.rejoin(at, body.last().map(|stmt| stmt.span).unwrap_or_default());
        match self.steps(at) {
            _ if at.cursors != before => return Ok(()),
            [Step::Consume(ours), Step::Consume(theirs)] => {
                if let Some(side) = self.only_packet_out([ours, theirs]) {
                    self.stand_aside(at, 1 - side, [ours, theirs]);
                    return Ok(());
                }
                self.require_same(at, [ours, theirs])?;
                // `stack.next` keeps count, which `stack[0]` does not.
                let counts =
                    |stmt| extracted(stmt).and_then(build::as_member).is_some_and(|(_, it)| it.tag == Tag::default());
                let (kept, gone) = if counts(theirs) && !counts(ours) { (theirs, ours) } else { (ours, theirs) };
                self.share(gone, kept);
                body.push(kept.clone());
            }
            [Step::Consume(only), _] | [_, Step::Consume(only)] => body.push(only.clone()),
            _ => {}
        }
        let latest = body.last().and_then(extracted).and_then(|header| self.member(header)).map(|it| it.name.tag);
        *at = Position {
            cursors: at.cursors.map(Cursor::next),
            known: Bdd::ALL,
            witness: Bdd::ALL,
            reasons: [None; 2],
            latest,
        };
        Ok(())
    }

    pub(super) fn share(&mut self, gone: &Stmt, kept: &Stmt) {
        self.world.comments.absorb(Part::Stmt(gone), Part::Stmt(kept));
        self.world.serves_too(kept.span, gone.span);
    }

    /// Wakes a parser that has accepted, if the other is coming to a header that it knows.
    pub(super) fn rejoin(&mut self, at: &mut Position<'a>, from: Span) {
        let Some(idle) = at.cursors.iter().position(|&it| it == Cursor::Accepted).filter(|_| self.pairs.is_none())
        else {
            return;
        };
        let (busy, cursor) = (&self.sides[1 - idle], at.cursors[1 - idle]);
        let Step::Consume(coming) = busy.next_decisive(cursor) else { return };
        // A parser that has stopped within a stack has seen all that it wants of it.
        let is_new = |header: &&Expr| self.member(header).is_some_and(|it| Some(it.name.tag) != at.latest);
        let Some(header) = extracted(coming).filter(is_new) else { return };
        let print = self.world.expression_print(header);
        let is_same = |stmt: &Stmt| extracted(stmt).is_some_and(|it| self.world.expression_print(it) == print);
        let Some((cursor, known)) = self.sides[idle].consumers().find(|(_, stmt)| is_same(stmt)) else { return };
        at.cursors[idle] = cursor;
        let from = if from == Span::default() { coming.span } else { from };
        let (name, header) =
            (self.world.author(known.span), extracted(known).map(print::expression).unwrap_or_default());
        let message =
            format!("{name} now also sees `{header}` in packets that only {} parsed so far", self.world.author(from));
        let warning = Diagnostic::warning(known.span, message).note(from, "they come this way");
        let help = format!("{name}'s tables and actions will treat these packets as their own");
        self.world.warn(Analyser::ParserPaths, warning.help(help));
    }

    fn member(&self, header: &Expr) -> Option<&'a Field> {
        let symbol = headers::instance(header, self.headers, self.world)?;
        headers::member(self.tree, self.headers, symbol)
    }

    /// The side that extracts the header of packets from the controller, if just one does.
    fn only_packet_out(&self, statements: [&Stmt; 2]) -> Option<usize> {
        let is_packet_out = statements.map(|stmt| {
            let member = extracted(stmt).and_then(|header| self.member(header));
            member.and_then(|member| headers::controller_role(member, self.tree, self.world)) == Some("packet_out")
        });
        is_packet_out.iter().position(|&it| it).filter(|_| is_packet_out[0] != is_packet_out[1])
    }

    /// A module that knows of no controller leaves the controller's header to the one that does.
    fn stand_aside(&mut self, at: &mut Position<'a>, side: usize, statements: [&Stmt; 2]) {
        let (idle, busy) = (statements[side].span, statements[1 - side].span);
        let (name, other) = (self.world.author(idle), self.world.author(busy));
        let message = format!("{name} does not parse the start of packets from {other}'s controller");
        self.world
            .warn(Analyser::ParserPaths, Diagnostic::warning(idle, message).note(busy, "they start with this header"));
        at.cursors[side] = Cursor::Accepted;
    }

    fn require_same(&mut self, at: &Position<'a>, statements: [&Stmt; 2]) -> Outcome<()> {
        let targets = statements.map(extracted);
        let cause = match targets.map(|header| header.and_then(|header| self.member(header))) {
            [Some(ours), Some(theirs)] if ours.name.tag == theirs.name.tag => {
                let [a, b] = targets.map(|header| header.and_then(|header| self.world.type_symbol(header.tag)));
                (self.pairs.is_none() && a != b).then(|| "they are different members of a union".to_owned())
            }
            [Some(ours), Some(theirs)] => self.pair(ours, theirs).err(),
            _ if self.pairs.is_some() && targets.iter().all(Option::is_none) => None,
            _ if self.world.statement_print(statements[0]) == self.world.statement_print(statements[1]) => None,
            _ => Some("merging can match only what both extract into their headers, outside any `if`".into()),
        };
        cause.map_or(Ok(()), |cause| Err(self.conflict(at, statements, &cause)))
    }

    fn pair(&mut self, ours: &Field, theirs: &Field) -> Result<(), String> {
        let types = [ours, theirs].map(|field| headers::element_type(field, self.world).unwrap_or_default());
        if let Some(cause) = headers::mismatch(types, self.tree, self.world) {
            return Err(cause);
        }
        let [kept, gone] = [ours, theirs].map(|field| field.name.tag);
        let extension = self.world.extension;
        let is_foreign =
            self.world.module_of(theirs.name.span) == extension && self.world.module_of(ours.name.span) != extension;
        match &mut self.pairs {
            Some(pairs) if is_foreign && pairs.iter().all(|pair| pair[0] != kept) => pairs.push([kept, gone]),
            _ => return Err("elsewhere one of the two is the same as a third header, so they cannot be one".into()),
        }
        self.world.alias(gone, kept);
        Ok(())
    }

    fn conflict(&mut self, at: &Position<'a>, [ours, theirs]: [&Stmt; 2], cause: &str) -> Diagnostic {
        let what = |stmt: &Stmt| match extracted(stmt) {
            Some(header) => print::expression(header),
            None => print::statement(stmt).lines().next().unwrap_or_default().trim_end_matches([';', '{', ' ']).into(),
        };
        let (mut values, mut seen) = (Vec::new(), Vec::new());
        for key in at.reasons.iter().rev().flatten().flat_map(|(select, _)| select.keys) {
            let word = self.logic.word(key, self.world);
            if !seen.contains(&word) {
                values.extend(
                    self.logic
                        .example(at.witness, key, self.world)
                        .map(|value| format!("`{}` is {value:#x}", print::expression(key))),
                );
                seen.push(word);
            }
        }
        let when = if values.is_empty() { String::new() } else { format!(" when {}", values.join(" and ")) };
        let (name, other) = (self.world.author(theirs.span), self.world.author(ours.span));
        let message = format!("{name} and {other} take the same bytes for different headers{when}");
        let mut error =
            Diagnostic::error(theirs.span, message).note(ours.span, format!("{other} takes them for `{}`", what(ours)));
        for (_, label) in at.reasons.iter().rev().flatten() {
            error = error.note(*label, format!("{} decides so here", self.world.author(*label)));
        }
        error.help(format!("`{}` and `{}` differ: {cause}", what(ours), what(theirs)))
    }
}
