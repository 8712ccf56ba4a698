//! A streaming call in which each request gets one response, worked on by a thread that holds locks between them. A
//! client that dies, falls silent or stops reading ends the call, and with it those locks.

use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, Streaming};

use crate::error::{Result, error};

pub(super) type Responses<Out> = ReceiverStream<Result<Out, Status>>;

pub(super) struct Conversation<In, Out> {
    requests: Receiver<In>,
    responses: mpsc::UnboundedSender<Result<Out, Status>>,
}

/// How long a client may take to read a response, or to send its first request.
pub(super) const PATIENCE: Duration = Duration::from_secs(30);

impl<In: Send + 'static, Out: Send + 'static> Conversation<In, Out> {
    /// `work` gets the first request, and returns the last response.
    pub fn hold(
        requests: Streaming<In>,
        work: impl FnOnce(In, &Self) -> Result<Out> + Send + 'static,
    ) -> Result<Responses<Out>, Status> {
        let (to_worker, from_client) = crossbeam_channel::bounded(1);
        let (from_worker, to_relay) = mpsc::unbounded_channel();
        let conversation = Self { requests: from_client, responses: from_worker };
        super::admission::spawn_long_call(move || {
            let last = conversation.next(PATIENCE).and_then(|first| work(first, &conversation));
            _ = conversation.responses.send(last.map_err(Status::from));
        })?;
        let (to_client, responses) = mpsc::channel(1);
        tokio::spawn(relay(requests, to_worker, to_relay, to_client));
        Ok(responses.into())
    }

    /// Answers the last request, and waits for the next.
    pub fn reply(&self, response: Out, patience: Duration) -> Result<In> {
        _ = self.responses.send(Ok(response));
        self.next(patience)
    }

    fn next(&self, patience: Duration) -> Result<In> {
        self.requests
            .recv_timeout(patience)
            .map_err(|_| error!(DeadlineExceeded, "the switch gave up waiting, and went on"))
    }
}

async fn relay<In, Out>(
    mut requests: Streaming<In>,
    to_worker: Sender<In>,
    mut from_worker: mpsc::UnboundedReceiver<Result<Out, Status>>,
    to_client: mpsc::Sender<Result<Out, Status>>,
) -> Option<()> {
    loop {
        let response = tokio::select! {
            request = requests.message() => {
                to_worker.try_send(request.ok()??).ok()?;
                from_worker.recv().await?
            }
            gave_up = from_worker.recv() => gave_up?,
        };
        timeout(PATIENCE, to_client.send(response)).await.ok()?.ok()?;
    }
}
