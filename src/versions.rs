//! `p4switch versions`: the operator's commands, for one live switch or several.

use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, ensure};
use p4switch_agent::client::Client;
use p4switch_agent::{DifferenceReport, Joining, Status};
use p4switch_ir::{Share, Version};
use serde_json::json;

use crate::client_flags::ClientFlags;
use crate::print;
use crate::server_flags::DEFAULT_ADDRESS;
use crate::source_flags::SourceFlags;

/// Try a new version of the program on live switches, then promote it or roll it back
#[derive(clap::Args)]
#[command(after_help = "Example:
  p4switch versions add next.p4 --follow
  p4switch versions operator diff
  p4switch versions share test 100%
  p4switch versions watch
  p4switch versions --addr 127.0.0.1:50001,127.0.0.1:50002 promote test")]
pub struct Args {
    /// Where the switches listen
    #[arg(long, value_name = "HOST:PORT", default_value = DEFAULT_ADDRESS, value_delimiter = ',', global = true)]
    addr: Vec<String>,
    #[command(flatten)]
    client: ClientFlags,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Start a test version, with no traffic yet: on all the switches, or on none
    Add {
        #[command(flatten)]
        addition: Addition,
        #[command(flatten)]
        source: SourceFlags,
    },
    /// Choose whether a picked packet goes to one version, or to all for comparing
    Operator {
        #[arg(value_parser = ["canary", "diff"])]
        operator: String,
    },
    /// Give a test version a part of the traffic, as in 1%, 0.01 or 1/100
    Share {
        version: Version,
        share: Share,
        /// What the shares are of, from now on
        #[arg(value_parser = ["packets", "flows"])]
        sampling: Option<String>,
    },
    /// Give a version the packets that match, as in ipv4.dst=10.0.2.0/24 port=1; the first rule counts
    Match {
        version: Version,
        #[arg(value_name = "FIELD=VALUE", required = true)]
        conditions: Vec<String>,
    },
    /// Remove all rules
    ClearRules,
    /// Name the ports that lead to other switches of the test, and so carry flags
    InnerPorts { ports: Vec<u32> },
    /// Name the fields whose last values are compared too
    Compare { fields: Vec<String> },
    /// Name what may differ: fields, headers, `port` or `payload`
    Ignore { names: Vec<String> },
    /// Limit the reports of differences; the totals stay exact
    ReportRate { a_second: u32 },
    /// Let a test version take production's writes, or stop that
    Follow {
        version: Version,
        #[arg(value_parser = ["on", "off"])]
        state: String,
    },
    /// Show the versions, their shares and their counts
    Show {
        #[arg(long)]
        json: bool,
    },
    /// Print differences as they are found, and the counts each second in which they change
    Watch {
        /// Stop after this long, and not only on Ctrl-C
        #[arg(long, value_name = "N")]
        seconds: Option<u32>,
        /// Print each version's path too
        #[arg(long)]
        paths: bool,
        /// Print a line of JSON for each
        #[arg(long)]
        json: bool,
    },
    /// Make a test version production, once every switch has said that it can
    Promote {
        version: Version,
        /// Even if some of production's state has no place in it
        #[arg(long)]
        accept_loss: bool,
    },
    /// Remove a test version
    Rollback { version: Version },
}

#[derive(clap::Args)]
pub struct Addition {
    /// P4_16 source, BMv2 JSON or a compiled program
    program: PathBuf,
    /// Start with production's entries and registers, and take its writes from then on
    #[arg(long)]
    follow: bool,
    /// Its name [default: the first that is free]
    #[arg(long = "as", value_name = "VERSION")]
    version: Option<Version>,
    /// Its P4Runtime device [default: the first that is free after the switch's own]
    #[arg(long, value_name = "ID")]
    device_id: Option<u64>,
}

struct Switch {
    address: String,
    client: Client,
    /// As it was before the command.
    status: Status,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let connect = |address: &String| {
        let client = args.client.connect(address)?;
        Ok(Switch { status: client.version_status().context(address.clone())?, client, address: address.clone() })
    };
    let switches = args.addr.iter().map(connect).collect::<anyhow::Result<Vec<_>>>()?;
    if let Action::Share { version, .. } | Action::Match { version, .. } | Action::Follow { version, .. } = &args.action
        && let Some(switch) = switches.iter().find(|switch| !switch.has(*version))
    {
        anyhow::bail!("{}: there is no version `{version}`", switch.address);
    }
    let all = |command: String| on_each(&switches, &command);
    match args.action {
        Action::Add { addition, source } => add(&switches, &addition, &source),
        Action::Operator { operator } => all(format!("version_operator {operator}")),
        Action::Share { version, share, sampling } => {
            all(format!("version_share {version} {share} {}", sampling.unwrap_or_default()))
        }
        Action::Match { version, conditions } => all(format!("version_match {version} {}", conditions.join(" "))),
        Action::ClearRules => all("version_clear_rules".into()),
        Action::InnerPorts { ports } => {
            all(ports.iter().fold("version_inner_ports".into(), |line, port| format!("{line} {port}")))
        }
        Action::Compare { fields } => all(format!("version_compare {}", fields.join(" "))),
        Action::Ignore { names } => all(format!("version_ignore {}", names.join(" "))),
        Action::ReportRate { a_second } => all(format!("version_report_rate {a_second}")),
        Action::Follow { version, state } => all(format!("version_follow {version} {state}")),
        Action::Show { json } => show(&switches, json),
        Action::Watch { seconds, paths, json } => {
            watch(switches, seconds.map(|it| Duration::from_secs(it.into())), paths, json)
        }
        Action::Promote { version, accept_loss } => {
            let command = format!("version_promote {version}{}", if accept_loss { " --accept-loss" } else { "" });
            switches.iter().try_for_each(|switch| switch.run(&format!("{command} --dry-run")).map(drop))?;
            all(command)
        }
        Action::Rollback { version } => {
            // After a command that failed part-way, only some have it.
            let having = Vec::from_iter(switches.into_iter().filter(|switch| switch.has(version)));
            ensure!(!having.is_empty(), "there is no version `{version}`");
            on_each(&having, &format!("version_rollback {version}"))
        }
    }?;
    Ok(ExitCode::SUCCESS)
}

impl Addition {
    /// Compiles here, where the program's includes are.
    pub fn send(&self, client: &Client, source: &SourceFlags) -> anyhow::Result<String> {
        self.send_as(client, &source.load(&self.program)?, self.version)
    }

    fn send_as(
        &self,
        client: &Client,
        program: &p4switch_ir::Program,
        version: Option<Version>,
    ) -> anyhow::Result<String> {
        let (version, device) =
            client.add_version(program, &Joining { version, follows: self.follow, device_id: self.device_id })?;
        let mut text = format!("added {version}, as device {device}\n");
        let status = client.version_status()?;
        status.versions.iter().filter(|it| it.name == version).try_for_each(|it| it.write_notes(&mut text))?;
        Ok(text)
    }
}

impl Switch {
    fn has(&self, version: Version) -> bool {
        self.status.versions.iter().any(|it| it.name == version.to_string())
    }

    fn run(&self, command: &str) -> anyhow::Result<String> {
        let mut outcome = Ok(String::new());
        self.client.run(vec![command.into()], |_, part| match (part, &mut outcome) {
            (Ok(part), Ok(output)) => *output += part,
            (part, _) => outcome = Err(anyhow!("{}", part.err().unwrap_or_default())),
        })?;
        outcome.context(self.address.clone())
    }

    /// Says whose the lines are, if there are several switches.
    fn print(&self, text: &str, is_alone: bool) -> anyhow::Result<()> {
        let prefix = if is_alone { String::new() } else { format!("{}: ", self.address) };
        Ok(print(format_args!("{}", String::from_iter(text.lines().map(|line| format!("{prefix}{line}\n")))))?)
    }
}

fn on_each(switches: &[Switch], command: &str) -> anyhow::Result<()> {
    for (position, switch) in switches.iter().enumerate() {
        let done = Vec::from_iter(switches[..position].iter().map(|switch| &*switch.address)).join(", ");
        let output = switch
            .run(command)
            .map_err(|error| if position > 0 { error.context(format!("done only on {done}")) } else { error });
        switch.print(&output?, switches.len() == 1)?;
    }
    Ok(())
}

fn add(switches: &[Switch], addition: &Addition, source: &SourceFlags) -> anyhow::Result<()> {
    let program = source.load(&addition.program)?;
    // Flags name a version by its number, so it must have the same everywhere.
    let version =
        addition.version.or_else(|| Version::tests().find(|&version| switches.iter().all(|it| !it.has(version))));
    let version = version.context("there is no room for another version")?;
    let mut outputs = Vec::new();
    for switch in switches {
        match addition.send_as(&switch.client, &program, Some(version)) {
            Ok(output) => outputs.push(output),
            Err(error) => {
                on_each(&switches[..outputs.len()], &format!("version_rollback {version}"))?;
                return Err(error.context(switch.address.clone()));
            }
        }
    }
    switches.iter().zip(outputs).try_for_each(|(switch, output)| switch.print(&output, switches.len() == 1))
}

fn show(switches: &[Switch], as_json: bool) -> anyhow::Result<()> {
    if as_json {
        let all =
            Vec::from_iter(switches.iter().map(|switch| json!({ "address": switch.address, "status": switch.status })));
        return Ok(print(format_args!("{}\n", json!({ "switches": all })))?);
    }
    switches.iter().try_for_each(|switch| switch.print(&switch.status.to_string(), switches.len() == 1))
}

fn watch(mut switches: Vec<Switch>, time: Option<Duration>, paths: bool, as_json: bool) -> anyhow::Result<()> {
    const COUNTS_EVERY: Duration = Duration::from_secs(1);
    let (sender, news) = mpsc::sync_channel::<(usize, anyhow::Result<(Status, Vec<DifferenceReport>)>)>(16);
    for (position, switch) in switches.iter().enumerate() {
        let (client, sender) = (switch.client.clone(), sender.clone());
        std::thread::spawn(move || {
            let ended = client.watch_versions(|status, reports| sender.send((position, Ok((status, reports)))).is_ok());
            _ = sender.send((position, Err(ended.map_or_else(Into::into, |()| anyhow!("the switch has stopped")))));
        });
    }
    let (start, is_alone, mut shown) = (Instant::now(), switches.len() == 1, vec![None::<Instant>; switches.len()]);
    while let Ok((position, update)) =
        news.recv_timeout(time.map_or(Duration::MAX, |time| time.saturating_sub(start.elapsed())))
    {
        let switch = &mut switches[position];
        let ((status, reports), mut text) = (update.context(switch.address.clone())?, String::new());
        for report in reports {
            match (as_json, paths) {
                (true, _) => writeln!(text, "{}", json!({ "address": switch.address, "difference": report })),
                (false, true) => write!(text, "{report:#}"),
                (false, false) => write!(text, "{report}"),
            }?;
        }
        if shown[position].is_none_or(|at| at.elapsed() >= COUNTS_EVERY && status != switch.status) {
            if as_json {
                writeln!(text, "{}", json!({ "address": switch.address, "status": status }))
            } else {
                write!(text, "{status}")
            }?;
            (switch.status, shown[position]) = (status, Some(Instant::now()));
        }
        switch.print(&text, is_alone || as_json)?;
        if time.is_some_and(|time| start.elapsed() >= time) {
            break;
        }
    }
    Ok(())
}
