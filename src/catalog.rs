//! `p4switch catalog`: serves a folder of modules to `p4switch merge --server`.

use std::ffi::OsString;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::time::Duration;

use anyhow::Context;
use p4switch_agent::catalog::{Catalog, CatalogServer, Limits};
use p4switch_agent::server::{self, Tls};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::source_flags::PreprocessorFlags;

/// Serve a folder of modules, for `merge --server` to list and to merge by name
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  p4switch catalog modules\n  \
    p4switch catalog modules --vendor --addr 0.0.0.0:9560 --tls-cert server.pem --tls-key server.key")]
pub struct Args {
    /// Its modules are the programs NAME.p4, NAME/main.p4 and NAME/program.p4
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Give out only compiled programs and their P4Info: no text, comment or path of the modules
    #[arg(long)]
    vendor: bool,
    /// Where to listen
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:9560")]
    addr: String,
    /// Serve with TLS, under this certificate
    #[arg(long, value_name = "FILE.pem", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key
    #[arg(long, value_name = "FILE.pem", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Refuse clients without a certificate that this authority signed
    #[arg(long, value_name = "FILE.pem", requires = "tls_cert")]
    tls_client_ca: Option<PathBuf>,
    /// Refuse larger requests
    #[arg(long, value_name = "BYTES", default_value_t = 1 << 20)]
    size_limit: usize,
    /// End a merge that takes longer
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    time_limit: Duration,
    #[command(flatten)]
    preprocessor: PreprocessorFlags,
    /// Answer one request from standard input. The server runs itself so, for each merge
    #[arg(long, hide = true)]
    answer: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    if args.answer {
        return answer(&args);
    }
    let catalog = Catalog::open(&args.folder, args.preprocessor.options(), args.vendor)?;
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    let own: Vec<OsString> = std::env::args_os().skip(1).collect();
    let program = std::env::current_exe()?;
    let worker = Box::new(move || {
        let mut command = Command::new(&program);
        command.arg("catalog").arg("--answer").args(own.iter().skip(1));
        command
    });
    let listener =
        server::bind(&args.addr, Duration::ZERO).with_context(|| format!("cannot listen on {}", args.addr))?;
    let address = listener.local_addr()?;
    let identity = args.tls_cert.zip(args.tls_key);
    let tls = identity.map(|(certificate, key)| Tls { certificate, key, client_authority: args.tls_client_ca });
    let limits = Limits { request_bytes: args.size_limit, time: args.time_limit };
    let _server = CatalogServer::start(&catalog, worker, limits, listener, tls.as_ref())?;
    crate::print(format_args!("serving {} on {address}\n", catalog.names().collect::<Vec<_>>().join(", ")))?;
    signals.forever().next();
    Ok(ExitCode::SUCCESS)
}

fn answer(args: &Args) -> anyhow::Result<ExitCode> {
    // From within the folder, messages name a module's file and not where the server keeps it.
    let mut options = args.preprocessor.options();
    options.include_dirs = options.include_dirs.iter().map(std::path::absolute).collect::<Result<_, _>>()?;
    std::env::set_current_dir(&args.folder)?;
    let mut request = Vec::new();
    std::io::stdin().read_to_end(&mut request)?;
    std::io::stdout().write_all(&Catalog::open(".".as_ref(), options, args.vendor)?.answer(&request))?;
    Ok(ExitCode::SUCCESS)
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or_else(|| "expected a number of seconds from 0.001 to 86400".into())
}
