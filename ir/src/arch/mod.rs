//! The architectures' descriptions: which block plays which part, and the fields through which a program and its
//! architecture talk. The order of the blocks and the packet paths belong to the drivers in the runtime.

pub mod psa;
pub mod v1model;

use crate::{BlockId, BlockKind, FieldId};
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub enum Architecture {
    V1Model(Box<v1model::V1Model>),
    Psa(Box<psa::Psa>),
}

impl Architecture {
    pub fn name(&self) -> &'static str {
        match self {
            Self::V1Model(_) => "v1model",
            Self::Psa(_) => "psa",
        }
    }

    /// Each block in pipeline order, with the kind that it must be.
    pub fn blocks(&self) -> [(BlockId, BlockKind); 6] {
        use BlockKind::*;
        match self {
            Self::V1Model(v1) => [
                (v1.parser, Parser),
                (v1.verify_checksum, Control),
                (v1.ingress, Control),
                (v1.egress, Control),
                (v1.compute_checksum, Control),
                (v1.deparser, Deparser),
            ],
            Self::Psa(psa) => [
                (psa.ingress_parser, Parser),
                (psa.ingress, Control),
                (psa.ingress_deparser, Deparser),
                (psa.egress_parser, Parser),
                (psa.egress, Control),
                (psa.egress_deparser, Deparser),
            ],
        }
    }

    /// The same, with each field replaced.
    pub fn with_fields(&self, new: impl Fn(FieldId) -> FieldId + Copy) -> Self {
        let mut changed = self.clone();
        match &mut changed {
            Self::V1Model(v1) => {
                (v1.standard, v1.requests) = (v1.standard.map(new), v1.requests.map(new));
                v1.field_lists.iter_mut().flatten().for_each(|field| *field = new(*field));
            }
            Self::Psa(psa) => {
                (psa.ingress_input, psa.ingress_output) = (psa.ingress_input.map(new), psa.ingress_output.map(new));
                (psa.egress_input, psa.egress_output) = (psa.egress_input.map(new), psa.egress_output.map(new));
                psa.carried.paths_mut().into_iter().flatten().for_each(|pair| *pair = (new(pair.0), new(pair.1)));
            }
        }
        changed
    }

    pub fn ingress_port(&self) -> FieldId {
        match self {
            Self::V1Model(v1) => v1.standard.ingress_port,
            Self::Psa(psa) => psa.ingress_input.ingress_port,
        }
    }

    /// Every field that the driver reads or writes.
    pub fn driver_fields(&self) -> Vec<FieldId> {
        [self.signals(), self.carried()].concat()
    }

    /// The fields that the driver reads and writes as numbers. Each is from 1 to 64 bits wide.
    pub fn signals(&self) -> Vec<FieldId> {
        match self {
            Self::V1Model(v1) => [v1.standard.all(), v1.requests.all()].concat(),
            Self::Psa(psa) => psa.signals(),
        }
    }

    /// The fields that the driver carries from one packet to a copy of it.
    pub fn carried(&self) -> Vec<FieldId> {
        match self {
            Self::V1Model(v1) => v1.field_lists.concat(),
            Self::Psa(psa) => psa.carried.all(),
        }
    }
}

/// Declares a struct of named [`FieldId`]s, each with its usual width.
macro_rules! signals {
    ($(#[$about:meta])* $name:ident { $($(#[$doc:meta])* $field:ident: $width:literal,)* }) => {
        $(#[$about])*
        #[derive(Clone, PartialEq, Debug, serde::Serialize, serde::Deserialize)]
        pub struct $name {
            $($(#[$doc])* pub $field: $crate::FieldId,)*
        }

        impl $name {
            /// Asks `field` for each member, by its name and its usual width.
            pub fn bind(mut field: impl FnMut(&'static str, u32) -> $crate::FieldId) -> Self {
                Self { $($field: field(stringify!($field), $width),)* }
            }

            pub fn map(&self, new: impl Fn($crate::FieldId) -> $crate::FieldId) -> Self {
                Self { $($field: new(self.$field),)* }
            }

            pub fn all(&self) -> Vec<$crate::FieldId> {
                vec![$(self.$field),*]
            }
        }
    };
}
pub(crate) use signals;
