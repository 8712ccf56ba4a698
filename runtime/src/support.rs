//! What a well-formed program may still ask for that p4switch cannot run.

use crate::{ControlError, ControlErrorKind};
use p4switch_ir::{Op, Program};

/// Names the first such thing, with its place.
pub(crate) fn check(program: &Program) -> Result<(), ControlError> {
    let declared = program.unsupported.iter().map(|unsupported| (unsupported.what.clone(), unsupported.at));
    let statements = program.bodies().flat_map(|body| body.nodes.values()).flat_map(|node| &node.statements);
    let unaligned = statements.filter_map(|statement| match statement.op {
        Op::Extract { header, .. } | Op::Emit(header) if !program.fixed_width(header).is_multiple_of(8) => {
            let (name, width) = (&program.headers[header].name, program.fixed_width(header));
            Some((format!("the header `{name}` on the wire, since its {width} bits are not whole bytes"), statement.at))
        }
        _ => None,
    });
    let Some((what, at)) = declared.chain(unaligned).next() else { return Ok(()) };
    let place = program.locate(at).map_or(String::new(), |place| place + ": ");
    Err(ControlError {
        kind: ControlErrorKind::Unsupported,
        message: format!("{place}p4switch does not support {what}"),
    })
}
