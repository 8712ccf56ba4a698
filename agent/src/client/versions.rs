//! The operator's calls for test versions.

use p4runtime_proto::p4switch::{AddVersionRequest, WatchVersionsRequest};
use p4switch_ir::Program;
use tonic::Status as CallStatus;

use super::Client;
use crate::error::{Result, error};
use crate::{DifferenceReport, Joining, Status};

impl Client {
    /// Returns the version's name and its device id.
    pub fn add_version(&self, program: &Program, joining: &Joining) -> Result<(String, u64)> {
        let version = joining.version.map(|version| version.to_string()).unwrap_or_default();
        let request = AddVersionRequest {
            program: program.to_bin(),
            version,
            follow: joining.follows,
            device_id: joining.device_id,
        };
        let added = self.call(self.control.clone().add_version(request))?.into_inner();
        Ok((added.version, added.device_id))
    }

    pub fn version_status(&self) -> Result<Status> {
        let mut first = None;
        self.watch_versions(|status, _| first.replace(status).is_some())?;
        first.ok_or_else(|| error!(Unavailable, "the switch at {} has stopped", self.address))
    }

    /// Gives `take` the counts at once, and then again with each batch of new reports, until it returns false.
    pub fn watch_versions(&self, mut take: impl FnMut(Status, Vec<DifferenceReport>) -> bool) -> Result<()> {
        let unreadable =
            |cause: serde_json::Error| CallStatus::data_loss(format!("cannot read the switch's report: {cause}"));
        self.call(async {
            let mut control = self.control.clone().max_decoding_message_size(crate::server::LARGEST_MESSAGE);
            let mut responses = control.watch_versions(WatchVersionsRequest {}).await?.into_inner();
            while let Some(response) = responses.message().await? {
                let reports = response.differences.iter().map(|report| serde_json::from_str(report));
                let reports = reports.collect::<Result<_, _>>().map_err(unreadable)?;
                if !take(serde_json::from_str(&response.status).map_err(unreadable)?, reports) {
                    break;
                }
            }
            Ok(())
        })
    }
}
