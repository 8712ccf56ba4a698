//! `p4switch ctl`: text commands against a live switch.

mod local;
mod shell;

use std::io::{self, BufRead, BufReader, IsTerminal};
use std::process::ExitCode;

use p4switch_agent::client::Client;
use p4switch_ir::text;

use crate::client_flags::ClientFlags;
use crate::print;
use crate::server_flags::DEFAULT_ADDRESS;
use crate::source_flags::SourceFlags;
use local::Local;

/// Run one command on a live switch, commands from standard input, or a shell; `help` lists them
#[derive(clap::Args)]
#[command(after_help = "Examples:
  p4switch ctl table_add routes forward 10.0.2.0/24 '=>' 2
  p4switch ctl reload router.p4 --dry-run
  p4switch ctl snapshot before.snapshot
  p4switch ctl < entries.txt")]
pub struct Args {
    /// Where the switch listens
    #[arg(long, value_name = "HOST:PORT", default_value = DEFAULT_ADDRESS)]
    addr: String,
    #[command(flatten)]
    client: ClientFlags,
    #[command(flatten)]
    source: SourceFlags,
    #[arg(trailing_var_arg = true)]
    command: Vec<String>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let client = args.client.connect(&args.addr)?;
    if args.command.first().is_some_and(|name| Local::is_named(name)) {
        return Local::run(&args.command, &client, &args.source).map(|()| ExitCode::SUCCESS);
    }
    let mut session = Session::new(client, args.source, Manner::Ours);
    if args.command.is_empty() {
        session.run_input()
    } else {
        session.run_lines(&args.command.join(" "), None).map(drop)
    }?;
    Ok(if session.has_failed { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

/// How output looks.
#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    Ours,
    /// Scripts expect `simple_switch_CLI`'s prompt before each answer, and its errors on standard output.
    Bmv2,
}

impl Manner {
    fn prompt(self) -> &'static str {
        if self == Self::Ours { "p4switch> " } else { "RuntimeCmd: " }
    }
}

pub struct Session {
    client: Client,
    source: SourceFlags,
    manner: Manner,
    has_failed: bool,
}

impl Session {
    pub fn new(client: Client, source: SourceFlags, manner: Manner) -> Self {
        Self { client, source, manner, has_failed: false }
    }

    /// Runs standard input to its end. A command that fails does not stop the rest.
    pub fn run_input(&mut self) -> anyhow::Result<()> {
        if io::stdin().is_terminal() {
            return shell::run(self);
        }
        let (mut input, mut number) = (BufReader::with_capacity(1 << 18, io::stdin()), 1);
        loop {
            // Whatever has come, so that a file goes in large batches and a script that waits gets its answer.
            let mut bytes = input.fill_buf()?.to_vec();
            input.consume(bytes.len());
            if !bytes.ends_with(b"\n") {
                io::Read::take(&mut input, text::MAX_FILE_BYTES).read_until(b'\n', &mut bytes)?;
            }
            let lines = text::decode(&bytes);
            if lines.is_empty() || !self.run_lines(&lines, Some(number))? {
                return Ok(());
            }
            number += lines.lines().count();
        }
    }

    /// `first` is the number of the first line, if they have numbers. Returns false on `exit`.
    fn run_lines(&mut self, lines: &str, first: Option<usize>) -> anyhow::Result<bool> {
        let lines: Vec<_> = lines.lines().collect();
        let mut done = 0;
        for batch in lines.chunk_by(|a, b| Runner::of(a) == Runner::Switch && Runner::of(b) == Runner::Switch) {
            let (manner, mut last) = (self.manner, None);
            let (mut output, mut errors) = (String::new(), String::new());
            let mut report = |at: usize, outcome: Result<&str, &str>| {
                if manner == Manner::Bmv2 && first.is_some() && last.replace(at) != Some(at) {
                    output += manner.prompt();
                }
                match (outcome, first) {
                    (Ok(text), _) => output += text,
                    (Err(error), _) if manner == Manner::Bmv2 => output += &format!("Error: {error}\n"),
                    (Err(error), Some(first)) => errors += &format!("error: line {}: {error}\n", first + done + at),
                    (Err(error), None) => errors += &format!("error: {error}\n"),
                }
            };
            match Runner::of(batch[0]) {
                Runner::Switch => self.client.run(batch.iter().map(|&line| line.into()).collect(), report)?,
                Runner::Exit => return Ok(false),
                Runner::Local => {
                    let words = shlex::split(batch[0]).ok_or_else(|| anyhow::anyhow!("a quote is not closed"));
                    let outcome = words.and_then(|words| Local::run(&words, &self.client, &self.source));
                    report(
                        0,
                        outcome
                            .map(|()| "")
                            .map_err(|error| format!("{error:#}"))
                            .as_ref()
                            .copied()
                            .map_err(String::as_str),
                    );
                }
            }
            print(format_args!("{output}"))?;
            errors.lines().for_each(|line| crate::say(format_args!("{line}")));
            self.has_failed |= !errors.is_empty();
            done += batch.len();
        }
        Ok(true)
    }
}

/// What carries a line out.
#[derive(PartialEq)]
enum Runner {
    Switch,
    Local,
    Exit,
}

impl Runner {
    fn of(line: &str) -> Self {
        match line.split_whitespace().next().unwrap_or_default() {
            "exit" | "quit" | "EOF" => Self::Exit,
            name if Local::is_named(name) => Self::Local,
            _ => Self::Switch,
        }
    }
}
