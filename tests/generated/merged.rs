//! A generated program sends the same when it is merged with a copy, or with a module that only splits its fields.

use std::path::Path;

use fastrand::Rng;

use crate::renaming::renamed;
use crate::{for_each_seed, program, replay, save};

#[test]
fn a_copy_or_a_finer_split_changes_no_packet() {
    for_each_seed(|seed, folder| {
        let (program, packets) = program::generate(seed, false);
        save(folder, &program, &packets);
        let expected = replay(folder, "interp", &[])?;
        let splitter = splitter(&program, &mut Rng::with_seed(seed));
        let pairs =
            [[&program, &program], [&program, &renamed(&program)], [&program, &splitter], [&splitter, &program]];
        for (position, [base, extension]) in pairs.into_iter().enumerate() {
            write(folder, [("program.p4", base), ("extension.p4", extension)]);
            if replay(folder, "interp", &["--extension", "extension.p4"])? != expected {
                return Err(format!("pair {position} sends other packets"));
            }
        }
        Ok(())
    });
}

fn write(folder: &Path, files: [(&str, &String); 2]) {
    files.iter().for_each(|(name, text)| std::fs::write(folder.join(name), text).unwrap());
}

/// A module that parses the program's first header, with most fields cut in two, and does nothing.
fn splitter(program: &str, random: &mut Rng) -> String {
    let (_, rest) = program.split_once("header H0 {").unwrap();
    let declared = rest.split_once('}').unwrap().0.split(';').filter(|field| !field.trim().is_empty());
    let widths = declared.map(|field| field.split(['<', '>']).nth(1).map_or(1, |width| width.parse().unwrap()));
    let pieces = widths.flat_map(|width: usize| {
        let high = random.usize(..=width);
        [high, width - high]
    });
    let fields: String =
        pieces.filter(|&it| it > 0).enumerate().map(|(nth, it)| format!(" bit<{it}> p{nth};")).collect();
    let emit = if program.contains("packet.emit(h.a);") { "b.emit(p.first);" } else { "" };
    format!(
        "#include <v1model.p4>
header First {{{fields} }}
struct Packet {{ First first; }}
struct None {{ }}
parser P(packet_in b, out Packet p, inout None n, inout standard_metadata_t s) {{
    state start {{ b.extract(p.first); transition accept; }}
}}
control Sums(inout Packet p, inout None n) {{ apply {{ }} }}
control Idle(inout Packet p, inout None n, inout standard_metadata_t s) {{ apply {{ }} }}
control D(packet_out b, in Packet p) {{ apply {{ {emit} }} }}
V1Switch(P(), Sums(), Idle(), Idle(), Sums(), D()) main;
"
    )
}
