//! The flags of the commands that move state from one program to another.

use p4switch_agent::{Report, Terms};

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "When the programs differ")]
pub struct TermsFlags {
    /// Say that a table, an action, an extern or a whole control has a new name
    #[arg(long, value_name = "OLD=NEW", value_parser = rename)]
    rename: Vec<(String, String)>,
    /// Go on even if the state of this table or extern is lost or cut short
    #[arg(long, value_name = "NAME")]
    accept: Vec<String>,
    /// Go on whatever is lost
    #[arg(long)]
    accept_all: bool,
}

impl TermsFlags {
    pub fn terms(&self, is_dry_run: bool) -> Terms {
        Terms { renames: self.rename.clone(), accepted: self.accept.clone(), accepts_all: self.accept_all, is_dry_run }
    }
}

/// Fails if the report has a loss that stops its transfer.
pub fn check(report: &Report) -> anyhow::Result<()> {
    let Some(refusal) = report.refusal() else { return Ok(()) };
    anyhow::bail!("{refusal}. Nothing has changed; go on with --rename OLD=NEW, or with --accept NAME")
}

fn rename(text: &str) -> Result<(String, String), &'static str> {
    let names = text.split_once('=').filter(|(old, new)| !old.is_empty() && !new.is_empty());
    names.map(|(old, new)| (old.into(), new.into())).ok_or("expected OLD=NEW")
}
