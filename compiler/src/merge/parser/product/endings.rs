//! What becomes of a packet that one of the parsers rejects.

use super::{Position, Product};
use crate::diagnostics::Diagnostic;
use crate::merge::build;
use crate::merge::parser::walker::{Cursor, Step};
use crate::merge::report::Analyser;
use crate::source::Span;
use crate::syntax::ast::{Expr, ExprKind, Ident, State, Stmt, StmtKind, Transition, TypeKind, TypeRef};

impl<'a> Product<'a> {
    /// A parser that rejects a packet has no say in it if the other goes on to extract.
    pub(super) fn give_way(&mut self, at: &mut Position<'a>) {
        for side in [0, 1] {
            let Some(rejection) = at.cursors[side].rejection() else { continue };
            let Step::Consume(stmt) = self.sides[1 - side].next_decisive(at.cursors[1 - side]) else { continue };
            let (rejecter, other) = (self.world.author(rejection), self.world.author(stmt.span));
            let message = format!("{rejecter} no longer rejects the packets that {other} parses further");
            let warning = Diagnostic::warning(rejection, message).note(stmt.span, format!("{other} goes on here"));
            if !self.world.has_warned(&warning.message) {
                self.world.warn(Analyser::ParserPaths, warning);
            }
            at.cursors[side] = Cursor::Accepted;
        }
    }

    /// Where to go when both have ended. A rejection stands.
    pub(super) fn ending(&mut self, at: &Position<'a>) -> Ident {
        self.warn_of_rejection(at);
        match at.cursors.into_iter().find(|cursor| cursor.rejection().is_some()) {
            Some(Cursor::Unmatched(select)) => self.no_match(select),
            Some(_) => Ident::new("reject".into(), Span::default()),
            None => Ident::new("accept".into(), Span::default()),
        }
    }

    pub(super) fn warn_of_rejection(&mut self, at: &Position<'a>) {
        for side in [0, 1] {
            let (Some(rejection), Cursor::Accepted) = (at.cursors[side].rejection(), at.cursors[1 - side]) else {
                continue;
            };
            let other = &self.sides[1 - side];
            let start = other.state(other.start()).map(|state| state.name.span).unwrap_or_default();
            let place = at.reasons[1 - side].map_or(start, |(_, label)| label);
            let (rejecter, other) = (self.world.author(rejection), self.world.author(place));
            let message = format!("{rejecter} rejects packets that {other} accepts, and the rejection stands");
            let warning = Diagnostic::warning(rejection, message).note(place, format!("{other} accepts them"));
            self.world.warn(Analyser::ParserPaths, warning);
        }
    }

    /// A state that fails as a `select` without a matching case does.
    pub(super) fn no_match(&mut self, near: Span) -> Ident {
        if let Some(name) = &self.no_match {
            return name.clone();
        }
        let span = self.world.new_anchor(near);
        let name = self.world.new_name("no_match", span);
        let tag = self.world.builtin("verify", "verify").unwrap_or_default();
        let verify = build::name(&Ident { name: "verify".into(), span, tag });
        let errors = Expr::new(ExprKind::Type(Box::new(TypeRef::new(TypeKind::Error, span))), span);
        let call = build::call(verify, [build::truth(false), build::builtin_member(errors, "NoMatch")]);
        let transition = Some(Transition::Goto(Ident::new("accept".into(), span)));
        let body = vec![Stmt { kind: StmtKind::Call(call), span }];
        self.states.push(([usize::MAX; 2], State { annotations: Vec::new(), name: name.clone(), body, transition }));
        self.no_match.insert(name).clone()
    }
}
