//! The service behind `p4switch ctl`.

use std::sync::Arc;

use p4runtime_proto::p4switch::control_server::Control;
use p4runtime_proto::p4switch::*;
use tonic::{Request, Response, Status, Streaming};

use super::conversation::{Conversation, Responses};
use super::{profile, transfer};
use crate::error::{Result, error};
use crate::p4runtime::{blocking, read_device_config};
use crate::{Device, Joining, commands};

/// The most output in one response.
const PART: usize = 1 << 20;

pub(super) struct Service(pub Arc<Device>);

#[tonic::async_trait]
impl Control for Service {
    type RunStream = tokio_stream::wrappers::ReceiverStream<Result<RunResponse, Status>>;

    async fn run(&self, request: Request<RunRequest>) -> Result<Response<Self::RunStream>, Status> {
        let (responses, inbox) = tokio::sync::mpsc::channel(1);
        let mut work = (self.0.clone(), (0..).zip(request.into_inner().commands));
        tokio::spawn(async move {
            loop {
                let outcomes;
                (outcomes, work) = blocking(move || (run_some(&work.0, &mut work.1), work)).await;
                if outcomes.is_empty() {
                    return;
                }
                for outcomes in in_parts(outcomes) {
                    if responses.send(Ok(RunResponse { outcomes })).await.is_err() {
                        return;
                    }
                }
            }
        });
        Ok(Response::new(inbox.into()))
    }

    async fn complete(&self, request: Request<CompleteRequest>) -> Result<Response<CompleteResponse>, Status> {
        let (device, line) = (self.0.clone(), request.into_inner().line);
        let complete = move || commands::complete(device.programs().target().ok().map(|it| &it.pipeline), &line);
        Ok(CompleteResponse { words: blocking(complete).await }.into())
    }

    async fn reload(&self, request: Request<ReloadRequest>) -> Result<Response<ReloadResponse>, Status> {
        let (device, ReloadRequest { program, save_only, terms }) = (self.0.clone(), request.into_inner());
        let reload = move || -> Result<_> {
            let program = read_device_config(&program)?;
            if !save_only {
                return Ok(Some(device.reload_program(program, &terms.unwrap_or_default().into())?.into()));
            }
            let loaded = device.prepare(program, None)?;
            device.programs().saved = Some(loaded);
            Ok(None)
        };
        Ok(ReloadResponse { report: blocking(reload).await? }.into())
    }

    async fn add_version(&self, request: Request<AddVersionRequest>) -> Result<Response<AddVersionResponse>, Status> {
        let (device, AddVersionRequest { program, version, follow, device_id }) =
            (self.0.clone(), request.into_inner());
        let version = (!version.is_empty())
            .then(|| version.parse())
            .transpose()
            .map_err(|cause| error!(InvalidArgument, "{cause}"))?;
        let add =
            move || device.add_version(read_device_config(&program)?, &Joining { version, follows: follow, device_id });
        let (version, device_id) = blocking(add).await?;
        Ok(AddVersionResponse { version: version.to_string(), device_id }.into())
    }

    type WatchVersionsStream = tokio_stream::wrappers::ReceiverStream<Result<WatchVersionsResponse, Status>>;

    async fn watch_versions(
        &self,
        _: Request<WatchVersionsRequest>,
    ) -> Result<Response<Self::WatchVersionsStream>, Status> {
        let (responses, inbox) = tokio::sync::mpsc::channel(1);
        tokio::spawn(super::versions::watch(self.0.clone(), responses));
        Ok(Response::new(inbox.into()))
    }

    type ProfileStream = profile::Parts;

    async fn profile(&self, request: Request<ProfileRequest>) -> Result<Response<Self::ProfileStream>, Status> {
        Ok(profile::serve(self.0.clone(), request.into_inner())?.into())
    }

    type ExportStream = Responses<ExportResponse>;

    async fn export(&self, request: Request<Streaming<ExportRequest>>) -> Result<Response<Self::ExportStream>, Status> {
        let device = self.0.clone();
        Ok(Conversation::hold(request.into_inner(), move |first, call| transfer::export(&device, first, call))?.into())
    }

    type ImportStream = Responses<ImportResponse>;

    async fn import(&self, request: Request<Streaming<ImportRequest>>) -> Result<Response<Self::ImportStream>, Status> {
        let device = self.0.clone();
        Ok(Conversation::hold(request.into_inner(), move |first, call| transfer::import(&device, first, call))?.into())
    }
}

/// Runs commands until they have printed a part's worth.
fn run_some(device: &Device, commands: &mut impl Iterator<Item = (u32, String)>) -> Vec<Outcome> {
    let (mut outcomes, mut printed) = (Vec::new(), 0);
    while printed < PART
        && let Some((command, line)) = commands.next()
    {
        let outcome = match device.run_command(&line) {
            Ok(output) => Outcome { command, output, error: String::new() },
            Err(error) => {
                Outcome { command, output: String::new(), error: crate::entries::explain(error, &line).message }
            }
        };
        printed += outcome.output.len() + outcome.error.len() + size_of::<Outcome>();
        outcomes.push(outcome);
    }
    outcomes
}

/// Only the last outcome can be longer than a part.
fn in_parts(mut outcomes: Vec<Outcome>) -> Vec<Vec<Outcome>> {
    let mut later = Vec::new();
    while let Some(last) = outcomes.last_mut().filter(|last| last.output.len() > PART) {
        let output = last.output.split_off(last.output.ceil_char_boundary(last.output.len() - PART));
        later.push(vec![Outcome { command: last.command, output, error: String::new() }]);
    }
    later.into_iter().chain([outcomes]).rev().collect()
}
