//! A program as one P4Runtime device shows it. A merged program has a face for each module, besides its own.

use std::collections::BTreeMap;
use std::sync::Arc;

use p4runtime_proto::v1::ForwardingPipelineConfig;
use p4runtime_proto::v1::digest_entry::Config;
use p4switch_ir::{DigestId, Program};
use serde::{Deserialize, Serialize};

use super::Loaded;
use super::digests::DigestQueue;
use super::schema::Schema;
use crate::error::{Result, error};
use crate::{Pipeline, p4info};

pub(crate) struct Face {
    /// Its device id, less the switch's own.
    pub offset: u64,
    /// A position in the program's views.
    pub view: Option<usize>,
    /// As a client sent it. A program that came another way has only the P4Info that we make for it.
    pub(super) config: Arc<ForwardingPipelineConfig>,
    is_from_client: bool,
    pub(super) schema: Arc<Schema>,
    /// Those that are enabled, by id.
    pub(super) digests: BTreeMap<u32, DigestQueue>,
}

/// A program's state under the ids of one of its faces. Entities are read and written through this.
pub(super) struct Faced<'a> {
    pub pipeline: &'a mut Pipeline,
    pub view: Option<usize>,
    pub schema: Arc<Schema>,
    pub digests: &'a mut BTreeMap<u32, DigestQueue>,
    /// The digests that other faces have enabled.
    pub wanted_by_others: Vec<DigestId>,
}

/// A digest that a controller has enabled, in a form that outlasts the program.
#[derive(Serialize, Deserialize)]
pub(crate) struct DigestSetting {
    /// Its face's [`offset`](Face::offset).
    face: u64,
    name: String,
    max_timeout_ns: i64,
    max_list_size: i32,
    ack_timeout_ns: i64,
}

impl Face {
    pub(super) fn new(
        program: &Program,
        offset: u64,
        view: Option<usize>,
        mut config: ForwardingPipelineConfig,
    ) -> Result<Self> {
        let is_from_client = config.p4info.is_some();
        let seen = view.map(|position| &program.views[position]);
        let info = config.p4info.get_or_insert_with(|| p4info::generate(seen.map_or(program, |view| &view.module)));
        let what = seen.map_or("the program".into(), |view| format!("the module `{}`", view.name));
        let schema = Schema::bind(info, program, seen)
            .map_err(|cause| error!(InvalidArgument, "the P4Info does not describe {what}: {cause}"))?;
        Ok(Self {
            offset,
            view,
            config: config.into(),
            is_from_client,
            schema: schema.into(),
            digests: BTreeMap::new(),
        })
    }

    /// The same ids, with no digest enabled.
    pub(super) fn renewed(&self) -> Self {
        Self { config: self.config.clone(), schema: self.schema.clone(), digests: BTreeMap::new(), ..*self }
    }

    /// The ids that a client gave this face, if they suit another program too.
    fn moved_to(&self, program: &Program) -> Option<Self> {
        let (p4info, cookie) = (self.config.p4info.clone().filter(|_| self.is_from_client), self.config.cookie);
        let config = ForwardingPipelineConfig { p4info: Some(p4info?), cookie, p4_device_config: Vec::new() };
        Self::new(program, self.offset, None, config).ok()
    }

    fn enabled_digests(&self) -> impl Iterator<Item = DigestId> {
        self.digests.keys().filter_map(|&id| Some(self.schema.digests.get(id).ok()?.0))
    }
}

impl Loaded {
    /// Turns a test version's one face into production's, with the ids that production's controller knows if they suit.
    /// If it `has_controller` of its own, that keeps its device too.
    pub fn succeed(&mut self, production: &Self, has_controller: bool) {
        let own = Face { offset: 0, ..self.faces[0].renewed() };
        self.faces.truncate(has_controller.into());
        self.faces.insert(0, production.faces[0].moved_to(self.pipeline.program()).unwrap_or(own));
        if !has_controller {
            self.keep_promoted_devices(production);
        }
    }

    /// Lets the controller of a version that was promoted keep its device, when this program takes `old`'s place.
    pub fn keep_promoted_devices(&mut self, old: &Self) {
        for face in old.faces.iter().filter(|face| face.view.is_none()) {
            if !self.is_offset_taken(face.offset) {
                let moved = face.moved_to(self.pipeline.program()).filter(|_| !self.faces[0].is_from_client);
                self.faces.push(moved.unwrap_or_else(|| Face { offset: face.offset, ..self.faces[0].renewed() }));
            }
        }
    }

    pub fn digest_settings(&self) -> Vec<DigestSetting> {
        let enabled = self.faces.iter().flat_map(|face| face.digests.iter().map(move |digest| (face, digest)));
        let setting = |(face, (&id, queue)): (&Face, (&u32, &DigestQueue))| {
            let name = self.pipeline.program().digests[face.schema.digests.get(id).ok()?.0].label.name.clone();
            let Config { max_timeout_ns, max_list_size, ack_timeout_ns } = queue.config;
            Some(DigestSetting { face: face.offset, name, max_timeout_ns, max_list_size, ack_timeout_ns })
        };
        enabled.filter_map(setting).collect()
    }

    /// Enables the digests that have these names.
    pub fn apply_digest_settings(&mut self, settings: &[DigestSetting]) {
        for face in &mut self.faces {
            for (id, (digest, _)) in face.schema.digests.iter().filter(|(_, (_, shape))| shape.is_ok()) {
                let name = &self.pipeline.program().digests[*digest].label.name;
                if let Some(&DigestSetting { max_timeout_ns, max_list_size, ack_timeout_ns, .. }) =
                    settings.iter().find(|it| it.face == face.offset && it.name == *name)
                {
                    face.digests.insert(id, DigestQueue::new(Config { max_timeout_ns, max_list_size, ack_timeout_ns }));
                    self.pipeline.state.enable_digest(*digest, true);
                }
            }
        }
    }

    /// `position` is one of [`faces`](Self::faces).
    pub(super) fn faced(&mut self, position: usize) -> Faced<'_> {
        let others = self.faces.iter().enumerate().filter(|&(other, _)| other != position);
        let wanted_by_others = others.flat_map(|(_, face)| face.enabled_digests()).collect();
        let Face { schema, digests, view, .. } = &mut self.faces[position];
        Faced { pipeline: &mut self.pipeline, view: *view, schema: schema.clone(), digests, wanted_by_others }
    }
}
