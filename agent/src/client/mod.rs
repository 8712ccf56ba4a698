//! Talks to a live switch, as `p4switch ctl` does.

mod catalog;
mod transfer;
mod versions;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use p4runtime_proto::p4switch::control_client::ControlClient;
use p4runtime_proto::p4switch::{CompleteRequest, ProfileRequest, ReloadRequest, RunRequest};
use p4switch_ir::Program;
use p4switch_ir::profiling::Profile;
use tokio::runtime::Runtime;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Status};

use crate::error::{Error, Result, error};
use crate::server::{describe, read_pem};
use crate::{Report, Terms};
pub use catalog::CatalogClient;
pub use transfer::{Migrated, Migration};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct Client<Stub = ControlClient<Channel>> {
    runtime: Arc<Runtime>,
    control: Stub,
    /// What is at the other end, for errors.
    peer: &'static str,
    address: String,
}

/// PEM files.
#[derive(Clone, Debug)]
pub struct Tls {
    /// What signed the switch's certificate.
    pub authority: PathBuf,
    /// Our own certificate and its key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

impl Client {
    pub fn connect(address: &str, tls: Option<&Tls>) -> Result<Self> {
        Self::open("switch", address, tls, ControlClient::new)
    }

    /// Runs commands in order. `report` gets each one's position with its output, perhaps in parts, or with why it failed.
    pub fn run(&self, commands: Vec<String>, mut report: impl FnMut(usize, Result<&str, &str>)) -> Result<()> {
        self.call(async {
            let mut responses = self.control.clone().run(RunRequest { commands }).await?.into_inner();
            while let Some(response) = responses.message().await? {
                for it in response.outcomes {
                    report(it.command as usize, if it.error.is_empty() { Ok(&it.output) } else { Err(&it.error) });
                }
            }
            Ok(())
        })
    }

    /// The words that could replace the last one of `line`. Where a value is due, the one word is a hint in angle brackets.
    pub fn complete(&self, line: &str) -> Result<Vec<String>> {
        Ok(self.call(self.control.clone().complete(CompleteRequest { line: line.into() }))?.into_inner().words)
    }

    /// Swaps the program between two packets and keeps its state, unless the report says that it did not.
    pub fn reload(&self, program: &Program, terms: Terms) -> Result<Report> {
        let request = ReloadRequest { program: program.to_bin(), save_only: false, terms: Some(terms.into()) };
        Ok(self.call(self.control.clone().reload(request))?.into_inner().report.unwrap_or_default().into())
    }

    /// Makes a program ready beside the one that runs. Commands then go to it, and `swap_configs` lets it take over.
    pub fn save(&self, program: &Program) -> Result<()> {
        let request = ReloadRequest { program: program.to_bin(), save_only: true, terms: None };
        self.call(self.control.clone().reload(request)).map(drop)
    }

    /// Samples the switch's packets for a time, or until there have been so many.
    pub fn profile(&self, longest: Duration, packets: u64) -> Result<Profile> {
        let request = ProfileRequest { milliseconds: longest.as_millis().try_into().unwrap_or(u32::MAX), packets };
        let json: Vec<u8> = self.call(async {
            let (mut parts, mut json) = (self.control.clone().profile(request).await?.into_inner(), Vec::new());
            while let Some(part) = parts.message().await? {
                json.extend(part.data);
            }
            Ok(json)
        })?;
        serde_json::from_slice(&json).map_err(|cause| error!(DataLoss, "the switch's profile cannot be read: {cause}"))
    }
}

impl<Stub> Client<Stub> {
    fn open(peer: &'static str, address: &str, tls: Option<&Tls>, stub: fn(Channel) -> Stub) -> Result<Self> {
        let unreachable = |cause| error!(Unavailable, "cannot reach a {peer} at {address}: {}", describe(&cause));
        let scheme = if tls.is_some() { "https" } else { "http" };
        let mut endpoint = Endpoint::from_shared(format!("{scheme}://{address}")).map_err(unreachable)?;
        if let Some(Tls { authority, identity }) = tls {
            let mut config =
                ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read_pem(authority, "CERTIFICATE")?));
            if let Some((certificate, key)) = identity {
                config = config
                    .identity(Identity::from_pem(read_pem(certificate, "CERTIFICATE")?, read_pem(key, "PRIVATE KEY")?));
            }
            endpoint = endpoint.tls_config(config.timeout(CONNECT_TIMEOUT)).map_err(unreachable)?;
        }
        // Pings find out a peer that takes the connection and is no switch, or has stopped.
        let endpoint = endpoint.connect_timeout(CONNECT_TIMEOUT).http2_keep_alive_interval(CONNECT_TIMEOUT);
        // Its own thread answers the switch while this one waits for another switch, a file or the operator.
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let channel =
            runtime.block_on(endpoint.keep_alive_timeout(2 * CONNECT_TIMEOUT).connect()).map_err(unreachable)?;
        Ok(Self { runtime: runtime.into(), control: stub(channel), peer, address: address.into() })
    }

    fn call<T>(&self, call: impl Future<Output = Result<T, Status>>) -> Result<T> {
        let Self { peer, address, .. } = self;
        self.runtime.block_on(call).map_err(|status| match status.code() {
            Code::Unimplemented => error!(Unavailable, "what listens at {address} is not a {peer} of p4switch"),
            _ if std::error::Error::source(&status).is_some() => {
                error!(
                    Unavailable,
                    "lost the {peer} at {address}: {} (does it want TLS, or a certificate?)",
                    describe(&status)
                )
            }
            code => Error { code, message: status.message().into() },
        })
    }
}
