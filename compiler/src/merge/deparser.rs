//! Merges two deparsers' `emit`s into an order that keeps both of theirs, and that of the merged parser.

use foldhash::{HashMap, HashSet};
use petgraph::algo::has_path_connecting;
use petgraph::graphmap::DiGraphMap;

use super::effects::Summaries;
use super::tree::{self, Role, Tree};
use super::world::World;
use super::{build, headers, parser, structs};
use crate::diagnostics::Diagnostic;
use crate::syntax::ast::{Expr, ExprKind, Field, Stmt, StmtKind, Tag};
use crate::syntax::print;
use crate::syntax::visit::{Part, PartMut};

type Outcome<T> = Result<T, Diagnostic>;

/// The statements that emit one header, or several under one condition.
pub(super) struct Emission {
    headers: Vec<Tag>,
    statements: Vec<Stmt>,
}

/// Turns the `emit` of a struct or a list into one for each member.
pub(super) fn spell_out_emits(tree: &mut Tree, stage: usize, world: &mut World) {
    let mut body = tree::take_body(tree.block_mut(stage));
    PartMut::Statements(&mut body).walk(&mut |part| {
        if let PartMut::Statements(list) = part {
            **list = list.drain(..).flat_map(|stmt| spelt_out(stmt, tree, world)).collect();
        }
        true
    });
    tree::set_body(tree.block_mut(stage), body);
}

fn spelt_out(stmt: Stmt, tree: &Tree, world: &mut World) -> Vec<Stmt> {
    let (Some(whole), StmtKind::Call(Expr { kind: ExprKind::Call { callee, .. }, .. })) = (emitted(&stmt), &stmt.kind)
    else {
        return vec![stmt];
    };
    let members: Vec<Expr> =
        match (&whole.kind, world.type_symbol(whole.tag).filter(|&ty| structs::is_struct(tree, ty))) {
            (ExprKind::Tuple(items), _) => items.clone(),
            (_, Some(ty)) => {
                let member = |it: &Field| Expr {
                    tag: world.tag_with(world.shape(it.ty.tag)),
                    ..build::member(whole.clone(), &it.name)
                };
                tree.fields(ty).iter().map(member).collect()
            }
            _ => return vec![stmt],
        };
    let emit = |member| Stmt { kind: StmtKind::Call(build::call((**callee).clone(), [member])), span: stmt.span };
    members.into_iter().flat_map(|member| spelt_out(emit(member), tree, world)).collect()
}

fn emitted(stmt: &Stmt) -> Option<&Expr> {
    Some(&build::as_method_statement(stmt, "emit")?.1.first()?.value)
}

pub(super) fn emits_anything(part: Part) -> bool {
    part.statements().into_iter().any(|stmt| emitted(stmt).is_some())
}

/// Takes the `emit`s out of a deparser. What is left runs before them all.
pub(super) fn take_emissions(
    tree: &mut Tree,
    stage: usize,
    summaries: &Summaries,
    world: &World,
) -> Outcome<Vec<Emission>> {
    let owner = headers_of(tree, stage, world);
    let (mut emissions, mut rest): (Vec<Emission>, Vec<Stmt>) = (Vec::new(), Vec::new());
    for stmt in tree::take_body(tree.block_mut(stage)) {
        let all = Part::Stmt(&stmt).statements();
        if !emits_anything(Part::Stmt(&stmt)) {
            let effects = summaries.statement(&stmt, world);
            let mut earlier = emissions.iter().flat_map(|emission| &emission.statements);
            if let Some(emit) = earlier.find(|emit| effects.feeds(&summaries.statement(emit, world))) {
                let error =
                    Diagnostic::error(stmt.span, "merging does not support a change to a header after its `emit`");
                return Err(error.note(emit.span, "it is emitted here"));
            }
            rest.push(stmt);
            continue;
        }
        let headers: Vec<Tag> =
            all.into_iter().filter_map(|it| headers::instance(emitted(it)?, owner, world)).collect();
        match emissions.last_mut().filter(|last| last.headers == headers) {
            Some(last) => last.statements.push(stmt),
            None => emissions.push(Emission { headers, statements: vec![stmt] }),
        }
    }
    tree::set_body(tree.block_mut(stage), rest);
    Ok(emissions)
}

fn headers_of(tree: &Tree, stage: usize, world: &World) -> Tag {
    let (Role::Deparser(_, position), _) = tree.architecture.stages()[stage] else { return Tag::default() };
    tree.parameters(stage).get(position).and_then(|it| world.type_symbol(it.ty.tag)).unwrap_or_default()
}

/// The headers that a module's own parser extracts, and where.
pub(super) fn extractions(tree: &Tree, parser: usize) -> Vec<Expr> {
    parser::successions(tree.states(parser)).into_iter().map(|(_, header)| header.clone()).collect()
}

/// `tree` has the merged parser and controls. `extractions` are those of each side's own parser.
pub(super) fn merge(
    tree: &mut Tree,
    stage: usize,
    sides: [Vec<Emission>; 2],
    extractions: &[Vec<Expr>; 2],
    world: &mut World,
) -> Outcome<()> {
    let (Role::Deparser(parser, _), _) = tree.architecture.stages()[stage] else { return Ok(()) };
    let owner = structs::headers_of(tree, parser, world);
    require_same_headers(&sides, extractions, owner, world)?;
    let wire = Wire::of(tree, parser, owner, world);
    let [mut all, theirs] = sides;
    let spans = [&all, &theirs].map(|side| Vec::from_iter(side.iter().map(|it| it.statements[0].span)));
    let mut sequences = [Vec::from_iter(0..all.len()), Vec::new()];
    for emission in theirs {
        let is_free = |position: &usize| !sequences[1].contains(position);
        let shares = |position: &usize| {
            all[*position].headers.iter().any(|it| emission.headers.contains(it))
                || all[*position].prints(world) == emission.prints(world)
        };
        let twin = sequences[0].iter().copied().filter(is_free).find(shares);
        sequences[1].push(twin.unwrap_or(all.len()));
        match twin {
            Some(twin) => unite(&mut all[twin], emission, world)?,
            None => all.push(emission),
        }
    }

    // What must hold, then what should, then what keeps the authors' lists recognisable.
    let mut order: DiGraphMap<usize, ()> = DiGraphMap::new();
    (0..all.len()).for_each(|emission| _ = order.add_node(emission));
    let mut add = |a: usize, b: usize| {
        let is_possible = !has_path_connecting(&order, b, a, None);
        if is_possible {
            order.add_edge(a, b, ());
        }
        is_possible
    };
    let pairs = |side: usize| {
        let length = sequences[side].len();
        (1..length).flat_map(move |gap| (0..length - gap).map(move |first| (first, first + gap)))
    };
    for side in [0, 1] {
        for (first, second) in pairs(side) {
            let (a, b) = (sequences[side][first], sequences[side][second]);
            if wire.can_meet(&all[a], &all[b]) && !add(a, b) {
                let (name, other) = (world.author(spans[1][second]), world.author(spans[0][b.min(spans[0].len() - 1)]));
                let [early, late] = [a, b].map(|emission| all[emission].describe());
                let error = Diagnostic::error(
                    spans[1][second],
                    format!("{name} emits `{early}` before `{late}`, and {other} the other way round"),
                );
                let places =
                    [a, b].into_iter().filter_map(|it| spans[0].get(it).map(|span| (*span, all[it].describe())));
                return Err(places
                    .fold(error, |error, (span, header)| error.note(span, format!("{other} emits `{header}` here"))));
            }
        }
    }
    for (a, b) in (0..all.len()).flat_map(|a| (0..all.len()).map(move |b| (a, b))) {
        let in_one_list = sequences.iter().any(|it| it.contains(&a) && it.contains(&b));
        if !in_one_list && wire.precedes(&all[a], &all[b]) && !add(a, b) {
            let message = format!(
                "`{}` would be emitted after `{}`, though it is parsed before",
                all[a].describe(),
                all[b].describe()
            );
            return Err(Diagnostic::error(all[a].statements[0].span, message)
                .note(all[b].statements[0].span, "the other `emit`"));
        }
    }
    for side in [0, 1] {
        pairs(side).for_each(|(first, second)| _ = add(sequences[side][first], sequences[side][second]));
    }

    let (mut body, mut left) = (tree::take_body(tree.block_mut(stage)), Vec::from_iter(0..all.len()));
    let mut ranks = HashMap::default();
    while let Some(next) = left.iter().position(|&b| left.iter().all(|&a| !order.contains_edge(a, b))) {
        let emission = &mut all[left.remove(next)];
        ranks.extend(emission.headers.iter().map(|&header| (header, body.len())));
        body.append(&mut emission.statements);
    }
    tree::set_body(tree.block_mut(stage), body);
    if let Some(fields) =
        tree.fields_mut(owner).filter(|fields| fields.iter().all(|it| ranks.contains_key(&it.name.tag)))
    {
        fields.sort_by_key(|field| ranks.get(&field.name.tag).copied());
    }
    Ok(())
}

/// One module must not emit a header that the other strips by extracting it and emitting nothing.
fn require_same_headers(
    sides: &[Vec<Emission>; 2],
    extractions: &[Vec<Expr>; 2],
    owner: Tag,
    world: &World,
) -> Outcome<()> {
    for side in [0, 1] {
        for header in &extractions[side] {
            let instance = headers::instance(header, owner, world).unwrap_or_default();
            let [own, other] = [side, 1 - side].map(|it| sides[it].iter().find(|it| it.headers.contains(&instance)));
            let (None, Some(other)) = (own, other) else { continue };
            let (place, name) = (other.statements[0].span, world.author(header.span));
            let message = format!(
                "{name} strips `{}` from packets, and {} keeps it",
                print::expression(header),
                world.author(place)
            );
            let error = Diagnostic::error(header.span, message).note(place, "it is emitted here");
            return Err(error.help(format!("{name} extracts the header and never emits it")));
        }
    }
    Ok(())
}

fn unite(kept: &mut Emission, mut gone: Emission, world: &mut World) -> Outcome<()> {
    if kept.prints(world) != gone.prints(world) {
        let (Some(ours), Some(theirs)) = (kept.reach(world), gone.reach(world)) else {
            let message = format!("the modules emit `{}` under different conditions", gone.describe());
            return Err(
                Diagnostic::error(gone.statements[0].span, message).note(kept.statements[0].span, "the other `emit`")
            );
        };
        if theirs > ours {
            std::mem::swap(kept, &mut gone);
        }
    }
    gone.statements.iter().for_each(|stmt| world.comments.absorb(Part::Stmt(stmt), Part::Stmt(&kept.statements[0])));
    Ok(())
}

impl Emission {
    fn prints(&self, world: &World) -> Vec<String> {
        self.statements.iter().map(|stmt| world.statement_print(stmt)).collect()
    }

    fn describe(&self) -> String {
        let first = self.statements.iter().flat_map(|stmt| Part::Stmt(stmt).statements()).find_map(emitted);
        first.map(print::expression).unwrap_or_default()
    }

    /// How much of its header or stack it emits, if it does so whenever that is valid.
    fn reach(&self, world: &World) -> Option<usize> {
        let reach = |stmt: &Stmt| {
            let header = match (&stmt.kind, &tree::branches(stmt)[..]) {
                (StmtKind::If { condition, .. }, [[only]]) => {
                    let tested = build::as_method_call(condition, "isValid")?.0;
                    emitted(only).filter(|it| world.expression_print(it) == world.expression_print(tested))?
                }
                _ => emitted(stmt)?,
            };
            Some(if matches!(header.kind, ExprKind::Index(..)) { 1 } else { usize::from(u16::MAX) })
        };
        self.statements.iter().map(reach).sum()
    }
}

/// Which headers a packet can have together.
struct Wire {
    follows: DiGraphMap<Tag, ()>,
    /// Those that code other than an `extract` may make valid.
    added: HashSet<Tag>,
}

impl Wire {
    fn of(tree: &Tree, parser: usize, owner: Tag, world: &World) -> Self {
        let instance = |header: &Expr| headers::instance(header, owner, world);
        let edges = parser::successions(tree.states(parser)).into_iter();
        let follows = edges.filter_map(|(a, b)| Some((instance(a?)?, instance(b)?))).collect();
        Self { follows, added: headers::added(tree, owner, world) }
    }

    fn precedes(&self, a: &Emission, b: &Emission) -> bool {
        let leads = |a: Tag, b: Tag| {
            self.follows.contains_node(a)
                && self.follows.contains_node(b)
                && has_path_connecting(&self.follows, a, b, None)
        };
        a.headers.iter().any(|&a| b.headers.iter().any(|&b| leads(a, b) && !leads(b, a)))
    }

    fn can_meet(&self, a: &Emission, b: &Emission) -> bool {
        let is_added =
            |it: &Emission| it.headers.is_empty() || it.headers.iter().any(|header| self.added.contains(header));
        is_added(a) || is_added(b) || a.headers == b.headers || self.precedes(a, b) || self.precedes(b, a)
    }
}
