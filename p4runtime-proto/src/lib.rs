//! The protobuf and gRPC types of P4Runtime, and P4Info's three file formats.
#![doc(hidden)]

mod format;

pub use format::{Format, FormatError};
pub use p4::config::v1 as config;
pub use p4::v1;

/// The version of the specification that these types follow.
pub const API_VERSION: &str = "1.5.0";

/// Every message and service here, as an encoded `FileDescriptorSet`.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

#[allow(clippy::large_enum_variant, reason = "generated")]
pub mod p4 {
    pub mod config {
        pub mod v1 {
            tonic::include_proto!("p4.config.v1");
        }
    }
    pub mod tmp {
        tonic::include_proto!("p4.tmp");
    }
    pub mod v1 {
        tonic::include_proto!("p4.v1");
    }
}

pub mod google {
    pub mod rpc {
        tonic::include_proto!("google.rpc");
    }
}

/// The switch's own service.
pub mod p4switch {
    tonic::include_proto!("p4switch.v1");

    impl From<(String, String)> for Name {
        fn from((kind, name): (String, String)) -> Self {
            Self { kind, name }
        }
    }

    impl From<Name> for (String, String) {
        fn from(Name { kind, name }: Name) -> Self {
            (kind, name)
        }
    }
}
