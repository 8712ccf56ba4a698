//! The calibration's programs, each of which does much of one or two things.

use crate::profile::Profile;
use crate::{Error, Result};
use fastrand::Rng;
use p4switch_agent::{Device, DeviceOptions};
use p4switch_compiler::{frontend, load};
use p4switch_runtime::{Options, Pipeline, Switch};
use std::sync::Arc;

pub(super) struct Probe {
    pub pipeline: Arc<Pipeline>,
    pub frames: Vec<Vec<u8>>,
    pub profile: Profile,
}

#[derive(Clone, Default)]
struct Recipe {
    /// Macros for `probe.p4`.
    locals: String,
    body: String,
    more_macros: String,
    commands: Vec<String>,
    frames: usize,
    /// So many of the frames stand for all in the profile.
    profiled: usize,
    frame_bytes: usize,
    /// Each frame has one of the first so many [`key`]s.
    keys: u32,
}

/// Frames that stay in the cache and that the processor learns, and frames that do neither.
const FEW: usize = 64;
const MANY: usize = if cfg!(debug_assertions) { 256 } else { 1 << 15 };

pub(super) fn all() -> Result<Vec<Probe>> {
    let recipes =
        [plain(), computing(), hashing(), tables(), large_tables(), stateful(), copying(), mixtures()].concat();
    recipes
        .iter()
        .map(|recipe| recipe.prepare().map_err(|cause| Error(format!("the calibration failed: {cause}"))))
        .collect()
}

fn plain() -> Vec<Recipe> {
    let branches = |count| {
        repeat(count, |bit| {
            format!(
                "if (h.net.from[{bit}:{bit}] == 1) {{ r.write({bit}, h.net.b); }} else {{ h.net.a = h.net.a + {bit}; }}"
            )
        })
    };
    let branching = |count| program("register<bit<32>>(32) r;", branches(count));
    vec![
        program("", ""),
        program("", "mark_to_drop(s);"),
        program("", "if (h.net.from[0:0] == 1) { mark_to_drop(s); }"),
        Recipe { frame_bytes: 120, ..program("", "") },
        Recipe { frame_bytes: 500, ..program("", "") },
        Recipe { frames: 3, ..program("", "") },
        Recipe { frames: 4 * MANY, profiled: FEW, ..program("", "") },
        Recipe {
            frames: 4 * MANY,
            profiled: FEW,
            ..program("", "h.link.from = h.link.to; h.net.hops = h.net.hops - 1;")
        },
        Recipe { frames: MANY, profiled: FEW, frame_bytes: 250, ..program("", "") },
        Recipe { more_macros: "#define PAIRS".into(), ..program("", "h.net.hops = h.net.hops - 1;") },
        branching(3),
        branching(12),
        Recipe { frames: MANY, profiled: MANY / 8, ..branching(2) },
    ]
}

fn computing() -> Vec<Recipe> {
    let mixing = |count| {
        repeat(count, |i| format!("h.net.a = h.net.a + (h.net.b ^ {i}1); h.net.b = h.net.b - (h.net.from >> {i});"))
    };
    let rewrite = "h.link.from = h.link.to; h.link.to = 7; h.net.hops = h.net.hops - 1;";
    let wide =
        "bit<128> w = h.link.to ++ h.link.from ++ h.net.to; w = (w * w) >> h.net.hops[5:0]; w = w << h.ports.a[3:0];";
    vec![
        program("", mixing(4)),
        program("", mixing(16)),
        program("", rewrite),
        program(
            "",
            format!(
                "{rewrite} h.net.from = h.net.to; h.net.to = 9; h.ports.a = h.ports.b; h.ports.b = 3; h.net.sum = 0;"
            ),
        ),
        program("", format!("{wide} h.net.a = w[31:0] ^ w[127:96];")),
        program("", "h.label.setValid(); h.label.a = 1; h.label.b = h.net.to; h.link.kind = 5;"),
        program(
            "",
            "h.outer_link = h.link; h.outer_net = h.net; h.outer_net.to = 1; h.outer_net.hops = 9; h.label = { 1, 2 };",
        ),
        program("", "h.ports.setInvalid(); h.net.kind = 0;"),
        program("", "random(h.net.a, 0, 1000); random(h.net.b, 0, 99);"),
        program("", "digest<Notes>(1, { h.net.from });"),
    ]
}

fn hashing() -> Vec<Recipe> {
    let hash = |into: &str, algorithm: &str, data: &str| {
        format!("hash(h.net.{into}, HashAlgorithm.{algorithm}, 32w0, {data}, 32w65536);")
    };
    let summing = |call: &str, data: &str| Recipe {
        more_macros: format!("#define CHECKSUMS {call}(h.net.isValid(), {data}, h.net.sum, HashAlgorithm.csum16);"),
        ..program("", "h.net.hops = h.net.hops - 1;")
    };
    let with_payload = summing("update_checksum_with_payload", "TUPLE");
    vec![
        program("", hash("a", "crc32", "TUPLE")),
        program(
            "",
            hash("a", "crc16", "TUPLE") + &hash("b", "crc32", "{ h.link.to, h.link.from, h.net.to, h.net.from }"),
        ),
        summing("update_checksum", "{ h.net.a, h.net.b, h.net.hops, h.net.kind, h.net.from, h.net.to }"),
        Recipe { frame_bytes: 500, ..with_payload.clone() },
        with_payload,
        summing(
            "update_checksum_with_payload",
            "{ h.link.to, h.link.from, h.net.a, h.net.b, h.net.from, h.net.to, h.ports.a }",
        ),
    ]
}

fn tables() -> Vec<Recipe> {
    let kinds = [ARRAY, EXACT, WIDE, PREFIX, TERNARY, RANGE, OVERLAPPING];
    let mut recipes: Vec<Recipe> = kinds.iter().flat_map(|kind| [1, 3].map(|count| lookups(kind, count, 48))).collect();
    recipes.extend([3, 8].map(|entries| lookups(&CROWDED, 1, entries)));
    for count in [2, 8] {
        let locals = repeat(count, |i| format!("TABLE(t{i}, m.x: exact;)"));
        let body = format!("m.x = h.net.to; {} h.net.a = m.x;", repeat(count, |i| format!("t{i}.apply();")));
        let entries = (0..count)
            .flat_map(|i| (0..48).map(move |n| format!("table_add t{i} note {} => {}", key(n), key((n + 5) % 48))));
        recipes.push(Recipe { commands: entries.collect(), keys: 48, ..program(locals, body) });
    }
    recipes
}

fn large_tables() -> Vec<Recipe> {
    let many = MANY as u32;
    let sizes = [
        (EXACT, many / 4),
        (WIDE, 4 * many),
        (PREFIX, many / 8),
        (PREFIX, 2 * many),
        (TERNARY, many / 4),
        (RANGE, many / 16),
    ];
    let large = sizes.iter().map(|(kind, entries)| Recipe { frames: MANY, ..lookups(kind, 1, *entries) });
    let unlearnt = [(EXACT, 1, 500), (WIDE, 3, 100), (PREFIX, 3, 100), (TERNARY, 1, 500), (OVERLAPPING, 1, 40)];
    let unlearnt = unlearnt.map(|(kind, tables, entries)| lookups(&kind, tables, entries));
    large.chain(unlearnt.map(|recipe| Recipe { frames: 4 * MANY, profiled: MANY / 16, ..recipe })).collect()
}

/// Work on its own hides in the shadow of receiving and sending, and gets more help from the optimiser than it does in
/// a program that does several things.
fn mixtures() -> Vec<Recipe> {
    let (plain, computing, hashing, stateful) = (plain(), computing(), hashing(), stateful());
    let branching = plain.iter().find(|recipe| recipe.body.contains("r.write"));
    let mix = |number: usize, kind: &Kind| {
        let parts = [&computing[[2, 5, 0, 6][number % 4]], &hashing[2 * (number % 2)], &stateful[2 * (number % 2)]];
        let mixed = parts.into_iter().chain(branching).fold(lookups(kind, 2, 12), |all, part| Recipe {
            locals: all.locals + &part.locals,
            body: all.body + &part.body,
            more_macros: all.more_macros + &part.more_macros,
            ..all
        });
        Recipe { frames: 12, ..mixed }
    };
    [ARRAY, EXACT, WIDE, PREFIX, TERNARY, RANGE].iter().enumerate().map(|(number, kind)| mix(number, kind)).collect()
}

fn stateful() -> Vec<Recipe> {
    let registers = |count, cells: u32| {
        let access = |i| format!("r{i}.read(m.x, h.net.from & {0}); r{i}.write(h.net.from & {0}, m.x + 1);", cells - 1);
        program(repeat(count, |i| format!("register<bit<32>>({cells}) r{i};")), repeat(count, access))
    };
    let counters = repeat(3, |i| format!("counter(256, CounterType.packets_and_bytes) c{i};"));
    vec![
        registers(4, 256),
        Recipe { frames: MANY, ..registers(1, 1 << 21) },
        program(counters, repeat(3, |i| format!("c{i}.count(h.net.from & 255);"))),
        Recipe {
            commands: vec!["meter_array_set_rates rates 100:1000 200:1000".into()],
            ..program("meter(16, MeterType.packets) rates;", "rates.execute_meter(h.net.from & 15, h.net.a);")
        },
        program("Lock(64) l;", "l.acquire(h.net.from & 63, true); l.release(h.net.from & 63);"),
        program(
            "TABLE(t, h.net.to: exact;) @tbl(t) TableOperation() changes;",
            "changes.entrySet(h.net.to, 1, h.net.from);",
        ),
    ]
}

fn copying() -> Vec<Recipe> {
    let group = |ports: &str| Recipe {
        commands: vec!["mc_mgrp_create 1".into(), format!("mc_node_create 0 {ports}"), "mc_node_associate 1 0".into()],
        ..program("", "s.mcast_grp = 1;")
    };
    vec![
        group("1 2"),
        group("1 2 3 4 5"),
        program("", "if (s.instance_type == 0) { resubmit_preserving_field_list(0); }"),
        Recipe {
            more_macros:
                "#define EGRESS if (h.net.hops != 0) { h.net.hops = 0; recirculate_preserving_field_list(0); }".into(),
            ..program("", "")
        },
    ]
}

/// A table's keys, and how an entry for a [`key`] is written.
type Kind = (&'static str, fn(u32) -> String);

const ARRAY: Kind = ("h.ports.b: exact;", |key| format!("{} => 1", key as u16));
const EXACT: Kind = ("h.net.to: exact;", |key| format!("{key} => 2"));
const WIDE: Kind = ("h.link.to: exact; h.net.to: exact;", |key| format!("{key} {key} => 3"));
const PREFIX: Kind = ("h.net.to: lpm;", |key| {
    let length = [16, 22, 24, 24, 24, 24, 26, 32][key as usize % 8];
    format!("{}/{length} => 4", key & (u32::MAX << (32 - length)))
});
const TERNARY: Kind = ("h.net.to: ternary; h.ports.b: ternary; h.link.to: ternary;", |key| {
    let (net, port) = [(u32::MAX, 0), (0xffff_ff00, 0xffff), (0x00ff_ffff, 0)][key as usize % 3];
    format!("{}&&&{net} {}&&&{port} 0&&&0 => 1 {}", key & net, key & port, 1 + key % 1000)
});
const RANGE: Kind = ("h.link.to: ternary; h.net.to: ternary; h.ports.b: range;", |key| {
    let (net, port) = ([0xffff_0000, 0xff00_0000][key as usize % 2], key as u16);
    format!("0&&&0 {}&&&{net} {port}->{} => 2 {}", key & net, port.saturating_add(400), 1 + key % 1000)
});

const OVERLAPPING: Kind = ("h.ports.b: range;", |key| {
    format!("{}->{} => 3 {}", key as u16, (key as u16).saturating_add(9000), 1 + key % 1000)
});

/// Ranges around the middle share no leading bit, and so lie in one chain.
const CROWDED: Kind = ("h.link.to: ternary; h.ports.b: range;", |key| {
    format!("0&&&0 {}->{} => 1 {}", 32767 - key % 997, 32768 + key % 991, 1 + key % 1000)
});

fn lookups(&(keys, entry): &Kind, tables: u32, entries: u32) -> Recipe {
    // Prefixes of different keys may be the same.
    let distinct: std::collections::BTreeSet<String> = (0..entries).map(|number| entry(key(number))).collect();
    let commands = (0..tables).flat_map(|i| distinct.iter().map(move |entry| format!("table_add t{i} go {entry}")));
    let (locals, body) =
        (repeat(tables, |i| format!("TABLE(t{i}, {keys})")), repeat(tables, |i| format!("t{i}.apply();")));
    Recipe { commands: commands.collect(), keys: entries, ..program(locals, body) }
}

fn program(locals: impl Into<String>, body: impl Into<String>) -> Recipe {
    Recipe {
        locals: locals.into(),
        body: body.into(),
        frames: FEW,
        profiled: usize::MAX,
        frame_bytes: 60,
        keys: 1 << 10,
        ..Recipe::default()
    }
}

fn repeat(count: u32, text: impl Fn(u32) -> String) -> String {
    (0..count).map(text).collect::<Vec<_>>().join(" ")
}

fn key(number: u32) -> u32 {
    Rng::with_seed(number.into()).u32(..)
}

impl Recipe {
    fn prepare(&self) -> std::result::Result<Probe, Box<dyn std::error::Error>> {
        let Self { locals, body, more_macros, .. } = self;
        let source =
            format!("#define LOCALS {locals}\n#define BODY {body}\n{more_macros}\n{}", include_str!("probe.p4"));
        let program = load::from_bytes("probe.p4".as_ref(), source.as_bytes(), &frontend::Options::default())?.program;
        let device = Device::new(Switch::new(Options::default())?, DeviceOptions::default());
        device.load(program.into(), &[])?;
        self.commands.iter().try_for_each(|command| device.run_command(command).map(drop))?;
        let mut rng = Rng::with_seed(1);
        let frames: Vec<Vec<u8>> = (0..self.frames).map(|_| self.frame(&mut rng)).collect();
        let profile = super::profile(
            device.switch(),
            &Vec::from_iter(frames.iter().take(self.profiled).map(|frame| (0, &frame[..]))),
        );
        let (pipeline, profile) = device.switch().pipeline().zip(profile).ok_or("the program did not load")?;
        Ok(Probe { pipeline, profile: Profile { packets: frames.len() as u64, ..profile }, frames })
    }

    fn frame(&self, rng: &mut Rng) -> Vec<u8> {
        let (key, from) = (key(rng.u32(..self.keys)).to_be_bytes(), rng.u32(..).to_be_bytes());
        let link = [&[0, 0][..], &key, &[2, 0, 0, 0, 0, 1, 8, 0]].concat();
        let net = [&[0x45, 0, 0, 46, 0, 0, 0, 0, 64, 17, 0, 0][..], &from, &key].concat();
        let mut frame = [&link[..], &net, &[4, 0], &key[2..], &[0; 12], &[1; 4]].concat();
        frame.resize(self.frame_bytes, 0);
        frame
    }
}
