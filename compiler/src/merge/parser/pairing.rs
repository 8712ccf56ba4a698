//! Headers that are the same although no packet shows it: TCP behind IPv4 in one module and behind IPv6 in the other,
//! or a header that one module only ever adds.

use std::collections::BTreeSet;

use foldhash::HashMap;
use num_bigint::BigInt;
use petgraph::algo::{has_path_connecting, is_cyclic_directed};
use petgraph::graphmap::DiGraphMap;

use super::walker::{Step, Walker};
use super::{extracted, successions};
use crate::diagnostics::Diagnostic;
use crate::merge::tree::Tree;
use crate::merge::world::World;
use crate::merge::{headers, structs};
use crate::syntax::ast::{Expr, ExprKind, Field, State, Tag, Transition};

/// The width and the value of each key that a case names.
type Label = BTreeSet<(u32, BigInt)>;

/// `pairs` has members of the headers' struct, the base's first.
pub(super) fn add_likely_pairs(
    pairs: &mut Vec<[Tag; 2]>,
    base: &Tree,
    extension: &Tree,
    stage: usize,
    world: &World,
) -> Result<(), Diagnostic> {
    let owner = structs::headers_of(base, stage, world);
    let parsers = [base, extension].map(|tree| tree.states(stage));
    let labels = parsers.map(|states| labels(states, owner, world));
    let instance = |header| headers::instance(header, owner, world);
    let edges = parsers.iter().flat_map(|states| successions(states));
    let edges: Vec<(Tag, Tag)> = edges.filter_map(|(a, b)| Some((instance(a?)?, instance(b)?))).collect();
    let (theirs, ours): (Vec<&Field>, Vec<&Field>) =
        base.fields(owner).iter().partition(|field| world.module_of(field.name.span) == world.extension);
    let is_inner = |field: &Field| is_encapsulated(field, base.fields(owner), &edges, world);
    for (theirs, ours) in theirs.iter().flat_map(|theirs| ours.iter().map(move |ours| (theirs, ours))) {
        let pair = [ours.name.tag, theirs.name.tag];
        let roles = [ours, theirs].map(|field| headers::controller_role(field, base, world));
        let has_same_role = roles[0].is_some() && roles[0] == roles[1];
        let is_likely = match (labels[0].get(&pair[0]), labels[1].get(&pair[1])) {
            (Some(a), Some(b)) => {
                let agree = |a: &Label, b: &Label| !a.is_empty() && !b.is_empty() && (a.is_subset(b) || b.is_subset(a));
                a.iter().any(|a| b.iter().any(|b| agree(a, b))) && is_inner(ours) == is_inner(theirs)
            }
            _ => ours.name.name == theirs.name.name,
        };
        let is_taken =
            pairs.iter().any(|known| known[0] == pair[0] || known[1] == pair[1]) || labels[1].contains_key(&pair[0]);
        let [Some(a), Some(b)] = [ours, theirs].map(|field| headers::element_type(field, world)) else { continue };
        if is_taken || !is_likely && !has_same_role {
            continue;
        }
        match headers::mismatch([a, b], base, world) {
            Some(cause) if has_same_role => {
                let message = format!("the modules have different `{}` headers", roles[0].unwrap_or_default());
                return Err(Diagnostic::error(theirs.name.span, message)
                    .note(ours.name.span, "the other one")
                    .help(cause));
            }
            None if !is_cyclic_directed(&graph(&edges, &[&pairs[..], &[pair]].concat())) => pairs.push(pair),
            _ => {}
        }
    }
    Ok(())
}

/// Which header may follow which, once those of each pair are one.
fn graph(edges: &[(Tag, Tag)], pairs: &[[Tag; 2]]) -> DiGraphMap<Tag, ()> {
    let united = |header: Tag| pairs.iter().find(|pair| pair[1] == header).map_or(header, |pair| pair[0]);
    edges.iter().filter(|(a, b)| a != b).map(|&(a, b)| (united(a), united(b))).collect()
}

/// Whether the header comes at or after the second of two of one type, as all that a tunnel carries does.
fn is_encapsulated(header: &Field, all: &[Field], edges: &[(Tag, Tag)], world: &World) -> bool {
    let graph = graph(edges, &[]);
    let leads = |a: &Field, b: &Field| {
        let (a, b) = (a.name.tag, b.name.tag);
        graph.contains_node(a) && graph.contains_node(b) && has_path_connecting(&graph, a, b, None)
    };
    all.iter().filter(|inner| leads(inner, header)).any(|inner| {
        let is_its_like = |outer: &&Field| headers::element_type(outer, world) == headers::element_type(inner, world);
        all.iter().filter(is_its_like).any(|outer| outer.name.tag != inner.name.tag && leads(outer, inner))
    })
}

/// For each header that a parser extracts, the labels of the cases that lead straight to it.
fn labels(states: &[State], owner: Tag, world: &World) -> HashMap<Tag, Vec<Label>> {
    let walker = Walker::new(states);
    let instance = |stmt| headers::instance(extracted(stmt)?, owner, world);
    let mut labels: HashMap<Tag, Vec<Label>> =
        walker.consumers().filter_map(|(_, it)| Some((instance(it)?, Vec::new()))).collect();
    for state in states {
        let Some(Transition::Select { keys, cases, .. }) = &state.transition else { continue };
        for (label, target) in cases {
            let Step::Consume(stmt) = walker.next_decisive(walker.enter(target)) else { continue };
            let values = if let ExprKind::Tuple(values) = &label.kind { values } else { std::slice::from_ref(label) };
            let named = |(key, value): (&Expr, &Expr)| Some((world.shape(key.tag).width()?, world.value(value)?));
            let label = keys.iter().zip(values).filter_map(named).collect();
            instance(stmt)
                .and_then(|header| labels.get_mut(&header))
                .into_iter()
                .for_each(|known| known.push(Label::clone(&label)));
        }
    }
    labels
}
