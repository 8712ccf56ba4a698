//! The preprocessor's flags, which every command that takes a program has.

use std::path::{Path, PathBuf};

use p4switch_compiler::frontend::Options;
use p4switch_compiler::load;
use p4switch_ir::Program;

#[derive(clap::Args, Clone, Debug, Default)]
pub struct SourceFlags {
    /// Look for included files in DIR, before the built-in ones
    #[arg(short = 'I', value_name = "DIR")]
    include_dirs: Vec<PathBuf>,
    /// Define a macro; without a value, as 1
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    defines: Vec<String>,
}

impl SourceFlags {
    /// Reads a program in any form, and prints its warnings.
    pub fn load(&self, path: &Path) -> anyhow::Result<Program> {
        let load::Loaded { program, warnings } = load::from_path(path, &self.options())?;
        warnings.iter().for_each(|warning| eprintln!("{warning}\n"));
        Ok(program)
    }

    pub fn options(&self) -> Options {
        Options { include_dirs: self.include_dirs.clone(), defines: self.defines.clone(), builtin_includes_only: false }
    }
}
