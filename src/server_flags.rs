//! The flags that say where the switch listens for controllers. They are BMv2's.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use p4switch_agent::Device;
use p4switch_agent::server::{self, Server, Tls};

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:9559";
/// How long to wait for an address that a switch which was just killed may still hold.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
#[command(next_help_heading = "Controllers")]
pub struct ServerFlags {
    /// Where P4Runtime and `p4switch ctl` are served, or `none` [default: 127.0.0.1:9559]
    #[arg(long, value_name = "HOST:PORT")]
    grpc_server_addr: Option<String>,
    /// The id by which P4Runtime clients name this switch
    #[arg(long, value_name = "ID", default_value_t = 0)]
    pub device_id: u64,
    /// Serve text commands on this port of 127.0.0.1 too, without TLS, for our simple_switch_CLI
    #[arg(long, value_name = "PORT")]
    thrift_port: Option<u16>,
    /// Serve port, drop, queue and table figures for Prometheus, at /metrics, without TLS
    #[arg(long, value_name = "HOST:PORT")]
    metrics_addr: Option<String>,
    /// Serve with TLS
    #[arg(long, requires_all = ["grpc_server_cert", "grpc_server_key"])]
    grpc_server_ssl: bool,
    /// The switch's certificate
    #[arg(long, value_name = "FILE.pem", requires = "grpc_server_ssl")]
    grpc_server_cert: Option<PathBuf>,
    /// The switch's private key
    #[arg(long, value_name = "FILE.pem", requires = "grpc_server_ssl")]
    grpc_server_key: Option<PathBuf>,
    /// Refuse clients without a certificate that --grpc-server-cacert signed
    #[arg(long, requires_all = ["grpc_server_ssl", "grpc_server_cacert"])]
    grpc_server_with_client_auth: bool,
    /// The authority that signs clients' certificates
    #[arg(long, value_name = "FILE.pem", requires = "grpc_server_ssl")]
    grpc_server_cacert: Option<PathBuf>,
}

impl ServerFlags {
    /// Several switches may run with the default addresses, so a clash there is only a warning, unless the switch
    /// `needs_controller`.
    pub fn start(&self, device: &Arc<Device>, needs_controller: bool) -> anyhow::Result<Server> {
        let server = Server::new(device.clone())?;
        if let Some(address) = &self.metrics_addr {
            server.serve_metrics(
                server::bind(address, PATIENCE).with_context(|| format!("cannot listen on {address}"))?,
            )?;
        }
        if let Some(port) = self.thrift_port {
            let is_only_address = self.grpc_server_addr.as_deref() == Some("none");
            match server::bind(&format!("127.0.0.1:{port}"), if is_only_address { PATIENCE } else { Duration::ZERO }) {
                Ok(listener) => server.serve_commands(listener)?,
                Err(error) => tracing::warn!("simple_switch_CLI cannot reach this switch on port {port}: {error}"),
            }
        }
        let address = self.grpc_server_addr.as_deref().unwrap_or(DEFAULT_ADDRESS);
        if address == "none" {
            return Ok(server);
        }
        let is_optional = self.grpc_server_addr.is_none() && !needs_controller;
        match server::bind(address, PATIENCE) {
            Err(error) if is_optional && matches!(error.kind(), ErrorKind::AddrInUse | ErrorKind::AddrNotAvailable) => {
                tracing::warn!("no controller can reach this switch: {address}: {error}; see --grpc-server-addr");
            }
            bound => {
                server.serve(bound.with_context(|| format!("cannot listen on {address}"))?, self.tls().as_ref())?;
                tracing::info!("listening on {address} as device {}", self.device_id);
            }
        }
        Ok(server)
    }

    fn tls(&self) -> Option<Tls> {
        let client_authority = self.grpc_server_cacert.clone().filter(|_| self.grpc_server_with_client_auth);
        Some(Tls { certificate: self.grpc_server_cert.clone()?, key: self.grpc_server_key.clone()?, client_authority })
    }
}
