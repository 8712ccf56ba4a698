//! In simple_switch, egress finds in `packet_length` the bytes of the headers that were made valid, less those of the
//! ones that were made invalid. Only programs whose egress reads that field pay for the bookkeeping.

use super::Codegen;
use p4switch_ir::{Architecture, BinaryOp, Body, End, Expr, FieldId, HeaderId, Op, Program, Statement};

impl Codegen {
    /// Starts the bookkeeping, for a v1model program.
    pub fn track_length(&mut self) {
        self.length_change = Some(self.field("$length_change", 32));
    }

    /// Counts that a header is about to become valid (`Add`) or invalid (`Sub`), unless it is so already.
    pub(super) fn change_length(&mut self, header: HeaderId, op: BinaryOp) {
        let Some(change) = self.length_change else { return };
        let (valid, varbit) = (self.program.headers[header].valid, self.program.headers[header].varbit);
        let mut bytes = Expr::number(32, (self.program.fixed_width(header) / 8).into());
        if let Some(varbit) = varbit.filter(|_| op == BinaryOp::Sub) {
            bytes = bytes.binary(BinaryOp::Add, self.get(varbit.length).binary(BinaryOp::Shr, Expr::number(2, 3)));
        }
        let changes = if op == BinaryOp::Sub { self.get(valid) } else { !self.get(valid) };
        self.set(change, self.get(change).binary(op, changes.mux(bytes, Expr::number(32, 0))));
    }
}

/// Adds `change` to the length when egress starts, and drops the assignments to it that nothing would read.
pub(super) fn settle(program: &mut Program, change: FieldId) {
    let Some(Architecture::V1Model(v1model)) = &program.architecture else { return };
    let (egress, length) = (v1model.egress, v1model.standard.packet_length);
    let is_read = reads(program, &program.blocks[egress].body, length);
    let bodies = program.blocks.values_mut().map(|block| &mut block.body);
    for body in bodies.chain(program.actions.values_mut().map(|action| &mut action.body)).filter(|_| !is_read) {
        body.nodes
            .values_mut()
            .for_each(|node| node.statements.retain(|statement| statement.op.result() != Some(change)));
        super::tidy::tidy(body);
    }
    if is_read {
        let before = program.read(length);
        let difference = program.read(change).resize(before.width, true);
        let statement =
            Statement { op: Op::Assign(length, before.binary(BinaryOp::Add, difference)), at: Default::default() };
        program.blocks[egress].body.nodes[Body::ENTRY].statements.insert(0, statement);
    }
}

/// Whether a body, or a table that it applies, reads `field`.
fn reads(program: &Program, body: &Body, field: FieldId) -> bool {
    let mentions = |expr: &Expr| {
        let mut found = false;
        expr.for_each_field(&mut |read| found |= read == field);
        found
    };
    body.ops().flat_map(Op::operands).any(mentions)
        || body.nodes.values().any(|node| match node.end {
            End::Apply { table, .. } => {
                let table = &program.tables[table];
                table
                    .keys
                    .iter()
                    .map(|key| &key.value)
                    .chain(table.selector_input.iter().map(|piece| &piece.value))
                    .any(mentions)
                    || table.actions.iter().any(|listed| reads(program, &program.actions[listed.action].body, field))
            }
            _ => node.end.operands().iter().any(mentions),
        })
}
