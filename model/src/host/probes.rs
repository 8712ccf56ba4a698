//! The calibration's programs, each of which does much of one or two things.

use super::recipe::{Probe, Recipe, key};
use crate::{Error, Result};

/// Frames that stay in the cache and that the processor learns, and frames that do neither.
const FEW: usize = 64;
const MANY: usize = if cfg!(debug_assertions) { 256 } else { 1 << 15 };

pub(super) fn all() -> Result<Vec<Probe>> {
    let recipes =
        [plain(), computing(), hashing(), tables(), large_tables(), stateful(), copying(), mixtures(), routing()]
            .concat();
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
        Recipe { more_macros: "#define NET 1".into(), ..program("", "s.egress_spec = 1 + (bit<9>) h.link.to[1:0];") },
        program("", "mark_to_drop(s);"),
        program("", "if (h.net.from[0:0] == 1) { mark_to_drop(s); }"),
        Recipe { frame_bytes: 120, ..program("", "") },
        Recipe { frame_bytes: 500, ..program("", "") },
        Recipe { frames: 3, ..program("", "") },
        Recipe { frames: 1, ..program("", "") },
        Recipe { frames: 1, ..program("", "h.link.from = h.link.to; h.net.hops = h.net.hops - 1;") },
        Recipe { frames: 2, ..program("", "s.egress_spec = 1;") },
        Recipe { more_macros: "#define NET 1".into(), ..program("", "s.egress_spec = 1;") },
        Recipe { frames: 4 * MANY, profiled: FEW, ..program("", "") },
        Recipe {
            frames: 4 * MANY,
            profiled: FEW,
            ..program("", "h.link.from = h.link.to; h.net.hops = h.net.hops - 1;")
        },
        Recipe { frames: MANY, profiled: FEW, frame_bytes: 250, ..program("", "") },
        Recipe { more_macros: "#define PAIRS".into(), ..program("", "h.net.hops = h.net.hops - 1;") },
        with_options(program("", "h.net.hops = h.options.kind;")),
        with_options(program("", "h.label = { 1, 2 }; if (h.ports.b[0:0] == 1) { h.ports.setInvalid(); }")),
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
    let wide = |width: u32| {
        let start = format!("bit<{width}> w = (bit<{width}>) (h.link.to ++ h.link.from ++ h.net.to);");
        let steps = "w = (w * w) >> h.net.hops[5:0]; w = w << h.ports.a[3:0]; h.net.a = w[31:0] ^ w[127:96];";
        program("", start + steps)
    };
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
        wide(128),
        program("", "h.label.setValid(); h.label.a = 1; h.label.b = h.net.to; h.link.kind = 5;"),
        program(
            "",
            "h.outer_link = h.link; h.outer_net = h.net; h.outer_net.to = 1; h.outer_net.hops = 9; h.label = { 1, 2 };",
        ),
        program("", "h.ports.setInvalid(); h.net.kind = 0;"),
        program("", "random(h.net.a, 0, 1000); random(h.net.b, 0, 99);"),
        program("", "digest<Notes>(1, { h.net.from });"),
        wide(256),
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
        program("", hash("a", "crc32_custom", "{ h.net.to }") + &hash("b", "crc16_custom", "{ h.net.from }")),
        program("", hash("a", "crc32_custom", "{ h.link.to, h.link.from, h.net.to, h.net.from, h.net.b, h.net.sum }")),
        with_options(program("", hash("a", "crc16", "{ h.net.to, h.options.rest }"))),
        with_options(program("", hash("a", "csum16", "{ h.link, h.net, h.ports, h.options }"))),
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
        (EXACT, 4 * many),
        (WIDE, 4 * many),
        (PREFIX, many / 8),
        (PREFIX, 2 * many),
        (TERNARY, many / 4),
        (TERNARY, many),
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
        Recipe { frames: 12, ..parts.into_iter().chain(branching).fold(lookups(kind, 2, 12), Recipe::and) }
    };
    let kinds = [ARRAY, EXACT, WIDE, PREFIX, TERNARY, RANGE];
    let mixed = Vec::from_iter(kinds.iter().enumerate().map(|(number, kind)| mix(number, kind)));
    // The last is recirculated, and so must leave the headers as they are.
    let copied = [0, 1, 3, 2].into_iter().zip(copying()).map(|(number, copying)| mixed[number].clone().and(&copying));
    let copied = Vec::from_iter(copied);
    [mixed, copied].concat()
}

/// What most programs come down to: actions that rewrite fields of odd widths, a checksum over them, and sketches.
fn routing() -> Vec<Recipe> {
    let route = |(kinds, is_summed): (&[Kind], bool)| {
        let stage = |(number, (keys, entry)): (usize, &Kind)| {
            let (action, more) = [("route", " 0x020000000001"), ("mark", "")][number % 2];
            let command = |key: u32| {
                let (entry, argument) = (entry(key), format!("=> {}{more}", 1 + key % 3));
                let (pattern, rest) = entry.split_once("=> ").unwrap_or_default();
                format!("table_add t{number} {action} {pattern}{argument}{}", &rest[1..])
            };
            Recipe {
                commands: (0..5).map(key).map(command).collect(),
                ..program(format!("REWRITING(t{number}, {keys})"), format!("t{number}.apply();"))
            }
        };
        let sum = "#define CHECKSUMS update_checksum(h.net.isValid(), NET_FIELDS, h.net.sum, HashAlgorithm.csum16);";
        let more_macros = format!("#define BITS\n{}", if is_summed { sum } else { "" });
        let start = Recipe { more_macros, frames: 9, keys: 6, ..program("", "") };
        kinds.iter().enumerate().map(stage).fold(start, |all, stage| all.and(&stage))
    };
    let sketch = |rows: u32| {
        let row = |i| {
            let cell = format!("hash(m.x, HashAlgorithm.crc32, 32w0, {{ h.net.from, 8w{i} }}, 32w1024);");
            format!("{cell} r{i}.read(h.net.a, m.x); r{i}.write(m.x, h.net.a + 1);")
        };
        program(repeat(rows, |i| format!("register<bit<32>>(1024) r{i};")), repeat(rows, row))
    };
    let routers: [(&[Kind], bool); 6] = [
        (&[PREFIX], false),
        (&[PREFIX], true),
        (&[EXACT, ARRAY], true),
        (&[PREFIX, ARRAY, PREFIX], true),
        (&[WIDE, TERNARY], false),
        (&[PREFIX, TERNARY, EXACT, ARRAY], true),
    ];
    routers.into_iter().map(route).chain([2, 4].map(sketch)).collect()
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

fn with_options(recipe: Recipe) -> Recipe {
    Recipe { more_macros: "#define OPTIONS".into(), ..recipe }
}

fn repeat(count: u32, text: impl Fn(u32) -> String) -> String {
    (0..count).map(text).collect::<Vec<_>>().join(" ")
}
