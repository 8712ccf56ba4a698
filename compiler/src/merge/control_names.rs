//! The names by which each module's control plane knows its tables, actions and externs.
//!
//! They stay the same in the merged program, by `@name` where need be, unless the thing is shared or its name is taken.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::build;
use super::naming::Spellings;
use super::tree::Tree;
use super::world::World;
use crate::syntax::ast::{Annotation, Declaration, DeclarationKind, Ident, PropertyValue, Tag};
use crate::syntax::print;
use crate::syntax::visit::{Part, PartMut};

/// The externs that no control plane sees.
const UNSEEN: [&str; 5] = ["Hash", "Checksum", "InternetChecksum", "Checksum16", "Random"];

/// What a module alone calls a thing. For a block or its instance, that is the start of the names of all within.
#[derive(Clone)]
pub(super) struct ControlName {
    module: usize,
    name: String,
    symbol: Tag,
    /// For a block that is applied without an instance: the block that applies it.
    applied_in: Option<Tag>,
}

/// Notes the names in a module that was just read.
pub(super) fn note(tree: &Tree, world: &mut World) {
    let module = world.modules.len() - 1;
    let mut add = |name, symbol, applied_in| world.control_names.push(ControlName { module, name, symbol, applied_in });
    for declaration in &tree.declarations {
        let Some(name) = declaration.name() else { continue };
        let DeclarationKind::Block(block) = &declaration.kind else {
            if is_named(declaration) || matches!(declaration.kind, DeclarationKind::Record { .. }) {
                add(qualified(declaration, ""), name.tag, None);
            }
            continue;
        };
        let is_main = tree.blocks.contains(&name.tag);
        for local in block.locals.iter().filter(|local| is_named(local) && (is_main || is_absolute(local))) {
            local.name().into_iter().for_each(|it| add(qualified(local, &name.name), it.tag, None));
        }
        if is_main {
            add(name.name.to_string(), name.tag, None);
            let applied = Part::Declaration(declaration).expressions().into_iter().filter_map(build::applied);
            for callee in
                applied.filter(|it| tree.find(it.tag).is_some_and(|it| matches!(it.kind, DeclarationKind::Block(_))))
            {
                add(format!("{}.{}", name.name, callee.name), callee.tag, Some(name.tag));
            }
        }
    }
}

/// Notes the names of the `locals` of a block that is written out in `caller`. `tags` has their symbols by the old ones.
pub(super) fn note_inlined(
    instance: &Ident,
    caller: &Ident,
    locals: &[Declaration],
    tags: &HashMap<Tag, Tag>,
    world: &mut World,
) {
    let prefixes = world.control_names.iter().filter(|it| {
        world.canonical(it.symbol) == world.symbol(instance)
            && it.applied_in.is_none_or(|it| world.canonical(it) == world.symbol(caller))
    });
    let mut prefixes: Vec<(usize, String)> = prefixes.map(|it| (it.module, it.name.clone())).collect();
    if prefixes.is_empty() {
        prefixes.push((world.module_of(instance.span), format!("{}.{}", caller.name, instance.name)));
    }
    world.control_names.retain(|it| !tags.contains_key(&it.symbol) || it.applied_in.is_some());
    for (module, prefix) in prefixes {
        let named = locals
            .iter()
            .filter(|local| is_named(local))
            .filter_map(|local| Some((qualified(local, &prefix), local.name()?.tag)));
        world.control_names.extend(named.map(|(name, symbol)| ControlName { module, name, symbol, applied_in: None }));
    }
}

fn is_named(declaration: &Declaration) -> bool {
    match &declaration.kind {
        DeclarationKind::Instance(instance) => {
            build::type_name(&instance.ty).is_none_or(|ty| !UNSEEN.contains(&&*ty.name))
        }
        kind => matches!(
            kind,
            DeclarationKind::Table { .. } | DeclarationKind::Action(..) | DeclarationKind::ValueSet { .. }
        ),
    }
}

fn is_absolute(declaration: &Declaration) -> bool {
    build::annotation_text(&declaration.annotations, "name").is_some_and(|name| name.starts_with('.'))
}

fn qualified(declaration: &Declaration, prefix: &str) -> String {
    let plain = declaration.name().map_or("", |name| &name.name);
    let own = build::annotation_text(&declaration.annotations, "name").unwrap_or(plain);
    match own.strip_prefix('.') {
        Some(absolute) => absolute.into(),
        None if prefix.is_empty() => own.into(),
        None => format!("{prefix}.{own}"),
    }
}

/// For each module, the merged program's names by its own.
pub(super) struct Renamings(Vec<BTreeMap<String, String>>);

impl Renamings {
    /// Of a full name.
    pub fn merged_name(&self, module: usize, name: &str) -> String {
        let ends = std::iter::once(name.len()).chain(name.rmatch_indices('.').map(|(end, _)| end));
        let mut known = ends.filter_map(|end| Some(format!("{}{}", self.0[module].get(&name[..end])?, &name[end..])));
        known.next().unwrap_or(name.into())
    }
}

/// Settles the names and ids in a tree whose symbols have their spellings.
pub(super) fn settle(tree: &mut Tree, spellings: &Spellings, world: &World) -> Renamings {
    let mut settler =
        Settler { world, spellings, claims: HashMap::default(), ids: HashMap::default(), names: HashMap::default() };
    for module in 0..world.modules.len() {
        for declaration in &mut tree.declarations {
            let Some(name) = declaration.name().cloned().filter(|name| !tree.scaffolding.contains(&name.tag)) else {
                continue;
            };
            let DeclarationKind::Block(block) = &mut declaration.kind else {
                settler.settle(declaration, "", module);
                continue;
            };
            settler.names.insert(name.tag, name.name.to_string());
            block.locals.iter_mut().for_each(|local| settler.settle(local, &name.name, module));
        }
    }
    tree.parts_mut().for_each(drop_needless_key_names);
    let mut renamings = vec![BTreeMap::new(); world.modules.len()];
    for ControlName { module, name, symbol, applied_in } in &world.control_names {
        let [own, outer] = [Some(*symbol), *applied_in].map(|symbol| settler.names.get(&world.canonical(symbol?)));
        let merged = own.map(|own| outer.map_or(own.clone(), |outer| format!("{outer}.{own}")));
        renamings[*module].extend(merged.map(|merged| (name.clone(), merged)));
    }
    Renamings(renamings)
}

struct Settler<'a> {
    world: &'a World,
    spellings: &'a Spellings,
    /// The module that has each name.
    claims: HashMap<String, usize>,
    ids: HashMap<(std::mem::Discriminant<DeclarationKind>, String), usize>,
    names: HashMap<Tag, String>,
}

impl Settler<'_> {
    fn settle(&mut self, declaration: &mut Declaration, prefix: &str, module: usize) {
        let Some(name) = declaration.name().cloned().filter(|name| self.world.module_of(name.span) == module) else {
            return;
        };
        let kind = std::mem::discriminant(&declaration.kind);
        declaration.annotations.retain(|mark| {
            let id =
                mark.args.first().and_then(|arg| self.world.value(&arg.value)).filter(|_| &*mark.name.name == "id");
            id.is_none_or(|id| {
                *self.ids.entry((kind, (id & num_bigint::BigInt::from(0xff_ffff)).to_string())).or_insert(module)
                    == module
            })
        });
        let Some(own) = self.world.control_names.iter().find(|it| it.symbol == name.tag && it.module == module) else {
            return;
        };
        if is_named(declaration) {
            let natural = qualified(declaration, prefix);
            // A name that clashed as a plain one would make a short name in some entry file ambiguous.
            let keeps_own = self.spellings.is_original(name.tag) || module == 0 || natural == own.name;
            let plain = if prefix.is_empty() { name.name.to_string() } else { format!("{prefix}.{}", name.name) };
            let marked = (1..).map(|nth| format!("{}{}.{plain}", self.world.modules[module].0, "_".repeat(nth - 1)));
            let mut wishes =
                keeps_own.then(|| own.name.clone()).into_iter().chain([natural.clone(), plain.clone()]).chain(marked);
            let chosen =
                wishes.find(|wish| *self.claims.entry(wish.clone()).or_insert(module) == module).unwrap_or_default();
            if chosen != natural {
                declaration.annotations.retain(|mark| &*mark.name.name != "name");
                let relative = chosen.strip_prefix(prefix).and_then(|rest| rest.strip_prefix('.'));
                let text = relative.map_or(format!(".{chosen}"), String::from);
                declaration.annotations.extend((chosen != plain).then(|| build::name_annotation(&text)));
            }
        }
        self.names.insert(name.tag, qualified(declaration, prefix));
    }
}

/// Each key was given its name when it was read. One that is still written as it was needs none.
fn drop_needless_key_names(part: PartMut) {
    part.walk(&mut |part| {
        let PartMut::Declaration(declaration) = part else { return false };
        let DeclarationKind::Table { properties, .. } = &mut declaration.kind else { return true };
        for property in properties {
            let PropertyValue::Keys(keys) = &mut property.value else { continue };
            for key in keys {
                let text = print::expression(&key.expr);
                key.annotations.retain(|it: &Annotation| {
                    &*it.name.name != "name" || it.tokens.first().is_none_or(|it| **it != text)
                });
            }
        }
        false
    });
}
