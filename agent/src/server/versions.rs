//! Streams a trial's counts and differences to the operator.

use std::sync::Arc;
use std::time::Duration;

use p4runtime_proto::p4switch::WatchVersionsResponse;
use tokio::sync::mpsc::Sender;
use tonic::Status;

use crate::Device;
use crate::error::Result;
use crate::p4runtime::blocking;

const PERIOD: Duration = Duration::from_millis(100);
/// Keeps a response below clients' limit of 4 MB, unless one report alone is larger.
const MOST_BYTES: usize = 1 << 20;

/// Runs until the client is gone. One that is slow misses reports, and holds nothing up.
pub(super) async fn watch(watched: Arc<Device>, responses: Sender<Result<WatchVersionsResponse, Status>>) {
    let mut seen = watched.differences_after(u64::MAX).1;
    loop {
        let device = watched.clone();
        let news;
        (news, seen) = blocking(move || gather(&device, seen)).await;
        for response in news {
            let is_last = response.is_err();
            if responses.send(response).await.is_err() || is_last {
                return;
            }
        }
        tokio::time::sleep(PERIOD).await;
    }
}

fn gather(device: &Device, seen: u64) -> (Vec<Result<WatchVersionsResponse, Status>>, u64) {
    let (reports, seen) = device.differences_after(seen);
    let status = match device.version_status() {
        Ok(status) => serde_json::json!(status).to_string(),
        Err(error) => return (vec![Err(error.into())], seen),
    };
    let (mut batches, mut bytes) = (vec![Vec::new()], 0);
    for report in reports.iter().map(|report| serde_json::json!(report).to_string()) {
        bytes += report.len();
        match batches.last_mut() {
            Some(batch) if bytes <= MOST_BYTES => batch.push(report),
            _ => {
                bytes = report.len();
                batches.push(vec![report]);
            }
        }
    }
    (
        batches
            .into_iter()
            .map(|differences| Ok(WatchVersionsResponse { status: status.clone(), differences }))
            .collect(),
        seen,
    )
}
