//! The P4Runtime server. Protobuf types go no further than this module.

mod arbitration;
mod bytes;
mod data;
mod digests;
mod entities;
mod face;
mod matches;
mod notifier;
mod packets;
mod schema;
mod service;
mod status;
mod stream;
mod types;

use std::path::Path;
use std::sync::Arc;

use p4runtime_proto::p4::tmp::P4DeviceConfig;
use p4runtime_proto::v1::ForwardingPipelineConfig;
use p4switch_compiler::{frontend, load};
use p4switch_ir::Program;
use p4switch_runtime as runtime;
use prost::Message;

use crate::Pipeline;
use crate::error::{Result, error};
pub(crate) use face::{DigestSetting, Face};
pub(crate) use service::{Service, blocking};

/// A program that is ready for packets, with the ids under which controllers know it.
pub(crate) struct Loaded {
    pub pipeline: Pipeline,
    /// The program's own comes first.
    pub faces: Vec<Face>,
    /// Only production has one.
    pub trial: Option<crate::versions::Trial>,
}

impl Loaded {
    pub fn new(code: Arc<runtime::Pipeline>, config: Option<ForwardingPipelineConfig>) -> Result<Self> {
        let program = code.program();
        let mut faces = vec![Face::new(program, 0, None, config.unwrap_or_default())?];
        for view in 0..program.views.len() {
            faces.push(Face::new(program, faces.len() as u64, Some(view), Default::default())?);
        }
        Ok(Self { pipeline: Pipeline::new(code), faces, trial: None })
    }

    /// The same program and ids, on other state.
    pub fn renewed(&self, code: Arc<runtime::Pipeline>) -> Self {
        Self { pipeline: Pipeline::new(code), faces: self.faces.iter().map(Face::renewed).collect(), trial: None }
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
