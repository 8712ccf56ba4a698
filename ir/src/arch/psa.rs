//! The description of the Portable Switch Architecture. Ingress and egress share no field but the carried ones.

use super::signals;
use crate::{BlockId, FieldId};
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Psa {
    pub ingress_parser: BlockId,
    pub ingress: BlockId,
    pub ingress_deparser: BlockId,
    pub egress_parser: BlockId,
    pub egress: BlockId,
    pub egress_deparser: BlockId,
    pub ingress_input: IngressInput,
    pub ingress_output: IngressOutput,
    pub egress_input: EgressInput,
    pub egress_output: EgressOutput,
    pub carried: Carried,
    /// `PSA_PORT_RECIRCULATE`.
    pub recirculate_port: u64,
    /// `PSA_PORT_CPU`.
    pub cpu_port: u64,
    /// `PSA_CLONE_SESSION_TO_CPU`.
    pub cpu_clone_session: u64,
}

signals! {
    /// `psa_ingress_input_metadata_t`. The parser's own input struct is a view of the same fields.
    IngressInput {
        ingress_port: 32,
        packet_path: 32,
        ingress_timestamp: 64,
        parser_error: 32,
        /// Not in the struct: the bytes that counters and meters charge, and `packet_in.length()`.
        frame_length: 32,
    }
}

signals! {
    /// `psa_ingress_output_metadata_t`.
    IngressOutput {
        class_of_service: 8,
        clone: 1,
        clone_session_id: 16,
        drop: 1,
        resubmit: 1,
        multicast_group: 32,
        egress_port: 32,
    }
}

signals! {
    /// `psa_egress_input_metadata_t`. The parser's and the deparser's input structs are views of the same fields.
    EgressInput {
        class_of_service: 8,
        egress_port: 32,
        packet_path: 32,
        instance: 16,
        egress_timestamp: 64,
        parser_error: 32,
        /// As [`IngressInput::frame_length`], for the packet that egress parses.
        frame_length: 32,
    }
}

signals! {
    /// `psa_egress_output_metadata_t`.
    EgressOutput {
        clone: 1,
        clone_session_id: 16,
        drop: 1,
    }
}

/// The metadata that travels on each packet path, as pairs of a deparser's `out` field and the parser's `in` field
/// that receives it.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
pub struct Carried {
    pub normal: Vec<(FieldId, FieldId)>,
    pub clone_i2e: Vec<(FieldId, FieldId)>,
    pub clone_e2e: Vec<(FieldId, FieldId)>,
    pub resubmit: Vec<(FieldId, FieldId)>,
    pub recirculate: Vec<(FieldId, FieldId)>,
}

/// `PSA_PacketPath_t`, numbered in the order of its members.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum PacketPath {
    Normal,
    NormalUnicast,
    NormalMulticast,
    CloneI2E,
    CloneE2E,
    Resubmit,
    Recirculate,
}

impl Psa {
    /// The constants of the built-in `psa.p4`.
    pub const RECIRCULATE_PORT: u64 = 0xffff_fffa;
    pub const CPU_PORT: u64 = 0xffff_fffd;
    pub const CPU_CLONE_SESSION: u64 = 0;

    pub fn signals(&self) -> Vec<FieldId> {
        [self.ingress_input.all(), self.ingress_output.all(), self.egress_input.all(), self.egress_output.all()]
            .concat()
    }
}

impl Carried {
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (FieldId, FieldId)> {
        [&self.normal, &self.clone_i2e, &self.clone_e2e, &self.resubmit, &self.recirculate]
            .into_iter()
            .flatten()
            .copied()
    }

    pub fn paths_mut(&mut self) -> [&mut Vec<(FieldId, FieldId)>; 5] {
        [&mut self.normal, &mut self.clone_i2e, &mut self.clone_e2e, &mut self.resubmit, &mut self.recirculate]
    }

    pub fn all(&self) -> Vec<FieldId> {
        self.pairs().flat_map(|(from, to)| [from, to]).collect()
    }
}
