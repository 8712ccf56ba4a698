//! Serves a device over gRPC: P4Runtime, and the text commands that `p4switch ctl` sends.

mod admission;
mod control;
mod conversation;
mod metrics;
mod profile;
mod tls;
mod transfer;
mod versions;

use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use p4runtime_proto::p4switch::control_server::ControlServer;
use p4runtime_proto::v1::p4_runtime_server::P4RuntimeServer;
use tokio::runtime::Runtime;
use tonic::service::Routes;
use tonic::transport;
use tonic::transport::server::TcpIncoming;

use crate::error::Result;
use crate::{Device, p4runtime};
pub use tls::Tls;
pub(crate) use tls::read_pem;

/// The largest request: a program, or some 400,000 updates.
pub(crate) const LARGEST_MESSAGE: usize = 64 << 20;
/// The calls that one connection may have open, which bounds what a client that stalls can hold.
const MOST_CALLS: u32 = 128;
/// How long a client may be silent before the kernel asks whether it is still there.
const KEEPALIVE: Duration = Duration::from_secs(20);

/// Dropping it closes every connection.
pub struct Server {
    runtime: Runtime,
    device: Arc<Device>,
    p4runtime: P4RuntimeServer<p4runtime::Service>,
}

impl Server {
    /// It listens nowhere yet.
    pub fn new(device: Arc<Device>) -> Result<Self> {
        let runtime = runtime()?;
        let p4runtime = P4RuntimeServer::new(p4runtime::Service::start(device.clone())?);
        Ok(Self { runtime, device, p4runtime: p4runtime.max_decoding_message_size(LARGEST_MESSAGE) })
    }

    /// Serves P4Runtime and text commands.
    pub fn serve(&self, listener: TcpListener, tls: Option<&Tls>) -> Result<()> {
        let address = listener.local_addr()?;
        if tls.is_none() && !address.ip().is_loopback() {
            tracing::warn!("listening on {address} without TLS: whoever can reach it controls the switch");
        }
        spawn(&self.runtime, listener, self.commands().add_service(self.p4runtime.clone()), tls, Default::default())
    }

    /// Serves only text commands.
    pub fn serve_commands(&self, listener: TcpListener) -> Result<()> {
        spawn(&self.runtime, listener, self.commands(), None, Default::default())
    }

    /// Serves `/metrics` over plain HTTP.
    pub fn serve_metrics(&self, listener: TcpListener) -> Result<()> {
        let routes = metrics::router(self.device.clone()).into();
        spawn(&self.runtime, listener, routes, None, transport::Server::builder().accept_http1(true))
    }

    fn commands(&self) -> Routes {
        Routes::new(
            ControlServer::new(control::Service(self.device.clone())).max_decoding_message_size(LARGEST_MESSAGE),
        )
    }
}

pub(crate) fn runtime() -> io::Result<Runtime> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.worker_threads(1).max_blocking_threads(8).thread_name("grpc").enable_all().build()
}

/// Serves `routes` until the runtime is dropped.
pub(crate) fn spawn(
    runtime: &Runtime,
    listener: TcpListener,
    routes: Routes,
    tls: Option<&Tls>,
    settings: transport::Server,
) -> Result<()> {
    let _entered = runtime.enter();
    let address = listener.local_addr()?;
    listener.set_nonblocking(true)?;
    let incoming = TcpIncoming::from(tokio::net::TcpListener::from_std(listener)?).with_nodelay(Some(true));
    let incoming = incoming.with_keepalive(Some(KEEPALIVE)).with_keepalive_interval(Some(KEEPALIVE / 4));
    let router = settings.max_concurrent_streams(MOST_CALLS).add_routes(routes);
    let report = move |error| tracing::error!("stopped serving {address}: {}", describe(&error));
    match tls.map(|tls| tls.acceptor()).transpose()? {
        Some(acceptor) => {
            let connections = admission::accept(incoming, move |it| tls::handshake(acceptor.clone(), it));
            tokio::spawn(async move { router.serve_with_incoming(connections).await.map_err(report) })
        }
        None => {
            let connections = admission::accept(incoming, |it| std::future::ready(Some(it)));
            tokio::spawn(async move { router.serve_with_incoming(connections).await.map_err(report) })
        }
    };
    Ok(())
}

/// The innermost cause, since tonic's own words say only "transport error".
pub(crate) fn describe(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source()).last().map(ToString::to_string).unwrap_or_default()
}

/// Binds an address, and waits a moment for it if it is taken: a switch that was killed keeps its sockets until the
/// kernel has closed its ports.
pub fn bind(address: &str, patience: Duration) -> io::Result<TcpListener> {
    const PAUSE: Duration = Duration::from_millis(10);
    for _ in 0..patience.as_millis() / PAUSE.as_millis() {
        match TcpListener::bind(address) {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => std::thread::sleep(PAUSE),
            bound => return bound,
        }
    }
    TcpListener::bind(address)
}
