//! Merges one more module into those before it.

use foldhash::HashSet;

use super::controls::{self, Context};
use super::effects::{Access, Summaries};
use super::inline::{self, Inlined};
use super::report::Analyser;
use super::tree::{Architecture, Role, Tree};
use super::variables::Common;
use super::world::World;
use super::{Settings, declarations, deparser, parser, structs};
use crate::diagnostics::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{Block, BlockBody, Declaration, DeclarationKind, Ident, StmtKind, Tag};
use crate::syntax::visit::Part;

/// Why an attempt ends early.
pub(super) enum Stop {
    Refuse(Diagnostic),
    /// It assumed something that did not hold. Each choice is made once, so attempts come to an end.
    Retry(Vec<Choice>),
}

pub(super) enum Choice {
    /// The extension keeps its own variable or table, whose name is here; with what to tell the user.
    Apart(Span, Option<Diagnostic>),
    /// The sub-control whose instance is here shares no table, and stays as its author wrote it.
    Whole(Span),
}

#[derive(Default)]
pub(super) struct Choices {
    apart: HashSet<Span>,
    whole: HashSet<Span>,
}

impl Choices {
    pub fn is_apart(&self, name: &Ident) -> bool {
        self.apart.contains(&name.span)
    }
}

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Self {
        Self::Refuse(error)
    }
}

/// Brings a module into the form in which it is compared with others.
pub(super) fn prepare(tree: &mut Tree, world: &mut World) -> Result<(), Diagnostic> {
    structs::spell_out_assignments(tree, world);
    for (stage, (role, _)) in tree.architecture.stages().into_iter().enumerate() {
        match role {
            Role::Parser => {
                inline::sub_parsers(tree, stage, world);
                parser::hoist_variables(tree, stage);
            }
            Role::Deparser(..) => {
                inline::sub_controls(tree, stage, world, &|definition, _, tree, _| {
                    leads_to(definition, tree, &|it| deparser::emits_anything(Part::Declaration(it)))
                });
                deparser::spell_out_emits(tree, stage, world);
            }
            Role::Checksums => _ = inline::sub_controls(tree, stage, world, &|_, _, _, _| true),
            Role::Ingress | Role::Egress => {}
        }
    }
    tree.architecture.parsers().try_for_each(|stage| structs::flatten_headers(tree, stage, world))
}

pub(super) fn merge(
    base: &mut Tree,
    extension: &Tree,
    settings: &Settings,
    world: &mut World,
) -> Result<(), Diagnostic> {
    let mut choices = Choices::default();
    loop {
        let (mut merged, mut changed) = (base.clone(), world.clone());
        match attempt(&mut merged, &mut extension.clone(), &choices, settings, &mut changed) {
            Ok(()) => {
                (*base, *world) = (merged, changed);
                return Ok(());
            }
            Err(Stop::Refuse(error)) => return Err(error),
            Err(Stop::Retry(new)) => {
                for choice in new {
                    match choice {
                        Choice::Whole(span) => _ = choices.whole.insert(span),
                        Choice::Apart(span, warning) => {
                            choices.apart.insert(span);
                            warning.into_iter().for_each(|warning| world.warn(Analyser::ApplyPaths, warning));
                        }
                    }
                }
            }
        }
    }
}

fn attempt(
    base: &mut Tree,
    extension: &mut Tree,
    choices: &Choices,
    settings: &Settings,
    world: &mut World,
) -> Result<(), Stop> {
    declarations::agree_on_architecture(base, extension, world)?;
    let architecture = base.architecture;
    let inlined = [&mut *base, &mut *extension].map(|tree| open_sub_controls(tree, choices, settings, world));
    declarations::adopt(base, extension, world);
    declarations::keep_once(base, world)?;
    structs::unite(base, extension, world)?;
    let mut common = Common::default();
    common.add_namesakes(base, extension, choices, world);
    architecture.parsers().try_for_each(|stage| parser::unite_headers(base, extension, stage, world))?;
    declarations::keep_once(base, world)?;
    common.add_namesakes(base, extension, choices, world);
    common.add_those_of_tables(base, extension, choices, world);

    let summaries = Summaries::of(&[base, extension], world);
    let writers = [&*base, &*extension].map(|tree| common.count_writers(tree, &summaries, world));
    let context = Context { settings, choices, common: &common.places };
    let (mut shared, mut extractions) = (Vec::new(), Default::default());
    for (stage, (role, _)) in architecture.stages().into_iter().enumerate() {
        match role {
            Role::Parser => {
                extractions = [&*base, &*extension].map(|tree| deparser::extractions(tree, stage));
                parser::merge(base, extension, stage, world)?;
            }
            Role::Deparser(..) => {
                let [ours, theirs] =
                    [&mut *base, &mut *extension].map(|tree| deparser::take_emissions(tree, stage, &summaries, world));
                let emissions = [ours?, theirs?];
                shared.extend(controls::merge(base, extension, stage, &context, world)?);
                deparser::merge(base, stage, emissions, &extractions, world)?;
            }
            _ => shared.extend(controls::merge(base, extension, stage, &context, world)?),
        }
    }
    declarations::sort(base, world);

    let merged = common.count_writers(base, &Summaries::of(&[base], world), world);
    let mut retries = common.failures([&writers[0], &writers[1], &merged]);
    if retries.is_empty() {
        retries = needlessly_opened(&inlined, &shared);
    }
    if retries.is_empty() { Ok(()) } else { Err(Stop::Retry(retries)) }
}

/// Writes out the sub-controls with tables, which may turn out to be shared, and returns them. Those that `exit`
/// are needed whatever they share, and for a final drop in PSA so are those that drop.
fn open_sub_controls(tree: &mut Tree, choices: &Choices, settings: &Settings, world: &mut World) -> Vec<Inlined> {
    let mut opened = Vec::new();
    for stage in tree.architecture.controls() {
        if settings.final_drop && matches!(tree.architecture, Architecture::Psa(_)) {
            inline::sub_controls(tree, stage, world, &|definition, _, tree, world| {
                let effects =
                    definition.name().map(|name| Summaries::of(&[tree], world).called(name.tag)).unwrap_or_default();
                effects.writes().any(|write| write.access == Access::Drop)
            });
        }
        let exits = |it: &Declaration| {
            let DeclarationKind::Block(Block { body: BlockBody::Control(body), .. }) = &it.kind else { return false };
            Part::Stmt(body).statements().iter().any(|stmt| matches!(stmt.kind, StmtKind::Exit))
        };
        inline::sub_controls(tree, stage, world, &|definition, _, tree, _| leads_to(definition, tree, &exits));
        let has_table = |it: &Declaration| matches!(&it.kind, DeclarationKind::Block(block) if block.locals.iter().any(|it| matches!(it.kind, DeclarationKind::Table { .. })));
        let wanted = |it: &Declaration, span, tree: &Tree, _: &World| {
            !choices.whole.contains(&span) && leads_to(it, tree, &has_table)
        };
        opened.extend(inline::sub_controls(tree, stage, world, &wanted));
    }
    opened
}

fn needlessly_opened(inlined: &[Vec<Inlined>; 2], shared: &[Tag]) -> Vec<Choice> {
    let all = || inlined.iter().flatten();
    let is_needed =
        |span: Span| all().any(|it| it.span == span && it.locals.iter().any(|local| shared.contains(local)));
    all().filter(|it| !is_needed(it.span)).map(|it| Choice::Whole(it.span)).collect()
}

/// Whether a block, or one that it uses at any depth, is `wanted`.
fn leads_to(block: &Declaration, tree: &Tree, wanted: &dyn Fn(&Declaration) -> bool) -> bool {
    let (mut pending, mut seen) = (vec![block], HashSet::default());
    while let Some(block) = pending.pop() {
        if wanted(block) {
            return true;
        }
        let used = Part::Declaration(block).uses().into_iter().filter(|name| seen.insert(name.tag));
        pending.extend(
            used.filter_map(|name| tree.find(name.tag)).filter(|it| matches!(it.kind, DeclarationKind::Block(_))),
        );
    }
    false
}
