//! `simple_switch`, `simple_switch_grpc` and `simple_switch_CLI`.

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;
use p4switch_agent::client::Client;

use crate::ctl::{Manner, Session};
use crate::source_flags::SourceFlags;
use crate::{Cli, misuse};

const THRIFT_PORT: &str = "9090";

/// Flags that have nothing to act on here, and whether each takes a value.
const IGNORED: [(&str, bool); 15] = [
    ("--", false),
    ("--no-p4", false),
    ("--log-flush", false),
    ("--log-file-max-size", true),
    ("--log-file-max-files", true),
    ("--dump-packet-data", true),
    ("--nanolog", true),
    ("--notifications-addr", true),
    ("--debugger", false),
    ("--debugger-addr", true),
    ("--enable-swap", false),
    ("--disable-swap", false),
    ("--max-port-count", true),
    ("--max-mc-groups", true),
    ("--load-modules", true),
];
const UNSUPPORTED: [&str; 4] = ["--use-files", "--packet-in", "--restore-state", "--dp-grpc-server-addr"];

/// Runs the switch with BMv2's flags. Ours work too.
pub(super) fn run(arguments: Vec<OsString>, has_grpc: bool) -> anyhow::Result<ExitCode> {
    crate::run(Cli::parse_from(translate(arguments, has_grpc)))
}

fn translate(arguments: Vec<OsString>, has_grpc: bool) -> Vec<OsString> {
    let mut given = arguments.into_iter().peekable();
    let mut ours: Vec<OsString> = given.next().into_iter().collect();
    let mut is_logging = false;
    while let Some(argument) = given.next() {
        let text = argument.to_string_lossy();
        let (flag, attached) =
            text.split_once('=').map_or((&*text, None), |(flag, value)| (flag, Some(OsString::from(value))));
        match flag {
            _ if UNSUPPORTED.contains(&flag) => misuse(&format!("BMv2's {flag} is not supported")),
            _ if IGNORED.contains(&(flag, false)) => {}
            _ if IGNORED.contains(&(flag, true)) => _ = attached.or_else(|| given.next()),
            "-v" => ours.push("--version".into()),
            "--interface" => ours.extend(["--iface".into()].into_iter().chain(attached)),
            "--log-console" => is_logging = true,
            "--log-file" => {
                let mut path = attached.or_else(|| given.next()).unwrap_or_else(|| misuse("--log-file needs a name"));
                path.push(".txt");
                ours.extend([flag.into(), path]);
                is_logging = true;
            }
            "--pcap" => {
                // The folder is optional, so the next word may be a flag or the program.
                let is_folder =
                    |next: &OsString| !next.as_encoded_bytes().starts_with(b"-") && !Path::new(next).is_file();
                ours.extend([flag.into(), attached.or_else(|| given.next_if(is_folder)).unwrap_or(".".into())]);
            }
            _ => ours.push(argument.clone()),
        }
    }
    let mut default = |flags: &[&str], value: &str| {
        if !ours.iter().any(|given| flags.iter().any(|flag| given.as_encoded_bytes().starts_with(flag.as_bytes()))) {
            ours.extend([flags[0].into(), value.into()]);
        }
    };
    default(&["--thrift-port"], THRIFT_PORT);
    default(&["--log-level", "-L"], if is_logging { "trace" } else { "info" });
    if !has_grpc {
        default(&["--grpc-server-addr"], "none");
    }
    ours
}

/// Runs commands from standard input on the p4switch that was given this Thrift port
#[derive(Parser)]
#[command(name = "simple_switch_CLI", version)]
struct CliArgs {
    #[arg(long, value_name = "PORT", default_value = THRIFT_PORT)]
    thrift_port: u16,
    #[arg(long, value_name = "HOST", default_value = "127.0.0.1")]
    thrift_ip: String,
    /// Ignored: the switch knows its program
    #[arg(long, value_name = "FILE")]
    json: Option<OsString>,
    /// Ignored
    #[arg(long)]
    pre: Option<String>,
}

/// As in BMv2, a command that fails does not change the exit status.
pub(super) fn run_cli(arguments: Vec<OsString>) -> anyhow::Result<ExitCode> {
    let args = CliArgs::parse_from(arguments);
    let client = Client::connect(&format!("{}:{}", args.thrift_ip, args.thrift_port), None)?;
    // Scripts skip three lines before they read answers.
    crate::print(format_args!("Connecting to p4switch...\nDone\n`help` lists the commands\n"))?;
    Session::new(client, SourceFlags::default(), Manner::Bmv2).run_input()?;
    Ok(ExitCode::SUCCESS)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(bmv2: &str, has_grpc: bool, expected: &str) {
        let ours = translate(bmv2.split(' ').map(OsString::from).collect(), has_grpc);
        assert_eq!(ours.join(" ".as_ref()), expected);
        assert!(Cli::try_parse_from(ours).is_ok(), "{expected}");
    }

    #[test]
    fn launchers_flags_become_ours() {
        check(
            "s -i 1@a --pcap pcaps --nanolog ipc://x --device-id 2 --no-p4 --log-console --thrift-port 9091 -- --cpu-port 9",
            true,
            "s -i 1@a --pcap pcaps --device-id 2 --thrift-port 9091 --cpu-port 9 --log-level trace",
        );
        check(
            "s --log-file log --log-flush -Lwarn --dump-packet-data=9 --pcap Cargo.toml",
            false,
            "s --log-file log.txt -Lwarn --pcap . Cargo.toml --thrift-port 9090 --grpc-server-addr none",
        );
        check("s --pcap=d --interface 0@a", true, "s --pcap d --iface 0@a --thrift-port 9090 --log-level info");
    }
}
