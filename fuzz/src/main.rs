//! Gives libFuzzer the target that `P4SWITCH_TARGET` names, and puts its seeds in the folder `P4SWITCH_CORPUS`.
#![no_main]

use std::sync::LazyLock;

use p4switch_fuzz::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("P4SWITCH_TARGET").unwrap_or_default();
    TARGETS.iter().find(|target| target.name == name).unwrap_or_else(|| {
        eprintln!("the targets are {}", TARGETS.each_ref().map(|target| target.name).join(", "));
        std::process::exit(2)
    })
});

fn sow() {
    let Some(folder) = std::env::var_os("P4SWITCH_CORPUS").map(std::path::PathBuf::from) else { return };
    for (number, seed) in (TARGET.seeds)().into_iter().enumerate() {
        std::fs::write(folder.join(format!("seed-{number}")), seed).expect("the corpus can be written");
    }
}

libfuzzer_sys::fuzz_target!(init: sow(), |input: &[u8]| {
    (TARGET.run)(input);
});
