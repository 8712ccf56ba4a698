//! Bounds on what clients can make a server hold: connections, and threads for long calls.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;
use tonic::transport::server::{Connected, TcpIncoming};

const MOST_CONNECTIONS: usize = 512;
const MOST_LONG_CALLS: usize = 16;

/// A client's socket, which keeps a place among those of its listener.
pub(super) struct Connection {
    pub socket: TcpStream,
    /// What was written, while it is to be sent only when an answer is needed.
    held: Option<Vec<u8>>,
    _place: OwnedSemaphorePermit,
}

/// The connections that `greet` lets in. Each has a task of its own for that, so that a silent one holds up no other.
pub(super) fn accept<T: Send + 'static, F: Future<Output = Option<T>> + Send + 'static>(
    mut incoming: TcpIncoming,
    greet: impl Fn(Connection) -> F + Send + 'static,
) -> ReceiverStream<io::Result<T>> {
    let ((accepted, connections), places) = (mpsc::channel(1), Arc::new(Semaphore::new(MOST_CONNECTIONS)));
    tokio::spawn(async move {
        while let Some(socket) = incoming.next().await {
            match (socket, places.clone().try_acquire_owned()) {
                (Ok(socket), Ok(_place)) => {
                    let (greeting, accepted) = (greet(Connection { socket, held: None, _place }), accepted.clone());
                    tokio::spawn(async move { accepted.send(Ok(greeting.await?)).await.ok() });
                }
                (Ok(_), Err(_)) => tracing::warn!("refused a client: {MOST_CONNECTIONS} connections are open already"),
                // Out of descriptors, most likely. Left to itself, tonic would try again at once, and for ever.
                (Err(_), _) => tokio::time::sleep(Duration::from_millis(100)).await,
            }
        }
    });
    ReceiverStream::new(connections)
}

/// Runs a call that may block for long on a thread of its own.
pub(super) fn spawn_long_call(work: impl FnOnce() + Send + 'static) -> Result<(), Status> {
    static PLACES: Semaphore = Semaphore::const_new(MOST_LONG_CALLS);
    let refusal = |_| Status::resource_exhausted(format!("{MOST_LONG_CALLS} transfers and profiles are open already"));
    let place = PLACES.try_acquire().map_err(refusal)?;
    std::thread::Builder::new().name("long call".into()).spawn(move || (work(), drop(place)))?;
    Ok(())
}

impl Connection {
    pub fn hold_back(&mut self) {
        self.held = Some(Vec::new());
    }

    pub async fn let_go(&mut self) -> io::Result<()> {
        self.socket.write_all(&self.held.take().unwrap_or_default()).await
    }
}

impl AsyncRead for Connection {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let Self { socket, held, .. } = self.get_mut();
        while let Some(held) = held.as_mut().filter(|held| !held.is_empty()) {
            let sent = ready!(Pin::new(&mut *socket).poll_write(context, held))?;
            held.drain(..sent);
        }
        Pin::new(socket).poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let Self { socket, held, .. } = self.get_mut();
        match held {
            Some(held) => Poll::Ready(io::Write::write(held, bytes)),
            None => Pin::new(socket).poll_write(context, bytes),
        }
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}

impl Connected for Connection {
    type ConnectInfo = ();

    fn connect_info(&self) {}
}
