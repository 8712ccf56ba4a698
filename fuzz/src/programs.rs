//! Programs in each form, and the packets that run through them.

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, OnceLock};

use p4switch_agent::{Device, p4info};
use p4switch_compiler::state::Analysis;
use p4switch_compiler::{frontend, load};
use p4switch_ir::{Algorithm, Op, Program};
use p4switch_runtime::{Clock, Engine, Options, Switch};

use crate::in_project;

/// The magic number and the version of a `.bin` file, before its checksum.
const BIN_START: usize = 12;
/// Longer seeds slow the fuzzer down.
const LONGEST_SEED: usize = 40_000;

/// The folders of the packet tests.
fn folders() -> Vec<PathBuf> {
    let children = ["tests/cases", "tests/language"].map(|top| in_project(top).read_dir().unwrap());
    let mut folders = Vec::from_iter(children.into_iter().flatten().map(|entry| entry.unwrap().path()));
    folders.retain(|folder| folder.join("packets.stf").exists());
    folders.sort();
    folders
}

fn files(name: &str) -> impl Iterator<Item = Vec<u8>> {
    folders().into_iter().filter_map(move |folder| std::fs::read(folder.join(name)).ok())
}

/// Without their files, so that a mutated `#include` reads nothing.
fn from_text(text: &[u8]) -> Option<Program> {
    let options = frontend::Options { builtin_includes_only: true, ..Default::default() };
    load::from_bytes(Path::new("input"), text, &options).ok().map(|loaded| loaded.program)
}

pub fn source_seeds() -> Vec<Vec<u8>> {
    files("program.p4").filter(|text| !text.windows(10).any(|it| it == b"#include \"")).collect()
}

pub fn json_seeds() -> Vec<Vec<u8>> {
    let without_indents =
        |text: Vec<u8>| text.split(|&byte| byte == b'\n').flat_map(<[u8]>::trim_ascii).copied().collect();
    files("program.json").map(without_indents).filter(|text: &Vec<u8>| text.len() <= LONGEST_SEED).collect()
}

/// What the compiler makes must be stored and read back whole, and must suit all that reads programs.
pub fn text(input: &[u8]) -> bool {
    let Some(program) = from_text(input) else { return false };
    assert!(Program::from_bin(&program.to_bin()).is_ok_and(|stored| stored == program));
    examine(&program);
    true
}

fn examine(program: &Program) {
    p4info::generate(program);
    Analysis::new(program, None).to_string();
    program.to_string();
}

/// The CBOR of programs.
pub fn bin_seeds() -> Vec<Vec<u8>> {
    let programs =
        folders().into_iter().filter_map(|it| load::from_path(&it.join("program.p4"), &Default::default()).ok());
    let bins = programs.map(|loaded| Program { sources: Vec::new(), ..loaded.program }.to_bin());
    let cbor = bins.map(|bin| miniz_oxide::inflate::decompress_to_vec(&bin[BIN_START + 4..]).unwrap());
    cbor.filter(|cbor| cbor.len() <= LONGEST_SEED).collect()
}

/// With a valid checksum. What the verifier passes must run alike on both engines.
pub fn bin(cbor: &[u8]) -> bool {
    static START: LazyLock<Vec<u8>> = LazyLock::new(|| Program::default().to_bin()[..BIN_START].into());
    let packed = miniz_oxide::deflate::compress_to_vec(cbor, 0);
    let Ok(program) = Program::from_bin(&[&START, &crc32fast::hash(&packed).to_le_bytes()[..], &packed].concat())
    else {
        return false;
    };
    examine(&program);
    if let Some(pair) = Pair::new(program.into(), None) {
        for frame in [&[][..], &[0; 64], &[0xff; 200], &[8, 0, 0x45, 1].repeat(30)] {
            pair.compare(1, frame);
        }
    }
    true
}

static PAIRS: LazyLock<Vec<(PathBuf, OnceLock<Option<Pair>>)>> =
    LazyLock::new(|| folders().into_iter().map(|folder| (folder, OnceLock::new())).collect());

/// A byte that picks a packet test's program, a port, and a frame.
pub fn packet_seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for (number, folder) in folders().iter().enumerate().filter(|(_, folder)| folder.join("program.p4").exists()) {
        let test = std::fs::read_to_string(folder.join("packets.stf")).unwrap();
        for (port, frame) in test.lines().filter_map(|line| line.strip_prefix("packet ")?.split_once(' ')).take(8) {
            let digits = Vec::from_iter(frame.chars().filter(|it| *it != ' ').map_while(|it| it.to_digit(16)));
            let frame = digits.chunks_exact(2).map(|pair| (pair[0] << 4 | pair[1]) as u8);
            seeds.push([number as u8, port.parse().unwrap_or(0)].into_iter().chain(frame).collect());
        }
    }
    seeds
}

/// State builds up from one input to the next, alike in both engines.
pub fn packets(input: &[u8]) -> bool {
    let [program, port, frame @ ..] = input else { return false };
    let Some((folder, pair)) = PAIRS.get(usize::from(*program)) else { return false };
    let pair = pair.get_or_init(|| {
        let program = load::from_path(&folder.join("program.p4"), &Default::default()).ok()?.program;
        Pair::new(program.into(), Some(folder.join("entries.txt")).filter(|path| path.exists()))
    });
    pair.as_ref().inspect(|pair| pair.compare((*port).into(), frame)).is_some()
}

/// One program on both engines.
struct Pair {
    devices: [Device; 2],
    is_random: bool,
}

impl Pair {
    fn new(program: Arc<Program>, entries: Option<PathBuf>) -> Option<Self> {
        let device = |engine| {
            let switch = Switch::new(Options { engine, clock: Clock::manual(), ..Options::default() }).unwrap();
            let device = Device::new(switch, Default::default());
            device.load(program.clone(), entries.as_slice()).ok().map(|()| device)
        };
        let is_random = program.ops().any(|op| matches!(op, Op::Random { .. }))
            || program.calculations.values().any(|it| it.algorithm == Algorithm::Random);
        Some(Self { devices: [device(Engine::Interpreter)?, device(Engine::Jit)?], is_random })
    }

    fn compare(&self, port: u32, frame: &[u8]) {
        let [interpreted, compiled] = self.devices.each_ref().map(|device| device.switch().process(port, frame));
        assert!(self.is_random || interpreted == compiled, "{interpreted:x?}\n{compiled:x?}");
    }
}
