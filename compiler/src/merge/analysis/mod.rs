//! The analysers: what one module does to another in the merged program.
//!
//! What merging itself decides, such as a header that a module now sees in a tunnel, is reported where it is decided.

mod apply_paths;
mod parser_paths;
mod picture;
mod shared_data;

use foldhash::HashSet;
use petgraph::algo::has_path_connecting;
use petgraph::graphmap::DiGraphMap;

use super::bdd::Bdd;
use super::controls::sites::{self, Site};
use super::effects::{Effects, Summaries};
use super::logic::Logic;
use super::tree::{Role, Tree};
use super::world::{Modules, World};
use super::{build, headers, parser, structs};
use crate::syntax::ast::{Expr, Stmt, Tag};
use crate::syntax::print;
use crate::typed::BinaryOp;
pub use picture::Picture;

/// A statement of a control, without those inside it.
struct Event<'a> {
    site: Site,
    stmt: &'a Stmt,
    owners: Modules,
    effects: Effects,
    guards: Vec<Expr>,
    /// At least the packets that reach it.
    packets: Bdd,
}

/// The statements of one control, in order.
struct Timeline<'a> {
    events: Vec<Event<'a>>,
    logic: Logic,
    /// Pairs of headers that no packet has together, as sets of packets.
    exclusions: Vec<(Bdd, Bdd)>,
}

/// Adds the findings to `world`. The tree's symbols must have their spellings.
pub(super) fn analyse(tree: &Tree, world: &mut World) -> Picture {
    let summaries = Summaries::of(&[tree], world);
    let mut picture = Picture::default();
    let mut parser = 0;
    for (stage, (role, title)) in tree.architecture.stages().into_iter().enumerate() {
        if role == Role::Parser {
            parser = stage;
            parser_paths::analyse(tree.states(stage), world);
            picture.add_parser(title, tree.states(stage), world);
            continue;
        }
        let mut timeline = Timeline::of(tree, [parser, stage], &summaries, world);
        if matches!(role, Role::Ingress | Role::Egress) {
            apply_paths::analyse(&mut timeline, title, world);
            picture.add_control(title, tree.body(stage), world);
        }
        let conflicts = shared_data::analyse(&mut timeline, world);
        picture.add_shared_data(title, &conflicts, world);
    }
    picture
}

impl<'a> Timeline<'a> {
    fn of(tree: &'a Tree, [parser, stage]: [usize; 2], summaries: &Summaries, world: &World) -> Self {
        let (body, mut logic) = (tree.body(stage), Logic::default());
        let everything = summaries.statements(body, world);
        let mut events = Vec::new();
        for (site, stmt) in sites::all(body) {
            let (guards, effects) = (site.guards(body), summaries.head(stmt, world));
            if effects.touches.is_empty() && effects.exit.is_none() {
                continue;
            }
            // A condition on what the control changes says nothing about another place in it.
            let steady = guards.iter().filter(|guard| !everything.feeds(&summaries.expressions([*guard], world)));
            let packets = logic.all(steady, world);
            events.push(Event { site, stmt, owners: world.owners(stmt.span), effects, guards, packets });
        }
        let exclusions = exclusive_headers(tree, parser, world).into_iter();
        let exclusions = exclusions.map(|(a, b)| (logic.validity_of(a), logic.validity_of(b))).collect();
        Self { events, logic, exclusions }
    }

    /// Whether one packet may pass both events.
    fn can_meet(&mut self, first: usize, second: usize) -> bool {
        let (first, second, bdds) = (&self.events[first], &self.events[second], &mut self.logic.bdds);
        let both = bdds.and(first.packets, second.packets);
        !first.site.excludes(&second.site)
            && both != Bdd::NONE
            && !self.exclusions.iter().any(|&(a, b)| bdds.implies(both, a) && bdds.implies(both, b))
    }

    /// As in "packets where `a && b`".
    fn describe_packets(&self, events: [usize; 2]) -> String {
        let mut seen = HashSet::default();
        let guards = events.into_iter().flat_map(|event| &self.events[event].guards);
        let condition =
            build::chain(BinaryOp::And, guards.filter(|guard| seen.insert(print::expression(guard))).cloned());
        condition.map_or("every packet".into(), |it| format!("packets where `{}`", print::expression(&it)))
    }
}

fn exclusive_headers(tree: &Tree, stage: usize, world: &World) -> Vec<(Tag, Tag)> {
    let owner = structs::headers_of(tree, stage, world);
    let instance = |header: &Expr| headers::instance(header, owner, world);
    let edges = parser::successions(tree.states(stage)).into_iter();
    let follows: DiGraphMap<Tag, ()> = edges.filter_map(|(a, b)| Some((instance(a?)?, instance(b)?))).collect();
    let added = headers::added(tree, owner, world);
    let parsed: Vec<Tag> = follows.nodes().filter(|header| !added.contains(header)).collect();
    let pairs = parsed.iter().flat_map(|&a| parsed.iter().map(move |&b| (a, b))).filter(|(a, b)| a < b);
    pairs
        .filter(|&(a, b)| !has_path_connecting(&follows, a, b, None) && !has_path_connecting(&follows, b, a, None))
        .collect()
}
