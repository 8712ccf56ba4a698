//! The switch itself: forwards between interfaces until it is told to stop.

use std::fmt::Write;
use std::fs::File;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Context;
use p4switch_agent::{Device, Terms};
use p4switch_runtime::Statistics;
use p4switch_runtime::ports::Io;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::engine_flags::EngineFlags;
use crate::logging::LogFlags;
use crate::program_flags::ProgramFlags;
use crate::server_flags::ServerFlags;
use crate::terms_flags::{self, TermsFlags};
use crate::watch::Watcher;

#[derive(clap::Args)]
#[group(id = "switch")]
pub struct Args {
    /// P4_16 source, BMv2 JSON or a compiled program; with none, the switch waits for a controller
    program: Option<PathBuf>,
    /// Make an interface a port; those without a number count from 0
    #[arg(short, long = "iface", value_name = "[PORT@]NAME", value_parser = interface)]
    interfaces: Vec<(Option<u32>, String)>,
    /// How frames get to and from interfaces
    #[arg(long, value_enum, default_value_t = IoName::Packet)]
    io: IoName,
    /// Record each port in DIR, as NAME_in.pcap and NAME_out.pcap
    #[arg(long, value_name = "DIR")]
    pcap: Option<PathBuf>,
    /// Start with the state in this snapshot
    #[arg(long, value_name = "FILE", requires = "program")]
    restore: Option<PathBuf>,
    /// Reload whenever the program, or a file that it includes, is saved
    #[arg(long, requires = "program")]
    watch: bool,
    /// Print the final counts as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    loading: ProgramFlags,
    #[command(flatten)]
    engine: EngineFlags,
    #[command(flatten)]
    server: ServerFlags,
    #[command(flatten)]
    terms: TermsFlags,
    #[command(flatten)]
    pub log: LogFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum IoName {
    /// AF_PACKET, on any interface
    Packet,
    /// AF_XDP, on interfaces whose senders leave no offloads
    Xdp,
    /// io_uring, on TAP devices, which are made if need be
    Uring,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut options = args.engine.device_options()?;
    (options.id, options.pcap) = (args.server.device_id, args.pcap);
    options.io = match args.io {
        IoName::Packet => Io::Packet,
        IoName::Xdp => Io::Xdp,
        IoName::Uring => Io::Uring,
    };
    let device = Arc::new(Device::new(args.engine.switch()?, options));
    args.log.trace().into_iter().for_each(|trace| device.switch().set_trace(Some(trace)));
    let mut watcher = args.program.as_deref().filter(|_| args.watch).map(|path| args.loading.source.watcher(path));
    match &args.program {
        Some(path) => {
            let _progress = crate::progress::waiting("Loading");
            device.load(args.loading.read(path)?, &args.loading.entries)?
        }
        None if args.loading.entries.is_empty() => {}
        None => crate::misuse("--entries needs a PROGRAM"),
    }
    watcher.iter_mut().for_each(Watcher::follow);
    let mut terms = args.terms.terms(false);
    if let Some(path) = &args.restore {
        let mut file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
        terms_flags::check(&device.restore(&mut file, terms.clone()).with_context(|| path.display().to_string())?)?;
        terms.renames.clear();
    }
    device.add_ports(&number(&args.interfaces))?;
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    device.switch().start();
    // Last, since launchers take a port that listens to mean that the switch forwards.
    let server = args.server.start(&device, args.program.is_none())?;
    if args.program.is_none() {
        tracing::info!("waiting for a controller to send a program");
    }
    if let Some((watcher, path)) = watcher.zip(args.program) {
        let device = device.clone();
        let reload = move |terms: &Terms| terms_flags::check(&device.reload_program(args.loading.read(&path)?, terms)?);
        std::thread::spawn(move || watcher.run(terms, reload));
    }

    signals.forever().next();
    drop(server);
    let statistics = device.shut_down();
    crate::print(format_args!("{}", if args.json { as_json(&statistics) } else { as_text(&statistics) }))?;
    Ok(ExitCode::SUCCESS)
}

fn interface(text: &str) -> Result<(Option<u32>, String), String> {
    match text.split_once('@') {
        None => Ok((None, text.into())),
        Some((port, name)) => {
            Ok((Some(port.parse().map_err(|_| format!("`{port}` is not a port number"))?), name.into()))
        }
    }
}

/// An interface without a number takes the lowest that no other has.
fn number(interfaces: &[(Option<u32>, String)]) -> Vec<(u32, &str)> {
    let mut free = (0..).filter(|&port| interfaces.iter().all(|(given, _)| *given != Some(port)));
    interfaces.iter().filter_map(|(port, name)| Some((port.or_else(|| free.next())?, name.as_str()))).collect()
}

fn as_text(statistics: &Statistics) -> String {
    let mut text = String::new();
    for port in &statistics.ports {
        let (received, sent) = (port.received, port.sent);
        let _ = writeln!(
            text,
            "port {} ({}): received {} packets, {} bytes; sent {} packets, {} bytes",
            port.number, port.name, received.packets, received.bytes, sent.packets, sent.bytes
        );
    }
    let _ = writeln!(text, "dropped {} packets", statistics.drops.total());
    statistics.drops.iter().for_each(|(reason, count)| _ = writeln!(text, "  {}: {count}", reason.name()));
    text
}

fn as_json(statistics: &Statistics) -> String {
    let ports = statistics.ports.iter().map(|port| {
        let [received, sent] =
            [port.received, port.sent].map(|it| serde_json::json!({ "packets": it.packets, "bytes": it.bytes }));
        serde_json::json!({ "port": port.number, "name": port.name, "received": received, "sent": sent })
    });
    let drops: serde_json::Map<_, _> =
        statistics.drops.iter().map(|(reason, count)| (reason.name().into(), count.into())).collect();
    format!("{}\n", serde_json::json!({ "ports": Vec::from_iter(ports), "drops": drops }))
}
