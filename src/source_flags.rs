//! The preprocessor's flags, which every command that takes a program has.

use std::path::{Path, PathBuf};

use p4switch_compiler::frontend::{FilesRead, Options};
use p4switch_compiler::load;
use p4switch_ir::Program;

use crate::watch::Watcher;

#[derive(clap::Args, Clone, Debug, Default)]
pub struct SourceFlags {
    /// Look for included files in DIR, before the built-in ones
    #[arg(short = 'I', value_name = "DIR")]
    include_dirs: Vec<PathBuf>,
    /// Define a macro; without a value, as 1
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    defines: Vec<String>,
    #[arg(skip)]
    files_read: FilesRead,
}

impl SourceFlags {
    /// Reads a program in any form, and prints its warnings.
    pub fn load(&self, path: &Path) -> anyhow::Result<Program> {
        let load::Loaded { program, warnings } = load::from_path(path, &self.options())?;
        warnings.iter().for_each(|warning| eprintln!("{warning}\n"));
        Ok(program)
    }

    /// Make it before the program is read, so that no save of its own file goes unseen.
    pub fn watcher(&self, program: &Path) -> Watcher {
        Watcher::new(program, self.files_read.clone())
    }

    pub fn options(&self) -> Options {
        Options {
            include_dirs: self.include_dirs.clone(),
            defines: self.defines.clone(),
            files_read: self.files_read.clone(),
            ..Options::default()
        }
    }
}
