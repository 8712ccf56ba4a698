//! The flags of every command that takes a program: the preprocessor's, and those that merge modules into it.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use p4switch_compiler::diagnostics::Diagnostic;
use p4switch_compiler::frontend::{FilesRead, Options};
use p4switch_compiler::load;
use p4switch_compiler::merge::{self, Module, Refusal, Settings};
use p4switch_compiler::source::Sources;
use p4switch_ir::{Program, text};

use crate::watch::Watcher;

#[derive(clap::Args, Clone, Debug, Default)]
pub struct SourceFlags {
    #[command(flatten)]
    preprocessor: PreprocessorFlags,
    /// Merge this program into the one given, as `p4switch merge` does
    #[arg(long = "extension", value_name = "FILE.p4", help_heading = "Merging")]
    extensions: Vec<PathBuf>,
    #[command(flatten)]
    merging: MergeFlags,
}

#[derive(clap::Args, Clone, Debug, Default)]
pub struct PreprocessorFlags {
    /// Look for included files in DIR, before the built-in ones
    #[arg(short = 'I', value_name = "DIR")]
    include_dirs: Vec<PathBuf>,
    /// Define a macro; without a value, as 1
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    defines: Vec<String>,
    #[arg(skip)]
    files_read: FilesRead,
}

#[derive(clap::Args, Clone, Debug, Default)]
pub struct MergeFlags {
    /// Merge each whole program that is brought in with #include
    #[arg(long, help_heading = "Merging")]
    merge_includes: bool,
    /// Let each module keep its own LPM tables, even where they are alike
    #[arg(long, help_heading = "Merging")]
    separate_lpm: bool,
    /// Let no module overrule the drop of one before it; with the switch's drop port, if that is not 511
    #[arg(long, value_name = "DROP_PORT", help_heading = "Merging", num_args = 0..=1, require_equals = true)]
    #[arg(value_parser = clap::value_parser!(u32).range(0..512))]
    final_drop: Option<Option<u32>>,
}

impl SourceFlags {
    /// Reads a program in any form, and prints its warnings.
    pub fn load(&self, path: &Path) -> anyhow::Result<Program> {
        if let Some(modules) = self.modules(path)? {
            let merged = merge::merge(&modules, &self.settings()).map_err(|refusal| refused(&refusal))?;
            merged.all_warnings().for_each(|warning| report(warning, &merged.sources));
            return Ok(merged.program);
        }
        let load::Loaded { program, warnings } = load::from_path(path, &self.options())?;
        warnings.iter().for_each(|warning| crate::say(format_args!("{warning}\n")));
        Ok(program)
    }

    /// Make it before the program is read, so that no save of its own file goes unseen.
    pub fn watcher(&self, program: &Path) -> Watcher {
        Watcher::new(program, self.preprocessor.files_read.clone())
    }

    /// `None` unless the flags ask for a merge.
    pub fn modules(&self, base: &Path) -> anyhow::Result<Option<Vec<Module>>> {
        if self.extensions.is_empty() && !self.merging.merge_includes {
            return Ok(None);
        }
        let paths = std::iter::once(base).chain(self.extensions.iter().map(PathBuf::as_path));
        let modules = paths.map(|path| self.merging.read(path, &self.options()));
        Ok(Some(modules.collect::<anyhow::Result<Vec<_>>>()?.concat()))
    }

    pub fn options(&self) -> Options {
        self.preprocessor.options()
    }

    pub fn settings(&self) -> Settings {
        self.merging.settings()
    }
}

impl PreprocessorFlags {
    pub fn options(&self) -> Options {
        Options {
            include_dirs: self.include_dirs.clone(),
            defines: self.defines.clone(),
            files_read: self.files_read.clone(),
            ..Options::default()
        }
    }
}

impl MergeFlags {
    pub fn settings(&self) -> Settings {
        let drop_port = self.final_drop.flatten().unwrap_or(Settings::default().drop_port);
        Settings { separate_lpm: self.separate_lpm, final_drop: self.final_drop.is_some(), drop_port }
    }

    /// The modules that one file stands for.
    pub fn read(&self, path: &Path, options: &Options) -> anyhow::Result<Vec<Module>> {
        options.files_read.add(path);
        let bytes = text::read_bytes(path)?;
        let text = text::decode(&bytes);
        let is_source = !Program::is_bin(&bytes) && !text.contains('\0') && !text.trim_start().starts_with('{');
        anyhow::ensure!(
            is_source,
            "{}: only P4 source can be merged; `p4switch compose` takes compiled programs",
            path.display()
        );
        let module = Module::new(path, text, options);
        Ok(if self.merge_includes { module.with_included_programs() } else { vec![module] })
    }
}

/// Prints on standard error, in colour on a terminal.
pub fn report(diagnostic: &Diagnostic, sources: &Sources) {
    let color = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    crate::console::say_styled(&(diagnostic.render(sources, color) + "\n"));
}

pub fn refused(refusal: &Refusal) -> anyhow::Error {
    joined_errors(refusal.errors.iter().map(|error| error.render(&refusal.sources, false)).collect())
}

/// Errors that are ready to print, as one that reads on from `error: `.
pub fn joined_errors(errors: Vec<String>) -> anyhow::Error {
    anyhow::anyhow!("{}", errors.join("\n\n").trim_start_matches("error: "))
}
