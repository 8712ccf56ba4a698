//! Metadata, variables and helper objects. Each module keeps its own, unless only code that both share writes them.
//!
//! That is known only afterwards: so likely pairs are made one, and the merge is tried again without those that fail.

use foldhash::HashMap;

use super::effects::{Place, Summaries};
use super::pair::{Choice, Choices};
use super::tree::{self, Tree};
use super::world::World;
use super::{build, controls, structs};
use crate::source::Span;
use crate::syntax::ast::{Declaration, DeclarationKind, Ident, Stmt, StmtKind, Tag};
use crate::syntax::visit::Part;

/// Externs whose state belongs to their table.
const OF_TABLES: [&str; 8] = [
    "direct_counter",
    "direct_meter",
    "action_profile",
    "action_selector",
    "DirectCounter",
    "DirectMeter",
    "ActionProfile",
    "ActionSelector",
];
/// Externs that keep nothing from one packet to the next.
const STATELESS: [&str; 4] = ["Hash", "Checksum", "InternetChecksum", "Checksum16"];

/// The pairs that were made one.
#[derive(Default)]
pub(super) struct Common {
    pub places: Vec<Place>,
    /// Where the extension declared each.
    spans: Vec<Span>,
}

#[derive(Clone)]
struct Candidate {
    name: Ident,
    home: Home,
    /// Of its declaration.
    print: String,
    /// Its name says nothing about what it is for.
    is_interchangeable: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Home {
    Struct(Tag),
    Block(usize),
}

impl Common {
    /// Those with the same name and declaration.
    pub fn add_namesakes(&mut self, base: &mut Tree, extension: &mut Tree, choices: &Choices, world: &mut World) {
        base.architecture.controls().for_each(|stage| hoist_namesakes([base, extension], stage, choices));
        let [ours, theirs] = candidates(base, extension, world);
        let mut pairs: Vec<_> = theirs.iter().flat_map(|gone| ours.iter().map(move |kept| (gone, kept))).collect();
        pairs.retain(|(gone, kept)| gone.name.name == kept.name.name || gone.is_interchangeable);
        pairs.sort_by_key(|(gone, kept)| gone.name.name != kept.name.name);
        for (gone, kept) in pairs {
            self.unite([base, extension], gone, kept, choices, world);
        }
    }

    /// Those that alone keep two tables from being alike, where the tables must not both run.
    pub fn add_those_of_tables(&mut self, base: &mut Tree, extension: &mut Tree, choices: &Choices, world: &mut World) {
        let all: HashMap<Tag, Candidate> =
            candidates(base, extension, world).into_iter().flatten().map(|it| (it.name.tag, it)).collect();
        let summaries = Summaries::of(&[base, extension], world);
        for stage in base.architecture.controls() {
            let [ours, theirs] = [&*base, &*extension].map(|tree| {
                let tables =
                    tree.block(stage).locals.iter().filter(|it| matches!(it.kind, DeclarationKind::Table { .. }));
                let updates = |it: &&Declaration| {
                    it.name().is_some_and(|it| summaries.called(it.tag).updated_field(world).is_some())
                };
                let print =
                    |table| controls::table_print(table, &[base, extension], stage, &|it| all.contains_key(&it), world);
                Vec::from_iter(tables.filter(updates).map(print))
            });
            for (gone, kept) in
                theirs.iter().filter_map(|gone| Some((gone, ours.iter().find(|kept| kept.text == gone.text)?)))
            {
                for (gone, kept) in
                    gone.symbols.iter().zip(&kept.symbols).filter_map(|(a, b)| all.get(a).zip(all.get(b)))
                {
                    self.unite([base, extension], gone, kept, choices, world);
                }
            }
        }
    }

    fn unite(
        &mut self,
        [base, extension]: [&mut Tree; 2],
        gone: &Candidate,
        kept: &Candidate,
        choices: &Choices,
        world: &mut World,
    ) {
        let place = match kept.home {
            Home::Struct(owner) => Place(vec![owner, kept.name.tag]),
            Home::Block(_) => Place(vec![kept.name.tag]),
        };
        let is_free = world.symbol(&gone.name) == gone.name.tag
            && !self.places.contains(&place)
            && gone.name.tag != kept.name.tag;
        if !is_free || choices.is_apart(&gone.name) || (gone.home, &gone.print) != (kept.home, &kept.print) {
            return;
        }
        match kept.home {
            Home::Struct(owner) => structs::unite_fields(base, owner, gone.name.tag, kept.name.tag, world),
            Home::Block(stage) => {
                let is =
                    |it: &Declaration, wanted: &Candidate| it.name().is_some_and(|name| name.tag == wanted.name.tag);
                let removed = extension.block_mut(stage).locals.extract_if(.., |it| is(it, gone)).next();
                if let Some((removed, heir)) = removed.zip(base.block(stage).locals.iter().find(|it| is(it, kept))) {
                    world.unite(Part::Declaration(&removed), Part::Declaration(heir));
                }
            }
        }
        self.places.push(place);
        self.spans.push(gone.name.span);
    }

    /// For each pair, how many statements of the tree's blocks write it.
    pub fn count_writers(&self, tree: &Tree, summaries: &Summaries, world: &World) -> Vec<usize> {
        let mut counts = vec![0; self.places.len()];
        for stage in (0..tree.blocks.len()).filter(|_| !self.places.is_empty()) {
            let statements = tree.states(stage).iter().flat_map(|state| &state.body).chain(tree.body(stage));
            for stmt in statements.flat_map(|stmt| Part::Stmt(stmt).statements()) {
                let effects = summaries.head(stmt, world);
                for (count, place) in counts.iter_mut().zip(&self.places) {
                    *count += usize::from(effects.writes().any(|write| write.place.overlaps(place)));
                }
            }
        }
        counts
    }

    /// The pairs that some statement of only one module writes, given the counts for the two and for the result.
    pub fn failures(&self, [base, extension, merged]: [&[usize]; 3]) -> Vec<Choice> {
        let failed =
            (0..self.spans.len()).filter(|&pair| base[pair] != merged[pair] || extension[pair] != merged[pair]);
        failed.map(|pair| Choice::Apart(self.spans[pair], None)).collect()
    }
}

/// The base's, then the extension's.
fn candidates(base: &Tree, extension: &Tree, world: &World) -> [Vec<Candidate>; 2] {
    let mut found = [Vec::new(), Vec::new()];
    let headers: Vec<Tag> = base.architecture.parsers().map(|stage| structs::headers_of(base, stage, world)).collect();
    for declaration in &base.declarations {
        let owner = declaration
            .name()
            .map(|name| name.tag)
            .filter(|it| world.pipeline_types.contains(it) && !headers.contains(it));
        for (owner, field) in tree::fields(declaration).iter().filter_map(|field| Some((owner?, field))) {
            let variable = build::variable(field.ty.clone(), &field.name, None, field.name.span);
            let print = world.declaration_print(&Declaration { annotations: field.annotations.clone(), ..variable });
            let candidate =
                Candidate { name: field.name.clone(), home: Home::Struct(owner), print, is_interchangeable: false };
            found[usize::from(world.module_of(field.name.span) == world.extension)].push(candidate);
        }
    }
    for (tree, found) in [base, extension].into_iter().zip(&mut found) {
        for (stage, local) in
            (0..tree.blocks.len()).flat_map(|stage| tree.block(stage).locals.iter().map(move |it| (stage, it)))
        {
            let is_interchangeable = match &local.kind {
                DeclarationKind::Variable { .. }
                | DeclarationKind::Constant { .. }
                | DeclarationKind::ValueSet { .. } => false,
                DeclarationKind::Instance(instance) => match build::type_name(&instance.ty) {
                    Some(ty) if STATELESS.contains(&&*ty.name) || !world.fixed.contains(&world.symbol(ty)) => true,
                    Some(ty) if OF_TABLES.contains(&&*ty.name) => false,
                    _ => continue,
                },
                _ => continue,
            };
            let (home, print) = (Home::Block(stage), world.declaration_print(local));
            found.extend(local.name().map(|name| Candidate { name: name.clone(), home, print, is_interchangeable }));
        }
    }
    found
}

/// Has the controls declare the variables that both `apply` blocks declare under one name.
fn hoist_namesakes(trees: [&mut Tree; 2], stage: usize, choices: &Choices) {
    fn variable(stmt: &Stmt) -> Option<&Ident> {
        let StmtKind::Declaration(declaration) = &stmt.kind else { return None };
        declaration.name().filter(|_| matches!(declaration.kind, DeclarationKind::Variable { .. }))
    }
    let [ours, theirs] =
        [&trees[0], &trees[1]].map(|tree| Vec::from_iter(tree.body(stage).iter().filter_map(variable).cloned()));
    let is_in_both = |name: &Ident| {
        ours.iter().any(|it| it.name == name.name)
            && theirs.iter().any(|it| it.name == name.name && !choices.is_apart(it))
    };
    for tree in trees {
        let block = tree.block_mut(stage);
        let mut body = Vec::new();
        for stmt in tree::take_body(block) {
            match (variable(&stmt).is_some_and(is_in_both), stmt.kind) {
                (true, StmtKind::Declaration(mut declaration)) => {
                    body.extend(build::take_initializer(&mut declaration));
                    block.locals.push(*declaration);
                }
                (_, kind) => body.push(Stmt { kind, ..stmt }),
            }
        }
        tree::set_body(block, body);
    }
}
