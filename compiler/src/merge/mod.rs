//! Makes one P4 program of several that were written apart, after P4Muse (Rahmati et al., IEEE Access 2025).
//!
//! It works on syntax trees, since the result is source with the authors' names and comments. Each module is `read`
//! and merged into those before it as a `pair`. The result is printed, compiled, and checked by `verify`.

mod analysis;
mod bdd;
mod build;
mod confidential;
mod control_names;
mod controls;
mod declarations;
mod deparser;
mod effects;
mod fingerprint;
mod headers;
mod inline;
mod inputs;
mod legend;
mod logic;
mod macros;
mod naming;
mod output;
mod package;
mod pair;
mod parser;
mod read;
mod report;
mod structs;
mod tree;
mod variables;
mod verify;
mod views;
mod world;

use std::path::{Path, PathBuf};

use p4switch_ir::Program;

use crate::diagnostics::Diagnostic;
use crate::frontend::{Options, with_deep_stack};
use crate::load;
use crate::source::{FileId, Sources, Span};
pub use analysis::Picture;
pub use confidential::Confidential;
pub(crate) use legend::views_from_legend;
use naming::Spellings;
use read::Read;
pub use report::{Analyser, Finding};
use tree::Tree;
pub use verify::Verified;
use world::{Modules, World};

/// What positions in the merged program's own text are said to be in.
const MERGED_FILE: &str = "<merged>";

/// A whole program.
#[derive(Clone, Debug)]
pub struct Module {
    /// A P4 name. It is given a number if an earlier module has it.
    pub name: String,
    pub path: PathBuf,
    pub text: String,
    pub options: Options,
}

#[derive(Clone, Debug)]
pub struct Settings {
    /// Never share a table with an LPM key.
    pub separate_lpm: bool,
    /// A packet that one module drops goes to no later one.
    pub final_drop: bool,
    /// What `mark_to_drop` writes to `egress_spec`, which a final drop must know.
    pub drop_port: u32,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Merged {
    pub source: String,
    /// The compiled source, with a view for each module.
    pub program: Program,
    /// About the modules one by one.
    pub warnings: Vec<Diagnostic>,
    pub findings: Vec<Finding>,
    pub verified: Verified,
    pub picture: Picture,
    /// The modules' files, which the diagnostics point into.
    pub sources: Sources,
    first_files: Vec<FileId>,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Refusal {
    pub errors: Vec<Diagnostic>,
    pub sources: Sources,
    /// The first file of each module that was read.
    first_files: Vec<FileId>,
    /// The errors are those of the last of them alone.
    is_of_one_module: bool,
}

/// The first module is the base.
pub fn merge(modules: &[Module], settings: &Settings) -> Result<Merged, Box<Refusal>> {
    with_deep_stack(|| {
        let (mut sources, mut world) = (Sources::default(), World::default());
        let read = read_all(modules, &mut world, &mut sources);
        let (is_of_one_module, first_files) = (read.is_err(), world.modules.iter().map(|(_, file)| *file).collect());
        match read.and_then(|read| merge_all(read, modules, settings, world)) {
            Ok(merged) => Ok(Merged { sources, first_files, ..merged }),
            Err(errors) => Err(Box::new(Refusal { errors, sources, first_files, is_of_one_module })),
        }
    })
}

/// The caller adds the sources.
fn merge_all(
    read: Vec<Read>,
    modules: &[Module],
    settings: &Settings,
    mut world: World,
) -> Result<Merged, Vec<Diagnostic>> {
    let originals = find_copies(&read, &mut world);
    let distinct =
        read.iter().enumerate().filter(|(position, _)| originals[*position] == *position).map(|(_, it)| &it.tree);
    let mut tree = merge_trees(distinct, settings, &mut world).map_err(|error| vec![error])?;

    let mut analysed = tree.clone();
    controls::capture_results(&mut tree, &world);
    controls::note_drops(&mut tree, &world).map_err(|error| vec![error])?;
    let spellings = Spellings::choose(&tree, &world);
    tree.parts_mut().chain(analysed.parts_mut()).for_each(|part| spellings.apply(part, &world));
    let renamings = control_names::settle(&mut tree, &spellings, &world);
    let picture = analysis::analyse(&analysed, &mut world);
    let margins: Vec<_> = read.iter().map(|module| &module.margins).collect();
    let mut source = output::print(tree, &margins, &mut world);

    let last = read.last().map(|module| module.tree.main_span()).unwrap_or_default();
    let mut program = compile(&source, modules, last)?;
    let (mut verified, mut warnings) = (Verified::default(), Vec::new());
    for (position, module) in read.into_iter().enumerate() {
        let name = &world.modules[position].0;
        let view = match program.views.get(originals[position]) {
            Some(original) => views::view_of_copy(name, module.program, original),
            None => views::view(name, position, module.program, &program, &renamings),
        };
        verify::verify(&view, &program, &mut verified).map_err(|fault| {
            let error = Diagnostic::error(
                module.tree.main_span(),
                format!("the merged program would not do what {name} does: {fault}"),
            );
            vec![error.note(last, "the last module").help("merging does not support these modules together")]
        })?;
        program.views.push(view);
        warnings.extend(module.warnings);
    }
    program.verify().map_err(|fault| {
        vec![Diagnostic::error(last, format!("the modules' views of the result are faulty: `{fault}`"))]
    })?;
    source += &legend::write(&program);
    let mut findings = world.findings;
    findings.sort_by_key(|finding| finding.analyser);
    Ok(Merged {
        source,
        program,
        warnings,
        findings,
        verified,
        picture,
        sources: Sources::default(),
        first_files: Vec::new(),
    })
}

fn read_all(modules: &[Module], world: &mut World, sources: &mut Sources) -> Result<Vec<Read>, Vec<Diagnostic>> {
    let mut all = Vec::new();
    for module in modules {
        let numbered = (2..).map(|number| format!("{}{number}", module.name));
        let mut names = std::iter::once(module.name.clone()).chain(numbered);
        let name = names.find(|name| world.modules.iter().all(|(taken, _)| taken != name)).unwrap_or_default();
        let mut read = read::read(&Module { name, ..module.clone() }, world, sources)?;
        if all.len() == Modules::MAX {
            return Err(vec![Diagnostic::error(
                read.tree.main_span(),
                format!("at most {} modules can be merged", Modules::MAX),
            )]);
        }
        control_names::note(&read.tree, world);
        pair::prepare(&mut read.tree, world).map_err(|error| vec![error])?;
        all.push(read);
    }
    Ok(all)
}

/// For each module, the first that is the same program. To run a program twice is not to merge it with itself.
fn find_copies(read: &[Read], world: &mut World) -> Vec<usize> {
    let prints: Vec<_> = read.iter().map(|it| (it.tree.architecture, fingerprint::of_tree(&it.tree, world))).collect();
    let originals: Vec<usize> =
        prints.iter().map(|print| prints.iter().take_while(|other| *other != print).count()).collect();
    for (copy, &original) in originals.iter().enumerate().filter(|(copy, original)| copy != *original) {
        let [here, there] = [copy, original].map(|module| read[module].tree.main_span());
        let message = format!(
            "{} is the same program as {}, names apart, so it is kept once",
            world.author(here),
            world.author(there)
        );
        let warning = Diagnostic::warning(here, message).note(there, "the original");
        world.warn(Analyser::ApplyPaths, warning.help("they share all tables and all state"));
    }
    originals
}

fn merge_trees<'a>(
    trees: impl Iterator<Item = &'a Tree>,
    settings: &Settings,
    world: &mut World,
) -> Result<Tree, Diagnostic> {
    let mut merged: Option<Tree> = None;
    for tree in trees {
        world.extension = world.module_of(tree.main_span());
        match &mut merged {
            Some(base) => pair::merge(base, tree, settings, world)?,
            None => merged = Some(tree.clone()),
        }
    }
    merged.ok_or_else(|| Diagnostic::error(Span::default(), "there is no module to merge"))
}

fn compile(source: &str, modules: &[Module], blame: Span) -> Result<Program, Vec<Diagnostic>> {
    let options = Options {
        include_dirs: modules.first().map(|base| base.options.include_dirs.clone()).unwrap_or_default(),
        builtin_includes_only: modules.iter().any(|module| module.options.builtin_includes_only),
        ..Options::default()
    };
    load::from_bytes(Path::new(MERGED_FILE), source.as_bytes(), &options)
        .map(|loaded| Program { views: Vec::new(), ..loaded.program })
        .map_err(|cause| {
            let cause = cause.to_string();
            let cause = cause.split("\n\n").next().unwrap_or_default().replace('`', "'");
            let error = Diagnostic::error(
                blame,
                "merging does not support these modules together: the result would not compile",
            );
            vec![error.help(format!("`{cause}`"))]
        })
}

impl Default for Settings {
    fn default() -> Self {
        Self { separate_lpm: false, final_drop: false, drop_port: 511 }
    }
}

impl Merged {
    pub fn all_warnings(&self) -> impl Iterator<Item = &Diagnostic> {
        self.warnings.iter().chain(self.findings.iter().map(|finding| &finding.diagnostic))
    }

    /// A page with the analysers' pictures and warnings.
    pub fn html(&self) -> String {
        let names: Vec<&str> = self.program.views.iter().map(|view| view.name.as_str()).collect();
        self.picture.html(&names, &self.findings, &self.sources)
    }
}
