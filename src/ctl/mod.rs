//! `p4switch ctl`: text commands against a live switch.

mod shell;

use std::io::{self, BufRead, BufReader, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use p4switch_agent::client::{Client, Tls};
use p4switch_ir::text;

use crate::print;
use crate::server_flags::DEFAULT_ADDRESS;
use crate::source_flags::SourceFlags;

/// Run one command on a live switch, commands from standard input, or a shell; `help` lists them
#[derive(clap::Args)]
#[command(after_help = "Examples:
  p4switch ctl table_add routes forward 10.0.2.0/24 '=>' 2
  p4switch ctl reload router.p4
  p4switch ctl < entries.txt")]
pub struct Args {
    /// Where the switch listens
    #[arg(long, value_name = "HOST:PORT", default_value = DEFAULT_ADDRESS)]
    addr: String,
    /// Use TLS, and trust the switch if this authority signed its certificate
    #[arg(long, value_name = "FILE.pem")]
    cacert: Option<PathBuf>,
    /// The certificate to show the switch
    #[arg(long, value_name = "FILE.pem", requires_all = ["cacert", "key"])]
    cert: Option<PathBuf>,
    /// That certificate's private key
    #[arg(long, value_name = "FILE.pem", requires = "cert")]
    key: Option<PathBuf>,
    #[command(flatten)]
    source: SourceFlags,
    #[arg(trailing_var_arg = true)]
    command: Vec<String>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let tls = args.cacert.map(|authority| Tls { authority, identity: args.cert.zip(args.key) });
    let mut session = Session::new(Client::connect(&args.addr, tls.as_ref())?, args.source, Manner::Ours);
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
        for batch in lines.chunk_by(|a, b| Local::of(a).is_none() && Local::of(b).is_none()) {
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
            match Local::of(batch[0]) {
                None => self.client.run(batch.iter().map(|&line| line.into()).collect(), report)?,
                Some(Local::Exit) => return Ok(false),
                Some(Local::Send { path, at_once }) => {
                    let outcome = self.send_program(path, at_once).map_err(|error| format!("{error:#}"));
                    report(0, outcome.as_deref().map_err(String::as_str));
                }
            }
            print(format_args!("{output}"))?;
            eprint!("{errors}");
            self.has_failed |= !errors.is_empty();
            done += batch.len();
        }
        Ok(true)
    }

    /// Compiles here, where the program's includes are.
    fn send_program(&self, path: &Path, at_once: bool) -> anyhow::Result<String> {
        anyhow::ensure!(!path.as_os_str().is_empty(), "expected a program's file");
        let program = self.source.load(path)?;
        let lost =
            if at_once { self.client.reload(&program)? } else { self.client.save(&program).map(|()| Vec::new())? };
        Ok(lost.iter().map(|lost| format!("not carried over: {lost}\n")).collect())
    }
}

/// The commands that are not the switch's to run.
enum Local<'a> {
    Exit,
    Send { path: &'a Path, at_once: bool },
}

impl<'a> Local<'a> {
    fn of(line: &'a str) -> Option<Self> {
        let (name, rest) = line.trim().split_once([' ', '\t']).unwrap_or((line.trim(), ""));
        match name {
            "exit" | "quit" | "EOF" => Some(Self::Exit),
            "reload" | "load_new_config_file" => {
                Some(Self::Send { path: Path::new(rest.trim()), at_once: name == "reload" })
            }
            _ => None,
        }
    }
}
