//! A whole v1model program, and packets for it.

use crate::control::{self, Controls};
use crate::expression::{Generator, Variable};
use crate::parser;
use crate::value::{self, Type, pick};

pub const STACK_SIZE: usize = 3;
const HEADER_TYPES: usize = 3;
const PACKETS: usize = 100;
/// Makes the parser's and the checksum's verdicts visible, and picks a port.
const INGRESS_START: &str = "switch (std.parser_error) {
            error.PacketTooShort: { m.status = 2; } error.NoMatch: { m.status = 4; }
            error.StackOutOfBounds: { m.status = 6; } error.HeaderTooShort: { m.status = 8; }
            error.NoError: { } default: { m.status = 10; }
        }
        m.status[0:0] = std.checksum_error;
        std.egress_spec = (bit<9>)(h.a.f0 & 3);";

/// A header that the program can name, and its type's number.
#[derive(Clone)]
pub struct Header {
    pub name: String,
    pub kind: usize,
}

/// The headers of a program. The first field of each is a byte.
pub struct Layout {
    pub kinds: Vec<Vec<Type>>,
    pub headers: Vec<Header>,
}

impl Layout {
    pub fn fields(&self, header: &Header) -> Vec<Variable> {
        let field = |(index, ty): (usize, &Type)| Variable { name: format!("{}.f{index}", header.name), ty: *ty };
        self.kinds[header.kind].iter().enumerate().map(field).collect()
    }
}

/// With `uses_once`, no table or register is used twice.
pub fn generate(seed: u64, uses_once: bool) -> (String, Vec<Vec<u8>>) {
    let mut generator = Generator::new(seed);
    generator.stray_slices = true;
    let random = &mut generator.random;
    let mut fields = |most: usize| -> Vec<Type> {
        std::iter::once(Type::Bit(8)).chain((0..random.usize(1..=most)).map(|_| Type::random(random))).collect()
    };
    let kinds: Vec<Vec<Type>> = (0..HEADER_TYPES).map(|_| fields(5)).collect();
    let meta = fields(8);
    let single = [("a", 0), ("b", 1), ("c", 2), ("twin", 0), ("choice.a", 0), ("choice.b", 1)];
    let in_stacks =
        (0..STACK_SIZE).flat_map(|index| [(format!("stack[{index}]"), 2), (format!("choices[{index}].a"), 0)]);
    let headers = single.map(|(name, kind)| (name.to_owned(), kind)).into_iter().chain(in_stacks);
    let layout =
        Layout { kinds, headers: headers.map(|(name, kind)| Header { name: format!("h.{name}"), kind }).collect() };

    let mut text = declarations(&layout, &meta);
    let functions: Vec<Variable> = (0..2).map(|_| control::function(&mut generator, &meta, &mut text)).collect();
    generator.functions = functions;
    let meta_fields = meta.iter().enumerate().map(|(index, ty)| Variable { name: format!("m.f{index}"), ty: *ty });
    // The first header and the metadata most often hold something, so they count twice.
    let favoured: Vec<Variable> = meta_fields.chain(layout.fields(&layout.headers[0])).collect();
    let all = layout.headers.iter().flat_map(|header| layout.fields(header));
    generator.variables = all.chain(favoured.iter().cloned()).chain(favoured.iter().cloned()).collect();
    generator.tests = layout.headers.iter().map(|header| format!("{}.isValid()", header.name)).collect();
    generator.tests.extend(["h.choice.isValid()", "(h.a == h.twin)", "(h.c != h.stack[0])"].map(String::from));

    text += &parser::generate(&mut generator, &layout);
    let mut controls = Controls::new(&mut generator, &layout);
    controls.uses_once = uses_once;
    let report: String = (0..meta.len()).map(|index| format!("m.f{index}, ")).collect();
    text += &controls.control("Inner", "", "");
    text += &controls.control("First", "Inner", INGRESS_START);
    text += &controls.control("Second", "", "");
    text += &checksums(&mut generator, &format!("h.report = {{ {report}m.status, m.sum, 0 }};"));
    text += &deparser(&mut generator);
    text += "V1Switch(Parse(), Verify(), First(), Second(), Update(), Deparse()) main;\n";
    (text, (0..PACKETS).map(|_| packet(&mut generator, &layout)).collect())
}

fn declarations(layout: &Layout, meta: &[Type]) -> String {
    let headers: String =
        layout.kinds.iter().enumerate().map(|(kind, fields)| value::header(&format!("H{kind}"), fields)).collect();
    let fields: String = meta.iter().enumerate().map(|(index, ty)| format!(" {ty} f{index};")).collect();
    let report = value::header("Report", &[meta, &[Type::Bit(8), Type::Bit(16)]].concat());
    format!(
        "#include <v1model.p4>
{headers}{report}header Options {{ bit<8> first; varbit<200> rest; }}
header_union Choice {{ H0 a; H1 b; }}
struct Headers {{
    H0 a; H1 b; H2 c; H0 twin; Choice choice; H2[{STACK_SIZE}] stack; Choice[{STACK_SIZE}] choices;
    Options options; Options spare; Report report;
}}
struct Meta {{{fields} bit<8> status; bit<16> sum; }}
"
    )
}

/// `report` copies the metadata into a header, last of all, so that it can be seen.
fn checksums(generator: &mut Generator, report: &str) -> String {
    let mut control = |name: &str, call: &str, last: &str| {
        let payload = pick(&mut generator.random, &["", "_with_payload"]);
        let algorithm = pick(&mut generator.random, &["csum16", "csum16", "crc16", "xor16"]);
        let mut data: Vec<String> = (0..generator.random.usize(1..6)).map(|_| generator.variable().name).collect();
        if generator.one_in(3) {
            data.insert(generator.random.usize(..=data.len()), "h.options.rest".into());
        }
        let (condition, data) = (pick(&mut generator.random, &generator.tests), data.join(", "));
        format!(
            "control {name}(inout Headers h, inout Meta m) {{
    apply {{ {call}{payload}({condition}, {{ {data} }}, m.sum, HashAlgorithm.{algorithm}); {last} }}\n}}\n"
        )
    };
    control("Verify", "verify_checksum", "") + &control("Update", "update_checksum", report)
}

fn deparser(generator: &mut Generator) -> String {
    let mut emitted = vec!["a", "b", "c", "twin", "choice", "stack", "choices", "options", "spare", "report"];
    if generator.random.bool() {
        generator.random.shuffle(&mut emitted);
    }
    emitted.retain(|name| *name == "report" || !generator.one_in(10));
    let emits: String = emitted.iter().map(|name| format!(" packet.emit(h.{name});")).collect();
    format!("control Deparse(packet_out packet, in Headers h) {{\n    apply {{{emits} }}\n}}\n")
}

/// Headers of the program's kinds in some order, starting with the first; sometimes cut short.
fn packet(generator: &mut Generator, layout: &Layout) -> Vec<u8> {
    let mut packet = Vec::new();
    for position in 0..generator.random.usize(1..12) {
        let kind = if position == 0 { 0 } else { generator.random.usize(..layout.kinds.len()) };
        let fields = layout.kinds[kind].iter().flat_map(|ty| value::bits(&mut generator.random, ty.width()));
        packet.extend(value::bytes(&fields.chain([false]).collect::<Vec<_>>()));
    }
    if generator.one_in(5) {
        packet.truncate(generator.random.usize(1..=packet.len()));
    }
    packet
}
