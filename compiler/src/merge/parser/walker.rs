//! A place in one parser, and what the parser does next from there.

use foldhash::HashMap;

use super::consumes;
use crate::merge::build;
use crate::source::Span;
use crate::syntax::ast::{Expr, ExprKind, Ident, State, Stmt, Tag, Transition};
use crate::syntax::visit::Part;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Cursor {
    /// Before a statement of a state, or after the last one.
    At {
        state: usize,
        statement: usize,
    },
    Accepted,
    /// With the transition that rejects.
    Rejected(Span),
    /// With the `select` that has no case for the packet.
    Unmatched(Span),
}

#[derive(Clone, Copy)]
pub(super) enum Step<'a> {
    /// One that stays where it is in the packet.
    Statement(&'a Stmt),
    Consume(&'a Stmt),
    Goto(Cursor, Span),
    Select(Select<'a>),
    Ended,
}

#[derive(Clone, Copy)]
pub(super) struct Select<'a> {
    pub keys: &'a [Expr],
    pub cases: &'a [(Expr, Ident)],
    pub span: Span,
}

pub(super) struct Walker<'a> {
    pub states: &'a [State],
    positions: HashMap<Tag, usize>,
}

impl<'a> Walker<'a> {
    pub fn new(states: &'a [State]) -> Self {
        Self { states, positions: states.iter().enumerate().map(|(position, it)| (it.name.tag, position)).collect() }
    }

    pub fn start(&self) -> Cursor {
        let start = self.states.iter().position(|state| &*state.name.name == "start");
        start.map_or(Cursor::Accepted, |state| Cursor::At { state, statement: 0 })
    }

    pub fn enter(&self, target: &Ident) -> Cursor {
        match self.positions.get(&target.tag) {
            Some(&state) => Cursor::At { state, statement: 0 },
            None if &*target.name == "accept" => Cursor::Accepted,
            None => Cursor::Rejected(target.span),
        }
    }

    pub fn state(&self, cursor: Cursor) -> Option<&'a State> {
        if let Cursor::At { state, .. } = cursor { self.states.get(state) } else { None }
    }

    pub fn step(&self, cursor: Cursor) -> Step<'a> {
        let (Cursor::At { statement, .. }, Some(state)) = (cursor, self.state(cursor)) else { return Step::Ended };
        match (state.body.get(statement), &state.transition) {
            (Some(stmt), _) if consumes(stmt) => Step::Consume(stmt),
            (Some(stmt), _) => Step::Statement(stmt),
            (None, None) => Step::Goto(Cursor::Rejected(state.name.span), state.name.span),
            (None, Some(Transition::Goto(target))) => Step::Goto(self.enter(target), target.span),
            (None, Some(Transition::Select { keys, cases, span })) => Step::Select(Select { keys, cases, span: *span }),
        }
    }

    /// The first step from `cursor` on that is neither a plain statement nor a plain transition.
    pub fn next_decisive(&self, mut cursor: Cursor) -> Step<'a> {
        let mut hops = 0;
        loop {
            match self.step(cursor) {
                Step::Statement(_) => cursor = cursor.next(),
                Step::Goto(next, _) if hops < self.states.len() => (cursor, hops) = (next, hops + 1),
                Step::Goto(..) => return Step::Ended,
                step => return step,
            }
        }
    }

    /// Each statement that consumes, with the place from which the parser comes straight to it.
    pub fn consumers(&self) -> impl Iterator<Item = (Cursor, &'a Stmt)> {
        self.states.iter().enumerate().flat_map(|(state, State { body, .. })| {
            let found = body.iter().enumerate().filter(|(_, stmt)| consumes(stmt)).enumerate();
            found.map(move |(nth, (statement, stmt))| {
                (Cursor::At { state, statement: if nth == 0 { 0 } else { statement } }, stmt)
            })
        })
    }
}

impl Select<'_> {
    /// If so, it fails on a packet that is too short, whatever its cases are.
    pub fn looks_ahead(&self) -> bool {
        let mut parts = self.keys.iter().flat_map(|key| Part::Expr(key).expressions());
        parts.any(|part| build::as_method_call(part, "lookahead").is_some())
    }
}

impl Cursor {
    pub fn next(self) -> Self {
        if let Self::At { state, statement } = self { Self::At { state, statement: statement + 1 } } else { self }
    }

    pub fn has_ended(self) -> bool {
        !matches!(self, Self::At { .. })
    }

    /// Where the parser gave the packet up, if it did.
    pub fn rejection(self) -> Option<Span> {
        if let Self::Rejected(span) | Self::Unmatched(span) = self { Some(span) } else { None }
    }
}

pub(super) fn is_wildcard(label: &Expr) -> bool {
    match &label.kind {
        ExprKind::Default | ExprKind::DontCare => true,
        ExprKind::Tuple(items) => items.iter().all(is_wildcard),
        _ => false,
    }
}
