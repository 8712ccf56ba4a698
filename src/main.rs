//! The `p4switch` command: a file for each subcommand, which parses flags, calls a library and prints.
// The printing macros panic on a closed pipe.
#![deny(clippy::print_stdout, clippy::print_stderr)]

mod bench;
mod capture;
mod catalog;
mod check;
mod chip_flags;
mod client_flags;
mod comparison_flags;
mod compile;
mod compose;
mod console;
mod ctl;
mod demo;
mod diff;
mod engine_flags;
mod fit;
mod logging;
mod manual;
mod merge;
mod migrate;
mod model;
mod output_file;
mod place;
mod profile;
mod program_flags;
mod progress;
mod replay;
mod rmt_flags;
mod run;
mod server_flags;
mod shims;
mod source_flags;
mod state;
mod tally;
mod terms_flags;
mod test;
mod versions;
mod watch;

use clap::{CommandFactory, Parser, Subcommand};
use console::{print, say};
use std::process::ExitCode;

/// A software P4 switch that compiles P4_16 to native code.
#[derive(Parser)]
#[command(name = "p4switch", version, args_conflicts_with_subcommands = true)]
#[command(after_help = "Example:\n  sudo p4switch --iface veth0 --iface veth1 --entries routes.txt router.p4")]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    switch: run::Args,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Check(check::Args),
    Compile(compile::Args),
    Test(test::Args),
    Replay(replay::Args),
    Bench(bench::Args),
    Fit(fit::Args),
    Profile(profile::Args),
    Place(place::Args),
    Model(model::Args),
    Ctl(ctl::Args),
    Merge(merge::Args),
    Catalog(catalog::Args),
    Compose(compose::Args),
    Diff(diff::Args),
    Versions(versions::Args),
    Shims(shims::Args),
    Manual(manual::Args),
    State(state::Args),
    Migrate(migrate::Args),
}

impl Command {
    /// For those that end by themselves, and have no better account of their progress.
    fn doing(&self) -> Option<&'static str> {
        Some(match self {
            Self::Check(_) => "Checking",
            Self::Compile(_) => "Compiling",
            Self::Test(_) => "Testing",
            Self::Replay(_) => "Replaying",
            Self::Demo(_) | Self::Bench(_) => "Measuring",
            Self::Fit(_) => "Mapping",
            Self::Profile(_) => "Profiling",
            Self::Place(_) => "Placing",
            Self::Model(_) => "Predicting",
            Self::Merge(_) => "Merging",
            Self::Compose(_) => "Composing",
            Self::Diff(_) => "Comparing",
            Self::State(_) => "Analysing",
            Self::Ctl(_) | Self::Catalog(_) | Self::Versions(_) | Self::Migrate(_) => return None,
            Self::Shims(_) | Self::Manual(_) => return None,
        })
    }
}

/// An error means that the input is at fault. A command that has printed its own verdict returns its status.
fn run(cli: Cli) -> anyhow::Result<ExitCode> {
    cli.switch.log.start()?;
    let _progress = cli.command.as_ref().and_then(Command::doing).map(progress::waiting);
    match cli.command {
        Some(Command::Check(args)) => check::run(args),
        Some(Command::Compile(args)) => compile::run(args),
        Some(Command::Test(args)) => test::run(args),
        Some(Command::Demo(args)) => demo::run(args),
        Some(Command::Replay(args)) => replay::run(args),
        Some(Command::Bench(args)) => bench::run(args),
        Some(Command::Fit(args)) => fit::run(args),
        Some(Command::Profile(args)) => profile::run(args),
        Some(Command::Place(args)) => place::run(args),
        Some(Command::Model(args)) => model::run(args),
        Some(Command::Ctl(args)) => ctl::run(args),
        Some(Command::Merge(args)) => merge::run(args),
        Some(Command::Catalog(args)) => catalog::run(args),
        Some(Command::Compose(args)) => compose::run(args),
        Some(Command::Diff(args)) => diff::run(args),
        Some(Command::Versions(args)) => versions::run(args),
        Some(Command::Shims(args)) => shims::run(args),
        Some(Command::State(args)) => state::run(args),
        Some(Command::Migrate(args)) => migrate::run(args),
        Some(Command::Manual(args)) => manual::run(args),
        None => run::run(cli.switch),
    }
}

fn main() -> ExitCode {
    abort_on_panic();
    shims::stand_in().unwrap_or_else(|| run(Cli::parse())).unwrap_or_else(|error| {
        say(format_args!("error: {error:#}"));
        ExitCode::FAILURE
    })
}

/// A worker that dies must take the process with it, not leave a port that swallows packets.
fn abort_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
}

/// Ends with status 2, for wrong usage that clap cannot see.
fn misuse(message: &str) -> ! {
    Cli::command().error(clap::error::ErrorKind::ArgumentConflict, message).exit()
}
