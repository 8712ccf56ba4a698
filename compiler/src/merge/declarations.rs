//! Top-level declarations: those that two modules have alike are kept once, and all are put in an order that compiles.

use foldhash::{HashMap, HashSet};

use super::build;
use super::tree::{Architecture, Tree};
use super::world::World;
use crate::diagnostics::Diagnostic;
use crate::syntax::ast::{Declaration, DeclarationKind, Tag, TypeKind};
use crate::syntax::visit::{Part, PartMut};
use crate::typed::RecordKind;

/// From this `V1MODEL_VERSION` on, counters, meters and registers take the type of their index.
const TYPED_INDEXES: u64 = 20200408;

/// Brings both modules to one version of their architecture.
pub(super) fn agree_on_architecture(base: &mut Tree, extension: &mut Tree, world: &World) -> Result<(), Diagnostic> {
    match (base.architecture, extension.architecture) {
        (ours, theirs) if ours == theirs => return Ok(()),
        (Architecture::V1Model(ours), Architecture::V1Model(theirs)) => {
            let (older, newer) = if ours < theirs { (base, extension) } else { (extension, base) };
            if (ours.min(theirs)..ours.max(theirs)).contains(&(TYPED_INDEXES - 1)) {
                older.parts_mut().for_each(|part| add_index_types(part, world));
            }
            (older.architecture, older.builtins) = (newer.architecture, newer.builtins.clone());
        }
        (ours, theirs) => {
            let (here, there) = (extension.main_span(), base.main_span());
            let message = format!(
                "{} is for {}, but {} is for {}",
                world.author(here),
                theirs.name(),
                world.author(there),
                ours.name()
            );
            return Err(Diagnostic::error(here, message).note(there, "the other architecture"));
        }
    }
    Ok(())
}

fn add_index_types(part: PartMut, world: &World) {
    part.walk(&mut |part| {
        if let PartMut::Type(ty) = part
            && let TypeKind::Named(path, args) = &mut ty.kind
            && ["counter", "meter", "register"]
                .iter()
                .any(|name| world.builtin(name, name) == Some(world.symbol(&path.ident)))
        {
            args.get_or_insert_default().push(build::bits_type(32));
        }
        true
    });
}

/// Moves all of the extension but its six blocks into the base, each declaration to others of its kind.
pub(super) fn adopt(base: &mut Tree, extension: &mut Tree, world: &mut World) {
    for (gone, kept) in extension.scaffolding.iter().zip(&base.scaffolding) {
        if let Some((gone, kept)) = extension.find(*gone).zip(base.find(*kept)) {
            world.comments.pass_on(gone.span, kept.span);
        }
    }
    let mut waiting = Vec::new();
    for declaration in std::mem::take(&mut extension.declarations) {
        let symbol = declaration.name().map(|name| name.tag).unwrap_or_default();
        if let Some(stage) = extension.blocks.iter().position(|&block| block == symbol) {
            let position = base.position(base.blocks[stage]).unwrap_or_default();
            base.declarations.splice(position..position, waiting.drain(..));
            extension.declarations.push(declaration);
        } else if let Some(own) = rank(&declaration, world) {
            let first_block = base.blocks.iter().filter_map(|&block| base.position(block)).min().unwrap_or_default();
            let before = &base.declarations[..first_block];
            let last_of =
                |wanted: &dyn Fn(u8) -> bool| before.iter().rposition(|it| rank(it, world).is_some_and(wanted));
            let last = last_of(&|rank| rank == own).or_else(|| last_of(&|rank| rank < own));
            base.declarations.insert(last.map_or(0, |last| last + 1), declaration);
        } else if !extension.scaffolding.contains(&symbol) {
            waiting.push(declaration);
        }
    }
    base.declarations.extend(waiting);
    sort(base, world);
}

/// Where people put a declaration, if it is one of those that come before all code.
fn rank(declaration: &Declaration, world: &World) -> Option<u8> {
    Some(match &declaration.kind {
        DeclarationKind::Constant { name, .. } if world.macros.contains(&name.tag) => 0,
        DeclarationKind::Constant { .. } => 1,
        DeclarationKind::Typedef { .. } | DeclarationKind::NewType { .. } | DeclarationKind::Enum { .. } => 2,
        DeclarationKind::Record { kind: RecordKind::Header | RecordKind::Union, .. } => 3,
        DeclarationKind::Record { .. } => 4,
        DeclarationKind::Errors(_) | DeclarationKind::MatchKinds(_) => 5,
        _ => return None,
    })
}

/// Keeps one of any two declarations that have the same name and meaning, and no state.
pub(super) fn keep_once(tree: &mut Tree, world: &mut World) -> Result<(), Diagnostic> {
    let mut members = HashSet::default();
    let mut kept: Vec<Declaration> = Vec::new();
    for mut declaration in std::mem::take(&mut tree.declarations) {
        let is_error = matches!(declaration.kind, DeclarationKind::Errors(_));
        if let DeclarationKind::Errors(names) | DeclarationKind::MatchKinds(names) = &mut declaration.kind {
            names.retain(|name| members.insert((is_error, name.name.clone())));
            if names.is_empty() {
                continue;
            }
        }
        let Some(name) = declaration.name().filter(|name| !tree.blocks.contains(&name.tag)) else {
            kept.push(declaration);
            continue;
        };
        let is_namesake = |other: &&Declaration| {
            other.name().is_some_and(|it| it.name == name.name && !tree.blocks.contains(&it.tag))
                && world.module_of(other.span) != world.module_of(declaration.span)
        };
        let namesakes: Vec<&Declaration> = kept.iter().filter(is_namesake).collect();
        match (namesakes.iter().find(|other| are_one(&declaration, other, world)), namesakes.first()) {
            (Some(twin), _) => world.unite(Part::Declaration(&declaration), Part::Declaration(twin)),
            (None, Some(other)) if matches!(declaration.kind, DeclarationKind::Extern { .. }) => {
                let error =
                    Diagnostic::error(name.span, format!("two modules declare the extern `{}` differently", name.name));
                return Err(error.note(other.span, "the other declaration"));
            }
            _ => kept.push(declaration),
        }
    }
    tree.declarations = kept;
    Ok(())
}

fn are_one(a: &Declaration, b: &Declaration, world: &World) -> bool {
    let names = |it| Vec::from_iter(Part::Declaration(it).bindings().into_iter().map(|name| name.name.clone()));
    let has_members = matches!(a.kind, DeclarationKind::Record { .. } | DeclarationKind::Enum { .. });
    let is_pipeline_type = |it: &Declaration| {
        let is_struct = matches!(it.kind, DeclarationKind::Record { kind: RecordKind::Struct, .. });
        is_struct && it.name().is_some_and(|name| world.pipeline_types.contains(&name.tag))
    };
    let is_plain = |it| !has_state(it) && !is_pipeline_type(it);
    is_plain(a)
        && is_plain(b)
        && (!has_members || names(a) == names(b))
        && world.declaration_print(a) == world.declaration_print(b)
}

/// Whether it is, or declares, a table or an instance of anything.
fn has_state(declaration: &Declaration) -> bool {
    match &declaration.kind {
        DeclarationKind::Instance(_) | DeclarationKind::Table { .. } | DeclarationKind::ValueSet { .. } => true,
        DeclarationKind::Block(block) => block.locals.iter().any(has_state),
        _ => false,
    }
}

pub(super) fn sort(tree: &mut Tree, world: &World) {
    tree.declarations = sorted(std::mem::take(&mut tree.declarations), world);
}

/// The same order, but that each declaration is moved up to stand before the first that uses it.
pub(super) fn sorted(declarations: Vec<Declaration>, world: &World) -> Vec<Declaration> {
    let mut declarers: HashMap<Tag, Vec<usize>> = HashMap::default();
    let mut errors = HashMap::default();
    for (position, declaration) in declarations.iter().enumerate() {
        match &declaration.kind {
            DeclarationKind::Errors(names) => errors.extend(names.iter().map(|name| (name.name.clone(), position))),
            DeclarationKind::MatchKinds(names) => {
                declarers.extend(names.iter().map(|name| (world.symbol(name), vec![position])))
            }
            _ => declaration
                .name()
                .into_iter()
                .for_each(|name| declarers.entry(world.symbol(name)).or_default().push(position)),
        }
    }
    let needs = |position: usize| -> Vec<usize> {
        let uses = Part::Declaration(&declarations[position]).uses().into_iter();
        let found = uses.flat_map(|name| {
            let error = errors.get(&name.name).filter(|_| name.tag == Tag::default());
            declarers.get(&world.symbol(name)).into_iter().flatten().chain(error).copied()
        });
        let mut found: Vec<usize> = found.collect();
        found.sort_unstable_by(|a, b| b.cmp(a));
        found
    };
    let (mut order, mut is_seen) = (Vec::new(), vec![false; declarations.len()]);
    for root in 0..declarations.len() {
        let mut path = if std::mem::replace(&mut is_seen[root], true) { Vec::new() } else { vec![(root, needs(root))] };
        while let Some((position, left)) = path.last_mut() {
            match left.pop() {
                Some(next) if std::mem::replace(&mut is_seen[next], true) => {}
                Some(next) => path.push((next, needs(next))),
                None => {
                    order.push(*position);
                    path.pop();
                }
            }
        }
    }
    let mut slots: Vec<Option<Declaration>> = declarations.into_iter().map(Some).collect();
    order.into_iter().filter_map(|position| slots[position].take()).collect()
}
