//! Serves a catalogue over gRPC. Each merge is a process of its own, so that it can be ended when its time is up.

use std::io::{self, Read, Write};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use p4runtime_proto::p4switch::catalog_server;
use p4runtime_proto::p4switch::{ListRequest, ListResponse, MergeRequest, MergeResponse};
use prost::Message;
use tokio::runtime::Runtime;
use tokio::sync::Semaphore;
use tonic::service::Routes;
use tonic::{Request, Response, Status};

use super::Catalog;
use crate::error::Result;
use crate::server::{self, Tls};

/// Others wait their turn.
const MERGES_AT_ONCE: usize = 2;
/// How long a client may take to send its request and to wait for its turn.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone, Copy)]
pub struct Limits {
    pub request_bytes: usize,
    pub time: Duration,
}

/// Makes a command that reads a request on standard input, and writes [its answer](Catalog::answer) on standard output.
pub type Worker = Box<dyn Fn() -> Command + Send + Sync>;

/// Dropping it closes every connection.
pub struct CatalogServer {
    _runtime: Runtime,
}

struct Service {
    listing: ListResponse,
    worker: Worker,
    time_limit: Duration,
    turns: Arc<Semaphore>,
}

impl CatalogServer {
    pub fn start(
        catalog: &Catalog,
        worker: Worker,
        limits: Limits,
        listener: TcpListener,
        tls: Option<&Tls>,
    ) -> Result<Self> {
        let address = listener.local_addr()?;
        if tls.is_none() && !address.ip().is_loopback() {
            tracing::warn!("listening on {address} without TLS: whoever is on the way can read all source that passes");
        }
        let listing = ListResponse { modules: catalog.names().map(String::from).collect(), vendor: catalog.is_vendor };
        let service =
            Service { listing, worker, time_limit: limits.time, turns: Semaphore::new(MERGES_AT_ONCE).into() };
        let service = catalog_server::CatalogServer::new(service).max_decoding_message_size(limits.request_bytes);
        let runtime = server::runtime()?;
        let settings = tonic::transport::Server::builder().timeout(limits.time + PATIENCE);
        server::spawn(&runtime, listener, Routes::new(service), tls, settings)?;
        Ok(Self { _runtime: runtime })
    }
}

#[tonic::async_trait]
impl catalog_server::Catalog for Service {
    async fn list(&self, _: Request<ListRequest>) -> Result<Response<ListResponse>, Status> {
        Ok(Response::new(self.listing.clone()))
    }

    async fn merge(&self, request: Request<MergeRequest>) -> Result<Response<MergeResponse>, Status> {
        let turn =
            self.turns.clone().acquire_owned().await.map_err(|_| Status::unavailable("the server is stopping"))?;
        let (command, request, limit) = ((self.worker)(), request.into_inner().encode_to_vec(), self.time_limit);
        let work = tokio::task::spawn_blocking(move || (run(command, &request, limit), turn).0);
        let failed = |cause: &dyn std::fmt::Display| {
            tracing::error!("a merge failed: {cause}");
            Status::internal("the server could not finish this merge")
        };
        match work.await.map_err(|cause| failed(&cause))?.map_err(|cause| failed(&cause))? {
            Some(answer) => MergeResponse::decode(&*answer).map(Response::new).map_err(|cause| failed(&cause)),
            None => {
                Err(Status::deadline_exceeded(format!("the merge took longer than the server's limit of {limit:?}")))
            }
        }
    }
}

/// What the command writes, unless it takes too long.
fn run(mut command: Command, input: &[u8], limit: Duration) -> io::Result<Option<Vec<u8>>> {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let (mut stdin, mut stdout) = child.stdin.take().zip(child.stdout.take()).ok_or(io::ErrorKind::BrokenPipe)?;
    std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel();
        scope.spawn(move || {
            let (mut output, sent) = (Vec::new(), stdin.write_all(input));
            drop(stdin);
            sender.send(sent.and_then(|()| stdout.read_to_end(&mut output)).map(|_| output))
        });
        let Ok(output) = receiver.recv_timeout(limit) else {
            child.kill()?;
            return child.wait().map(|_| None);
        };
        match child.wait()? {
            status if status.success() => output.map(Some),
            status => Err(io::Error::other(status.to_string())),
        }
    })
}
