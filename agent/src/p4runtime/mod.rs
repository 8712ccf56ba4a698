//! The P4Runtime server. Protobuf types go no further than this module.

mod arbitration;
mod bytes;
mod data;
mod digests;
mod entities;
mod matches;
mod notifier;
mod packets;
mod schema;
mod service;
mod status;
mod stream;
mod types;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use p4runtime_proto::p4::tmp::P4DeviceConfig;
use p4runtime_proto::v1::ForwardingPipelineConfig;
use p4switch_compiler::{frontend, load};
use p4switch_ir::Program;
use p4switch_runtime::{self as runtime, Carried};
use prost::Message;

use crate::error::{Result, error};
use crate::{Pipeline, p4info};
use digests::DigestQueue;
use schema::Schema;
pub(crate) use service::{Service, blocking};

/// A program that is ready for packets, with the ids under which controllers know it.
pub(crate) struct Loaded {
    pub pipeline: Pipeline,
    /// As a client sent it. A program that came another way has only the P4Info that we make for it.
    config: Arc<ForwardingPipelineConfig>,
    schema: Arc<Schema>,
    /// Those that are enabled, by id.
    digests: BTreeMap<u32, DigestQueue>,
}

impl Loaded {
    pub fn new(code: Arc<runtime::Pipeline>, config: Option<ForwardingPipelineConfig>) -> Result<Self> {
        let mut config = config.unwrap_or_default();
        let info = config.p4info.get_or_insert_with(|| p4info::generate(code.program()));
        let schema = Schema::bind(info, code.program());
        let schema =
            schema.map_err(|cause| error!(InvalidArgument, "the P4Info does not describe the program: {cause}"))?;
        Ok(Self {
            pipeline: Pipeline::new(code),
            config: config.into(),
            schema: schema.into(),
            digests: BTreeMap::new(),
        })
    }

    /// The same program and ids, on other state.
    pub fn renewed(&self, code: Arc<runtime::Pipeline>) -> Self {
        let (config, schema) = (self.config.clone(), self.schema.clone());
        Self { pipeline: Pipeline::new(code), config, schema, digests: BTreeMap::new() }
    }

    /// Takes over the configuration of the program that ran before, wherever name and type agree.
    pub fn carry(&mut self, old: &Self) -> Carried {
        for (id, (digest, _)) in self.schema.digests.iter().filter(|(_, (_, shape))| shape.is_ok()) {
            let name = &self.pipeline.program().digests[*digest].label.name;
            let namesake =
                old.schema.digests.iter().find(|(_, (it, _))| old.pipeline.program().digests[*it].label.name == *name);
            if let Some(queue) = namesake.and_then(|(id, _)| old.digests.get(&id)) {
                self.digests.insert(id, DigestQueue::new(queue.config));
                self.pipeline.state.enable_digest(*digest, true);
            }
        }
        self.pipeline.carry(&old.pipeline)
    }
}

/// Reads a program that a client sent, bare or in the tutorials' wrapper. Source may include only the built-in files,
/// or a client could read the switch's.
pub(crate) fn read_device_config(bytes: &[u8]) -> Result<Arc<Program>> {
    let unwrapped =
        P4DeviceConfig::decode(bytes).ok().filter(|it| !it.device_data.is_empty() && it.encoded_len() == bytes.len());
    let options = frontend::Options { builtin_includes_only: true, ..Default::default() };
    let loaded = load::from_bytes(
        Path::new("p4_device_config"),
        unwrapped.as_ref().map_or(bytes, |it| &it.device_data),
        &options,
    );
    Ok(Arc::new(loaded.map_err(|cause| error!(InvalidArgument, "{cause}"))?.program))
}
