//! The commands that need files, and so run here and not in the switch.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, anyhow};
use clap::Parser;
use p4switch_agent::client::Client;
use p4switch_agent::{Report, Terms};

use crate::source_flags::SourceFlags;
use crate::terms_flags::{self, TermsFlags};
use crate::{output_file, print, progress};

#[derive(Parser)]
#[command(multicall = true, disable_help_subcommand = true)]
pub enum Local {
    /// Swap the program between two packets, and keep its state
    #[command(after_help = "Example:\n  p4switch ctl reload router.p4 --rename routes=ipv4_routes")]
    Reload {
        program: PathBuf,
        /// Go on to reload whenever the program, or a file that it includes, is saved
        #[arg(long, conflicts_with = "dry_run")]
        watch: bool,
        #[command(flatten)]
        transfer: Transfer,
    },
    /// Save entries, groups, sessions, meters, counters and registers, as of one moment
    #[command(after_help = "Example:\n  p4switch ctl snapshot before.snapshot")]
    Snapshot { file: PathBuf },
    /// Give the switch the state in a snapshot, whole or not at all
    #[command(after_help = "Example:\n  p4switch ctl restore before.snapshot")]
    Restore {
        file: PathBuf,
        #[command(flatten)]
        transfer: Transfer,
    },
    /// Make a program ready beside the running one; `swap_configs` lets it take over, with no state
    #[command(name = "load_new_config_file")]
    Save { program: PathBuf },
    /// Start a test version beside production, with no traffic yet
    #[command(name = "version_add", after_help = "Example:\n  p4switch ctl version_add next.p4 --follow")]
    AddVersion(crate::versions::Addition),
}

#[derive(clap::Args)]
pub struct Transfer {
    /// Only say what would be kept, resized or lost
    #[arg(long)]
    dry_run: bool,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    terms: TermsFlags,
}

impl Local {
    pub fn is_named(name: &str) -> bool {
        <Self as clap::Subcommand>::has_subcommand(name)
    }

    /// Prints its own results. Programs are compiled here, where their includes are.
    pub fn run(words: &[String], client: &Client, source: &SourceFlags) -> anyhow::Result<()> {
        let command = match Self::try_parse_from(words) {
            Ok(command) => command,
            Err(help) if !help.use_stderr() => return Ok(print(format_args!("{help}"))?),
            Err(error) => return Err(anyhow!("{}", error.to_string().trim_start_matches("error: ").trim_end())),
        };
        match command {
            Self::AddVersion(addition) => Ok(print(format_args!("{}", addition.send(client, source)?))?),
            Self::Save { program } => Ok(client.save(&source.load(&program)?)?),
            Self::Reload { program, watch, transfer } => {
                let reload = |terms: &Terms| transfer.tell(&client.reload(&source.load(&program)?, terms.clone())?);
                if !watch {
                    return reload(&transfer.terms());
                }
                let (mut watcher, mut terms) = (source.watcher(&program), transfer.terms());
                watcher.attempt(&mut terms, reload)?;
                watcher.run(terms, reload)
            }
            Self::Snapshot { file } => {
                let progress = progress::bytes("Saving", None);
                output_file::write_with(&file, |file| Ok(client.snapshot(file, &|bytes| progress.set_position(bytes))?))
            }
            Self::Restore { file: path, transfer } => {
                let mut file = File::open(&path).with_context(|| format!("cannot read {}", path.display()))?;
                let progress = progress::bytes("Restoring", file.metadata().ok().map(|it| it.len()));
                let report = client.restore(&mut file, transfer.terms(), &|bytes| progress.set_position(bytes));
                drop(progress);
                transfer.tell(&report.with_context(|| path.display().to_string())?)
            }
        }
    }
}

impl Transfer {
    fn terms(&self) -> Terms {
        self.terms.terms(self.dry_run)
    }

    fn tell(&self, report: &Report) -> anyhow::Result<()> {
        if self.json {
            print(format_args!("{}\n", serde_json::json!(report)))
        } else {
            print(format_args!("{report}"))
        }?;
        terms_flags::check(report)
    }
}
