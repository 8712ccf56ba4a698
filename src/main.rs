//! The `p4switch` command: a file for each subcommand, which parses flags, calls a library and prints.

mod check;
mod compile;
mod output_file;
mod source_flags;

use clap::{Parser, Subcommand};
use std::process::ExitCode;

/// A software P4 switch that compiles P4_16 to native code.
#[derive(Parser)]
#[command(name = "p4switch", version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    Check(check::Args),
    Compile(compile::Args),
}

/// An error means that the input is at fault. A command that has printed its own verdict returns its status.
fn run(cli: Cli) -> anyhow::Result<ExitCode> {
    match cli.command {
        Some(Command::Check(args)) => check::run(args),
        Some(Command::Compile(args)) => compile::run(args),
        None => Ok(ExitCode::SUCCESS),
    }
}

fn main() -> ExitCode {
    run(Cli::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}
