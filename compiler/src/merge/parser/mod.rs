//! Merges two parsers by what they extract and on which values, never by the names of their states.

mod pairing;
mod product;
mod walker;

use super::tree::{self, Tree};
use super::world::World;
use super::{build, headers, structs};
use crate::diagnostics::Diagnostic;
use crate::syntax::ast::{BlockBody, Expr, Ident, State, Stmt, StmtKind, Transition};
use crate::syntax::visit::{Part, PartMut};
use product::Product;

/// Finds the headers that both parsers take from the same bytes, or on the same values, and makes them one.
pub(super) fn unite_headers(
    base: &mut Tree,
    extension: &mut Tree,
    stage: usize,
    world: &mut World,
) -> Result<(), Diagnostic> {
    // Running the parsers side by side pairs headers as it goes. All else that it does to the world is done again later.
    let mut pairs = Product::pair_headers(base, extension, stage, &mut world.clone())?;
    pairing::add_likely_pairs(&mut pairs, base, extension, stage, world)?;
    let headers = structs::headers_of(base, stage, world);
    for pair in pairs {
        headers::unite([base, extension], headers, pair, world);
    }
    Ok(())
}

pub(super) fn merge(base: &mut Tree, extension: &mut Tree, stage: usize, world: &mut World) -> Result<(), Diagnostic> {
    let states = Product::merge(base, extension, stage, world)?;
    let block = base.block_mut(stage);
    block.body = BlockBody::Parser(states);
    block.locals.append(&mut extension.block_mut(stage).locals);
    Ok(())
}

/// Declares the variables of states in the parser itself, since merging may cut a state in two.
pub(super) fn hoist_variables(tree: &mut Tree, stage: usize) {
    let block = tree.block_mut(stage);
    let BlockBody::Parser(states) = &mut block.body else { return };
    for state in states {
        PartMut::State(state).walk(&mut |part| {
            let PartMut::Statements(list) = part else { return true };
            let mut pending: Vec<Stmt> = list.drain(..).rev().collect();
            while let Some(stmt) = pending.pop() {
                match stmt.kind {
                    StmtKind::Block(marks, inner) if marks.is_empty() => pending.extend(inner.into_iter().rev()),
                    StmtKind::Declaration(mut declaration) => {
                        list.extend(build::take_initializer(&mut declaration));
                        block.locals.push(*declaration);
                    }
                    _ => list.push(stmt),
                }
            }
            false
        });
    }
}

pub(super) fn targets(state: &State) -> Vec<&Ident> {
    match &state.transition {
        None => Vec::new(),
        Some(Transition::Goto(target)) => vec![target],
        Some(Transition::Select { cases, .. }) => cases.iter().map(|(_, target)| target).collect(),
    }
}

pub(super) fn targets_mut(state: &mut State) -> Vec<&mut Ident> {
    match &mut state.transition {
        None => Vec::new(),
        Some(Transition::Goto(target)) => vec![target],
        Some(Transition::Select { cases, .. }) => cases.iter_mut().map(|(_, target)| target).collect(),
    }
}

/// The header that a statement extracts.
pub(super) fn extracted(stmt: &Stmt) -> Option<&Expr> {
    Some(&build::as_method_statement(stmt, "extract")?.1.first()?.value)
}

/// Whether a statement may move on in the packet.
fn consumes(stmt: &Stmt) -> bool {
    let moves_on =
        |stmt: &Stmt| ["extract", "advance", "apply"].iter().any(|it| build::as_method_statement(stmt, it).is_some());
    moves_on(stmt) || !tree::branches(stmt).is_empty() && Part::Stmt(stmt).statements().into_iter().any(moves_on)
}

/// Each header that a parser extracts, with those that it may extract next. `None` stands for the start.
pub(super) fn successions(states: &[State]) -> Vec<(Option<&Expr>, &Expr)> {
    let find = |target: &Ident| states.iter().position(|state| state.name.tag == target.tag);
    let start = states.iter().position(|state| &*state.name.name == "start");
    let mut pending: Vec<(Option<&Expr>, usize)> = start.map(|start| (None, start)).into_iter().collect();
    let (mut seen, mut found) = (foldhash::HashSet::default(), Vec::new());
    while let Some((mut last, state)) = pending.pop() {
        if !seen.insert((last.map(std::ptr::from_ref), state)) {
            continue;
        }
        for header in states[state].body.iter().flat_map(|stmt| Part::Stmt(stmt).statements()).filter_map(extracted) {
            found.push((last.replace(header), header));
        }
        pending.extend(targets(&states[state]).into_iter().filter_map(find).map(|next| (last, next)));
    }
    found
}
