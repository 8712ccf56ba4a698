//! `p4switch manual`: manual pages and shell completions, made from the flags themselves.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::{Cli, output_file};

/// Write the manual pages, and completions for bash, fish and zsh
#[derive(clap::Args)]
#[command(after_help = "Example:\n  p4switch manual ~/.local/share")]
pub struct Args {
    /// A folder that is laid out like /usr/share
    folder: PathBuf,
}

const COMPLETIONS: [(Shell, &str); 3] = [
    (Shell::Bash, "bash-completion/completions/p4switch"),
    (Shell::Fish, "fish/vendor_completions.d/p4switch.fish"),
    (Shell::Zsh, "zsh/vendor-completions/_p4switch"),
];

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let (mut command, mut files) = (Cli::command().disable_help_subcommand(true), Vec::new());
    for (shell, path) in COMPLETIONS {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut command, "p4switch", &mut script);
        files.push((args.folder.join(path), script));
    }
    for command in [&command].into_iter().chain(command.get_subcommands()) {
        let (page, mut text) = (clap_mangen::Man::new(command.clone()), Vec::new());
        page.render(&mut text)?;
        files.push((args.folder.join("man/man1").join(page.get_filename()), text));
    }
    for folder in files.iter().filter_map(|(path, _)| path.parent()) {
        std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    }
    output_file::write_all(&Vec::from_iter(files.iter().map(|(path, bytes)| (path.as_path(), bytes.clone()))))?;
    Ok(ExitCode::SUCCESS)
}
