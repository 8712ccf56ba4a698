//! Decides which header fields stay in the packet. A field that the routine never writes is loaded where it is used,
//! from where its header was parsed, and is never stored. The others are held like any variable.

use super::Flattener;
use crate::jit::graph::{Address, Inst, Order, sub};
use crate::jit::helpers::Helper;
use crate::jit::{graph::word, workspace};
use crate::routine::{Exit, Routine, Step};
use foldhash::HashMap;
use p4switch_ir::{Access, Arena, Expr, ExprKind, FieldId, Header, HeaderId, Program, words_for};
use std::collections::BTreeSet;

pub(super) struct Headers {
    /// For each header that the routine extracts, the field that holds its distance from the packet's start.
    pub origins: Arena<HeaderId, Option<FieldId>>,
    /// For each field that stays in the packet, its header and its first bit there.
    places: Arena<FieldId, Option<(HeaderId, u32)>>,
}

/// Adjacent parts of a concatenation.
pub(super) enum Run {
    InPacket { header: HeaderId, bit: u32, width: u32 },
    Value(Expr),
}

impl Headers {
    pub fn new(program: &Program, routine: &Routine, widths: &mut Arena<FieldId, u32>) -> Self {
        let (mut extracted, mut deparsed, mut held) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
        for step in &routine.steps {
            let access = access_of(program, step);
            held.extend(access.writes.iter().copied());
            // Once a deparser has rewritten the packet, what was parsed before is not where it was.
            let reads = access.all_reads(program);
            held.extend(
                deparsed
                    .iter()
                    .flat_map(|&header| program.headers[header].storage())
                    .filter(|field| reads.contains(field)),
            );
            extracted.extend(access.extracts);
            if let Step::Deparse(_) = step {
                deparsed.clone_from(&extracted);
            }
        }
        let mut headers = Self { origins: program.headers.map(|_| None), places: program.fields.map(|_| None) };
        for id in extracted {
            headers.origins[id] = Some(widths.push(64));
            let header = &program.headers[id];
            if header.varbit.is_some_and(|varbit| {
                header.fields.last() != Some(&varbit.field)
                    || held.contains(&varbit.field)
                    || held.contains(&varbit.length)
            }) {
                continue;
            }
            // Bytes are stored whole, so fields that share one stay or go together.
            for group in byte_groups(program, header)
                .into_iter()
                .filter(|group| group.iter().all(|(field, _)| !held.contains(field)))
            {
                group.into_iter().for_each(|(field, bit)| headers.places[field] = Some((id, bit)));
            }
        }
        headers
    }

    pub fn stays(&self, field: FieldId) -> bool {
        self.place(field).is_some()
    }

    /// Each field that stays in the packet, with its header's origin.
    pub fn mirrors(&self) -> HashMap<FieldId, FieldId> {
        self.places.ids().filter_map(|field| Some((field, self.origins[self.place(field)?.0]?))).collect()
    }

    fn place(&self, field: FieldId) -> Option<(HeaderId, u32)> {
        *self.places.get(field)?
    }
}

fn access_of(program: &Program, step: &Step) -> Access {
    let mut access = match step {
        Step::Parse { block, .. } | Step::Control(block) | Step::Deparse(block) => Access::of(program, [*block]),
        _ => Access::default(),
    };
    if let Step::Set(field, _) | Step::Input(field, _) | Step::Parse { error: field, .. } = step {
        access.writes.insert(*field);
    }
    if let Step::Set(_, value) | Step::Truncate(value) | Step::KeepOriginal(value) | Step::When(value, _) = step {
        access.add_expr(value);
    }
    match step {
        Step::When(_, Exit::Forward(port)) => access.add_expr(port),
        Step::When(_, Exit::Yield { fields, .. }) => access.reads.extend(fields),
        _ => {}
    }
    access
}

/// A header's fields with their first bits, split wherever one starts a byte.
pub(super) fn byte_groups(program: &Program, header: &Header) -> Vec<Vec<(FieldId, u32)>> {
    let starts = header
        .fields
        .iter()
        .scan(0, |bit, &field| Some((field, std::mem::replace(bit, *bit + program.fields[field].width))));
    starts.collect::<Vec<_>>().chunk_by(|_, next| next.1 % 8 != 0).map(<[_]>::to_vec).collect()
}

impl Flattener<'_> {
    /// A program's expression, ready for use by the next instruction.
    pub(super) fn value(&mut self, expr: &Expr) -> Expr {
        match &expr.kind {
            ExprKind::Field(field) => {
                self.mirror(*field);
                expr.clone()
            }
            ExprKind::Concat(parts) => {
                let runs = self.runs(parts);
                Expr::concat(runs.into_iter().map(|run| self.run_value(run)).collect::<Vec<_>>())
            }
            _ => expr.clone().map_operands(|operand| self.value(&operand)),
        }
    }

    /// Joins the parts that lie next to each other in the packet, so that they take one load.
    pub(super) fn runs(&mut self, parts: &[Expr]) -> Vec<Run> {
        let mut runs = Vec::new();
        for part in parts {
            let place = part
                .as_field()
                .filter(|&field| self.varbit_length(field).is_none())
                .and_then(|field| self.headers.place(field));
            match (place, runs.last_mut()) {
                (Some(next), Some(Run::InPacket { header, bit, width })) if next == (*header, *bit + *width) => {
                    *width += part.width
                }
                (Some((header, bit)), _) => runs.push(Run::InPacket { header, bit, width: part.width }),
                (None, _) => runs.push(Run::Value(self.value(part))),
            }
        }
        runs
    }

    pub(super) fn run_value(&mut self, run: Run) -> Expr {
        match run {
            Run::InPacket { header, bit, width } => self.load(width, self.origin(header), Order::Wire(bit)),
            Run::Value(value) => value,
        }
    }

    /// Where a header was parsed, or else zeros.
    pub(super) fn origin(&self, header: HeaderId) -> Address {
        self.headers.origins[header].map_or(self.workspace(workspace::ZEROS), |origin| self.packet(self.read(origin)))
    }

    /// Points each header at zeros, until it is extracted.
    pub(super) fn forget_origins(&mut self) {
        let zeros = self.hold(sub(self.workspace(workspace::ZEROS).value(), self.read(self.own.start)));
        for origin in self.headers.origins.values().flatten().copied().collect::<Vec<_>>() {
            self.assign(origin, zeros.clone());
        }
    }

    /// Fills the leading bits of a field with `length` bits, from the bit `first` after an address.
    pub(super) fn load_bits(&mut self, into: FieldId, from: &Address, first: Expr, length: Expr) {
        let width = self.graph.widths[into];
        let scratch = self.scratch(8 * words_for(width));
        let arguments = vec![scratch.value(), word(width as usize), from.value(), first, length];
        self.push(Inst::Call { helper: Helper::ReadBits, arguments, into: None });
        self.push(Inst::Load { into, from: scratch, order: Order::Native });
    }

    fn mirror(&mut self, field: FieldId) {
        let Some((header, bit)) = self.headers.place(field) else { return };
        match self.varbit_length(field) {
            Some(length) => self.load_bits(field, &self.origin(header), word(bit as usize), self.read(length)),
            None => self.push(Inst::Load { into: field, from: self.origin(header), order: Order::Wire(bit) }),
        }
    }

    /// Of a `varbit` that stays in the packet.
    fn varbit_length(&self, field: FieldId) -> Option<FieldId> {
        let varbit = self.program.headers[self.headers.place(field)?.0].varbit?;
        (varbit.field == field).then_some(varbit.length)
    }
}
