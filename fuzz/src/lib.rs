//! Fuzz targets for everything that reads outside input. A target panics if the input shows a fault of ours.

mod control;
mod programs;

use std::path::{Path, PathBuf};

pub struct Target {
    pub name: &'static str,
    /// Inputs that are taken.
    pub seeds: fn() -> Vec<Vec<u8>>,
    /// Returns whether the input was taken.
    pub run: fn(&[u8]) -> bool,
}

pub static TARGETS: [Target; 8] = [
    Target { name: "source", seeds: programs::source_seeds, run: programs::text },
    Target { name: "json", seeds: programs::json_seeds, run: programs::text },
    Target { name: "bin", seeds: programs::bin_seeds, run: programs::bin },
    Target { name: "packets", seeds: programs::packet_seeds, run: programs::packets },
    Target { name: "snapshot", seeds: control::snapshot_seeds, run: control::snapshot },
    Target { name: "entries", seeds: control::entry_seeds, run: control::entries },
    Target { name: "stf", seeds: control::stf_seeds, run: control::stf },
    Target { name: "p4runtime", seeds: control::request_seeds, run: control::requests },
];

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Keeps the targets working between long runs.
    #[test]
    fn each_target_takes_its_seeds_and_bears_changes_to_them() {
        let mut rng = fastrand::Rng::with_seed(1);
        for Target { name, seeds, run } in &TARGETS {
            let seeds = seeds();
            assert!(!seeds.is_empty(), "{name} has no seeds");
            for seed in rng.choose_multiple(&seeds, 4) {
                assert!(run(seed), "{name} refuses a seed: {}", String::from_utf8_lossy(seed));
                for _ in 0..5 {
                    let mut changed = seed.clone();
                    changed[rng.usize(..seed.len())] = rng.u8(..);
                    run(&changed);
                }
            }
        }
    }
}
