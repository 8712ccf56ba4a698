//! The six calls of P4Runtime.

use std::io;
use std::sync::Arc;

use p4runtime_proto::v1::get_forwarding_pipeline_config_request::ResponseType;
use p4runtime_proto::v1::p4_runtime_server::P4Runtime;
use p4runtime_proto::v1::set_forwarding_pipeline_config_request::Action;
use p4runtime_proto::v1::write_request::Atomicity;
use p4runtime_proto::v1::*;
use p4switch_ir::Program;
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::arbitration::{Arbiter, Client, role_name};
use super::entities::Page;
use super::schema::Schema;
use super::{Face, Loaded, notifier, read_device_config, status, stream};
use crate::Device;
use crate::device::Programs;
use crate::error::{Result, error, fail};

pub(crate) struct Service(Arc<Shared>);

pub(super) struct Shared {
    pub device: Arc<Device>,
    /// Taken after the device's programs, when both are.
    arbiter: Mutex<Arbiter>,
}

type Answer<T> = Result<Response<T>, Status>;

impl Service {
    pub fn start(device: Arc<Device>) -> io::Result<Self> {
        let shared = Arc::new(Shared { arbiter: Mutex::new(Arbiter::new(device.options.id)), device });
        let weak = Arc::downgrade(&shared);
        std::thread::Builder::new().name("notifier".into()).spawn(move || notifier::run(&weak))?;
        Ok(Self(shared))
    }
}

/// Runs work that takes a lock or much time away from the thread that serves connections.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await {
        Ok(result) => result,
        Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
        // The server is shutting down, and will drop this call.
        Err(_) => std::future::pending().await,
    }
}

#[tonic::async_trait]
impl P4Runtime for Service {
    type ReadStream = ReceiverStream<Result<ReadResponse, Status>>;
    type StreamChannelStream = ReceiverStream<Result<StreamMessageResponse, Status>>;

    async fn capabilities(&self, _: Request<CapabilitiesRequest>) -> Answer<CapabilitiesResponse> {
        Ok(CapabilitiesResponse { p4runtime_api_version: p4runtime_proto::API_VERSION.into(), experimental: None }
            .into())
    }

    async fn stream_channel(
        &self,
        requests: Request<Streaming<StreamMessageRequest>>,
    ) -> Answer<Self::StreamChannelStream> {
        let (client, inbox) = Client::new();
        tokio::spawn(stream::serve(self.0.clone(), client, requests.into_inner()));
        Ok(ReceiverStream::new(inbox).into())
    }

    async fn set_forwarding_pipeline_config(
        &self,
        request: Request<SetForwardingPipelineConfigRequest>,
    ) -> Answer<SetForwardingPipelineConfigResponse> {
        let shared = self.0.clone();
        blocking(move || shared.set_config(request.into_inner())).await?;
        Ok(SetForwardingPipelineConfigResponse {}.into())
    }

    async fn get_forwarding_pipeline_config(
        &self,
        request: Request<GetForwardingPipelineConfigRequest>,
    ) -> Answer<GetForwardingPipelineConfigResponse> {
        let shared = self.0.clone();
        let config = blocking(move || shared.get_config(request.into_inner())).await?;
        Ok(GetForwardingPipelineConfigResponse { config: Some(config) }.into())
    }

    async fn write(&self, request: Request<WriteRequest>) -> Answer<WriteResponse> {
        let shared = self.0.clone();
        blocking(move || status::of_batch("update", &shared.write(&request.into_inner())?)).await?;
        Ok(WriteResponse {}.into())
    }

    async fn read(&self, request: Request<ReadRequest>) -> Answer<Self::ReadStream> {
        let (shared, ReadRequest { device_id, entities, .. }) = (self.0.clone(), request.into_inner());
        shared.arbiter().check_device(device_id)?;
        let reading = Reading {
            shared,
            device_id,
            requests: entities,
            outcomes: Vec::new(),
            page: Page::default(),
            schema: None,
        };
        let (responses, inbox) = mpsc::channel(2);
        tokio::spawn(async move {
            if let Err(status) = reading.send_all(&responses).await {
                let _ = responses.send(Err(status)).await;
            }
        });
        Ok(ReceiverStream::new(inbox).into())
    }
}

impl Shared {
    pub fn arbiter(&self) -> MutexGuard<'_, Arbiter> {
        let mut arbiter = self.arbiter.lock();
        arbiter.set_devices(&self.device.ids.lock());
        arbiter
    }

    fn write(&self, request: &WriteRequest) -> Result<Vec<Result<()>>> {
        // With the lock held, so that a deposed primary's write cannot follow its successor's.
        let mut programs = self.device.programs();
        self.arbiter().authorize(request.device_id, &role_name(&request.role, request.role_id), request.election_id)?;
        let atomicity =
            Atomicity::try_from(request.atomicity).map_err(|cause| error!(InvalidArgument, "atomicity: {cause}"))?;
        let (loaded, face) = self.device.target_of(&mut programs, request.device_id)?;
        let outcomes = loaded.faced(face).write_all(&request.updates, atomicity);
        loaded.lead();
        Ok(outcomes)
    }

    fn set_config(&self, request: SetForwardingPipelineConfigRequest) -> Result<()> {
        let (action, role) = (request.action(), role_name(&request.role, request.role_id));
        let authorize = || self.arbiter().authorize(request.device_id, &role, request.election_id);
        authorize()?;
        let (is_module, running) = match self.device.running_of(&mut self.device.programs(), request.device_id) {
            Ok((running, face)) => (running.faces[face].view.is_some(), Some(running.pipeline.state.program().clone())),
            Err(_) => (false, None),
        };
        let loaded = match (action, request.config) {
            (Action::Unspecified, _) => fail!(InvalidArgument, "the request has no action"),
            (Action::Commit, None) if is_module => return Ok(()),
            (Action::Commit, None) => None,
            (Action::Commit, Some(_)) => {
                fail!(InvalidArgument, "COMMIT takes no config: it commits the one that was saved")
            }
            (_, None) => fail!(InvalidArgument, "the request has no config"),
            (_, Some(config)) if is_module => return self.give_module_ids(request.device_id, config, action),
            (_, Some(config)) => Some(self.prepare(config, running)?),
        };
        if action == Action::Verify {
            return Ok(());
        }
        let programs = &mut *self.device.programs();
        authorize()?;
        if self.device.programs_of(programs, request.device_id)?.version.is_test() {
            return self.set_test_config(programs, request.device_id, action, loaded);
        }
        match (action, loaded) {
            (Action::ReconcileAndCommit, Some(loaded)) => {
                let refusal = self.device.reload(programs, loaded, &Default::default())?.refusal();
                refusal.map_or(Ok(()), |refusal| fail!(InvalidArgument, "{refusal}"))
            }
            (_, loaded) => {
                programs.saved = loaded.or(programs.saved.take());
                if action == Action::VerifyAndSave { Ok(()) } else { self.device.commit(programs) }
            }
        }
    }

    /// Only that version changes.
    fn set_test_config(
        &self,
        programs: &mut Programs,
        device_id: u64,
        action: Action,
        loaded: Option<Loaded>,
    ) -> Result<()> {
        let own = self.device.programs_of(programs, device_id)?;
        if loaded.as_ref().is_some_and(|loaded| loaded.trial.is_some()) {
            fail!(InvalidArgument, "a test version cannot be a composed program");
        }
        let mut new = loaded.or_else(|| own.saved.take()).ok_or_else(|| error!(NotFound, "no program is saved"))?;
        new.become_test(own.running()?.faces[0].offset);
        if action == Action::VerifyAndSave {
            own.saved = Some(new);
            return Ok(());
        }
        let version = own.version;
        self.device.replace_test(programs, version, new, action == Action::ReconcileAndCommit)
    }

    /// A module's controller sends the module as if it ran alone. The merged program and its state stay.
    fn give_module_ids(&self, device_id: u64, config: ForwardingPipelineConfig, action: Action) -> Result<()> {
        let mut programs = self.device.programs();
        let (loaded, position) = self.device.target_of(&mut programs, device_id)?;
        let Face { offset, view, .. } = loaded.faces[position];
        let face = Face::new(loaded.pipeline.program(), offset, view, config)?;
        if action != Action::Verify {
            loaded.faces[position] = face;
        }
        Ok(())
    }

    /// A config with only a P4Info gives its ids to the program that runs, as when the switch was started with one.
    fn prepare(&self, config: ForwardingPipelineConfig, running: Option<Arc<Program>>) -> Result<Loaded> {
        match running {
            Some(running) if config.p4_device_config.is_empty() && config.p4info.is_some() => {
                Loaded::new(self.device.switch().compile(running)?, Some(config))
            }
            _ => self.device.prepare(read_device_config(&config.p4_device_config)?, Some(config)),
        }
    }

    fn get_config(&self, request: GetForwardingPipelineConfigRequest) -> Result<ForwardingPipelineConfig> {
        use ResponseType::*;
        self.arbiter().check_device(request.device_id)?;
        let kind = ResponseType::try_from(request.response_type)
            .map_err(|cause| error!(InvalidArgument, "response_type: {cause}"))?;
        let (config, view, code) = self
            .device
            .target_of(&mut self.device.programs(), request.device_id)
            .map(|(it, face)| (it.faces[face].config.clone(), it.faces[face].view, it.pipeline.code.clone()))?;
        let program = view.map_or(&**code.program(), |view| &code.program().views[view].module);
        Ok(ForwardingPipelineConfig {
            cookie: config.cookie,
            p4info: matches!(kind, All | P4infoAndCookie).then(|| config.p4info.clone()).flatten(),
            p4_device_config: match kind {
                CookieOnly | P4infoAndCookie => Vec::new(),
                _ if config.p4_device_config.is_empty() => program.to_bin(),
                _ => config.p4_device_config.clone(),
            },
        })
    }
}

/// A read in progress. It holds no lock and no thread while it waits for its client.
struct Reading {
    shared: Arc<Shared>,
    device_id: u64,
    requests: Vec<Entity>,
    /// For the requests that are done.
    outcomes: Vec<Result<()>>,
    page: Page,
    /// That of the program with which the read began.
    schema: Option<Arc<Schema>>,
}

impl Reading {
    async fn send_all(mut self, responses: &mpsc::Sender<Result<ReadResponse, Status>>) -> Result<(), Status> {
        loop {
            self = blocking(move || self.fill_page().map(|()| self)).await?;
            let response = ReadResponse { entities: self.page.take() };
            responses.send(Ok(response)).await.map_err(|_| Status::cancelled("the client is gone"))?;
            if self.outcomes.len() == self.requests.len() {
                return status::of_batch("request", &self.outcomes);
            }
        }
    }

    fn fill_page(&mut self) -> Result<()> {
        let mut programs = self.shared.device.programs();
        let (loaded, face) = self.shared.device.target_of(&mut programs, self.device_id)?;
        let loaded = loaded.faced(face);
        if !Arc::ptr_eq(self.schema.get_or_insert_with(|| loaded.schema.clone()), &loaded.schema) {
            fail!(Aborted, "another program took over during the read");
        }
        while let Some(request) = self.requests.get(self.outcomes.len()).filter(|_| !self.page.is_full()) {
            let outcome = loaded.read(request, &mut self.page);
            if !self.page.has_more() {
                self.outcomes.push(outcome);
            }
        }
        Ok(())
    }
}
