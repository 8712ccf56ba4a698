//! Checks in one module's part of the parser that keep another module from its headers.

use crate::diagnostics::Diagnostic;
use crate::merge::parser;
use crate::merge::report::Analyser;
use crate::merge::world::World;
use crate::syntax::ast::{State, Stmt, StmtKind};
use crate::syntax::print;

pub(super) fn analyse(states: &[State], world: &mut World) {
    for state in states {
        for (position, check) in state.body.iter().enumerate() {
            if !matches!(&check.kind, StmtKind::Call(call) if world.builtin_callee(call) == Some("verify")) {
                continue;
            }
            let checkers = world.owners(check.span);
            let is_cut_off = |stmt: &&Stmt| {
                parser::extracted(stmt).is_some() && !world.owners(stmt.span).without(checkers).is_empty()
            };
            let Some(later) = state.body[position..].iter().chain(after(state, states)).find(is_cut_off) else {
                continue;
            };
            let (header, others) =
                (parser::extracted(later).map(print::expression), world.owners(later.span).without(checkers));
            let message = format!(
                "when this check of {} fails, `{}` is not extracted for {}",
                world.names_of(checkers),
                header.unwrap_or_default(),
                world.names_of(others),
            );
            if world.is_written_by_an_author(check.span) {
                world.warn(
                    Analyser::ParserPaths,
                    Diagnostic::warning(check.span, message).note(later.span, "it is extracted here"),
                );
            }
        }
    }
}

/// The statements of all states that can follow one.
fn after<'a>(state: &'a State, states: &'a [State]) -> impl Iterator<Item = &'a Stmt> {
    let (mut found, mut next) = (vec![state], 0);
    while let Some(&state) = found.get(next) {
        for target in parser::targets(state) {
            let is_new = found.iter().all(|known| known.name.tag != target.tag);
            found.extend(states.iter().find(|it| is_new && it.name.tag == target.tag));
        }
        next += 1;
    }
    found.into_iter().skip(1).flat_map(|state| &state.body)
}
