//! The flags of every command that loads a program to run it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use p4switch_ir::Program;

use crate::source_flags::SourceFlags;

#[derive(clap::Args)]
pub struct ProgramFlags {
    /// Start with these entries: simple_switch_CLI commands, or the tutorials' sN-runtime.json. Without a version,
    /// every version gets them. The file of a merged module takes that module's name instead
    #[arg(long, value_name = "[VERSION=]FILE")]
    pub entries: Vec<PathBuf>,
    #[command(flatten)]
    pub source: SourceFlags,
}

impl ProgramFlags {
    pub fn read(&self, path: &Path) -> anyhow::Result<Arc<Program>> {
        Ok(Arc::new(self.source.load(path)?))
    }
}
