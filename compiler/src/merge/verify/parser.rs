//! For every packet, the merged parser first extracts just what a module's parser does, from the same bytes.

use std::rc::Rc;

use foldhash::HashMap;
use p4switch_ir::{BlockId, Body, End, Expr, FieldId, HeaderId, NodeId, Op, Program};

use super::machine::{self, Machine};
use super::{Check, Outcome, signals};
use crate::merge::bdd::{Bdd, Word};

/// Paths multiply with each optional header, so each node is entered on this many at most.
const MAX_VISITS: usize = 400;
/// Nodes that the merged parser may pass for one path of a module's.
const MAX_STEPS: usize = 100_000;
/// The errors that a parser raises without a `verify`.
const UNASKED: [&str; 3] = ["NoError", "NoMatch", "StackOutOfBounds"];

/// One way through a parser, as far as it has been followed.
#[derive(Clone)]
struct Path {
    node: NodeId,
    packets: Bdd,
    fields: HashMap<FieldId, Rc<Word>>,
    position: Position,
    /// Each with where the packet stood after it.
    extracted: Vec<(HeaderId, Position)>,
}

#[derive(Clone, PartialEq, Default)]
struct Position {
    bits: u32,
    /// The lengths that are not constants, of all that was passed.
    lengths: Word,
}

enum Progress {
    Forks(Vec<Path>),
    /// With the name of the error, if it rejects.
    Ends(Path, Option<String>),
}

impl Check<'_> {
    pub(super) fn parser(&mut self, [own, merged]: [BlockId; 2]) -> Outcome {
        let (mut machine, mut visits) = (Machine::default(), HashMap::<NodeId, usize>::default());
        let mut pending = vec![Path::start(Bdd::ALL)];
        while let Some(path) = pending.pop() {
            let count = visits.entry(path.node).or_default();
            *count += 1;
            if *count > MAX_VISITS || machine.bdds.is_exhausted() {
                self.report.is_exhaustive = false;
                continue;
            }
            match step(self.module, own, path, &|name| self.view.merged_name(name).into(), &mut machine) {
                Progress::Forks(paths) => pending.extend(paths),
                Progress::Ends(path, error) => self.follow(merged, &path, error, &mut machine)?,
            }
        }
        Ok(())
    }

    /// Runs the merged parser on the packets that take `wanted` through the module's.
    fn follow(&mut self, merged: BlockId, wanted: &Path, error: Option<String>, machine: &mut Machine) -> Outcome {
        self.report.parser_paths += 1;
        self.neighbours.extend(wanted.extracted.windows(2).map(|pair| (pair[0].0, pair[1].0)));
        let must_reject = error.filter(|error| !UNASKED.contains(&error.as_str()));
        let mut pending = vec![Path::start(wanted.packets)];
        for _ in 0..MAX_STEPS {
            let Some(path) = pending.pop() else { return Ok(()) };
            let (paths, ending) = match step(self.merged, merged, path, &|name| name.into(), machine) {
                Progress::Forks(paths) => (paths, None),
                Progress::Ends(path, error) => (vec![path], Some(error)),
            };
            for path in paths.into_iter().filter(|_| !machine.bdds.is_exhausted()) {
                if !self.agrees(wanted, &path)? {
                    continue;
                }
                let missing =
                    wanted.extracted.get(path.extracted.len()).map(|(header, _)| &self.module.headers[*header].name);
                match (&ending, missing, &must_reject) {
                    // Another module's `verify` may stop the packet first.
                    (Some(Some(error)), ..) if !UNASKED.contains(&error.as_str()) => {}
                    (Some(_), Some(header), _) => {
                        return Err(format!("the parser ends before it has extracted `{header}`"));
                    }
                    (Some(None), None, Some(error)) => {
                        return Err(format!("the parser accepts what should fail with `{error}`"));
                    }
                    (None, Some(_), _) | (None, _, Some(_)) => pending.push(path),
                    _ => {}
                }
            }
        }
        self.report.is_exhaustive = false;
        Ok(())
    }

    /// Pairs the headers of the two paths. False for a packet from another module's controller.
    fn agrees(&mut self, wanted: &Path, found: &Path) -> Result<bool, String> {
        let is_packet_out = |program: &Program, header: HeaderId| {
            let described = program.schema.controller_headers.iter().filter(|it| it.role == "packet_out");
            described.map(|it| &it.label.name).any(|name| *name == program.headers[header].type_name)
        };
        for ((own, own_end), (merged, merged_end)) in wanted.extracted.iter().zip(&found.extracted) {
            if is_packet_out(self.merged, *merged) && !is_packet_out(self.module, *own) {
                return Ok(false);
            }
            let is_consistent = self.headers.iter().all(|(a, b)| (a == own) == (b == merged));
            if own_end != merged_end || !is_consistent {
                let (own, merged) = (&self.module.headers[*own].name, &self.merged.headers[*merged].name);
                return Err(format!(
                    "the parser extracts `{merged}` where `{own}` should be, and not from the same bytes"
                ));
            }
            self.headers.insert(*own, *merged);
        }
        Ok(true)
    }
}

impl Path {
    fn start(packets: Bdd) -> Self {
        Self {
            node: Body::ENTRY,
            packets,
            fields: HashMap::default(),
            position: Position::default(),
            extracted: Vec::new(),
        }
    }

    /// Fields start as 0, but for what the architecture tells the parser.
    fn value(&self, expr: &Expr, program: &Program, machine: &mut Machine) -> Word {
        machine.evaluate(expr, &mut |machine, field| {
            let width = program.fields[field].width;
            match (self.fields.get(&field), signals(program).iter().position(|&signal| signal == field)) {
                (Some(word), _) => word.to_vec(),
                (None, Some(signal)) => machine.unknown(&format!("signal {signal}"), &[], 0, width),
                (None, None) => vec![Bdd::NONE; width as usize],
            }
        })
    }

    fn read_ahead(&mut self, field: FieldId, offset: u32, program: &Program, machine: &mut Machine) {
        let start = self.position.bits.saturating_add(offset);
        self.fields.insert(
            field,
            machine.unknown("packet", &self.position.lengths, start, program.fields[field].width).into(),
        );
    }

    fn advance(&mut self, bits: Word) {
        match machine::as_number(&bits) {
            Some(bits) => self.position.bits = self.position.bits.saturating_add(bits),
            None => self.position.lengths.extend(bits),
        }
    }

    fn run(&mut self, op: &Op, program: &Program, machine: &mut Machine) {
        let operands: Vec<Word> = op.operands().into_iter().map(|it| self.value(it, program, machine)).collect();
        match op {
            Op::Assign(field, _) => _ = self.fields.insert(*field, operands.concat().into()),
            Op::Lookahead { into, offset } => self.read_ahead(*into, *offset, program, machine),
            Op::Advance(_) => self.advance(operands.concat()),
            Op::Extract { header: id, .. } => {
                let header = &program.headers[*id];
                for &field in &header.fields {
                    if header.varbit.is_some_and(|varbit| varbit.field == field) {
                        self.advance(operands.concat());
                    } else {
                        self.read_ahead(field, 0, program, machine);
                        self.position.bits = self.position.bits.saturating_add(program.fields[field].width);
                    }
                }
                self.fields.insert(header.valid, vec![Bdd::ALL].into());
                self.extracted.push((*id, self.position.clone()));
            }
            _ => {
                let Some(into) = op.result() else { return };
                let result = machine.unknown("result", &super::inputs(op, operands), 0, program.fields[into].width);
                self.fields.insert(into, result.into());
            }
        }
    }
}

/// Runs one node. `merged_name` gives a value set the name that both programs know it by.
fn step(
    program: &Program,
    block: BlockId,
    mut path: Path,
    merged_name: &dyn Fn(&str) -> String,
    machine: &mut Machine,
) -> Progress {
    let node = &program.blocks[block].body.nodes[path.node];
    node.statements.iter().for_each(|statement| path.run(&statement.op, program, machine));
    let operands: Vec<Word> = node.end.operands().iter().map(|it| path.value(it, program, machine)).collect();
    let ways = match &node.end {
        End::Return | End::Exit => return Progress::Ends(path, None),
        End::Fail(message) => return Progress::Ends(path, Some(message.clone())),
        End::Reject(_) => {
            let error = machine::as_number(&operands[0]).and_then(|code| program.errors.get(code as usize));
            return Progress::Ends(path, Some(error.cloned().unwrap_or_default()));
        }
        End::Apply { table, next } => {
            let set = &program.tables[*table];
            let key: Word = set.keys.iter().flat_map(|key| path.value(&key.value, program, machine)).collect();
            let hit = machine.unknown(&merged_name(&set.label.name), &key, 0, 1);
            let (then, otherwise) = (next.next(true, None), next.next(false, None));
            machine.successors(&End::Branch { condition: true.into(), then, otherwise }, &[hit], path.packets)
        }
        end => machine.successors(end, &operands, path.packets),
    };
    Progress::Forks(ways.into_iter().map(|(node, packets)| Path { node, packets, ..path.clone() }).collect())
}
