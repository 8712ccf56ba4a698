//! The preprocessor's flags, which every command that takes a program has.

use std::path::PathBuf;

use p4switch_compiler::frontend::Options;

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
    pub fn options(&self) -> Options {
        Options { include_dirs: self.include_dirs.clone(), defines: self.defines.clone(), builtin_includes_only: false }
    }
}
