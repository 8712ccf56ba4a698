//! The protobuf and gRPC types of P4Runtime.
