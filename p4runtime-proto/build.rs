//! Generates the Rust types, and the descriptors that the text and JSON formats are read with.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

const ROOTS: [&str; 4] =
    ["p4/v1/service.proto", "p4/tmp/p4config.proto", "p4switch/control.proto", "p4switch/catalog.proto"];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_imports(true).open_files(ROOTS)?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), compiler.encode_file_descriptor_set())?;
    // Ordered maps keep a P4Info's bytes the same from run to run.
    tonic_prost_build::configure().btree_map(".").compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}
