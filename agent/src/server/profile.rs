//! Profiles a live switch for `p4switch profile`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use p4runtime_proto::p4switch::{ProfileRequest, ProfileResponse};
use p4switch_runtime::Profiler;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use crate::Device;
use crate::error::{Result, error, fail};

/// The most bytes in one response.
const PART: usize = 1 << 20;

pub(super) type Parts = ReceiverStream<Result<ProfileResponse, Status>>;

/// Sampling ends early if the client goes away.
pub(super) fn serve(device: Arc<Device>, request: ProfileRequest) -> Result<Parts, Status> {
    let (parts, inbox) = tokio::sync::mpsc::channel(1);
    super::admission::spawn_long_call(move || match take(&device, request, || parts.is_closed()) {
        Ok(json) => {
            _ = json.chunks(PART).try_for_each(|part| parts.blocking_send(Ok(ProfileResponse { data: part.into() })))
        }
        Err(error) => _ = parts.blocking_send(Err(error.into())),
    })?;
    Ok(inbox.into())
}

fn take(device: &Device, request: ProfileRequest, is_abandoned: impl Fn() -> bool) -> Result<Vec<u8>> {
    let _alone = device.profiling.try_lock().ok_or_else(|| error!(Aborted, "the switch is being profiled already"))?;
    let profiler =
        Profiler::new(device.switch()).ok_or_else(|| error!(FailedPrecondition, "the switch has no program"))?;
    let (start, longest) = (Instant::now(), Duration::from_millis(request.milliseconds.into()));
    profiler.sample(|packets| packets < request.packets && start.elapsed() < longest && !is_abandoned());
    if !profiler.is_current() {
        fail!(Aborted, "the switch's program was replaced during the profile");
    }
    serde_json::to_vec(&profiler.finish()).map_err(|cause| error!(Internal, "{cause}"))
}
