//! Writes the program form for both front ends. It turns what that form lacks (structs, stacks, unions and the
//! architectures' externs) into fields and operations, so that source and BMv2 JSON mean the same.

mod accumulator;
mod externs;
mod flow;
mod headers;
mod length;
mod place;
pub(crate) mod tidy;
mod tree;

pub(crate) use accumulator::Accumulator;
pub(crate) use externs::{Checksum, InternetChecksum, Redirect, algorithm_named};
pub(crate) use flow::Arm;
pub(crate) use place::Place;
pub(crate) use tidy::tidy;
pub(crate) use tree::{Storage, Tree, Value};

use foldhash::{HashMap, HashSet};
use p4switch_ir::{Body, BodyBuilder, Expr, FieldId, HeaderId, Op, Position, Program, Table, TableId, Unsupported};

/// The most steps that one program may take to write; inlining can multiply a short text without end.
const WORK_LIMIT: usize = 2_000_000;
/// About what one step allocates.
const BYTES_PER_STEP: usize = 64;

/// What a front end says when [`Codegen::charge`] refuses.
pub(crate) const TOO_LARGE: &str = "the program is too large once its calls are inlined and its structures flattened: it is over the limit of two million steps";

#[derive(Default)]
pub(crate) struct Codegen {
    pub program: Program,
    /// The block or action being written.
    pub body: BodyBuilder,
    /// The header that each field belongs to, validity bits included.
    owners: HashMap<FieldId, HeaderId>,
    /// For the validity bit of a union's member: those of the other members.
    siblings: HashMap<FieldId, Vec<FieldId>>,
    /// By how many bytes the program has lengthened the packet, if that is [tracked](Self::track_length).
    length_change: Option<FieldId>,
    work: usize,
}

/// A body that is set aside while another is written.
#[must_use]
pub(crate) struct Suspended(BodyBuilder);

impl Codegen {
    /// Counts `steps` of work. False once the program has taken too many.
    pub fn charge(&mut self, steps: usize) -> bool {
        self.work = self.work.saturating_add(steps);
        self.work <= WORK_LIMIT
    }

    /// Counts memory that a name or a constant takes.
    pub fn charge_bytes(&mut self, bytes: usize) {
        self.charge(bytes / BYTES_PER_STEP);
    }

    pub fn field(&mut self, name: impl Into<String>, width: u32) -> FieldId {
        let name = name.into();
        self.work += 1 + name.len() / BYTES_PER_STEP;
        self.program.add_field(name, width)
    }

    pub fn get(&self, field: FieldId) -> Expr {
        self.program.read(field)
    }

    pub fn width(&self, field: FieldId) -> u32 {
        self.program.fields[field].width
    }

    /// Assigns `value`, truncated or extended with zeros to fit.
    pub fn set(&mut self, field: FieldId, value: Expr) {
        self.work += 1 + value.width as usize / 8 / BYTES_PER_STEP;
        if value.as_field() != Some(field) {
            self.body.assign(field, value.resize(self.width(field), false));
        }
    }

    pub fn set_number(&mut self, field: FieldId, number: u64) {
        self.set(field, Expr::number(self.width(field), number));
    }

    /// The present value of `value`, which later assignments do not change.
    pub fn snapshot(&mut self, value: Expr) -> Expr {
        if value.as_const().is_some() {
            return value;
        }
        self.compute("saved", value.width, |into| Op::Assign(into, value))
    }

    pub fn snapshot_all(&mut self, value: &Value) -> Value {
        value.map(&mut |scalar| self.snapshot(scalar.clone()))
    }

    /// `value` in a form that is cheap to mention many times.
    pub fn share(&mut self, value: Expr) -> Expr {
        if value.as_field().is_some() { value } else { self.snapshot(value) }
    }

    /// The result of an operation, in a new field.
    pub fn compute(&mut self, name: &str, width: u32, op: impl FnOnce(FieldId) -> Op) -> Expr {
        let into = self.field(name, width);
        self.body.push(op(into));
        self.get(into)
    }

    /// Starts a new body, until [`Self::finish_body`] goes back to the present one.
    pub fn start_body(&mut self) -> Suspended {
        let at = self.body.at;
        let outer = Suspended(std::mem::take(&mut self.body));
        self.body.at = at;
        outer
    }

    pub fn finish_body(&mut self, outer: Suspended) -> Body {
        let mut body = std::mem::replace(&mut self.body, outer.0).finish(&mut self.program);
        tidy::tidy(&mut body);
        body
    }

    /// The program, once it has its architecture.
    pub fn finish(mut self) -> Program {
        self.length_change.into_iter().for_each(|change| length::settle(&mut self.program, change));
        self.program
    }

    /// Notes, once, something that keeps the program from loading.
    pub fn unsupported(&mut self, what: String, at: Position) {
        if self.program.unsupported.iter().all(|known| known.what != what) {
            self.program.unsupported.push(Unsupported { what, at });
        }
    }

    /// The field that each lookup of `table` sets to its row.
    pub fn row_of(&mut self, table: TableId) -> Expr {
        let row = match self.program.tables[table].row {
            Some(row) => row,
            None => self.field(format!("{}.$row", self.program.tables[table].label.name), 32),
        };
        self.program.tables[table].row = Some(row);
        self.get(row)
    }
}

/// Drops the initial entries that an earlier one with the same key hides, and makes room for the rest.
pub(crate) fn settle_entries(table: &mut Table) {
    let mut seen = HashSet::default();
    table.entries.retain(|entry| seen.insert((entry.key.clone(), entry.priority)));
    table.size = table.size.max(table.entries.len() as u64);
}
