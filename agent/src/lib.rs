//! Controls a switch: P4Runtime, text commands, entry files and packet tests.

pub mod p4info;
