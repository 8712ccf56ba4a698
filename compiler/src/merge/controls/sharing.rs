//! Finds the tables and actions that two controls have alike, and keeps the base's.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::Context;
use crate::diagnostics::Diagnostic;
use crate::merge::build;
use crate::merge::fingerprint::Fingerprinter;
use crate::merge::report::Analyser;
use crate::merge::tree::{self, Tree};
use crate::merge::world::World;
use crate::source::Span;
use crate::syntax::ast::{Declaration, DeclarationKind, Expr, Ident, Property, PropertyValue, Tag};
use crate::syntax::print;
use crate::syntax::visit::Part;

pub(super) struct SharedTable {
    pub kept: Ident,
    pub gone: Ident,
}

/// A table or an action with all the actions that it leads to.
#[derive(PartialEq)]
pub(in crate::merge) struct Print {
    pub text: String,
    /// The symbols that the text does not name, in order.
    pub symbols: Vec<Tag>,
}

pub(super) fn share(
    base: &mut Tree,
    extension: &mut Tree,
    stage: usize,
    context: &Context,
    world: &mut World,
) -> Vec<SharedTable> {
    let mut sharer = Sharer { actions: actions(&[base, extension], stage), ..Sharer::default() };
    let [ours, theirs] = [&*base, &*extension].map(|tree| tree.block(stage).locals.clone());
    let is_table = |it: &&Declaration| matches!(it.kind, DeclarationKind::Table { .. });
    let mut shared = Vec::new();
    for (gone, kept) in candidates(theirs.iter().filter(is_table), ours.iter().filter(is_table)) {
        let (Some(gone_name), Some(kept_name)) = (gone.name(), kept.name()) else { continue };
        let is_barred = context.choices.is_apart(gone_name) || context.settings.separate_lpm && has_lpm_key(gone);
        if is_barred || !sharer.are_free(gone_name.tag, kept_name.tag) {
            continue;
        }
        let [a, b] = [gone, kept].map(|table| sharer.print(table, world));
        if a.text == b.text && size(gone, world) != size(kept, world) {
            let message = format!(
                "the tables `{}` and `{}` are alike but for their size, so both are applied",
                gone_name.name, kept_name.name
            );
            let warning = Diagnostic::warning(gone_name.span, message).note(kept_name.span, "the other table");
            world.warn(Analyser::ApplyPaths, warning.help("give them one size to have them shared"));
        } else if sharer.unite(&a, &b, base, world) {
            world.comments.absorb(Part::Declaration(gone), Part::Declaration(kept));
            reconcile(
                gone,
                base.block_mut(stage).locals.iter_mut().find(|it| it.name().is_some_and(|it| it.tag == kept_name.tag)),
                world,
            );
            shared.push(SharedTable { kept: kept_name.clone(), gone: gone_name.clone() });
        }
    }
    let is_action = |it: &&Declaration| matches!(it.kind, DeclarationKind::Action(..));
    for (gone, kept) in candidates(theirs.iter().filter(is_action), ours.iter().filter(is_action)) {
        // All that tells `permit` from `miss` is the name.
        let is_empty = matches!(&gone.kind, DeclarationKind::Action(_, body) if tree::statements(body).is_empty());
        if !is_empty || are_namesakes(gone, kept) {
            let [a, b] = [gone, kept].map(|action| sharer.print(action, world));
            sharer.unite(&a, &b, base, world);
        }
    }
    let is_left = |it: &Declaration| it.name().is_none_or(|name| !sharer.gone.contains(&name.tag));
    extension.block_mut(stage).locals.retain(is_left);
    base.declarations.retain(is_left);
    shared
}

/// Every pair, those of one name first.
fn candidates<'a>(
    theirs: impl Iterator<Item = &'a Declaration>,
    ours: impl Iterator<Item = &'a Declaration> + Clone,
) -> Vec<(&'a Declaration, &'a Declaration)> {
    let mut pairs: Vec<_> = theirs.flat_map(|gone| ours.clone().map(move |kept| (gone, kept))).collect();
    pairs.sort_by_key(|(gone, kept)| !are_namesakes(gone, kept));
    pairs
}

fn are_namesakes(a: &Declaration, b: &Declaration) -> bool {
    a.name().map(|name| &name.name) == b.name().map(|name| &name.name)
}

type Actions = HashMap<Tag, Declaration>;

#[derive(Default)]
struct Sharer {
    /// Those that both controls can see.
    actions: Actions,
    /// The base's tables and actions that have a twin. Two of the extension's never become one.
    taken: HashSet<Tag>,
    gone: HashSet<Tag>,
    /// They hold until two symbols become one.
    prints: HashMap<Option<Tag>, Rc<Print>>,
}

fn actions(trees: &[&Tree], stage: usize) -> Actions {
    let visible = trees.iter().flat_map(|tree| tree.declarations.iter().chain(&tree.block(stage).locals));
    let actions = visible.filter(|it| matches!(it.kind, DeclarationKind::Action(..)));
    actions.filter_map(|action| Some((action.name()?.tag, action.clone()))).collect()
}

/// Of a table of the control, whatever it calls its actions and the symbols that are `anonymous`.
pub(in crate::merge) fn table_print(
    table: &Declaration,
    trees: &[&Tree],
    stage: usize,
    anonymous: &dyn Fn(Tag) -> bool,
    world: &World,
) -> Print {
    let actions = actions(trees, stage);
    deep_print(&normalized(table, &actions, world), &actions, anonymous, world)
}

fn deep_print(root: &Declaration, actions: &Actions, anonymous: &dyn Fn(Tag) -> bool, world: &World) -> Print {
    let is_anonymous = |symbol| actions.contains_key(&symbol) || anonymous(symbol);
    let mut fingerprinter = Fingerprinter::new(world, &is_anonymous);
    let (mut text, mut next) = (fingerprinter.declaration(root), 1);
    while let Some(symbol) = fingerprinter.numbered.get(next) {
        text.extend(actions.get(symbol).map(|action| fingerprinter.declaration(action)));
        next += 1;
    }
    Print { text, symbols: fingerprinter.numbered }
}

impl Sharer {
    fn print(&mut self, root: &Declaration, world: &World) -> Rc<Print> {
        let print = |root: &Declaration| Rc::new(deep_print(root, &self.actions, &|_| false, world));
        let anew = || match root.kind {
            DeclarationKind::Table { .. } => print(&normalized(root, &self.actions, world)),
            _ => print(root),
        };
        self.prints.entry(root.name().map(|name| name.tag)).or_insert_with(anew).clone()
    }

    fn are_free(&self, gone: Tag, kept: Tag) -> bool {
        !self.gone.contains(&gone) && !self.taken.contains(&kept)
    }

    /// Makes the two one, with their actions, if they are the same and that makes no two actions of one module one.
    fn unite(&mut self, gone: &Print, kept: &Print, base: &Tree, world: &mut World) -> bool {
        let pairs: Vec<(Tag, Tag)> =
            gone.symbols.iter().copied().zip(kept.symbols.iter().copied()).filter(|(a, b)| a != b).collect();
        let can_be_one = |&(gone, kept): &(Tag, Tag)| {
            let Some(action) = self.actions.get(&gone) else { return true };
            let stays_in_reach = base.find(gone).is_none() || base.find(kept).is_some();
            self.are_free(gone, kept) && stays_in_reach && world.module_of(action.span) == world.extension
        };
        if gone.text != kept.text || pairs.is_empty() || !pairs.iter().all(can_be_one) {
            return false;
        }
        for (gone, kept) in pairs {
            if let Some((gone, kept)) = self.actions.get(&gone).zip(self.actions.get(&kept)) {
                world.comments.absorb(Part::Declaration(gone), Part::Declaration(kept));
            }
            world.alias(gone, kept);
            self.gone.insert(gone);
            self.taken.insert(kept);
        }
        self.prints.clear();
        true
    }
}

/// The table without what two shared ones may differ in, and with its parts in a fixed order.
fn normalized(table: &Declaration, actions: &Actions, world: &World) -> Declaration {
    let mut table = table.clone();
    let DeclarationKind::Table { properties, .. } = &mut table.kind else { return table };
    properties.retain(|property| !["default_action", "size"].contains(&&*property.name.name));
    properties.sort_by_key(|property| property.name.name.clone());
    for property in properties {
        let PropertyValue::Actions(listed) = &mut property.value else { continue };
        listed.retain(|(_, action)| !is_no_action(action, world));
        listed.iter_mut().for_each(|(_, action)| *action = bare(action).clone());
        listed.sort_by_cached_key(|(_, action)| {
            let name = action_name(action);
            let declared = name.and_then(|name| actions.get(&world.symbol(name)));
            let text = declared.map(|it| deep_print(it, actions, &|symbol| !world.fixed.contains(&symbol), world).text);
            let exact = declared.map(|it| deep_print(it, actions, &|_| false, world).text);
            (text, exact, name.map(|name| name.name.clone()))
        });
    }
    table
}

/// `drop` for `drop()`.
fn bare(action: &Expr) -> &Expr {
    if let Some((callee, [])) = build::as_call(action) { callee } else { action }
}

pub(super) fn action_name(action: &Expr) -> Option<&Ident> {
    build::as_name(build::as_call(action).map_or(action, |(callee, _)| callee))
}

fn is_no_action(action: &Expr, world: &World) -> bool {
    action_name(action).is_some_and(|name| Some(world.symbol(name)) == world.builtin("NoAction", "NoAction"))
}

fn properties(table: &Declaration) -> &[Property] {
    if let DeclarationKind::Table { properties, .. } = &table.kind { properties } else { &[] }
}

fn property<'a>(table: &'a Declaration, name: &str) -> Option<&'a Expr> {
    let property = properties(table).iter().find(|property| &*property.name.name == name)?;
    if let PropertyValue::Expr(value) = &property.value { Some(value) } else { None }
}

pub(super) fn listed_actions(table: &Declaration) -> impl Iterator<Item = &Expr> {
    let lists = properties(table)
        .iter()
        .filter_map(|it| if let PropertyValue::Actions(list) = &it.value { Some(list) } else { None });
    lists.flatten().map(|(_, action)| action)
}

fn size(table: &Declaration, world: &World) -> Option<num_bigint::BigInt> {
    world.value(property(table, "size")?)
}

fn has_lpm_key(table: &Declaration) -> bool {
    let is_lpm = |property: &Property| matches!(&property.value, PropertyValue::Keys(keys) if keys.iter().any(|key| &*key.match_kind.name == "lpm"));
    properties(table).iter().any(is_lpm)
}

/// The shared table keeps the base's default action, and takes `NoAction` if only the extension's has it.
fn reconcile(gone: &Declaration, kept: Option<&mut Declaration>, world: &mut World) {
    let Some(kept) = kept else { return };
    let defaults = [gone, kept].map(|table| property(table, "default_action").filter(|it| !is_no_action(it, world)));
    let [theirs, ours] = defaults.map(|default| default.map(|it| world.expression_print(bare(it))));
    if theirs != ours {
        let [theirs, ours] =
            defaults.map(|default| default.map_or("NoAction".into(), |it| print::expression(bare(it))));
        let [here, there] =
            [gone, kept].map(|it| property(it, "default_action").map_or(it.span, |default| default.span));
        let (table, name, other) = (kept.name().map_or("", |name| &name.name), world.author(here), world.author(there));
        let message =
            format!("the shared table `{table}` takes {other}'s default action `{ours}`, and not {name}'s `{theirs}`");
        let warning = Diagnostic::warning(here, message).note(there, "this one is kept");
        world.warn(Analyser::ApplyPaths, warning);
    }
    // A table without a default action has `NoAction` for that, listed or not.
    let [theirs, ours] = [gone, kept].map(|table| listed_actions(table).find(|it| is_no_action(it, world)).cloned());
    let [is_their_default, is_our_default] = [gone, kept].map(|table| property(table, "default_action").is_none());
    let missing = match (theirs, world.builtin("NoAction", "NoAction")) {
        _ if ours.is_some() => None,
        (Some(action), _) => Some((Vec::new(), action)),
        (None, Some(tag)) if is_their_default && !is_our_default => {
            let action = build::name(&Ident { name: "NoAction".into(), span: Span::default(), tag });
            Some((vec![build::annotation("defaultonly")], action))
        }
        _ => None,
    };
    let DeclarationKind::Table { properties, .. } = &mut kept.kind else { return };
    for property in properties {
        if let PropertyValue::Actions(listed) = &mut property.value {
            listed.extend(missing.clone());
        }
    }
}
