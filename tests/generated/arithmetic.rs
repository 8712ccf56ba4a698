//! A program that computes each expression twice: on fields of the packet, and on constants of the same values.

use crate::expression::{Generator, Variable};
use crate::value::{self, Bits, Type};

pub const EXPRESSIONS: usize = 32;
const INPUTS: usize = 10;
const PACKETS: usize = 100;

/// The program and its packets, of which the first has the values of the constants. Byte N of what it sends is 1 if
/// the two values of expression N agree; the values themselves follow.
pub fn generate(seed: u64) -> (String, Vec<Vec<u8>>) {
    let mut generator = Generator::new(seed);
    let mut types: Vec<Type> = (0..INPUTS / 2).map(|_| Type::random(&mut generator.random)).collect();
    types.extend(types.clone());
    let draw = |_| types.iter().map(|ty| value::bits(&mut generator.random, ty.width())).collect();
    let values: Vec<Vec<Bits>> = (0..PACKETS).map(draw).collect();
    let input = |(index, ty): (usize, &Type)| Variable { name: format!("from.f{index}"), ty: *ty };
    generator.variables = types.iter().enumerate().map(input).collect();

    let (mut macros, mut verdicts, mut results) = (String::new(), String::new(), Vec::new());
    for index in 0..EXPRESSIONS {
        let ty = generator.variable().ty;
        macros += &format!("#define E{index}(from) {}\n", generator.expression(ty, 1 + index as u8 % 3));
        verdicts += &format!("        h.results.f{index} = E{index}(h.inputs);\n");
        verdicts += &format!("        h.verdicts.f{index} = h.results.f{index} == E{index}(CONSTANTS) ? 8w1 : 8w0;\n");
        results.push(ty);
    }
    let constants: String = types.iter().zip(&values[0]).map(|(ty, bits)| ty.literal(bits) + ", ").collect();
    let headers = [("Inputs", &types[..]), ("Verdicts", &[Type::Bit(8); EXPRESSIONS]), ("Results", &results)];
    let headers = headers.map(|(name, fields)| value::header(name, fields)).concat();
    let program = format!(
        "#include <v1model.p4>
{headers}const Inputs CONSTANTS = {{ {constants}0 }};
{macros}struct Headers {{ Inputs inputs; Verdicts verdicts; Results results; }}
struct Meta {{ }}
parser Parse(packet_in packet, out Headers h, inout Meta m, inout standard_metadata_t std) {{
    state start {{ packet.extract(h.inputs); transition accept; }}
}}
control Compute(inout Headers h, inout Meta m, inout standard_metadata_t std) {{
    apply {{
        h.verdicts.setValid();
        h.results.setValid();
{verdicts}    }}
}}
control Pass(inout Headers h, inout Meta m, inout standard_metadata_t std) {{ apply {{ }} }}
control NoChecksum(inout Headers h, inout Meta m) {{ apply {{ }} }}
control Deparse(packet_out packet, in Headers h) {{ apply {{ packet.emit({{ h.verdicts, h.results }}); }} }}
V1Switch(Parse(), NoChecksum(), Compute(), Pass(), NoChecksum(), Deparse()) main;
"
    );
    (program, values.iter().map(|fields| [value::bytes(&fields.concat()), vec![0; 16]].concat()).collect())
}
