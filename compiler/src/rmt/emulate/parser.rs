//! Writes a parser as its TCAM: a ternary match for each state, and the steps of each entry.

use super::{announce, plumber};
use crate::rmt::{Gress, Lookup, ParserEntry, ParserNext, ParserState, ParserStep, ParserTable, architecture};
use p4switch_ir::*;

pub(super) fn body(program: &mut Program, table: &ParserTable, gress: Gress) -> Body {
    let mut lookups = table.states.iter().flat_map(|state| &state.lookups);
    let parsed = lookups.any(|it| matches!(it, Lookup::Ahead { .. })).then(|| program.add_field("$parsed", 32));
    let length = match architecture(program) {
        Architecture::V1Model(v1) => v1.requests.frame_length,
        Architecture::Psa(psa) => [psa.ingress_input.frame_length, psa.egress_input.frame_length][gress as usize],
    };
    let frame_bits = program.read(length).resize(32, false).binary(BinaryOp::Shl, Expr::number(32, 3));
    let mut code = plumber();
    let states: Vec<NodeId> = table.states.iter().map(|_| code.node()).collect();
    let accept = code.node();
    code.goto(states.first().copied().unwrap_or(accept));
    let mut writer = Writer { program, code, states, accept, parsed, frame_bits, row: 0 };
    table.states.iter().enumerate().for_each(|(number, state)| writer.state(number, state));
    writer.code.finish(program)
}

struct Writer<'a> {
    program: &'a mut Program,
    code: BodyBuilder,
    states: Vec<NodeId>,
    accept: NodeId,
    /// How many bits are behind, if any state looks ahead.
    parsed: Option<FieldId>,
    frame_bits: Expr,
    /// The number of the next entry.
    row: usize,
}

impl Writer<'_> {
    fn state(&mut self, number: usize, state: &ParserState) {
        let entries: Vec<NodeId> = state.entries.iter().map(|entry| self.entry(entry)).collect();
        self.code.enter(self.states[number]);
        let keys: Vec<Expr> = state.lookups.iter().map(|lookup| self.lookup(lookup)).collect();
        let case = |(entry, &next): (&ParserEntry, _)| {
            let patterns = keys.iter().zip(&entry.key).map(|(key, &(value, mask))| Pattern::Masked {
                value: Bits::new(key.width, value),
                mask: Bits::new(key.width, mask),
            });
            Case { patterns: patterns.collect(), next }
        };
        let cases = state.entries.iter().zip(&entries).map(case).collect();
        self.code.at = state.at;
        self.code.end(match (state.value_set, &entries[..]) {
            (Some(table), &[hit, miss]) => End::Apply { table, next: AfterApply::OnHit { hit, miss } },
            _ if keys.is_empty() => End::Goto(entries.first().copied().unwrap_or(self.accept)),
            _ => End::Select { keys, cases, default: self.accept },
        });
        self.code.at = Position::PLUMBING;
    }

    fn lookup(&mut self, lookup: &Lookup) -> Expr {
        match *lookup {
            Lookup::Value(ref value) => value.clone(),
            Lookup::Header { header, offset, width } => {
                let whole = Expr::concat(self.program.headers[header].fields.iter().map(|&it| self.program.read(it)));
                let low = whole.width - offset - width;
                whole.slice(low, width)
            }
            Lookup::Ahead { offset, width } => {
                let into = self.program.add_field(lookup.name(self.program), width);
                let behind = self.parsed.map_or(Expr::number(32, 0), |parsed| self.program.read(parsed));
                let end = behind.binary(BinaryOp::Add, Expr::number(32, (offset + width).into()));
                self.code.assign(into, Expr::number(width, 0));
                let is_there = end.compare(CompareOp::Le, self.frame_bits.clone());
                self.code.when(is_there, |code| code.push(Op::Lookahead { into, offset }));
                self.program.read(into)
            }
        }
    }

    fn entry(&mut self, entry: &ParserEntry) -> NodeId {
        let start = self.code.node();
        self.code.enter(start);
        for step in &entry.steps {
            match step {
                ParserStep::Enter(name) => announce(&mut self.code, format!("{name}, by TCAM entry {}", self.row)),
                ParserStep::Run(Statement { op, at }) => {
                    self.count_bits(op);
                    self.code.at = *at;
                    self.code.push(op.clone());
                    self.code.at = Position::PLUMBING;
                }
            }
        }
        self.code.end(match &entry.next {
            ParserNext::State(next) => End::Goto(self.states.get(*next).copied().unwrap_or(self.accept)),
            ParserNext::Accept => End::Return,
            ParserNext::Reject(error) => End::Reject(error.clone()),
            ParserNext::Fail(message) => End::Fail(message.clone()),
        });
        self.row += 1;
        start
    }

    fn count_bits(&mut self, op: &Op) {
        let Some(parsed) = self.parsed else { return };
        let bits = match op {
            Op::Extract { header, varbit_length } => {
                let fixed = Expr::number(32, self.program.fixed_width(*header).into());
                varbit_length.iter().cloned().fold(fixed, |fixed, more| fixed.binary(BinaryOp::Add, more))
            }
            Op::Advance(bits) => bits.clone(),
            _ => return,
        };
        self.code.assign(parsed, self.program.read(parsed).binary(BinaryOp::Add, bits));
    }
}
