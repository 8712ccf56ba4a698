//! What clients send on their streams.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use p4runtime_proto::v1::stream_error::Details;
use p4runtime_proto::v1::stream_message_request::Update as Request;
use p4runtime_proto::v1::stream_message_response::Update as Response;
use p4runtime_proto::v1::{
    DigestListAck, DigestListAckError, MasterArbitrationUpdate, PacketOut, PacketOutError, StreamError,
    StreamMessageRequest, StreamOtherError,
};
use p4switch_runtime::Batch;
use tonic::Streaming;

use super::arbitration::Client;
use super::service::{Shared, blocking};
use crate::device::Programs;
use crate::error::{Result, error, fail};

/// Serves one stream until it ends.
pub(super) async fn serve(shared: Arc<Shared>, client: Client, mut requests: Streaming<StreamMessageRequest>) {
    while let Ok(Some(request)) = requests.message().await {
        let (outcome, details) = match request.update {
            Some(Request::Arbitration(bid)) => match arbitrate(&shared, &client, bid).await {
                Ok(()) => continue,
                Err(error) => {
                    client.dismiss(error.into());
                    break;
                }
            },
            Some(Request::Packet(mut packet)) => {
                let outcome = send_packet(&shared, &client, &packet).await;
                // The error quotes it, and errors wait in memory for a client that is slow.
                packet.payload.truncate(Batch::LONGEST_FRAME);
                (outcome, Details::PacketOut(PacketOutError { packet_out: Some(packet) }))
            }
            Some(Request::DigestAck(ack)) => {
                let outcome = acknowledge(&shared, &client, ack).await;
                (outcome, Details::DigestListAck(DigestListAckError { digest_list_ack: Some(ack) }))
            }
            Some(Request::Other(_)) => {
                (Err(error!(Unimplemented, "v1model and PSA have no stream messages of their own")), no_details())
            }
            None => (Err(error!(InvalidArgument, "the stream message is empty")), no_details()),
        };
        if let Err(error) = outcome {
            let (canonical_code, message, details) = (error.code as i32, error.message, Some(details));
            client.offer(Response::Error(StreamError { canonical_code, message, details, ..StreamError::default() }));
        }
    }
    shared.arbiter().leave(&client);
}

/// A client that closes a stream and opens the next at once may be heard in the other order, so an election id that is
/// taken gets a moment to come free.
async fn arbitrate(shared: &Shared, client: &Client, bid: MasterArbitrationUpdate) -> Result<()> {
    for _ in 0..PATIENCE / 4 {
        if !shared.arbiter().is_taken(client, &bid) {
            break;
        }
        tokio::time::sleep(PAUSE).await;
    }
    shared.arbiter().arbitrate(client, bid)
}

async fn send_packet(shared: &Shared, client: &Client, packet: &PacketOut) -> Result<()> {
    let device_id = shared.arbiter().authorize_client(client)?;
    let sender = |programs: &mut Programs| -> Result<_> {
        let version = shared.device.programs_of(programs, device_id)?.version;
        let (running, face) = shared.device.running_of(programs, device_id)?;
        Ok((version, running.faces[face].schema.clone(), running.pipeline.code.cpu_port()))
    };
    let (version, schema, port) = with_programs(shared, sender).await?;
    let (frame, switch) = (schema.frame_of(packet)?, shared.device.switch());
    let port = port.ok_or_else(|| error!(FailedPrecondition, "the switch has no CPU port; see --cpu-port"))?;
    if frame.len() > Batch::LONGEST_FRAME {
        fail!(InvalidArgument, "the packet has {} bytes, and the most is {}", frame.len(), Batch::LONGEST_FRAME);
    }
    if version.is_test() {
        let device = shared.device.clone();
        blocking(move || device.switch().inject_into(version, port, frame)).await;
        return Ok(());
    }
    // Waiting holds the client back, which is better than losing a burst of its packets.
    for _ in 0..PATIENCE {
        if switch.inject(port, frame.clone()) {
            return Ok(());
        }
        tokio::time::sleep(PAUSE).await;
    }
    shared.device.unclaimed.fetch_add(1, Relaxed);
    fail!(ResourceExhausted, "the switch is too busy to take the packet")
}

async fn acknowledge(shared: &Shared, client: &Client, ack: DigestListAck) -> Result<()> {
    let device_id = shared.arbiter().authorize_client(client)?;
    let acknowledge = |programs: &mut Programs| {
        let (running, face) = shared.device.running_of(programs, device_id)?;
        let face = &mut running.faces[face];
        face.schema.digests.get(ack.digest_id).map_err(|cause| error!(InvalidArgument, "{cause}"))?;
        face.digests.get_mut(&ack.digest_id).into_iter().for_each(|queue| queue.acknowledge(ack.list_id));
        Ok(())
    };
    with_programs(shared, acknowledge).await
}

const PAUSE: Duration = Duration::from_millis(1);
/// In pauses.
const PATIENCE: usize = 1000;

/// Waits for a long write without holding up the thread that serves every connection.
async fn with_programs<T>(shared: &Shared, work: impl FnOnce(&mut Programs) -> T) -> T {
    loop {
        if let Some(mut programs) = shared.device.programs_within(PAUSE) {
            return work(&mut programs);
        }
        tokio::task::yield_now().await;
    }
}

fn no_details() -> Details {
    Details::Other(StreamOtherError::default())
}
