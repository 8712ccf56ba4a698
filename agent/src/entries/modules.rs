//! The entry files of a merged program's modules, each under its module's own names, with a result for each entry.

use std::path::{Path, PathBuf};

use p4switch_ir::{Program, TableId, Version};
use p4switch_runtime::Target;

use crate::device::{Device, Programs};
use crate::error::{Error, Result, error};
use crate::names;
use crate::pipeline::{Pipeline, Speaker};

/// How many failures one error lists.
const LISTED: usize = 10;

/// What came of one entry or command.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EntryResult {
    pub path: PathBuf,
    pub line: usize,
    pub outcome: EntryOutcome,
}

#[derive(Clone, Debug)]
pub enum EntryOutcome {
    Done,
    /// An earlier file gave a shared table the same entry.
    AlreadyThere,
    /// The error names the file and the line.
    Failed(Error),
}

/// Loads each `[MODULE=]FILE`, and goes on after a fault so as to report them all.
pub(crate) fn load_all(
    device: &Device,
    programs: &mut Programs,
    arguments: &[PathBuf],
    report: &mut dyn FnMut(EntryResult),
) -> Result<()> {
    let program = programs.target()?.pipeline.code.program().clone();
    for (position, argument) in arguments.iter().enumerate() {
        let (view, path) = match super::owner_of(argument) {
            Some((owner, path)) => match view_named(&program, owner) {
                Err(_) if owner.parse::<Version>().is_ok() => (None, argument.as_path()),
                view => (Some(view?), path),
            },
            None => (None, argument.as_path()),
        };
        let module = view.map(|view| &program.views[view].name);
        in_each_version(programs, |pipeline| {
            let view = pipeline.program().views.iter().position(|view| Some(&view.name) == module);
            let first_node = module.and(pipeline.multicast.nodes.last_key_value()).map_or(0, |(last, _)| last + 1);
            pipeline.speak(Speaker { view, may_repeat: position > 0, first_node, has_repeated: false });
        })?;
        let pipeline = &mut programs.target()?.pipeline;
        let state = pipeline.state.clone();
        let defaults: Vec<(TableId, Target)> =
            shared_tables(&program).map(|table| (table, state.default_entry(table))).collect();
        pipeline.journal = Some(Vec::new());
        let loaded = super::load(device, programs, path);
        in_each_version(programs, |pipeline| pipeline.speak(Speaker::default()))?;
        let journal = programs.target()?.pipeline.journal.take().unwrap_or_default();
        journal.into_iter().for_each(|(line, outcome)| report(EntryResult { path: path.into(), line, outcome }));
        loaded?;
        for (table, _) in defaults.iter().filter(|(table, before)| state.default_entry(*table) != *before) {
            let name = &program.tables[*table].label.name;
            tracing::warn!("{} changes the default action of `{name}` for every module that shares it", path.display());
        }
    }
    Ok(())
}

/// Loads the entry files of any program. Any fault is an error.
pub(crate) fn load_files(device: &Device, programs: &mut Programs, arguments: &[PathBuf]) -> Result<()> {
    if programs.target()?.pipeline.program().views.is_empty() {
        return arguments.iter().try_for_each(|argument| super::load(device, programs, argument));
    }
    let (mut failures, mut count) = (Vec::new(), 0);
    load_all(device, programs, arguments, &mut |result| {
        if let EntryOutcome::Failed(error) = result.outcome {
            count += 1;
            failures.extend((count <= LISTED).then_some(error));
        }
    })?;
    let Some(code) = failures.first().map(|first| first.code) else { return Ok(()) };
    let mut lines: Vec<String> = failures.into_iter().map(|error| error.message).collect();
    lines.extend((count > LISTED).then(|| format!("and {} more", count - LISTED)));
    Err(Error { code, message: lines.join("\nerror: ") })
}

/// Production, and the test versions that take entries of their own.
fn in_each_version(programs: &mut Programs, change: impl Fn(&mut Pipeline)) -> Result<()> {
    let target = programs.target()?;
    change(&mut target.pipeline);
    let mut tests = target.trial.iter_mut().flat_map(|trial| trial.independent());
    tests.try_for_each(|(_, test)| test.target().map(|loaded| change(&mut loaded.pipeline)))
}

fn view_named(program: &Program, module: &str) -> Result<usize> {
    let all = program.views.iter().map(|view| view.name.as_str());
    let stem = Path::new(module).file_stem().and_then(|stem| stem.to_str()).unwrap_or(module);
    let found = all.clone().position(|name| name == stem.replace(|it: char| !it.is_ascii_alphanumeric(), "_"));
    found.ok_or_else(|| error!(NotFound, "there is no module `{module}`{}", names::suggestion(module, all)))
}

fn shared_tables(program: &Program) -> impl Iterator<Item = TableId> {
    program.tables.ids().filter(|&table| program.modules_of(table).count() > 1)
}
