//! The description of v1model. Its six blocks work on the same fields.

use super::signals;
use crate::{BlockId, FieldId};
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct V1Model {
    pub parser: BlockId,
    pub verify_checksum: BlockId,
    pub ingress: BlockId,
    pub egress: BlockId,
    pub compute_checksum: BlockId,
    pub deparser: BlockId,
    pub standard: StandardMetadata,
    pub requests: Requests,
    /// The sets of fields that a clone, a resubmit or a recirculation can preserve. A request names one by its
    /// position plus 1, or none by 0.
    pub field_lists: Vec<Vec<FieldId>>,
}

signals! {
    /// `standard_metadata_t`.
    StandardMetadata {
        ingress_port: 9,
        egress_spec: 9,
        egress_port: 9,
        instance_type: 32,
        packet_length: 32,
        enq_timestamp: 32,
        enq_qdepth: 19,
        deq_timedelta: 32,
        deq_qdepth: 19,
        ingress_global_timestamp: 48,
        egress_global_timestamp: 48,
        mcast_grp: 16,
        egress_rid: 16,
        checksum_error: 1,
        parser_error: 32,
        priority: 3,
        /// The queue that the packet left. Only programs in BMv2's JSON can see it.
        qid: 5,
    }
}

signals! {
    /// Fields that no program names. The externs that act at the end of a control set them, or read them.
    Requests {
        clone: 1,
        clone_session: 32,
        clone_list: 16,
        resubmit: 1,
        resubmit_list: 16,
        recirculate: 1,
        recirculate_list: 16,
        truncate: 1,
        truncate_length: 32,
        /// Set by the driver: what `mark_to_drop` writes to `egress_spec`.
        drop_port: 32,
        /// Set by the driver: the bytes that counters and meters charge, and `packet_in.length()`.
        frame_length: 32,
        /// Set by the driver: the port that egress runs for, which the program cannot change.
        port: 32,
    }
}

/// The values of `instance_type`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum InstanceType {
    Normal = 0,
    IngressClone = 1,
    EgressClone = 2,
    Recirculated = 4,
    Replicated = 5,
    Resubmitted = 6,
}
