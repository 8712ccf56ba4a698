//! A parser with loops, lookahead and variable lengths. Each round of a loop takes a stack's element, so it ends.

use crate::expression::Generator;
use crate::program::Layout;
use crate::value::{self, Type, pick};

const STATES: usize = 6;

pub fn generate(generator: &mut Generator, layout: &Layout) -> String {
    let states: String = (0..STATES).map(|index| state(generator, layout, index)).collect();
    format!(
        "parser Parse(packet_in packet, out Headers h, inout Meta m, inout standard_metadata_t std) {{
    state start {{ transition s0; }}\n{states}}}\n"
    )
}

fn state(generator: &mut Generator, layout: &Layout, index: usize) -> String {
    let header = if index == 0 { layout.headers[0].clone() } else { pick(&mut generator.random, &layout.headers) };
    let (mut body, key, loops) = match generator.random.u8(..8) {
        0 | 1 if index > 0 => ("packet.extract(h.stack.next);".to_owned(), "h.stack.last.f0".to_owned(), true),
        2 if index > 0 => ("packet.extract(h.choices.next.a);".to_owned(), "h.choices.last.a.f0".to_owned(), true),
        3 if index > 0 => {
            let bytes = generator.read(Type::Bit(5));
            (format!("packet.extract(h.options, (bit<32>){bytes} * 8);"), "h.options.first".to_owned(), false)
        }
        _ => (format!("packet.extract({});", header.name), format!("{}.f0", header.name), false),
    };
    for _ in 0..generator.random.usize(..3) {
        body += "\n        ";
        body += &statement(generator);
    }
    let key = if generator.one_in(4) { "packet.lookahead<bit<8>>()".to_owned() } else { key };
    format!(
        "    state s{index} {{\n        {body}\n        transition {}\n    }}\n",
        select(generator, &key, index, loops)
    )
}

fn statement(generator: &mut Generator) -> String {
    let target = generator.variable();
    match generator.random.u8(..10) {
        0 => format!("packet.advance((bit<32>){} * 8);", generator.read(Type::Bit(2))),
        1 => format!("verify({} != 5, error.ParserInvalidArgument);", generator.read(Type::Bit(3))),
        2 | 3 => format!("{} = packet.lookahead<{}>();", target.name, target.ty),
        4 => format!("if ({}) {{ packet.extract(h.b); }}", generator.expression(Type::Bool, 1)),
        5 => "m.f0 = (bit<8>)h.stack.lastIndex;".to_owned(),
        _ => format!("{} = {};", target.name, generator.expression(target.ty, 2)),
    }
}

fn select(generator: &mut Generator, byte: &str, from: usize, loops: bool) -> String {
    let second = generator.number_type();
    let keys = format!("{byte}, {}", generator.read(second));
    let target = |generator: &mut Generator| match generator.random.usize(from + usize::from(!loops)..=STATES) {
        _ if generator.one_in(16) => "reject".to_owned(),
        STATES => "accept".to_owned(),
        next => format!("s{next}"),
    };
    let mut cases = String::new();
    for _ in 0..generator.random.usize(1..5) {
        let other = if generator.one_in(3) { keyset(generator, second) } else { "_".to_owned() };
        cases += &format!("\n            ({}, {other}): {};", keyset(generator, Type::Bit(8)), target(generator));
    }
    if !generator.one_in(8) {
        let next = if from + 1 < STATES { format!("s{}", from + 1) } else { "accept".to_owned() };
        cases += &format!("\n            default: {next};");
    }
    format!("select({keys}) {{{cases}\n        }}")
}

fn keyset(generator: &mut Generator, ty: Type) -> String {
    let (first, second) = (generator.literal(ty), value::bits(&mut generator.random, ty.width()));
    match generator.random.u8(..4) {
        0 => first,
        1 => format!("{first} .. {}", ty.literal(&second)),
        _ => {
            let sparse: Vec<bool> = (0..ty.width()).map(|_| generator.random.usize(..ty.width()) < 2).collect();
            format!("{first} &&& {}", ty.literal(&sparse))
        }
    }
}
