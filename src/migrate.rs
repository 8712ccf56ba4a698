//! `p4switch migrate`: moves the state that matters from one live switch to another.

use std::fmt::Write;
use std::process::{Command, ExitCode};

use anyhow::{Context, ensure};
use p4switch_agent::client::{Migrated, Migration};

use crate::client_flags::ClientFlags;
use crate::terms_flags::{self, TermsFlags};

/// Move the state that matters from one live switch to another, while traffic flows
#[derive(clap::Args)]
#[command(after_help = "Example:\n  p4switch migrate --from 127.0.0.1:9559 --to 127.0.0.1:9560")]
pub struct Args {
    /// The switch that has the state; it goes on with all of it
    #[arg(long, value_name = "HOST:PORT")]
    from: String,
    /// The switch that gets it, whole or not at all; it must have a program
    #[arg(long, value_name = "HOST:PORT")]
    to: String,
    /// Move every register, counter and queue, and not only those that packets can reach
    #[arg(long)]
    all: bool,
    /// Whether entries, groups, sessions and meters move too
    #[arg(long, value_enum, default_value_t = Configuration::Auto)]
    configuration: Configuration,
    /// A shell command that turns traffic to the target, run while the source still holds its packets
    #[arg(long, value_name = "COMMAND")]
    cutover: Option<String>,
    /// Only say what would move
    #[arg(long)]
    dry_run: bool,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    client: ClientFlags,
    #[command(flatten)]
    terms: TermsFlags,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Configuration {
    /// They move if the target has no entries of its own
    Auto,
    /// They replace the target's
    Move,
    /// The target keeps its own
    Keep,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    ensure!(args.from != args.to, "--from and --to name the same switch");
    let (source, target) = (args.client.connect(&args.from)?, args.client.connect(&args.to)?);
    let mut status = None;
    let cut_over = |command| status = Some(Command::new("sh").args(["-c", command]).stdout(std::io::stderr()).status());
    let migration = Migration {
        terms: args.terms.terms(args.dry_run),
        moves_all: args.all,
        moves_configuration: Some(args.configuration == Configuration::Move)
            .filter(|_| args.configuration != Configuration::Auto),
        cut_over: args.cutover.as_deref().map(|command| Box::new(move || { cut_over }(command)) as _),
    };
    let progress = crate::progress::bytes("Migrating", None);
    let migrated = source.migrate(&target, migration, &|bytes| progress.set_position(bytes))?;
    drop(progress);
    crate::print(format_args!("{}", if args.json { as_json(&migrated) } else { as_text(&migrated) }))?;
    terms_flags::check(&migrated.report)?;
    if let Some(status) = status {
        let status = status.context("the target has the state, but the cutover command did not start")?;
        ensure!(status.success(), "the target has the state, but the cutover command failed with {status}");
        ensure!(migrated.pause.is_some(), "the source went on before the cutover command ended, so its state is ahead");
    }
    Ok(ExitCode::SUCCESS)
}

fn as_text(Migrated { report, has_moved_configuration, left_behind, rounds, pause, time }: &Migrated) -> String {
    let mut text = report.to_string();
    left_behind.iter().for_each(|(kind, name)| _ = writeln!(text, "{:8}{kind} {name}: no packet reaches it", "left"));
    if !has_moved_configuration {
        text += "The target keeps its own entries, groups, sessions and meters.\n";
    }
    if report.is_done {
        let (count, last) = (rounds.len(), rounds.last().unwrap_or(&0));
        _ = write!(text, "Moved and verified in {time:.1?} and {count} rounds; the last had {last} changes");
        text += &pause.map_or(".\n".into(), |pause| format!(", and held packets for {pause:.1?}.\n"));
    }
    text
}

fn as_json(migrated: &Migrated) -> String {
    let mut json = serde_json::json!(migrated.report);
    json["left_behind"] = serde_json::json!(migrated.left_behind);
    json["configuration_moved"] = migrated.has_moved_configuration.into();
    json["rounds"] = migrated.rounds.clone().into();
    json["seconds"] = migrated.time.as_secs_f64().into();
    json["pause_seconds"] = migrated.pause.map(|pause| pause.as_secs_f64()).into();
    format!("{json}\n")
}
